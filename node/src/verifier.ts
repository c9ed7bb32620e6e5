import { type Bytes, call, callAsync, configure, handleOf, hold, toBytes } from './bridge.js'
import type { AuthCode, Scheme } from './codes.js'
import { ConfigError, InvalidInputError } from './errors.js'
import { fromJson, rethrow } from './failure.js'
import { type Identity, type IdentityFields, identityHandle, makeIdentity } from './identity.js'
import { passOnLogs, tell } from './logs.js'
import type { MlauthStoredKey } from './mlauth.js'
import { type Handle, type Needs, native, needs, type Verdict, verify } from './native.js'
import type { Counters, Document, KeySetReport } from './results.js'
import type { Config, Rules } from './settings.js'

/** Hosts give a length as a number, and a header that was not sent as null. */
type HeaderValue = string | number | readonly (string | number)[] | null | undefined
export type HeadersInput = Record<string, HeaderValue> | Iterable<readonly [string, HeaderValue]>

export interface RequestInput {
  method: string
  /** As the agent sent it, with its escapes intact. */
  url: string
  headers: HeadersInput
  body?: Bytes | null
  /** The text that an MLAuth agent must have signed, in place of the default. */
  payload?: string | null
  now?: Date
  policy?: Policy
  /** Admits only this MLAuth agent, under this key and without asking the registry. */
  storedKey?: MlauthStoredKey
}

/** @internal What a host did to the request. The core decides what follows from it. */
export interface HostedRequest extends RequestInput {
  urlState?: 'escaped' | 'path_decoded' | 'query_decoded' | 'decoded'
  /** The path under which the discovery documents are served. */
  documentsAt?: string
}

/** @internal The method, the URL and the headers that some scheme reads, in the one string that the native module takes. */
export type Head = string

/** @internal The rest of a request. */
export interface Given extends Omit<RequestInput, 'method' | 'url' | 'headers'> {
  bodyState?: 'rebuilt' | 'unknown'
}

/** What a hook is told. `code` is null for an admission, and `id` is null until the agent is proven. */
export interface Decision {
  scheme: Scheme | null
  id: string | null
  code: AuthCode | null
  elapsedMs: number
  cacheHit: boolean
}

export interface VerifierOptions {
  onDecision?: (decision: Decision) => unknown
  clock?: () => Date
}

/** A route's rules. They apply beside the verifier's own, so they can only tighten it. */
export class Policy {
  constructor(rules: Rules) {
    hold(this, configure('verifier.policy', [], rules))
  }

  /** For a route that serves MCP: a copy with the rules for each tool, under its name or `*` for any other. */
  withTools(tools: Record<string, Rules>): Policy {
    if (![Object.prototype, null].includes(Object.getPrototypeOf(tools))) {
      throw new ConfigError('tools: expected a plain object, from the name of each tool to its rules')
    }
    const [copy, each] = [new Policy({}), Object.values(tools).map((rules) => new Policy(rules))]
    hold(copy, call('verifier.with_tools', [this, ...each], { names: Object.keys(tools) }))
    return copy
  }
}

const FROM_FILE = Symbol()
const MAX_DESCRIBED = 4096

/**
 * Admits agents. Make one and share it: it holds the caches and the record of used credentials.
 *
 * @example new Verifier({ mlauth: {}, agentId: {}, policy: { minReputation: 50 } })
 */
export class Verifier {
  readonly #handle: Handle
  readonly #options: VerifierOptions
  readonly #headerNames: ReadonlySet<string> | null
  /** One bit for each length that those names have. It rules most headers out before their case is lowered. */
  readonly #nameLengths: number
  readonly #maxBodyBytes: number
  readonly #bodySigners: string[]
  /** Each keeps its decision, so that no other identity can come to have its number. */
  readonly #described = new Map<number, { fields: IdentityFields; decision: Handle }>()

  constructor(config: Config & VerifierOptions = {}) {
    const { onDecision, clock, [FROM_FILE]: path, ...settings } = config as typeof config & { [FROM_FILE]?: string }
    const handle: Handle =
      path === undefined ? configure('verifier.new', [], settings) : call('verifier.from_file', [], { path })
    hold(this, handle)
    this.#handle = handle
    this.#options = { onDecision, clock }
    const description: { headerNames: string[] | null; maxBodyBytes: number; bodySigners: string[] } = call(
      'verifier.describe',
      [this],
    )
    this.#headerNames = description.headerNames && new Set(description.headerNames)
    this.#nameLengths = description.headerNames?.reduce((bits, name) => bits | (1 << name.length), 0) ?? -1
    this.#maxBodyBytes = description.maxBodyBytes
    this.#bodySigners = description.bodySigners
  }

  /** Reads a TOML or JSON configuration, whose keys are in snake case. */
  static fromFile(path: string, options: VerifierOptions = {}): Verifier {
    return new Verifier({ ...options, [FROM_FILE]: String(path) } as Config)
  }

  /** Gives the sender's identity, or rejects with an `AuthError`. It leaves this thread only for the network. */
  async verify(request: RequestInput): Promise<Identity> {
    return this.decide(this.head(request), request)
  }

