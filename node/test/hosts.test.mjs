// What a host hid or rebuilt, and Express's idioms. tests/hosts runs one table of requests on every real host.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { IncomingMessage } from 'node:http'
import http2 from 'node:http2'
import { Socket } from 'node:net'
import { Readable } from 'node:stream'
import { test } from 'node:test'
import cors from 'cors'
import { MlauthRegistry, Policy, signedFetch, Verifier } from 'doorward'
import { requireAgent } from 'doorward/express'
import * as forFetch from 'doorward/fetch'
import express5 from 'express'
import express4 from 'express4'
import { answer, json, listen, outcome, setUp, URL } from './support.mjs'

const rateLimit = { requests: 5, perSecs: 60 }

/** `admitted`, or the code of the refusal, for a request that no server made. */
function guarded(verifier, request) {
  return new Promise((resolve) => {
    const response = { writeHead() {}, setHeader() {}, end: (body) => resolve(JSON.parse(body).code) }
    requireAgent(verifier)(request, response, (error) => resolve(error ?? 'admitted'))
  })
}

test('verify does not take a body that it was not given for an empty one', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const withHeaders = (more) => {
    const headers = { ...sandbox.signer('mlauth').headers('POST', URL), ...more }
    return outcome(verifier.verify({ method: 'POST', url: URL, headers }))
  }
  assert.equal(await withHeaders({ 'content-length': 12 }), 'misconfigured')
  assert.equal(await withHeaders({ 'Transfer-Encoding': ['chunked'] }), 'misconfigured')
  assert.equal(await withHeaders({ 'content-length': 0, 'content-type': null }), 'admitted')
})

test('a parsed body stands in for its bytes only where it says all that the route will read', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const parsedTo = (body, signed, type = 'application/json') => {
    const signature = sandbox.signer('mlauth').headers('POST', '/', signed)
    const headers = { ...signature, 'content-type': type, 'content-length': 15 }
    return guarded(verifier, { method: 'POST', url: '/', headers, body, resume() {} })
  }
  assert.equal(await parsedTo({ limit: null }, '{"limit":null}'), 'admitted')
  assert.equal(await parsedTo({ limit: null }, '{"limit": null}'), 'misconfigured')
  assert.equal(await parsedTo(JSON.parse('{"limit":1e999}'), '{"limit":null}'), 'misconfigured')
  assert.equal(await parsedTo({ a: '1' }, '{"a":"1"}', 'multipart/form-data; boundary=x'), 'misconfigured')
  assert.equal(await parsedTo({}, '{}'), 'misconfigured')
  assert.equal(await parsedTo(undefined, ''), 'misconfigured')
})

test('a stream that nothing will feed does not hang the guard, and one with no length is still read', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const headers = () => sandbox.signer('mlauth').headers('POST', '/')
  const head = { method: 'POST', url: '/', complete: true }
  const unfed = Object.assign(new IncomingMessage(new Socket()), head)
  unfed.headers = { ...headers(), 'content-length': '9' }
  assert.equal(await guarded(verifier, unfed), 'misconfigured')

  const unannounced = new Readable({
    read() {
      this.push('pay 9')
      this.push(null)
    },
  })
  assert.equal(await guarded(verifier, Object.assign(unannounced, head, { headers: headers() })), 'bad_signature')
})

test('an HTTP/2 body that is cut short is not taken for the whole', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const server = http2.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const client = http2.connect(`http://127.0.0.1:${server.address().port}`)
  t.after(() => server.close(client.destroy()))
  const signature = sandbox.signer('mlauth').headers('POST', '/')
  const stream = client.request({ ':method': 'POST', ':path': '/', ...signature }).on('error', () => {})
  const [request] = await once(server, 'request')
  const verdict = guarded(verifier, request)
  stream.destroy(new Error('gone'))
  assert.equal(await verdict, 'malformed')
})

