// What the Express middleware adds to a request, over one kept-alive connection and with every scheme on.

import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import express from 'express'
import { requireAgent } from '../../node/dist/express.js'
import { MlauthRegistry, MlauthSigner, Verifier } from '../../node/dist/index.js'
import { Sandbox } from '../../node/dist/testing.js'

const [WARM_UP, ROUNDS, CALLS] = [15, 41, 200]
const HEADERS = JSON.parse(readFileSync(`${import.meta.dirname}/headers.json`))
const LINES = Object.entries(HEADERS).map(([name, value]) => `${name}: ${value}\r\n`)

/** The client is a bare socket in this process, so that no time goes to waking another. */
async function caller(...guards) {
  const app = express().use(express.json())
  const server = app.post('/act', ...guards, (req, res) => res.json({ did: req.body.message })).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const socket = connect(server.address().port, '127.0.0.1')
  return async (body) => {
    socket.write(`POST /act HTTP/1.1\r\n${LINES.join('')}content-length: ${body.length}\r\n\r\n${body}`)
    const [reply] = await once(socket, 'data')
    if (reply.toString('latin1', 9, 12) !== '200') throw new Error(String(reply))
  }
}

const [sandbox, agent] = [new Sandbox(), MlauthSigner.generate()]
await new MlauthRegistry(sandbox.url).register(agent.key.publicKey, agent.dumbname)
const [every, one] = [new Verifier(sandbox.config), new Verifier({ mlauth: sandbox.config.mlauth })]
const verify = (body) => every.verify({ method: 'POST', url: 'http://api.example.test/act', headers: HEADERS, body })
const contenders = [
  await caller(),
  await caller(requireAgent(every)),
  await caller(requireAgent(one)),
  await caller((req, _, next) => verify(JSON.stringify(req.body)).then(() => next())),
  verify,
]
const times = contenders.map(() => [])
for (let round = -WARM_UP; round < ROUNDS; round++) {
  for (const [index, call] of contenders.entries()) {
    const bodies = Array.from({ length: CALLS }, () => JSON.stringify(agent.body('hello')))
    const started = performance.now()
    for (const body of bodies) await call(body)
    if (round >= 0) times[index].push(((performance.now() - started) * 1000) / CALLS)
  }
}
const [open, guarded, withOne, floor, bare] = times.map((taken) => taken.toSorted((a, b) => a - b)[ROUNDS >> 1])
for (const [name, added, base] of [
  ['Express: what the guard adds, over the bare `verify`', guarded - open, bare],
  ['Express: the floor, over the same', floor - open, bare],
  ['Express: what it adds with every scheme on, over with one', guarded - open, withOne - open],
]) {
  console.log(`| ${name} | ${added.toFixed(1)} | ${base.toFixed(1)} | ${(added / base).toFixed(2)} |`)
}
process.exit()
