// The protocol of test_languages.py, over the public API: `codes` or `sign`, or `verify CONFIG`.
import { createInterface } from 'node:readline'
import * as doorward from 'doorward'

const [command, config] = process.argv.slice(2)
const verifier = config && doorward.Verifier.fromFile(config)
const SIGNERS = {
  mlauth: (key, name) => new doorward.MlauthSigner(name, key),
  agent_id: (key) => new doorward.AgentIdSigner(key),
  jwt: (key, issuer) => new doorward.JwtSigner(key, { issuer, audience: 'api', subject: 'agent' }),
  dpop: (key, token) => new doorward.DpopSigner(key, token),
  web_bot_auth: (key, agent) => new doorward.WebBotAuthSigner(key, agent),
}

const sign = ({ scheme, key, name, method, url, body }) =>
  SIGNERS[scheme](doorward.PrivateKey.fromFile(key), name).headers(method, url, body)
const verify = ({ now_ms: nowMs, ...request }) =>
  verifier.verify({ ...request, now: nowMs === undefined ? undefined : new Date(nowMs) }).then(
    (identity) => ({ ok: true, identity: { ...identity, owner_verified: identity.ownerVerified } }),
    ({ status, code, message }) => ({ ok: false, status, code, message }),
  )

if (command === 'codes') console.log(JSON.stringify(doorward.AUTH_CODES))
for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await (verifier ? verify : sign)(JSON.parse(line))))
}
