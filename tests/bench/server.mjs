// One route: open, and for MLAuth and for a JWT, behind a peer and behind Doorward.
import express from 'express'
import { auth } from 'express-oauth2-jwt-bearer'
import { requireAgent } from '../../node/dist/express.js'
import { Verifier } from '../../node/dist/index.js'
import { mlauth } from './recipes.mjs'

const recipe = mlauth(process.env.PEM)
const [issuer, audience] = [`${process.env.REGISTRY}/oidc`, 'api://sandbox']
const act = (req, res) => res.json({ did: req.body.message })

express()
  .use(express.json())
  .post('/open', act)
  .post('/recipe', (req, _, next) => next(recipe(req.body)), act)
  .post('/doorward', requireAgent(new Verifier({ mlauth: { baseUrl: process.env.REGISTRY } })), act)
  .post('/jwt-peer', auth({ issuerBaseURL: issuer, audience }), act)
  .post('/jwt-doorward', requireAgent(new Verifier({ jwt: { issuer, audience } })), act)
  .listen(Number(process.env.PORT), '127.0.0.1')
