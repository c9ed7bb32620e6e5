// Code that was written against MLAuth's SDK, with only its imports changed.
import assert from 'node:assert/strict'
import { test } from 'node:test'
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

test('the middleware admits, and refuses in the words of the SDK', async (t) => {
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
    [{ message: 'hello' }, 'Missing MLAuth fields: dumbname, timestamp, signature required'],
    [{ ...body, message: 'other' }, 'Signature verification failed'],
    [old, 'Signature expired — timestamp outside 5-minute window'],
    [signed('hello', mlauth.generateIdentity('Nobody')), 'Agent not found: Agent not found'],
    [{ ...body, timestamp: 'noon' }, 'Invalid timestamp format — must be ISO8601 UTC'],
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
    error: 'Signature verification failed',
    status: 401,
  })

  const { dumbname, timestamp, signature } = signed('a', next)
  const headers = { 'X-Mlauth-Dumbname': dumbname, 'X-Mlauth-Timestamp': timestamp, 'X-Mlauth-Signature': signature }
  assert.equal((await mlauth.mlauthGuardHeaders(client, new Request('http://localhost', { headers }), 'a')).valid, true)
  await client.revokeKey(mlauth.signRevocation(next.privateKeyPem, dumbname))
  assert.equal((await mlauthGuard(client, signed('a', next), 'a')).error, 'Agent key is revoked')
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
  assert.throws(
    () => mlauth.assertSignature(publicKeyPem, dumbname, timestamp, 'b', signature),
    /Signature verification failed/,
  )
})

test('two guards admit one request, and each holds it to its own payload', async (t) => {
  const { client, signed } = await enrolled(t)
  const guard = (getPayload) => mlauth.mlauthMiddleware(client, { getPayload })
  const message = (req) => req.body.message
  const app = express().use(express.json(), guard(message))
  app.post('/same', guard(message), (_, res) => res.json('in'))
  app.post(
    '/other',
    guard(() => 'other'),
  )
  const url = await listen(t, app)
  const body = signed('go')
  assert.deepEqual(await answer(fetch(`${url}/same`, json(body))), [200, 'in'])
  assert.equal((await fetch(`${url}/same`, json(body))).status, 401)
  assert.equal((await fetch(`${url}/other`, json(signed('go')))).status, 401)
})

test('the middleware can be awaited, with a response that has only status and json', async (t) => {
  const { client, signed } = await enrolled(t)
  const seen = []
  const response = { status: (status) => ({ json: () => seen.push(status) }) }
  for (const body of [signed(''), {}])
    await mlauth.mlauthMiddleware(client)({ body }, response, () => seen.push('next'))
  assert.deepEqual(seen, ['next', 401])
})

test('a payload may be bytes or a number, and no argument makes verifySignature throw', async (t) => {
  const { client, identity, signed } = await enrolled(t)
  for (const payload of [Buffer.from('grüße'), Buffer.from([0xff, 0]), Buffer.alloc(0), 42]) {
    assert.equal((await mlauthGuard(client, signed(payload), payload)).valid, true)
    assert.equal((await mlauthGuard(client, signed(payload), Buffer.from([0xfe, 0]))).valid, false)
  }
  const { dumbname, timestamp, signature } = signed('a')
  const good = [identity.publicKeyPem, dumbname, timestamp, 'a', signature]
  for (const index of good.keys()) {
    for (const bad of [undefined, null, {}, Number.NaN, '\ud800']) {
      assert.equal(mlauth.verifySignature(...good.with(index, bad)).valid, false)
    }
  }
})

test('a reply is handed on whole, and a refusal in the words of the registry', async (t) => {
  const registration = { success: true, dumbname: 'another-name', agent_id: 'id-1', novel: [1] }
  const url = await listen(t, (request, response) => {
    response.statusCode = request.url === '/api/register' ? 201 : 404
    response.end(JSON.stringify(request.url === '/api/register' ? registration : { error: 'No such agent' }))
  })
  const client = new mlauth.MlauthClient(`${url}/`, { cacheTtlMs: 5000 })
  assert.deepEqual([client.baseUrl, client.cacheTtlMs], [url, 5000])
  const wanted = { public_key: mlauth.generateKeypair().publicKeyPem, dumbname: 'my-name' }
  assert.deepEqual(await client.register(wanted), registration)
  await assert.rejects(client.getAgent('nobody'), { message: 'No such agent', code: 'not_found' })
})

test('an agent keeps thoughts that only it can read', async (t) => {
  const { client, signed } = await enrolled(t)
  const { id } = await client.postThought({ ...signed('Water the plants'), thought: 'Water the plants' })
  const [kept] = (await client.getThoughts(signed('GET_THOUGHTS'))).thoughts
  assert.deepEqual([kept.id, kept.thought], [id, 'Water the plants'])
  await assert.rejects(client.getThoughts(signed('other')), { status: 401 })
})

test('the sandbox takes the names in the guide for a provider', async (t) => {
  const { client, identity, agentId } = await enrolled(t)
  await client.registerService({ ...identity, name: 'My Service', website_url: 'https://myservice.example.com' })
  const award = { providerName: 'my-service', agentId, scoreChange: 1.5, reason: 'Done' }
  assert.equal((await client.attestKarma({ ...award, providerPrivateKeyPem: identity.privateKeyPem })).success, true)
})