  /** Fetches every key set ahead of the first request, and reports the keys that each holds and skips. */
  warmUp(): Promise<KeySetReport[]> {
    return callAsync('verifier.warm_up', [this])
  }

  /** A new challenge, for a route with `requireChallenge`. It is good once, for 5 minutes. */
  issueChallenge(): Promise<string> {
    return callAsync('verifier.issue_challenge', [this])
  }

  /** What it has decided so far. */
  counters(): Counters {
    return call('verifier.counters', [this])
  }

  /** The counters and a histogram of the time taken, in Prometheus's text format. */
  metrics(): string {
    return call('verifier.metrics', [this])
  }

  /** `auth.md` and the metadata. Without a `publicUrl`, they take their origin from `requestUrl`. */
  documents(requestUrl = ''): Document[] {
    return call('verifier.documents', [this], { url: requestUrl })
  }

  /** Makes every 401 point to the documents, and gives the paths to serve them at. */
  publishDocuments(): string[] {
    return call('verifier.publish_documents', [this])
  }

  /** @internal It gives a promise only if it has to wait. `admitted` is what it has already made of the same request. */
  decide(head: Head, given: Given, admitted?: Identity): Identity | Promise<Identity> {
    const { body, payload, policy, storedKey } = given
    const nowMs = (given.now ?? this.#options.clock?.())?.getTime()
    if (Number.isNaN(nowMs)) throw new InvalidInputError('the time is an invalid date')
    if (payload != null && typeof payload !== 'string') throw new TypeError('the payload must be a string')
    const request = {
      verifier: this.#handle,
      head: `${given.bodyState ?? ''}\0${head}`,
      body: body == null ? undefined : toBytes(body),
      payload: payload ?? undefined,
      nowMs,
      policy: policy && handleOf(policy),
      storedKey: storedKey === undefined ? undefined : handleOf(storedKey),
      admitted: admitted && identityHandle(admitted),
    }
    let verdict: Verdict
    try {
      verdict = verify(request)
    } catch (error) {
      rethrow(error)
    }
    if (typeof verdict === 'number') return this.#repeat(verdict)
    if ('then' in verdict) return verdict.finally(passOnLogs).then((decision) => this.#conclude(decision), rethrow)
    return this.#conclude(verdict)
  }

  /** @internal */
  needs(head: Head, { body, bodyState }: Given, admitted?: Identity): Needs {
    return needs({
      verifier: this.#handle,
      head: `${bodyState ?? ''}\0${head}`,
      body: body == null ? undefined : toBytes(body),
      admitted: admitted && identityHandle(admitted),
    })
  }

  #conclude(decision: Handle): Identity {
    const { onDecision } = this.#options
    const report = onDecision && native.report(decision)
    if (report) tell(() => onDecision(JSON.parse(report)))
    const outcome = native.outcome(decision)
    if (outcome.startsWith('{')) throw fromJson(outcome)
    return makeIdentity(JSON.parse(outcome), decision)
  }

  /** The core has made every check. Only the description of its answer is reused. */
  #repeat(likeness: number): Identity {
    if (this.#options.onDecision) return this.#conclude(native.lastDecision())
    let known = this.#described.get(likeness)
    if (!known) {
      const decision = native.lastDecision()
      known = { fields: JSON.parse(native.outcome(decision)), decision }
      if (this.#described.size >= MAX_DESCRIBED) this.#described.clear()
      this.#described.set(likeness, known)
    }
    return makeIdentity(known.fields, known.decision)
  }

  /** @internal */
  get maxBodyBytes(): number {
    return this.#maxBodyBytes
  }

  /** @internal */
  head({ method, url, urlState, documentsAt, headers }: HostedRequest): Head {
    let head = `${field(method)}\0${field(url)}\0${urlState ?? ''}\0${field(documentsAt ?? '')}`
    if (Symbol.iterator in headers) {
      for (const [name, value] of headers as Iterable<readonly [string, HeaderValue]>) {
        if (this.reads(name)) head += lines(name, value)
      }
    } else {
      for (const name of Object.keys(headers)) if (this.reads(name)) head += lines(name, headers[name])
    }
    return head
  }

  /** @internal False rules out a signature in the headers that covers the body, without a call to the core. */
  maySignBody(headers: Record<string, unknown>): boolean {
    return this.#bodySigners.some((name) => headers[name] !== undefined)
  }

  /** @internal Whether some scheme reads this header. */
  reads(name: string): boolean {
    return (this.#nameLengths & (1 << name.length)) !== 0 && (this.#headerNames?.has(name.toLowerCase()) ?? true)
  }
}

function lines(name: string, value: HeaderValue): string {
  if (value == null) return ''
  if (Array.isArray(value)) return value.map((line) => lines(name, line)).join('')
  return `\0${field(name)}\0${typeof value === 'number' ? value : field(value as string)}`
}

/** A NUL in the sender's text would otherwise begin another header. */
function field(text: string): string {
  if (typeof text !== 'string') throw new TypeError('the method, the URL and each header must be a string')
  return text.includes('\0') ? text.replaceAll('\0', '\uFFFD') : text
}
