import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout } from 'node:timers/promises'
import { inspect } from 'node:util'
import { AgentIdSigner, AuthMdAgent, OAuthSigner, PrivateKey, signedFetch } from 'doorward'
import { requireAgent } from 'doorward/express'
import express from 'express'
import { decodeJwt } from 'jose'
import { admit, folder, json, listen, setUp } from './support.mjs'

const clientSecret = 'sandbox-client-secret'
const of = (sandbox, more) => new OAuthSigner({ issuer: `${sandbox.url}/oidc`, clientId: 'helper', ...more })

async function approve(sandbox, approval) {
  sandbox.control('approve', { code: approval.prompt.userCode ?? approval.prompt.url, subject: 'ann' })
  await approval.wait()
}

test('fetch steps up against our own guard, with the same body', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const guard = requireAgent(verifier, { scopes: ['write'] })
  const url = await listen(
    t,
    express().post('/', guard, express.json(), (req, res) => res.json([req.agent.scopes, req.body])),
  )
  const signer = of(sandbox, { clientSecret, scopes: ['read'], dpopKey: PrivateKey.generate('P-256') })
  const replies = await Promise.all([1, 2, 3].map(async (n) => (await signedFetch(signer)(url, json({ n }))).json()))
  assert.deepEqual(
    replies,
    [1, 2, 3].map((n) => [['read', 'write'], { n }]),
  )
  assert.doesNotMatch(inspect([signer, await signer.token()], { depth: 5, showHidden: true }), /eyJ|client-secret/)
})

test('fetch sends again once for each reason, and never for another origin', async (t) => {
  const { sandbox } = setUp(t)
  const [errors, nonces] = [['use_dpop_nonce', 'invalid_token', 'use_dpop_nonce'], []]
  const refusing = await listen(t, (req, res) => {
    nonces.push(req.headers.dpop && decodeJwt(req.headers.dpop).nonce)
    res
      .writeHead(401, { 'www-authenticate': `DPoP error="${errors.shift() ?? 'invalid_token'}"`, 'dpop-nonce': 'n' })
      .end()
  })
  const redirecting = await listen(t, (_, res) => res.writeHead(307, { location: refusing }).end())
  const send = signedFetch(of(sandbox, { clientSecret, dpopKey: PrivateKey.generate('P-256') }))
  assert.deepEqual([(await send(refusing)).status, (await send(redirecting)).status], [401, 401])
  assert.deepEqual(nonces, [undefined, 'n', 'n', undefined])
})

test('a signer written for the first release needs no change', async (t) => {
  const url = await listen(t, (req, res) => res.writeHead(401).end(req.headers['x-key']))
  assert.equal(await (await signedFetch({ signsBody: false, headers: () => ({ 'x-key': 'k' }) })(url)).text(), 'k')
})

test('a refresh token is saved before its reply is used, and saved again after a failure', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const saved = []
  const onRefreshToken = async (token) => {
    await setTimeout(20)
    if (saved.push(token) === 1) throw new Error('the disk is full')
  }
  const signer = of(sandbox, { onRefreshToken })
  await assert.rejects(approve(sandbox, await signer.signInByDevice()), /full/)
  await signer.token()
  assert.deepEqual(
    saved.map((token) => token.expose()),
    Array(2).fill(saved[0].expose()),
  )
  assert.equal((await admit(verifier, of(sandbox, { refreshToken: saved[1] }))).subject, 'ann')
})

test('a person signs in by browser, and a wait can be aborted', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const signer = of(sandbox)
  await assert.rejects((await signer.signInByDevice()).wait({ signal: AbortSignal.timeout(50) }), {
    name: 'AbortError',
  })
  const begun = await signer.signInByBrowser('app:/callback', { scopes: ['read'] })
  await begun.finish((await fetch(begun.url, { redirect: 'manual' })).headers.get('location'))
  assert.deepEqual((await admit(verifier, signer)).scopes, ['read'])
  await signer.revoke()
  await assert.rejects(signer.token(), { code: 'unauthorized' })
})

test('an Alien agent logs in and renews', async (t) => {
  const [{ sandbox, verifier }, state] = [setUp(t), folder(t)]
  sandbox.control('token_lifetime', { secs: 30 })
  await approve(
    sandbox,
    await AgentIdSigner.login(state, { providerAddress: 'provider', ssoUrl: `${sandbox.url}/sso` }),
  )
  sandbox.control('token_lifetime', { secs: 3600 })
  const url = await listen(
    t,
    express().get('/', requireAgent(verifier), (req, res) => res.json(req.agent)),
  )
  const { owner, claims } = await (await signedFetch(AgentIdSigner.load(state, { form: 'dpop' }))(url)).json()
  assert.deepEqual([owner, claims.exp - claims.iat > 60], ['ann', true])
})

test('an agent registers under the open auth.md protocol, is claimed and resumes', async (t) => {
  const { sandbox } = setUp(t)
  const url = `${sandbox.url}/open/api/me`
  const agent = await AuthMdAgent.discover(url)
  await agent.registerAnonymously()
  await approve(sandbox, await agent.claim('ann@example.test'))
  const later = await AuthMdAgent.resume(agent.registration)
  assert.equal((await (await signedFetch(later)(url)).json()).email, 'ann@example.test')
})
