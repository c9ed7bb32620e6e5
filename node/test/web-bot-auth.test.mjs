// Signatures cross with Cloudflare's package.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { KeySet, PrivateKey, Verifier, WebBotAuthSigner } from 'doorward'
import { signatureHeaders, verify } from 'web-bot-auth'
import { signerFromJWK, verifierFromJWK } from 'web-bot-auth/crypto'
import { outcome, URL } from './support.mjs'

const AGENT = 'https://bot.example.test'
const key = PrivateKey.generate('Ed25519')
const verifier = new Verifier({ webBotAuth: { agent: AGENT, jwks: new KeySet([key.publicKey]) } })

for (const url of [URL, `${URL}?a=1`]) {
  test(`Cloudflare's verifier admits our signature for ${url}, and for no other query`, async () => {
    const headers = new WebBotAuthSigner(key, AGENT).headers('GET', url)
    const theirs = await verifierFromJWK(key.publicKey.toJwk())
    await verify(new Request(url, { headers }), theirs)
    await assert.rejects(verify(new Request(`${URL}?a=2`, { headers }), theirs))
    assert.equal(await outcome(verifier.verify({ method: 'GET', url: `${URL}?a=2`, headers })), 'bad_signature')
    assert.equal(await outcome(verifier.verify({ method: 'GET', url, headers })), 'admitted')
  })

  test(`we admit Cloudflare's signature for ${url}, once`, async () => {
    const agent = { 'Signature-Agent': `"${AGENT}"` }
    const times = { created: new Date(), expires: new Date(Date.now() + 60_000) }
    const signed = await signatureHeaders(
      new Request(url, { headers: agent }),
      await signerFromJWK(key.exportJwk()),
      times,
    )
    const request = { method: 'GET', url, headers: { ...agent, ...signed } }
    assert.equal((await verifier.verify(request)).subject, AGENT)
    assert.equal(await outcome(verifier.verify(request)), 'replayed')
  })
}
