// The whole public call from Node, beside its peers.

import { execFileSync } from 'node:child_process'
import { createPublicKey } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import nodeRs from '@node-rs/jsonwebtoken'
import { createVerifier } from 'fast-jwt'
import { importSPKI, jwtVerify } from 'jose'
import doorward from '../../node/dist/index.js'
import { Sandbox } from '../../node/dist/testing.js'
import * as recipes from './recipes.mjs'

const [ROUNDS, CALLS] = [31, 200]
const [url, issuer] = ['https://api.example.test/things', 'https://auth.example.test']
const USUAL_HEADERS = JSON.parse(readFileSync(`${import.meta.dirname}/headers.json`))

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
const many = (make, calls = CALLS) => Array.from({ length: ROUNDS * calls }, make)

/** Each one's median microseconds a call, taking turns so that all meet the same machine. */
async function race(contenders) {
  const times = Object.entries(contenders).map(([name, [call, inputs]]) => ({ name, call, inputs, taken: [] }))
  for (let round = 0; round < ROUNDS; round++) {
    for (const { call, inputs, taken } of times) {
      const calls = inputs.length / ROUNDS
      const [batch, started] = [inputs.slice(round * calls, (round + 1) * calls), performance.now()]
      for (const given of batch) {
        const result = call(given)
        if (result instanceof Promise) await result
      }
      // Native objects are freed between turns of the event loop, and that is part of their cost.
      await setImmediate()
      taken.push(((performance.now() - started) * 1000) / calls)
    }
  }
  return Object.fromEntries(times.map(({ name, taken }) => [name, median(taken)]))
}

async function compare(scheme, ours, peers) {
  const { ours: own, ...times } = await race({ ours, ...peers })
  for (const [peer, time] of Object.entries(times)) {
    console.log(`| ${scheme} | ${own.toFixed(1)} | ${peer} | ${time.toFixed(1)} | ${(time / own).toFixed(2)} |`)
  }
}

/** Each value is a string of its own, as it is when it comes off the wire. */
const fresh = (text) => Buffer.from(text).toString()

function withAuthorization(verifier, values) {
  const requests = values.map((value) => ({
    method: 'GET',
    url,
    headers: { ...USUAL_HEADERS, authorization: fresh(value) },
  }))
  return [(request) => verifier.verify(request), requests]
}

function mlauth(sandbox, agent) {
  const [verifier, pem] = [new doorward.Verifier({ mlauth: { baseUrl: sandbox.url } }), agent.key.publicKey.toPem()]
  const bodies = many(() => Buffer.from(JSON.stringify(agent.body('submit-post'))))
  const onBody = (verify) => [(body) => verify(JSON.parse(body)), bodies]
  return compare('MLAuth', [(body) => verifier.verify({ method: 'POST', url, headers: USUAL_HEADERS, body }), bodies], {
    '`node:crypto`, key parsed': onBody(recipes.mlauth(createPublicKey(pem))),
    "The guide's recipe": onBody(recipes.mlauth(pem)),
  })
}

function agentId(agent) {
  const values = many(() => fresh(`AgentID ${agent.token()}`))
  const known = new Map([agent.key.publicKey.toPem()].map((pem) => [pem, recipes.keyAndFingerprint(pem)]))
  return compare('AgentID', withAuthorization(new doorward.Verifier({ agentId: {} }), values), {
    '`node:crypto`, key parsed': [recipes.agentId((pem) => known.get(pem)), values],
    "The guide's steps": [recipes.agentId(recipes.keyAndFingerprint), values],
  })
}

function jwtParts(algorithm, signer, tokens) {
  const verifier = new doorward.Verifier({ jwt: { issuer, audience: 'api', jwks: signer.keySet } })
  const pem = signer.keySet.keys[0][1].toPem()
  const fastJwt = (cache) => [
    createVerifier({ key: pem, algorithms: [algorithm], allowedIss: issuer, allowedAud: 'api', cache }),
    tokens,
  ]
  return {
    ours: withAuthorization(
      verifier,
      tokens.map((token) => `Bearer ${token}`),
    ),
    pem,
    fastJwt,
  }
}

async function jwt(algorithm, signer) {
  const tokens = many(() => fresh(signer.sign({ scope: 'read write' })))
  const { ours, pem, fastJwt } = jwtParts(algorithm, signer, tokens)
  const key = await importSPKI(pem, algorithm)
  await compare(`JWT ${algorithm}`, ours, {
    'fast-jwt, no cache': fastJwt(false),
    jose: [(token) => jwtVerify(token, key, { issuer, audience: 'api' }), tokens],
    '`@node-rs/jsonwebtoken`': [
      (token) => nodeRs.verifySync(token, pem, { algorithms: [algorithm], iss: [issuer], aud: ['api'] }),
      tokens,
    ],
  })
}

function repeatedJwt(signer) {
  const token = signer.sign({ scope: 'read write' })
  // Longer rounds, so that each holds its share of garbage collection.
  const { ours, fastJwt } = jwtParts(
    'RS256',
    signer,
    many(() => fresh(token), 10_000),
  )
  return compare('A repeated JWT', ours, { 'fast-jwt, with its cache': fastJwt(true) })
}

const sandbox = new Sandbox()
const signers = { MLAuth: doorward.MlauthSigner.generate(), AgentID: doorward.AgentIdSigner.generate() }
await new doorward.MlauthRegistry(sandbox.url).register(signers.MLAuth.key.publicKey, signers.MLAuth.dumbname)
console.log('| Node | Doorward, µs | Peer | Peer, µs | Ratio |\n|---|--:|---|--:|--:|')
await mlauth(sandbox, signers.MLAuth)
await agentId(signers.AgentID)
for (const [algorithm, keyType] of Object.entries({ RS256: 'RSA', ES256: 'P-256', EdDSA: 'Ed25519' })) {
  const signer = new doorward.JwtSigner(doorward.PrivateKey.generate(keyType), {
    issuer,
    audience: 'api',
    subject: 'agent',
  })
  signers[`JWT ${algorithm}`] = signer
  await jwt(algorithm, signer)
}
await repeatedJwt(signers['JWT RS256'])
sandbox.stop()

const signing = Object.entries(signers).map(([name, signer]) => [
  name,
  [(to) => signer.headers('GET', to), many(() => url)],
])
const signingTimes = Object.entries(await race(Object.fromEntries(signing)))
console.log(`\nSigning, µs: ${signingTimes.map(([name, time]) => `${name} ${time.toFixed(0)}`).join(', ')}`)
const importing = "const started = performance.now(); require('doorward'); console.log(performance.now() - started)"
const imports = Array.from({ length: 15 }, () => Number(execFileSync(process.execPath, ['--eval', importing])))
console.log(`Import: ${median(imports).toFixed(0)} ms`)
