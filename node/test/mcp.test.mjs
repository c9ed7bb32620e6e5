import assert from 'node:assert/strict'
import { test } from 'node:test'
import { inspect } from 'node:util'
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { createMcpExpressApp, requireBearerAuth } from '@modelcontextprotocol/express'
import { NodeStreamableHTTPServerTransport } from '@modelcontextprotocol/node'
import { McpServer } from '@modelcontextprotocol/server'
import { JwtSigner, PrivateKey, signedFetch, Verifier } from 'doorward'
import { discovery, optionalAgent } from 'doorward/express'
import { agentOf, requireAgent, tokenVerifier } from 'doorward/mcp'
import express from 'express'
import { json, listen, setUp } from './support.mjs'

function serve(t, gate) {
  const app = createMcpExpressApp().post('/', gate, async (req, res) => {
    const server = new McpServer({ name: 'test', version: '1.0.0' })
    server.registerTool('whoami', {}, (context) => ({ content: [{ type: 'text', text: agentOf(context).id }] }))
    const transport = new NodeStreamableHTTPServerTransport({ sessionIdGenerator: undefined })
    await server.connect(transport)
    await transport.handleRequest(req, res, req.body)
  })
  return listen(
    t,
    app.get('/', (_, res) => res.sendStatus(405)),
  )
}

async function whoami(url, signer) {
  const client = new Client({ name: 'test', version: '1.0.0' })
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { fetch: signedFetch(signer) }))
  const { content } = await client.callTool({ name: 'whoami' })
  await client.close()
  return content[0].text
}

const statusOf = async (url, signer) => (await signedFetch(signer)(url, json({}))).status

test('the middleware hands an agent of any scheme to the tool', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const url = await serve(t, requireAgent(verifier))
  assert.equal(await whoami(url, sandbox.signer('mlauth', { subject: 'ann' })), 'mlauth:ann')
  sandbox.fail('auth_md')
  assert.equal(await statusOf(url, sandbox.signer('auth_md')), 503)
})

test("the token verifier works in the SDK's own gate, and an outage is no 401", async (t) => {
  const { sandbox, verifier } = setUp(t)
  const url = await serve(t, requireBearerAuth({ verifier: tokenVerifier(verifier, { scopes: ['tools'] }) }))
  const agent = sandbox.signer('auth_md', { subject: 'ann', scopes: ['tools'] })
  assert.equal(await whoami(url, agent), 'auth_md:ann')
  assert.equal(await statusOf(url, sandbox.signer('jwt')), 403)
  assert.equal((await fetch(url, json({}, { authorization: 'Bearer made-up' }))).status, 401)
  sandbox.fail('auth_md')
  assert.equal(await statusOf(url, agent), 500)
})

test("the middleware sets all that the SDK's own gate does, and the token is never printed", async (t) => {
  const { sandbox, verifier } = setUp(t)
  verifier.publishDocuments()
  const seen = []
  const app = createMcpExpressApp()
  const url = await listen(t, app)
  const resourceMetadataUrl = `${url}/.well-known/oauth-protected-resource`
  const gates = [requireAgent(verifier), requireBearerAuth({ verifier: tokenVerifier(verifier), resourceMetadataUrl })]
  const token = sandbox.token({ sub: 'ann', scope: 'read', exp: 4_000_000_000 })
  for (const [index, gate] of gates.entries()) {
    app.get(`/${index}`, gate, (req, res) => res.json(seen.push(req.auth)))
    await fetch(`${url}/${index}`, { headers: { authorization: `Bearer ${token}` } })
  }

  const [ours, theirs] = seen
  assert.deepEqual(ours, theirs)
  assert.deepEqual([ours.token, ours.expiresAt, ours.scopes], [token, 4_000_000_000, ['read']])
  assert.doesNotMatch(inspect(seen) + JSON.stringify(seen), new RegExp(token))
})

const toolCall = (name) => ({ jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name, arguments: { zero: 0 } } })

for (const parsers of [[], [express.json()]]) {
  test(`a tool's rules give a real 403, with ${parsers.length} parsers before them`, async (t) => {
    const { sandbox, verifier } = setUp(t)
    const gate = requireAgent(verifier, { tools: { erase: { scopes: ['write'] } } })
    const url = await listen(
      t,
      express().post('/', ...parsers, gate, (req, res) => res.json(req.body)),
    )
    const send = (text, scopes) => signedFetch(sandbox.signer('jwt', { scopes }))(url, { ...json({}), body: text })
    const erase = JSON.stringify(toolCall('erase'))

    const refusal = await send(erase, [])
    assert.equal(refusal.status, 403)
    assert.equal(refusal.headers.get('www-authenticate'), 'Bearer error="insufficient_scope", scope="write"')
    assert.deepEqual(await (await send(erase.replace(':0}', ':-0.0}'), ['write'])).json(), toolCall('erase'))
    assert.equal((await send(JSON.stringify(toolCall('whoami')), [])).status, 200)
    assert.equal((await send(erase.replace('"arguments"', '"name":"whoami","arguments"'), [])).status, 400)
  })
}

test('rules for tools are not taken where they could not be enforced', (t) => {
  const { verifier } = setUp(t)
  assert.throws(() => optionalAgent(verifier, { tools: { erase: {} } }), /needs requireAgent/)
  assert.throws(() => requireAgent(verifier, { tools: new Map([['erase', {}]]) }), /plain object/)
})

test('under a mount, the pointer leads to the metadata of the resource that the token verifier reports', async (t) => {
  const resource = 'https://api.example.test/tenant/mcp'
  const signer = new JwtSigner(PrivateKey.generate('P-256'), {
    issuer: 'https://auth.example.test',
    audience: resource,
  })
  const jwt = { issuer: 'https://auth.example.test', audience: resource, jwks: signer.keySet }
  const verifier = new Verifier({ jwt, publicUrl: 'https://api.example.test' })
  const url = await listen(t, express().use('/tenant', discovery(verifier), requireAgent(verifier)))

  const [, pointer] = /resource_metadata="(.*?)"/.exec(
    (await fetch(new URL('/tenant/mcp', url))).headers.get('www-authenticate'),
  )
  const reply = await fetch(new URL(new URL(pointer).pathname, url))
  assert.equal(reply.headers.get('access-control-allow-origin'), '*')
  assert.equal((await reply.json()).resource, resource)
  assert.equal((await tokenVerifier(verifier).verifyAccessToken(signer.sign({ sub: 'ann' }))).resource.href, resource)
})
