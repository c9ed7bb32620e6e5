// One route three times over: open, behind the guide's recipe, and behind Doorward.
import express from 'express'
import { requireAgent } from '../../node/dist/express.js'
import { Verifier } from '../../node/dist/index.js'
import { mlauth } from './recipes.mjs'

const recipe = mlauth(process.env.PEM)
const act = (req, res) => res.json({ did: req.body.message })

express()
  .use(express.json())
  .post('/open', act)
  .post('/recipe', (req, _, next) => next(recipe(req.body)), act)
  .post('/doorward', requireAgent(new Verifier({ mlauth: { baseUrl: process.env.REGISTRY } })), act)
  .listen(Number(process.env.PORT), '127.0.0.1')
