// A shop for people's agents: a cart for any session, and orders once the person has signed in.
//
//   DOORWARD_CONFIG=doorward.toml PORT=3000 node server.mjs
import { sessionEnded, Verifier } from 'doorward'
import { discovery, refuse, requireAgent } from 'doorward/express'
import express from 'express'

const verifier = Verifier.fromFile(process.env.DOORWARD_CONFIG)
const [carts, ended] = [new Map(), new Set()]
const app = express().use(discovery(verifier), express.json(), requireAgent(verifier, { schemes: ['poppy'] }))

app.use((req, res, next) => {
  const session = req.agent.claims.session_key
  if (ended.has(session)) return refuse(req, res, sessionEnded())
  if (!carts.has(session)) carts.set(session, [])
  req.cart = carts.get(session)
  next()
})

app.post('/cart', (req, res) => {
  req.cart.push(req.body.item)
  res.json(req.cart)
})

app.post('/orders', requireAgent(verifier, { scopes: ['write'] }), (req, res) => {
  ended.add(req.agent.claims.session_key)
  res.json({ customer: req.agent.owner, items: req.cart })
})

app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1')
