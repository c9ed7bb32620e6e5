// Code that was written against the vendors' guides, with only its imports changed.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { AgentIdSigner, canonicalJson } from 'doorward'
import { verifyAgentToken } from 'doorward/agent-id'
import * as mlauth from 'doorward/mlauth'
import { mlauthGuard } from 'doorward/mlauth/middleware/sveltekit'
import express from 'express'
import { answer, json, listen, setUp } from './support.mjs'

async function enrolled(t) {
  const { sandbox } = setUp(t)
  const [client, identity] = [new mlauth.MlauthClient(`${sandbox.url}/`), mlauth.generateIdentity()]
  const { agent_id: agentId } = await client.register({
    public_key: identity.publicKeyPem,
    dumbname: identity.dumbname,
  })
  const signed = (message, { privateKeyPem, dumbname } = identity) =>
    mlauth.createSignedBody(privateKeyPem, dumbname, message, { message })
  return { sandbox, client, identity, agentId, signed }
}

test('the middleware admits, and refuses in the words of the guide', async (t) => {
  const { sandbox, client, identity, signed } = await enrolled(t)
  const getPayload = (req) => req.body.message
  const app = express().use(express.json())
  app.post('/', mlauth.mlauthMiddleware(client, { getPayload }), (req, res) =>
    res.json(req.mlauthAgent.identity.dumbname),
  )
  app.post('/elite', mlauth.mlauthMiddleware(client, { getPayload, minKarma: 50 }))
  const url = await listen(t, app)
  const send = (body, path = '/') => answer(fetch(url + path, json(body)))

  const body = signed('hello')
  assert.deepEqual(await send(body), [200, identity.dumbname])
  const timestamp = '2026-01-01T00:00:00Z'
  const old = {
    ...body,
    timestamp,
    signature: mlauth.signPayload(identity.privateKeyPem, identity.dumbname, timestamp, 'hello'),
  }
  for (const [sent, error] of [
    [{ message: 'hello' }, 'Missing auth parameters'],
    [{ ...body, message: 'other' }, 'Invalid signature'],
    [old, 'Signature expired'],
    [signed('hello', mlauth.generateIdentity('Nobody')), 'Agent not found'],
  ]) {
    assert.deepEqual(await send(sent), [401, { error }])
  }
  assert.deepEqual(await send(signed('hello'), '/elite'), [
    403,
    { error: 'Insufficient karma. Required: 50, current: 0' },
  ])
  assert.equal((await send(body))[0], 401)
  assert.equal((await send({ ...signed('[object Object]'), message: { pay: 1000 } }))[0], 401)
  sandbox.fail('mlauth')
  assert.equal((await send(signed('hello', mlauth.generateIdentity())))[0], 503)
})

test('the guards follow a rotation and a revocation', async (t) => {
  const { client, identity, signed } = await enrolled(t)
  assert.equal((await mlauthGuard(client, signed('a'), 'a')).agent.identity.key_version, 1)
  const next = { ...mlauth.generateKeypair(), dumbname: identity.dumbname }
  await client.rotateKey(mlauth.signRotation(identity.privateKeyPem, identity.dumbname, next.publicKeyPem))
  assert.deepEqual(await mlauthGuard(client, signed('a'), 'a'), {
    valid: false,
    error: 'Invalid signature',
    status: 401,
  })

  const { dumbname, timestamp, signature } = signed('a', next)
  const headers = { 'X-Mlauth-Dumbname': dumbname, 'X-Mlauth-Timestamp': timestamp, 'X-Mlauth-Signature': signature }
  assert.equal((await mlauth.mlauthGuardHeaders(client, new Request('http://localhost', { headers }), 'a')).valid, true)
  await client.revokeKey(mlauth.signRevocation(next.privateKeyPem, dumbname))
  assert.equal((await mlauthGuard(client, signed('a', next), 'a')).error, 'Agent key has been revoked')
})

test('a provider registers and attests with the arguments of the guide', async (t) => {
  const { client, identity, agentId, signed } = await enrolled(t)
  const { privateKeyPem, dumbname } = identity
  const site = await listen(t, (_, response) => response.end(JSON.stringify({ dumbname, role: 'provider' })))
  assert.equal(
    (await client.registerService({ privateKeyPem, dumbname, name: 'my-service', website_url: site })).success,
    true,
  )
  await client.attestKarma({
    providerName: 'my-service',
    providerPrivateKeyPem: privateKeyPem,
    agentId,
    scoreChange: 5,
    reason: 'Done',
  })
  assert.equal((await client.getAgent(dumbname)).reputation.global_score, 5)
  assert.equal((await client.verifyRemote(signed('a'))).verified, true)
})

test('a signature is checked under a given key', () => {
  const { privateKeyPem, publicKeyPem, dumbname } = mlauth.generateIdentity()
  const { timestamp, signature, ...rest } = mlauth.createSignedBody(privateKeyPem, dumbname, 'a', { extra: 'fields' })
  assert.deepEqual(rest, { dumbname, extra: 'fields' })
  assert.match(dumbname, /^[a-z]+-[a-z]+-[a-z]+$/)
  assert.deepEqual(mlauth.verifySignature(publicKeyPem, dumbname, timestamp, 'a', signature), { valid: true })
  assert.throws(() => mlauth.assertSignature(publicKeyPem, dumbname, timestamp, 'b', signature), /Invalid signature/)
})

test('verifyAgentToken is stateless, refuses the future, and has the errors of its guide', () => {
  const agent = AgentIdSigner.generate().withOwner({ owner: 'someone' })
  const token = agent.token()
  const { sig, v, ...fields } = JSON.parse(Buffer.from(token, 'base64url'))
  assert.deepEqual([verifyAgentToken(token), verifyAgentToken(token).ok], [{ ok: true, ...fields }, true])

  const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
  const resigned = (changes) => {
    const signed = { v, ...fields, ...changes }
    return encode({ ...signed, sig: agent.key.sign(canonicalJson(signed)).toString('base64url') })
  }
  for (const [sent, error, options] of [
    ['!', /^Invalid token encoding$/],
    [undefined, /^Invalid token encoding$/],
    [resigned({ v: 2 }), /^Unsupported token version: 2$/],
    [resigned({ timestamp: fields.timestamp - 312_000 }), /^Token expired \(age: 3\d\ds\)$/],
    [resigned({ timestamp: fields.timestamp - 2000 }), /^Token expired/, { maxAgeMs: 1000 }],
    [resigned({ timestamp: Date.now() + 4000 }), /^Token expired \(age: -\ds\)$/],
    [resigned({ publicKeyPem: 'no key' }), /^Invalid public key in token$/],
    [resigned({ fingerprint: '00' }), /^Fingerprint does not match public key$/],
    [encode({ v, ...fields, sig, owner: 'another' }), /^Signature verification failed$/],
  ]) {
    assert.match(verifyAgentToken(sent, options).error, error)
  }
})