for (const [name, express] of Object.entries({ 'Express 4': express4, 'Express 5': express5 })) {
  test(`${name}: the headers that are verified are those that an earlier middleware left`, async (t) => {
    const { sandbox, verifier } = setUp(t)
    const app = express().use((req, _res, next) => {
      if (req.query.token) req.headers.authorization = `Bearer ${req.query.token}`
      else delete req.headers.authorization
      next()
    })
    const url = await listen(
      t,
      app.use(requireAgent(verifier), (req, res) => res.json(req.agent.subject)),
    )
    const [ann, bob] = ['ann', 'bob'].map((sub) => sandbox.token({ sub }))
    const headers = { authorization: `Bearer ${bob}` }
    assert.deepEqual(await answer(fetch(`${url}?token=${ann}`)), [200, 'ann'])
    assert.deepEqual(await answer(fetch(`${url}?token=${ann}`, { headers })), [200, 'ann'])
    assert.equal((await fetch(url, { headers })).status, 401)
  })

  test(`${name}: every counted response has the rate limit's headers`, async (t) => {
    const { sandbox, verifier } = setUp(t)
    const app = express().set('env', 'test').use(requireAgent(verifier, { rateLimit }))
    app.get('/stream', (_req, res) => Readable.from(['a', 'b']).pipe(res))
    app.get('/thrown', () => assert.fail())
    app.get('/refused', requireAgent(verifier, { requireOwner: true }))
    const [url, send, seen] = [await listen(t, app), signedFetch(sandbox.signer('jwt')), []]
    for (const path of ['/stream', '/thrown', '/refused', '/missing']) {
      const response = await send(url + path)
      seen.push(`${response.status} ${response.headers.get('x-ratelimit-remaining')}`)
    }
    assert.deepEqual(seen, ['200 4', '500 3', '403 2', '404 1'])
  })

  test(`${name}: a preflight is answered by cors, and never reaches the route`, async (t) => {
    const { verifier } = setUp(t)
    const app = express().use('/open', cors()).use(requireAgent(verifier), assert.fail)
    const [url, headers] = [await listen(t, app), { origin: URL, 'access-control-request-method': 'POST' }]
    assert.equal((await fetch(`${url}/closed`, { method: 'OPTIONS', headers })).status, 401)
    assert.equal((await fetch(`${url}/open`, { method: 'OPTIONS', headers })).status, 204)
    const refusal = await fetch(`${url}/open`, { headers })
    assert.deepEqual([refusal.status, refusal.headers.get('access-control-allow-origin')], [401, '*'])
  })
}

test("a Fetch guard's refusal tells of an earlier guard's count, and a locked body is unknown", async (t) => {
  const { sandbox, verifier } = setUp(t)
  const request = new Request(URL, { headers: sandbox.signer('jwt').headers('GET', URL) })
  await forFetch.requireAgent(verifier, { rateLimit })(request)
  const refusal = await forFetch.requireAgent(verifier, { requireOwner: true })(request)
  assert.deepEqual([refusal.status, refusal.headers.get('x-ratelimit-remaining')], [403, '4'])

  const locked = new Request(URL, json({}, sandbox.signer('mlauth').headers('POST', URL)))
  locked.body.getReader()
  assert.equal((await answer(forFetch.requireAgent(verifier)(locked)))[1].code, 'misconfigured')
})

test('a setting that JSON would drop or empty is refused by name', () => {
  const jwt = { issuer: 'me', audience: 'api', jwksUrl: new globalThis.URL('http://127.0.0.1:1/keys') }
  for (const [make, message] of [
    [() => new Policy({ allow: () => false }), /^allow: .* Function/],
    [() => new Policy({ deny: ['mlauth:ann', /bob/] }), /^deny\[1\]: .* RegExp/],
    [
      () => new Verifier({ jwt: [{ ...jwt, requiredClaims: new Map([['a', 1]]) }] }),
      /^jwt\[0\].requiredClaims: .* Map/,
    ],
    [() => new Verifier({ jwt, policy: Promise.resolve({}) }), /^policy: .* Promise/],
    [() => new MlauthRegistry('http://127.0.0.1:1', { http: { retries: 1n } }), /^http.retries: .* BigInt/],
  ]) {
    assert.throws(make, { name: 'ConfigError', message })
  }
  assert.equal(new Verifier({ jwt, publicUrl: undefined }).counters().admitted, 0)
})
