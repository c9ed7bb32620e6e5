import assert from 'node:assert/strict'
import { once } from 'node:events'
import { request } from 'node:http'
import { describe, test } from 'node:test'
import { signedFetch, signWebhook } from 'doorward'
import { discovery, noformWebhook, optionalAgent, requireAgent } from 'doorward/express'
import express5 from 'express'
import express4 from 'express4'
import { answer, json, listen, registered, setUp } from './support.mjs'

const KINDS = [
  'mlauth',
  'agent_id',
  'agent_id_dpop',
  'jwt',
  'jwt_dpop',
  'id_jag',
  'moltbook',
  'auth_md',
  'api_key',
  'web_bot_auth',
]
const echo = (req, res) => res.json({ scheme: req.agent?.scheme ?? null, body: req.body })

async function serve(t, express, parser, config) {
  const { sandbox, verifier } = setUp(t, config)
  const [app, router] = [express(), express.Router()]
  const rateLimit = { requests: 2, perSecs: 60 }
  const after = parser === 'after' ? [express.json({ limit: '1mb' })] : []
  router.all('/echo', requireAgent(verifier), after, echo)
  router.post('/named', requireAgent(verifier, { payload: (req) => req.body?.order }), after, echo)
  router.post('/maybe', optionalAgent(verifier), express.raw({ type: 'image/png', limit: '9mb' }), (req, res) => {
    res.json([req.agent?.scheme ?? null, req.body?.length])
  })
  router.post(
    '/twice',
    requireAgent(verifier, { rateLimit }),
    requireAgent(verifier, { minReputation: 50, rateLimit }),
    echo,
  )
  router.post('/hook', noformWebhook('secret'), echo)
  if (parser === 'before') app.use(express.json({ limit: '1mb' }))
  app.use(discovery(verifier)).use('/v1', router)
  const origin = await listen(t, app)
  return { sandbox, verifier, origin, at: (path) => `${origin}/v1${path}` }
}

for (const [name, express] of Object.entries({ 'Express 4': express4, 'Express 5': express5 })) {
  for (const parser of ['before', 'after', 'never']) {
    describe(`${name}, under a mount path, with express.json() ${parser}`, () => {
      test('every kind of agent is admitted, and its body reaches the route', async (t) => {
        const { sandbox, at } = await serve(t, express, parser)
        for (const kind of KINDS) {
          const [status, reply] = await answer(
            signedFetch(sandbox.signer(kind))(at('/echo?x=%26'), json('{ "n":  1.0 }')),
          )
          assert.equal(status, 200, `${kind}: ${reply.error}`)
          const isParsed = parser !== 'never' || ['mlauth', 'web_bot_auth'].includes(kind)
          assert.deepEqual(reply.body, isParsed ? { n: 1 } : undefined, kind)
        }
      })

      test('a signed body is admitted once, and not when it is changed', async (t) => {
        const { sandbox, at } = await serve(t, express, parser)
        const body = (await registered(sandbox)).body('hello', { padding: 'x'.repeat(300_000) })
        const codeFor = async (sent) => (await answer(fetch(at('/echo'), json(sent))))[1].code
        assert.equal(await codeFor({ ...body, message: 'other' }), 'bad_signature')
        assert.deepEqual(await answer(fetch(at('/echo'), json(body))), [200, { scheme: 'mlauth', body }])
        assert.equal(await codeFor(body), 'replayed')
      })

      test('a signature over the path admits no body', async (t) => {
        const { sandbox, at } = await serve(t, express, parser)
        const headers = (await registered(sandbox)).headers('GET', at('/echo'))
        assert.equal((await answer(fetch(at('/echo'), json({}, headers))))[1].code, 'bad_signature')
        assert.equal((await fetch(at('/echo'), { headers })).status, 200)
      })

      test('a payload function names what is signed', async (t) => {
        const { sandbox, at } = await serve(t, express, parser)
        const agent = await registered(sandbox)
        const send = async (...given) => (await answer(fetch(at('/named'), json(...given))))[1].code
        assert.equal(await send({ ...agent.sign('o-1'), order: 'o-1' }), undefined)
        assert.equal(await send({ order: 'o-1' }, agent.payloadHeaders('o-1')), undefined)
        assert.equal(await send({ ...agent.body('o-1'), order: 'o-2' }), 'bad_signature')
        assert.equal(await send({ ...agent.body('o-1'), order: { id: 1 } }), 'malformed')
      })

      test('two guards verify and count once', async (t) => {
        const { sandbox, verifier, at } = await serve(t, express, parser)
        const [send, seen] = [signedFetch(sandbox.signer('mlauth', { reputation: 50 })), []]
        for (let count = 0; count < 3; count++) {
          const response = await send(at('/twice'), json({}))
          seen.push([response.status, response.headers.get('x-ratelimit-remaining')])
        }
        assert.deepEqual(seen, [
          [200, '1'],
          [200, '0'],
          [429, '0'],
        ])
        assert.equal(verifier.counters().admitted, 2)
        assert.equal((await signedFetch(sandbox.signer('mlauth'))(at('/twice'), json({}))).status, 403)
      })

      test('a webhook is checked over its raw bytes', async (t) => {
        const { at } = await serve(t, express, parser)
        const body = '{ "event":  "a" }'
        const deliver = (sent) =>
          answer(fetch(at('/hook'), json(sent, { 'x-noform-signature': signWebhook('secret', body) })))
        assert.deepEqual((await deliver(body))[1].body, { event: 'a' })
        assert.equal((await deliver('{"event":"a"}'))[1].code, 'bad_signature')
        assert.equal((await answer(fetch(at('/hook'), json(body))))[1].code, 'missing_credentials')
      })
    })
  }
}

