import { AuthError, ConfigError } from './errors.js'
import type { Identity } from './identity.js'
import type { Rules } from './settings.js'
import { type HostedRequest, Policy, type Verifier } from './verifier.js'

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
  body(request: R, limit: number): Promise<SeenBody>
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

  async admit(request: R): Promise<Identity> {
    const head = this.#reader.head(request, this.#verifier)
    const earlier = admitted.get(request)?.get(this.#verifier)
    const gathered = await this.#gather(request, head, earlier)
    const identity = await this.#verifier.decide({ ...head, ...gathered, policy: this.#policy }, earlier)
    admitted.set(request, (admitted.get(request) ?? new Map()).set(this.#verifier, identity))
    return identity
  }

  async #gather(request: R, head: HostedRequest, earlier?: Identity): Promise<Partial<HostedRequest>> {
    const limit = this.#verifier.maxBodyBytes
    const needs = this.#verifier.needs(head, earlier)
    const namePayload = this.#namePayload
    const isReplaced = Boolean(namePayload) && needs.payload
    const isRead = this.#hasTools || (isReplaced ? this.#reader.parsesBody?.(request) : needs.body)
    const seen = isRead ? await this.#reader.body(request, limit) : { body: undefined }
    if (!namePayload || (!earlier && seen.body && seen.body.length > limit)) return seen
    if (!isReplaced && !(seen.body && this.#verifier.needs({ ...head, ...seen }).payload)) return seen

    const payload = await namePayload(request)
    // Falling back to the default would accept a signature over something that the route did not choose.
    if (typeof payload !== 'string') {
      throw new AuthError(401, 'malformed', 'the request lacks the text that it must sign', {
        'WWW-Authenticate': 'MLAuth',
      })
    }
    return { ...seen, payload }
  }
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
