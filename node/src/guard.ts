import { AuthError } from './errors.js'
import type { Identity } from './identity.js'
import type { Rules } from './settings.js'
import { Policy, type RequestInput, type Verifier } from './verifier.js'

export interface GuardOptions<R> extends Rules {
  /** Names the text that an MLAuth agent must have signed. Anything but a string refuses the request. */
  payload?: (request: R) => unknown
}

/** How a framework's request is read. */
export interface Reader<R> {
  head(request: R): RequestInput
  /** The body, cut one chunk past `limit`, and left readable. Null if something else has consumed it. */
  body(request: R, limit: number): Promise<Uint8Array | null | undefined>
  /** Whether a payload function can read the body only once `body` has. */
  parsesBody?(request: R): boolean
}

const admitted = new WeakMap<object, Map<Verifier, Identity>>()

/** Verifies a framework's requests, each once however many guards it meets. */
export class Guard<R extends object> {
  readonly #verifier: Verifier
  readonly #reader: Reader<R>
  readonly #namePayload: GuardOptions<R>['payload']
  readonly #policy: Policy | undefined

  constructor(verifier: Verifier, reader: Reader<R>, { payload, ...rules }: GuardOptions<R>) {
    this.#verifier = verifier
    this.#reader = reader
    this.#namePayload = payload
    this.#policy = Object.keys(rules).length > 0 ? new Policy(rules) : undefined
  }

  async admit(request: R): Promise<Identity> {
    const head = this.#reader.head(request)
    const earlier = admitted.get(request)?.get(this.#verifier)
    const gathered = await this.#gather(request, head, earlier)
    const identity = await this.#verifier.decide({ ...head, ...gathered, policy: this.#policy }, earlier)
    admitted.set(request, (admitted.get(request) ?? new Map()).set(this.#verifier, identity))
    return identity
  }

  async #gather(request: R, head: RequestInput, earlier?: Identity): Promise<Pick<RequestInput, 'body' | 'payload'>> {
    const limit = this.#verifier.maxBodyBytes
    const needs = this.#verifier.needs(head, undefined, earlier)
    const namePayload = this.#namePayload
    const isReplaced = Boolean(namePayload) && needs.payload
    const isRead = isReplaced ? this.#reader.parsesBody?.(request) : needs.body
    const body = isRead ? await this.#reader.body(request, limit) : undefined
    if (body === null && needs.bodyIsSigned && !isReplaced) {
      throw new AuthError(500, 'misconfigured', 'the body was consumed before it was verified; put the guard first')
    }
    if (!namePayload || (!earlier && body && body.length > limit)) return { body }
    if (!isReplaced && !(body && this.#verifier.needs(head, body).payload)) return { body }

    const payload = await namePayload(request)
    // Falling back to the default would accept a signature over something that the route did not choose.
    if (typeof payload !== 'string') {
      throw new AuthError(401, 'malformed', 'the request lacks the text that it must sign', {
        'WWW-Authenticate': 'MLAuth',
      })
    }
    return { body, payload }
  }
}

export function isAbsent(error: unknown): boolean {
  return error instanceof AuthError && error.code === 'missing_credentials'
}
