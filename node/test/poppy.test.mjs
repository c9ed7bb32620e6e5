// Personal Agent Protocol, beside a verifier that is written here on jose, from the specification.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { test } from 'node:test'
import { setTimeout } from 'node:timers/promises'
import {
  OAuthSigner,
  PoppyOperator,
  PoppySigner,
  PrivateKey,
  StaticCredential,
  sessionEnded,
  signedFetch,
  Verifier,
} from 'doorward'
import { refusal, requireAgent } from 'doorward/fetch'
import * as jose from 'jose'
import { admit, setUp, URL } from './support.mjs'

const [CLIENT_ID, company] = ['https://agent.example.test/poppy/agent.json', 'https://auth.example.test']
const session = { company, userId: 'usr_1' }

async function verifyOnJose(operator, headers) {
  const published = Object.fromEntries(
    operator.documents().map(({ path, body }) => [`https://agent.example.test${path}`, JSON.parse(body)]),
  )
  const metadata = published[CLIENT_ID]
  assert.deepEqual([metadata.client_id, headers['Poppy-Version']], [CLIENT_ID, '1.0'])

  const { poppy_dlg: vouching, kid } = jose.decodeProtectedHeader(headers['Poppy-Session'])
  const { payload: delegation } = await jose.jwtVerify(vouching, jose.createLocalJWKSet(published[metadata.jwks_uri]), {
    typ: 'poppy-delegation+jwt',
    algorithms: ['ES256', 'PS384'],
    issuer: CLIENT_ID,
    requiredClaims: ['iat', 'exp', 'jti'],
  })
  assert.deepEqual(Object.keys(delegation).sort(), ['cnf', 'exp', 'iat', 'iss', 'jti'])
  assert.ok(delegation.exp - delegation.iat <= 86_400 && !('d' in delegation.cnf.jwk))
  assert.equal(kid, await jose.calculateJwkThumbprint(delegation.cnf.jwk))

  const { payload } = await jose.jwtVerify(
    headers['Poppy-Session'],
    await jose.importJWK(delegation.cnf.jwk, 'ES256'),
    {
      typ: 'poppy-session+jwt',
      issuer: CLIENT_ID,
      maxTokenAge: 60,
      requiredClaims: ['sub', 'jti'],
    },
  )
  const token = headers.Authorization?.split(' ')[1]
  const ath = token && createHash('sha256').update(token).digest('base64url')
  assert.deepEqual([payload.aud, payload.htm, payload.htu, payload.ath], [company, 'POST', URL, ath])
  assert.match(payload.sid, /^[\w-]{1,256}$/)
  return { ...payload, kid }
}

const checked = async (operator, signer) => verifyOnJose(operator, await signer.headers('post', `${URL}?a=1#b`))

for (const keyType of ['P-256', 'RSA']) {
  test(`jose admits our signer, signed out and signed in, under an operator's ${keyType} key`, async () => {
    const operator = new PoppyOperator(PrivateKey.generate(keyType), CLIENT_ID)
    const out = await checked(operator, new PoppySigner(operator, session))
    const signIn = StaticCredential.bearer('token')
    const signedIn = await checked(operator, new PoppySigner(operator, { ...session, agentId: 'travel', signIn }))
    assert.deepEqual([out.agent_id, signedIn.agent_id, out.kid === signedIn.kid], [undefined, 'travel', false])
  })
}

test('a delegation is renewed with a new key, and on a device the app brings the next', async () => {
  const [operator, key] = [
    new PoppyOperator(PrivateKey.generate('P-256'), CLIENT_ID, { lifetimeSecs: 3 }),
    PrivateKey.generate('P-256'),
  ]
  const [own, device] = [
    new PoppySigner(operator, session),
    PoppySigner.delegated(key, operator.delegate(key.publicKey), session),
  ]
  const [first] = [await checked(operator, own), await checked(operator, device)]
  await setTimeout(3100)
  const second = await checked(operator, own)
  assert.deepEqual([second.sid === first.sid, second.kid === first.kid], [true, false])

  await assert.rejects(device.headers('GET', URL), /has expired/)
  assert.throws(() => device.setDelegation(operator.delegate(PrivateKey.generate('P-256').publicKey)), /another key/)
  device.setDelegation(operator.delegate(key.publicKey))
  assert.equal((await checked(operator, device)).kid, key.publicKey.thumbprint)
})

test('fetch starts a new session once when the app ends one, and leaves the body readable', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const [guard, sids] = [requireAgent(verifier), []]
  const ending = async (url, init) => {
    sids.push((await guard(new Request(url, init))).claims.sid)
    return refusal(sessionEnded())
  }
  const reply = await signedFetch(sandbox.signer('poppy'), ending)(URL)
  assert.deepEqual(
    [reply.status, (await reply.json()).error, sids.length, new Set(sids).size],
    [400, 'session_ended', 2, 2],
  )
})

test('a refresh token that is rotated for a session reaches the app', async (t) => {
  const operator = new PoppyOperator(PrivateKey.generate('P-256'), CLIENT_ID)
  const agents = [{ clientId: CLIENT_ID, jwks: operator.documents()[1].body }]
  const [{ sandbox }, saved] = [setUp(t), []]
  const issuer = `${sandbox.url}/oidc`
  const verifier = new Verifier({ ...sandbox.config, poppy: { issuer, agents } })
  const signIn = new OAuthSigner({ issuer, clientId: CLIENT_ID, onRefreshToken: (token) => saved.push(token) })
  const signer = new PoppySigner(operator, { company: issuer, userId: 'usr_1', signIn })
  assert.equal((await admit(verifier, signer)).owner, null)

  sandbox.control('token_lifetime', { secs: 0 })
  const begun = await signIn.signInByBrowser('app:/back')
  await begun.finish((await fetch(begun.url, { redirect: 'manual' })).headers.get('location'))
  assert.deepEqual([(await admit(verifier, signer)).owner, saved.length], ['sandbox-person', 2])
  await signIn.revoke()
  assert.equal((await admit(verifier, signer)).owner, null)
})
