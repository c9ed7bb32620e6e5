// Code that was written against Alien's SDK, with only its imports changed.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { AgentIdSigner, canonicalJson, DpopSigner } from 'doorward'
import * as alien from 'doorward/agent-id'
import { setUp, URL } from './support.mjs'

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
const decode = (text) => JSON.parse(Buffer.from(text, 'base64url'))

async function withSso(t) {
  const { sandbox } = setUp(t)
  const [agent, issuer] = [AgentIdSigner.generate(), `${sandbox.url}/sso`]
  const claims = { sub: 'ann', aud: issuer, cnf: { jkt: agent.key.publicKey.thumbprint } }
  const issue = (changes, typ) => sandbox.token({ ...claims, ...changes }, { issuer: 'sso', typ })
  return { agent, issuer, issue, jwks: await alien.fetchAlienJWKS(issuer) }
}

test('verifyAgentToken is stateless, and has the errors of the SDK', () => {
  const agent = AgentIdSigner.generate().withOwner({ owner: 'someone' })
  const token = agent.token()
  const { sig, v, ...fields } = decode(token)
  assert.deepEqual(alien.verifyAgentToken(token), { ok: true, ownerVerified: false, ...fields })
  assert.equal(alien.verifyAgentRequest({ headers: { authorization: `AgentID  ${token}` } }).ok, true)
  assert.match(alien.verifyAgentRequest({ headers: {} }).error, /^Missing header/)

  const resigned = (changes) => {
    const signed = JSON.parse(JSON.stringify({ v, ...fields, ...changes }))
    return encode({ ...signed, sig: agent.key.sign(canonicalJson(signed)).toString('base64url') })
  }
  const ahead = resigned({ timestamp: Date.now() + 8000 })
  assert.equal(alien.verifyAgentToken(ahead).ok, true)
  for (const [sent, error, options] of [
    ['!', /^Invalid token encoding$/],
    [undefined, /^Invalid token encoding$/],
    [resigned({ v: 2 }), /^Unsupported token version: 2$/],
    [resigned({ nonce: undefined }), /^Missing or invalid field: nonce$/],
    [resigned({ owner: 7 }), /^Invalid field: owner$/],
    [resigned({ timestamp: fields.timestamp - 312_000 }), /^Token expired \(age: 3\d\ds\)$/],
    [resigned({ timestamp: fields.timestamp - 2000 }), /^Token expired/, { maxAgeMs: 1000 }],
    [ahead, /^Token expired \(age: -\ds\)$/, { clockSkewMs: 0 }],
    [resigned({ publicKeyPem: 'no key' }), /^Invalid public key in token$/],
    [resigned({ fingerprint: '00' }), /^Fingerprint does not match public key$/],
    [encode({ v, ...fields, sig, owner: 'another' }), /^Signature verification failed$/],
  ]) {
    assert.match(alien.verifyAgentToken(sent, options).error, error)
  }
})

test('an owner is proven only by an unexpired id_token that names the key', async (t) => {
  const { agent, issuer, issue, jwks } = await withSso(t)
  const check = (changes, options) => {
    const headers = agent.withOwner({ owner: 'ann', idToken: issue(changes), form: 'embedded' }).headers('GET', URL)
    return alien.verifyAgentRequestWithOwner(
      { headers: { authorization: headers.Authorization } },
      { jwks, ...options },
    )
  }
  const { ownerVerified, ownerProofVerified, issuer: named } = check()
  assert.deepEqual([ownerVerified, ownerProofVerified, named], [true, false, issuer])
  assert.match(check({ cnf: undefined }).error, /names no key/)
  assert.equal(check({ cnf: undefined }, { acceptUnboundIdTokens: true }).ok, true)
  assert.match(check({ cnf: { jkt: 'another' } }, { acceptUnboundIdTokens: true }).error, /another agent's key/)
  assert.match(check({ exp: 1 }).error, /expired/)
  assert.match(check({}, { expectedIssuer: 'https://other.test' }).error, /issuer/)
  assert.match(check({}, { jwks: { keys: [] } }).error, /^No matching JWKS key for kid: \S+$/)
  assert.equal(check({ sub: 'bob' }).error, 'id_token sub does not match token owner')
  assert.equal(alien.verifyAgentTokenWithOwner(agent.token(), { jwks }).error, 'Missing field: ownerBinding')
})

test('a DPoP request works once, and each fault has the code of the SDK', async (t) => {
  const { agent, issuer, issue, jwks } = await withSso(t)
  const options = { jwks, expectedIssuer: issuer }
  const request = (changes, typ = 'at+jwt') => ({
    method: 'GET',
    url: URL,
    headers: new DpopSigner(agent.key, issue(changes, typ)).headers('GET', URL),
  })
  const good = request()
  const { sub, jkt, proofClaims } = alien.verifyDPoPRequest(good, options)
  assert.deepEqual([sub, jkt, proofClaims.htm], ['ann', agent.key.publicKey.thumbprint, 'GET'])
  for (const [sent, code] of [
    [good, 'replayed_proof_jti'],
    [{ ...good, headers: {} }, 'missing_authorization'],
    [{ ...good, headers: { authorization: 'Bearer x' } }, 'invalid_scheme'],
    [{ ...good, headers: { ...good.headers, DPoP: ['a', 'b'] } }, 'missing_dpop'],
    [{ ...good, headers: { ...request({ sub: 'bob' }).headers, DPoP: good.headers.DPoP } }, 'bad_proof_ath'],
    [{ ...good, method: 'DELETE' }, 'bad_proof_htm'],
    [{ ...good, url: `${URL}/more` }, 'bad_proof_htu'],
    [request({}, 'JWT'), 'bad_access_token_typ'],
    [request({ aud: 'other' }), 'bad_access_token_aud'],
    [request({ exp: 1 }), 'expired_access_token'],
    [request({ cnf: undefined }), 'missing_cnf_jkt'],
    [request({ cnf: { jkt: 'another' } }), 'jkt_mismatch'],
  ]) {
    assert.equal(alien.verifyDPoPRequest(sent, options).code, code)
  }
  const own = { ...options, jtiStore: new Set() }
  assert.deepEqual([alien.verifyDPoPRequest(good, own).ok, alien.verifyDPoPRequest(good, own).ok], [true, false])
  assert.throws(() => alien.verifyDPoPRequest(good, { jwks, expectedAudience: false }), /cannot be turned off/)
})
