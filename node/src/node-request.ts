// Reading a request of node:http, with what Express adds to it.
import type { IncomingMessage } from 'node:http'
import type { TLSSocket } from 'node:tls'
import type { Reader } from './guard.js'
import type { Identity } from './identity.js'
import { hasBody, rawBody, watchBodies } from './raw-body.js'
import type { RequestInput, Verifier } from './verifier.js'

export interface NodeRequest extends IncomingMessage {
  originalUrl?: string
  protocol?: string
  // biome-ignore lint/suspicious/noExplicitAny: as in Express's own types
  body?: any
  agent?: Identity
}

const PLAIN_HOST = /^[\w.:[\]-]+$/

export const nodeReader: Reader<NodeRequest> = {
  head,

  async body(request, limit) {
    // A serverless host may hand over a parsed body with no length.
    if (!hasBody(request) && request.httpVersionMajor !== 2) {
      return Object.keys(request.body ?? {}).length > 0 ? rewritten(request.body) : undefined
    }
    const raw = await rawBody(request, limit)
    if (raw === null) return rewritten(request.body)
    if (raw.length <= limit && !request.readableEnded) parseFor(request, raw)
    return raw
  },

  parsesBody: (request) => !request.readableEnded && /json/i.test(request.headers['content-type'] ?? ''),
}

/** With the path as it was sent, before any mount path was cut off. A `Host` that could move the path is dropped. */
export function requestUrl(request: NodeRequest): string {
  const path = (request.originalUrl ?? request.url ?? '').replace(/^\/?/, '/').replaceAll('#', '%23')
  const host = request.headers.host ?? request.headers[':authority']?.toString() ?? ''
  const isSecure = request.protocol ? request.protocol === 'https' : (request.socket as TLSSocket).encrypted
  return PLAIN_HOST.test(host) ? `${isSecure ? 'https' : 'http'}://${host}${path}` : path
}

const watched = new WeakMap<Verifier, unknown>()

export function watchSignedBodies(verifier: Verifier): void {
  if (watched.has(verifier)) return
  const interest = (request: IncomingMessage): number =>
    verifier.needs(head(request)).bodyIsSigned ? verifier.maxBodyBytes : 0
  watched.set(verifier, interest)
  watchBodies(interest)
}

function head(request: NodeRequest): RequestInput {
  // The raw list, since `headers` silently drops a second Authorization. Serverless hosts fill in only `headers`.
  const raw = request.rawHeaders ?? []
  const pairs: [string, string][] = []
  for (let index = 0; index < raw.length; index += 2) pairs.push([raw[index] as string, raw[index + 1] as string])
  return {
    method: request.method ?? 'GET',
    url: requestUrl(request),
    headers: pairs.length > 0 ? pairs : request.headers,
  }
}

/** A signature that fits a parsed body, written out again, covers exactly what the route will read. */
function rewritten(body: unknown): Buffer | null {
  if (Buffer.isBuffer(body)) return body
  const text = typeof body === 'string' ? body : JSON.stringify(body)
  return text ? Buffer.from(text) : null
}

/** Gives a route that has no parser the JSON that the guard had to read anyway. */
function parseFor(request: NodeRequest, raw: Buffer): void {
  try {
    request.body = JSON.parse(raw.toString())
  } catch {
    // It is not JSON, and the stream still holds it for a parser that knows what it is.
  }
}
