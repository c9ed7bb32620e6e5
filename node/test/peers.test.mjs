// Against implementations that are not ours.
import assert from 'node:assert/strict'
import crypto from 'node:crypto'
import { test } from 'node:test'
import {
  canonicalJson,
  DpopSigner,
  JwtSigner,
  KeySet,
  MlauthSigner,
  PrivateKey,
  Verifier,
  WebBotAuthSigner,
} from 'doorward'
import { createSigner, createVerifier, httpbis } from 'http-message-signatures'
import * as jose from 'jose'
import * as oauth from 'oauth4webapi'
import { listen, outcome, URL as THINGS } from './support.mjs'

const [issuer, audience] = ['https://auth.example.test', 'api://things']
const RSA = PrivateKey.generate('RSA')

test('node:crypto verifies what MLAuth signs', () => {
  const signer = MlauthSigner.generate()
  const { dumbname, timestamp, signature } = signer.sign('grüße')
  const message = Buffer.from(`${dumbname}${timestamp}grüße`)
  assert.ok(crypto.verify('sha256', message, signer.key.publicKey.toPem(), Buffer.from(signature, 'base64')))
})

test('canonical JSON writes numbers and text as JavaScript does', () => {
  const values = [1e21, 1e-7, 0.1 + 0.2, 5e-324, 2 ** 60, '\u2028\x7f\x1f"\\é😀']
  assert.equal(canonicalJson({ b: values, a: undefined }), JSON.stringify({ b: values }))
})

for (const [algorithm, key] of [
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'].map((name) => [name, RSA]),
  ...Object.entries({ ES256: 'P-256', ES384: 'P-384', ES512: 'P-521', EdDSA: 'Ed25519' }).map(([name, type]) => [
    name,
    PrivateKey.generate(type),
  ]),
]) {
  test(`${algorithm} tokens cross both ways with jose`, async () => {
    const signer = new JwtSigner(key, { issuer, audience, subject: 'us', algorithm })
    const { payload } = await jose.jwtVerify(signer.sign(), jose.createLocalJWKSet(signer.keySet.toJSON()), {
      issuer,
      audience,
    })
    assert.equal(payload.sub, 'us')

    const verifier = new Verifier({ jwt: { issuer, audience, jwks: signer.keySet } })
    const kid = await jose.calculateJwkThumbprint(key.publicKey.toJwk())
    for (const alg of algorithm === 'EdDSA' ? ['EdDSA', 'Ed25519'] : [algorithm]) {
      const claims = new jose.SignJWT({ iss: issuer, aud: audience, sub: 'them' }).setExpirationTime('1m')
      const token = await claims.setProtectedHeader({ alg, kid }).sign(await jose.importJWK(key.exportJwk(), alg))
      const identity = await verifier.verify({
        method: 'GET',
        url: THINGS,
        headers: { authorization: `Bearer ${token}` },
      })
      assert.equal(identity.subject, 'them')
    }
  })
}

test('DPoP requests cross both ways with oauth4webapi', async (t) => {
  const signer = new JwtSigner(RSA, { issuer, audience, subject: 'agent', typ: 'at+jwt' })
  const verifier = new Verifier({ jwt: { issuer, audience, jwks: signer.keySet } })
  const url = await listen(t, async ({ method, headers, url: path }, response) => {
    const body = path === '/jwks' ? signer.keySet : await outcome(verifier.verify({ method, url: url + path, headers }))
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body))
  })
  const loopback = { [oauth.allowInsecureRequests]: true }

  for (const algorithm of ['ES256', 'Ed25519', 'PS256']) {
    const DPoP = oauth.DPoP({}, await oauth.generateKeyPair(algorithm))
    const token = signer.sign({ cnf: { jkt: await DPoP.calculateThumbprint() } })
    const response = await oauth.protectedResourceRequest(
      token,
      'GET',
      new URL(`${url}/things?a=1`),
      undefined,
      undefined,
      { DPoP, ...loopback },
    )
    assert.equal(await response.json(), 'admitted', algorithm)
  }

  const key = PrivateKey.generate('P-256')
  const holder = new DpopSigner(key, signer.sign({ client_id: 'app', cnf: { jkt: key.publicKey.thumbprint } }))
  const request = new Request(`${THINGS}?a=1`, { headers: holder.headers('GET', `${THINGS}?a=1`) })
  const claims = await oauth.validateJwtAccessToken({ issuer, jwks_uri: `${url}/jwks` }, request, audience, {
    requireDPoP: true,
    ...loopback,
  })
  assert.equal(claims.cnf.jkt, holder.thumbprint)
})

// The package's own RSA-PSS signer takes the longest salt, where RFC 9421 section 3.3.1 fixes it at 64 bytes.
const signPss = (data) =>
  crypto.sign('sha512', data, { key: RSA.exportPem(), padding: crypto.constants.RSA_PKCS1_PSS_PADDING, saltLength: 64 })

for (const [alg, key] of [
  ['ed25519', PrivateKey.generate('Ed25519')],
  ['rsa-pss-sha512', RSA],
]) {
  for (const form of ['string', 'dictionary']) {
    test(`${alg} signatures with the agent as a ${form} cross both ways with http-message-signatures`, async () => {
      const [agent, url] = ['https://bot.example.test', `${THINGS}?q=a%20b`]
      const ours = new WebBotAuthSigner(key, agent, { form }).headers('POST', url, 'body')
      const keyLookup = async () => ({ algs: [alg], verify: createVerifier(key.publicKey.toPem(), alg) })
      assert.equal(await httpbis.verifyMessage({ keyLookup }, { method: 'POST', url, headers: ours }), true)

      const config = {
        key: { ...createSigner(key.exportPem(), alg, key.publicKey.thumbprint), ...(key === RSA && { sign: signPss }) },
        fields: [
          '@authority',
          '@query-param;name="q"',
          form === 'string' ? 'signature-agent' : 'signature-agent;key="sig1"',
        ],
        params: ['created', 'expires', 'keyid', 'alg', 'tag'],
        paramValues: { tag: 'web-bot-auth' },
      }
      const theirs = await httpbis.signMessage(config, {
        method: 'GET',
        url,
        headers: { 'signature-agent': ours['Signature-Agent'] },
      })
      const verifier = new Verifier({ webBotAuth: { agent, jwks: new KeySet([key.publicKey]) } })
      assert.equal(await outcome(verifier.verify(theirs)), 'admitted')
    })
  }
}
