// The bytes of a request's body, whether or not a parser has had them first.
import { subscribe } from 'node:diagnostics_channel'
import type { IncomingMessage } from 'node:http'
import { AuthError } from './errors.js'

/** Gives the most bytes to keep of this request's body, or 0 if they will not be needed. */
type Interest = (request: IncomingMessage) => number

const interests = new Set<WeakRef<Interest>>()
const kept = new WeakMap<IncomingMessage, Buffer[]>()
const peeked = new WeakSet<IncomingMessage>()
let isWatching = false

/**
 * Keeps a copy of the bodies that `interest` asks for, for as long as the caller holds on to that function.
 *
 * `express.json()` throws the bytes away, and a signature is over the bytes. Node tells this channel of each request
 * before any middleware runs.
 */
export function watchBodies(interest: Interest): void {
  interests.add(new WeakRef(interest))
  if (isWatching) return
  isWatching = true
  subscribe('http.server.request.start', (message) => keepIfWanted((message as { request: IncomingMessage }).request))
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0
}

/** The body, cut one chunk past `limit`. Null if it has been consumed and nobody kept it. */
export async function rawBody(request: IncomingMessage, limit: number): Promise<Buffer | null> {
  const { rawBody: saved, body } = request as { rawBody?: unknown; body?: unknown }
  const isWhole =
    !request.readableEnded && !request.readableFlowing && (!request.readableDidRead || peeked.has(request))
  if (isWhole) return peek(request, limit)
  const chunks = request.readableEnded ? kept.get(request) : undefined
  return chunks ? Buffer.concat(chunks) : ([saved, body].find(Buffer.isBuffer) ?? null)
}

function keepIfWanted(request: IncomingMessage): void {
  if (!hasBody(request)) return
  let room = 0
  for (const held of interests) {
    const interest = held.deref()
    if (interest) room = Math.max(room, interest(request))
    else interests.delete(held)
  }
  if (room === 0) return
  const chunks: Buffer[] = []
  kept.set(request, chunks)
  const push = request.push
  request.push = (chunk: Buffer | null, encoding) => {
    if (chunk && room >= 0) {
      chunks.push(chunk)
      room -= chunk.length
    }
    return push.call(request, chunk, encoding)
  }
}

/** Reads the body and puts it back before the stream can end, so that a parser further on still finds it. */
function peek(request: IncomingMessage, limit: number): Promise<Buffer> {
  if (request.complete && request.readableLength === 0) return Promise.resolve(Buffer.alloc(0))
  peeked.add(request)
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    let length = 0
    const stop = (): unknown => request.off('readable', pump).off('close', abort)
    const abort = (): void => {
      stop()
      reject(new AuthError(401, 'malformed', 'the connection closed before the body was complete'))
    }
    const pump = (): void => {
      while (request.readableLength > 0) {
        const chunk = Buffer.from(request.read())
        chunks.push(chunk)
        length += chunk.length
      }
      if (!request.complete && length <= limit) return
      stop()
      const body = Buffer.concat(chunks)
      if (length > 0) request.unshift(body)
      resolve(body)
    }
    if (request.destroyed) return abort()
    request.on('readable', pump).on('close', abort)
  })
}