async function raw(url, options, write = (outgoing) => outgoing.end()) {
  const outgoing = request(url, options).on('error', () => {})
  write(outgoing)
  const [response] = await once(outgoing, 'response')
  const reply = JSON.parse((await response.toArray()).join(''))
  outgoing.destroy()
  return reply.code
}

test('an optional agent may be absent but not wrong, and an upload is left alone', async (t) => {
  const { sandbox, at } = await serve(t, express5, 'never')
  const upload = { method: 'POST', headers: { 'content-type': 'image/png' }, body: Buffer.alloc(2 << 20) }
  assert.deepEqual(await answer(fetch(at('/maybe'), upload)), [200, [null, 2 << 20]])
  assert.deepEqual(await answer(signedFetch(sandbox.signer('jwt'))(at('/maybe'), upload)), [200, ['jwt', 2 << 20]])
  assert.equal((await fetch(at('/maybe'), json({}, { authorization: 'AgentID wrong' }))).status, 401)
})

test('a body that never ends is refused at the limit, and an empty chunked one is no trouble', async (t) => {
  const { sandbox, at } = await serve(t, express5, 'after', { limits: { maxBodyBytes: 1000 } })
  assert.equal(await raw(at('/echo'), { method: 'POST' }, (outgoing) => outgoing.write('x'.repeat(1001))), 'too_large')
  const headers = { ...sandbox.signer('mlauth').headers('POST', at('/echo')), 'transfer-encoding': 'chunked' }
  const endLater = (outgoing) => setTimeout(() => outgoing.end(), 50, outgoing.flushHeaders())
  assert.equal(await raw(at('/echo'), { method: 'POST', headers }, endLater), undefined)
})

test('a second Authorization header and a Host that holds a path are seen for what they are', async (t) => {
  const { sandbox, at } = await serve(t, express5, 'never')
  const { Authorization } = sandbox.signer('jwt').headers('GET', at('/echo'))
  assert.equal(await raw(at('/echo'), { headers: { authorization: [Authorization, 'Bearer other'] } }), 'malformed')
  const headers = { ...sandbox.signer('mlauth').headers('GET', '/other'), host: 'localhost/other?' }
  assert.equal(await raw(at('/echo'), { headers }), 'bad_signature')
})

test('a payload function that throws does not let the request through', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const app = express5().get('/', requireAgent(verifier, { payload: () => Promise.reject() }), echo)
  const url = await listen(
    t,
    app.use((_error, _req, res, _next) => res.sendStatus(500)),
  )
  assert.equal((await signedFetch(sandbox.signer('mlauth'))(url)).status, 500)
})

test('a body that a host has parsed, with no stream behind it, is still what must be signed', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const agent = sandbox.signer('mlauth')
  const statusFor = (signed) =>
    new Promise((resolve) => {
      const hosted = {
        method: 'POST',
        url: '/',
        protocol: 'https',
        headers: agent.headers('POST', '/', signed),
        body: { n: 1 },
        resume() {},
      }
      requireAgent(verifier)(hosted, { writeHead: resolve, end() {} }, (error) => resolve(error ?? 200))
    })
  assert.deepEqual([await statusFor(''), await statusFor('{"n":1}')], [401, 200])
})

test('one line serves the documents that 401s point to', async (t) => {
  const { origin, at } = await serve(t, express5, 'never')
  const [, metadataUrl] = (await fetch(at('/echo'))).headers
    .get('www-authenticate')
    .match(/^Bearer resource_metadata="(.*?)"/)
  const metadata = await (await fetch(metadataUrl)).json()
  assert.equal(metadata.resource, origin)
  assert.match(await (await fetch(metadata.resource_documentation)).text(), /X-Moltbook-Identity/)
})

test('a guard waits for the core where the global Promise is not the one that Node uses, as under Jest', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const request = {
    method: 'GET',
    url: '/',
    headers: await sandbox.signer('jwt').headers('GET', 'http://localhost/'),
  }
  const Native = Promise
  globalThis.Promise = class extends Native {}
  const passing = new Native((next) => requireAgent(verifier)(request, {}, next))
  globalThis.Promise = Native
  assert.deepEqual([await passing, request.agent.scheme], [undefined, 'jwt'])
})
