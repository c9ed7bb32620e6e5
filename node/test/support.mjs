import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { AuthError, MlauthRegistry, MlauthSigner, Verifier } from 'doorward'
import { Sandbox } from 'doorward/testing'

export const URL = 'https://api.example.test/things'

export function setUp(t, config = {}) {
  const sandbox = new Sandbox()
  t.after(() => sandbox.stop())
  return { sandbox, verifier: new Verifier({ ...sandbox.config, ...config }) }
}

export function folder(t) {
  const path = mkdtempSync(join(tmpdir(), 'doorward-'))
  t.after(() => rmSync(path, { recursive: true }))
  return path
}

export async function listen(t, handler) {
  const server = createServer(handler).listen(0, '127.0.0.1')
  t.after(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

export async function registered(sandbox) {
  const signer = MlauthSigner.generate()
  await new MlauthRegistry(sandbox.url).register(signer.key.publicKey, signer.dumbname)
  return signer
}

export async function admit(verifier, signer, more = {}) {
  return verifier.verify({ method: 'GET', url: URL, headers: await signer.headers('GET', URL), ...more })
}

/** `admitted`, or the code of the refusal. */
export function outcome(verifying) {
  return verifying.then(
    () => 'admitted',
    (error) => (error instanceof AuthError ? error.code : Promise.reject(error)),
  )
}

export function json(body, headers = {}) {
  const text = typeof body === 'string' ? body : JSON.stringify(body)
  return { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body: text }
}

export async function answer(responding) {
  const response = await responding
  return [response.status, await response.json()]
}
