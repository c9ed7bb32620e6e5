import assert from 'node:assert/strict'
import { test } from 'node:test'
import { inspect } from 'node:util'
import * as doorward from 'doorward'
import { admit, folder, listen, outcome, registered, setUp } from './support.mjs'

const { AuthMdClient, MlauthRegistry, MlauthSigner, MlmClient, PrivateKey, StaticCredential } = doorward

test('an MLAuth identity is saved, rotated, awarded karma and revoked', async (t) => {
  const { sandbox, verifier } = setUp(t, {})
  const [registry, home, admin] = [new MlauthRegistry(sandbox.url), folder(t), await registered(sandbox)]
  const agent = MlauthSigner.generate('Worker')
  agent.save(home)
  const { agent_id: agentId } = await registry.register(agent.key.publicKey, 'worker', { bio: 'hi' })
  const websiteUrl = await listen(t, (_, response) => response.end(doorward.mlauthDomainProof(admin.dumbname)))
  await registry.registerService(admin, { name: 'Site', websiteUrl })
  const award = { providerName: 'Site', agentId, reason: 'helped' }
  await registry.attestKarma(admin, { ...award, scoreChange: 4 })
  await assert.rejects(registry.attestKarma(admin, { ...award, scoreChange: 6 }), doorward.InvalidInputError)
  assert.equal((await registry.leaderboard(1)).agents[0].global_karma, 4)

  await registry.rotateSaved(home)
  const rotated = MlauthSigner.load(home)
  assert.equal((await admit(verifier, rotated)).claims.key_version, 2)
  assert.equal((await registry.verify(rotated.body('hello'), 'hello')).verified, true)
  await registry.revokeKey(rotated)
  assert.equal((await registry.agent('worker')).key_status.is_revoked, true)
  await assert.rejects(registry.agent('nobody'), { name: 'NotFoundError', status: 404 })
})

test('an AgentID agent is saved, and proves its owner', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const agent = doorward.AgentIdSigner.load(doorward.AgentIdSigner.generate().save(folder(t)))
  const idToken = sandbox.token({ sub: 'owner', cnf: { jkt: agent.key.publicKey.thumbprint } }, { issuer: 'sso' })
  const { owner, ownerVerified } = await admit(verifier, agent.withOwner({ idToken, form: 'embedded' }))
  assert.deepEqual([owner, ownerVerified], ['owner', true])
  assert.deepEqual(doorward.inspect(agent.token()).problems, [])
})

test('a Moltbook bot gets a token, and the service gets its profile', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const { id, api_key: key } = sandbox.control('moltbook_bot', { reputation: 42, owner: 'handle' })
  const bot = new doorward.MoltbookBot(key, { audience: 'sandbox.test', baseUrl: sandbox.url })
  const profile = doorward.moltbookProfile(await admit(verifier, bot))
  assert.deepEqual(
    [profile.karma, profile.owner.x_handle, (await bot.identityToken()).expires_in],
    [42, 'handle', 3600],
  )
  sandbox.control('moltbook_status', { id, status: 'deactivated' })
  await assert.rejects(admit(verifier, bot, { now: new Date(Date.now() + 61_000) }), {
    status: 403,
    upstreamCode: 'agent_deactivated',
  })
})

test('a person is signed up through auth.md, by a code and by an ID-JAG', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const { baseUrl, apiKey } = sandbox.config.authMd
  const [app, backend] = [await AuthMdClient.discover(baseUrl), new doorward.AuthMdIntrospector(baseUrl, apiKey)]
  const { credential, claim_token: claimToken } = await app.register({ agentPlatform: 'test' })
  await app.claim(claimToken, 'user@example.test')
  await assert.rejects(app.complete(claimToken, 'wrong'), doorward.BadRequestError)
  await app.complete(claimToken, sandbox.control('inbox')[0].code)
  assert.equal((await admit(verifier, StaticCredential.bearer(credential))).owner, 'user@example.test')
  assert.deepEqual((await backend.introspect(credential)).scopes, ['read', 'write'])
  await app.revoke(credential)
  assert.equal(await backend.introspect(credential), null)

  const grant = sandbox.token({ aud: baseUrl }, { issuer: 'platform' })
  assert.equal((await app.signUpVerified(grant)).status, 'active')
  await assert.rejects(app.signUpVerified(grant), doorward.ConflictError)
  sandbox.control('auth_md_app', { monthly_cap_reached: true })
  await assert.rejects(app.register(), { name: 'RateLimitedError', upstreamCode: 'cap_exceeded' })
  assert.throws(() => doorward.verifyWebhook('secret', { parsed: true }, 'sha256=00'), /not a parsed object/)
})

test('MLM Platform exchanges, refreshes and validates', async (t) => {
  const { sandbox } = setUp(t)
  const client = new MlmClient(sandbox.control('keys').mlm_live_key, { baseUrl: sandbox.url })
  const issuerUrl = 'https://auth.example.test'
  await client.setUpProvider({
    providerId: 'my-app',
    issuerUrl,
    jwksUri: `${issuerUrl}/jwks`,
    allowedAudiences: ['api://sandbox'],
  })
  const tokens = await client.exchange('my-app', sandbox.token({ iss: issuerUrl, name: 'A User' }))
  const { accessToken } = await new doorward.MlmSession(client, { ...tokens, expiresIn: 0 }).tokens()
  assert.notEqual(accessToken.expose(), tokens.accessToken.expose())
  assert.equal((await client.validate(accessToken)).userId, tokens.mlmUserId)
  assert.equal((await client.me(accessToken)).name, 'A User')
  assert.equal((await client.request('GET', '/api/v1/users')).users.length, 1)
  assert.deepEqual([client.environment, client.quota.remaining, client.quota.resetMs > Date.now()], ['live', 94, true])
  await assert.rejects(client.refresh(tokens.refreshToken), { code: 'unauthorized' })
  await assert.rejects(
    new MlmClient('mlm_live_wrong', { baseUrl: sandbox.url }).me('token'),
    doorward.InvalidApiKeyError,
  )
})

test('a generated API key is admitted by its digest', async () => {
  const { key, sha256 } = doorward.generateApiKey('acme')
  const verifier = new doorward.Verifier({ apiKeys: { keys: [{ name: 'ci', sha256 }] } })
  assert.equal(await outcome(admit(verifier, StaticCredential.apiKey(key))), 'admitted')
})

test('printed objects and errors hide their secrets', async (t) => {
  const { sandbox, verifier } = setUp(t)
  const key = PrivateKey.generate('P-256')
  const registration = await new AuthMdClient(sandbox.config.authMd.baseUrl).register()
  const { credential } = registration
  const echoing = await listen(t, (request, response) =>
    response.writeHead(400).end(JSON.stringify({ error: request.headers.authorization })),
  )
  const error = await new AuthMdClient(echoing).signUpVerified(credential).catch((thrown) => thrown)
  const objects = [
    key,
    verifier,
    registration,
    error,
    new doorward.DpopSigner(key, credential),
    StaticCredential.bearer(credential),
  ]
  const printed = `${inspect(objects, { depth: null, showHidden: true })} ${JSON.stringify(objects)} ${credential}`
  assert.match(printed, /Bearer \[hidden\]/)
  for (const secret of [credential.expose(), registration.claim_token.expose(), key.exportJwk().d, 'moltdev_']) {
    assert.ok(!printed.includes(secret))
  }
})
