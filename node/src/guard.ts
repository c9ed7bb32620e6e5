import { toBytes } from './bridge.js'
import { AuthError, ConfigError } from './errors.js'
import type { Identity } from './identity.js'
import type { Rules } from './settings.js'
import { type Given, type Head, type HostedRequest, Policy, type Verifier } from './verifier.js'

export interface GuardOptions<R> extends Rules {
  /** Names the text that an MLAuth agent must have signed. Anything but a string refuses the request. */
  payload?: (request: R) => unknown
  /** For a route that serves MCP: the rules for calling each tool, under its name or `*` for any other. */
  tools?: Record<string, Rules>
}

/** What could be had of a body: the bytes that were sent, those of a parsed body written out again, or none. */
export type SeenBody = { body: Uint8Array; bodyState?: 'rebuilt' } | { body?: undefined; bodyState: 'unknown' }

/** @internal How a framework's request is read. */
export interface Reader<R> {
  head(request: R, verifier: Verifier): HostedRequest
  /** The body, cut one chunk past `limit`, and left readable. */
  body(request: R, limit: number): SeenBody | Promise<SeenBody>
  /** Whether a payload function can read the body only once `body` has. */
  parsesBody?(request: R): boolean
}

const admitted = new WeakMap<object, Map<Verifier, Identity>>()

/** @internal Verifies a framework's requests, each once however many guards it meets. */
export class Guard<R extends object> {
  readonly #verifier: Verifier
  readonly #reader: Reader<R>
  readonly #namePayload: GuardOptions<R>['payload']
  readonly #policy: Policy | undefined
  readonly #hasTools: boolean

  constructor(verifier: Verifier, reader: Reader<R>, { payload, tools, ...rules }: GuardOptions<R>) {
    this.#verifier = verifier
    this.#reader = reader
    this.#namePayload = payload
    this.#hasTools = Boolean(tools)
    if (tools) this.#policy = new Policy(rules).withTools(tools)
    else if (Object.keys(rules).length > 0) this.#policy = new Policy(rules)
  }

  /** It gives a promise only if it has to wait, and may throw. */
  admit(request: R): Identity | Promise<Identity> {
    const verifier = this.#verifier
    const head = verifier.head(this.#reader.head(request, verifier))
    const earlier = admitted.get(request)?.get(verifier)
    const remember = (identity: Identity): Identity => {
      admitted.set(request, (admitted.get(request) ?? new Map()).set(verifier, identity))
      return identity
    }
    const decide = ({ body, bodyState, payload }: Given): Identity | Promise<Identity> =>
      whenReady(verifier.decide(head, { body, bodyState, payload, policy: this.#policy }, earlier), remember)
    return whenReady(this.#gather(request, head, earlier), decide)
  }

  #gather(request: R, head: Head, earlier?: Identity): Given | Promise<Given> {
    const [limit, namePayload] = [this.#verifier.maxBodyBytes, this.#namePayload]
    const needs = this.#verifier.needs(head, {}, earlier)
    const isReplaced = Boolean(namePayload) && needs.payload
    const isRead = this.#hasTools || (isReplaced ? this.#reader.parsesBody?.(request) : needs.body)
    const seeing: Given | Promise<Given> = isRead ? this.#reader.body(request, limit) : {}
    if (!namePayload) return seeing
    return whenReady(seeing, (seen) => {
      if (!earlier && seen.body && toBytes(seen.body).length > limit) return seen
      const isNamed = isReplaced || (seen.body && this.#verifier.needs(head, seen).payload)
      return isNamed ? withPayload(seen, namePayload(request)) : seen
    })
  }
}

/** Goes on at once with a value that is there. Each promise that is saved is a turn of the microtask queue. */
export function whenReady<T, U>(value: T | Promise<T>, next: (value: T) => U | Promise<U>): U | Promise<U> {
  // Not `instanceof`: under Jest or a polyfill, the native module's promises are of another class than the global one.
  const waiting = value as Promise<T> | undefined
  return typeof waiting?.then === 'function' ? waiting.then(next) : next(value as T)
}

async function withPayload(seen: Given, naming: unknown): Promise<Given> {
  const payload = await naming
  // Falling back to the default would accept a signature over something that the route did not choose.
  if (typeof payload !== 'string') {
    throw new AuthError(401, 'malformed', 'the request lacks the text that it must sign', {
      'WWW-Authenticate': 'MLAuth',
    })
  }
  return { ...seen, payload }
}

/** @internal A request with no credential meets no rule, so an optional guard could not protect a tool. */
export function forOptional<R>(options: GuardOptions<R>): GuardOptions<R> {
  if (options.tools) throw new ConfigError('`tools` needs requireAgent, since a request with no credential would pass')
  return options
}

export function isAbsent(error: unknown): boolean {
  return error instanceof AuthError && error.code === 'missing_credentials'
}

export function closedEarly(): AuthError {
  return new AuthError(401, 'malformed', 'the connection closed before the body was complete')
}

/** Whether a `Host` header is only a host and a port. Anything more could move the path of the URL that it is put in. */
export function isPlainHost(host: string): boolean {
  return /^[\w.:[\]-]+$/.test(host)
}
