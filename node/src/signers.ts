import { type Bytes, call, callAsync, configure, hold, wrap } from './bridge.js'
import { KeySet, PrivateKey } from './keys.js'
import type { Document } from './results.js'
import type { Secret } from './secret.js'

export type SignedHeaders = Record<string, string>

/** Anything that can put a credential on a request. `signedFetch` takes any of them. */
export interface Signer {
  /** The headers for one attempt. Call it again for a retry: most credentials work once. */
  headers(method: string, url: string | URL, body?: Bytes): SignedHeaders | Promise<SignedHeaders>
  /** Whether the headers depend on the body, so that a streamed one has to be read first. */
  readonly signsBody: boolean
}

/** A signer that never needs the network. */
export class LocalSigner implements Signer {
  protected constructor() {}

  headers(method: string, url: string | URL, body?: Bytes): SignedHeaders {
    return Object.fromEntries(call<[string, string][]>('signer.headers', [this], { method, url }, body))
  }

  get signsBody(): boolean {
    return call('signer.signs_body', [this])
  }
}

/** A signer that holds a token, and renews it before it expires. */
export class RenewingSigner implements Signer {
  protected constructor() {}

  async headers(method: string, url: string | URL, body?: Bytes): Promise<SignedHeaders> {
    return Object.fromEntries(await callAsync<[string, string][]>('signer.headers', [this], { method, url }, body))
  }

  get signsBody(): boolean {
    return call('signer.signs_body', [this])
  }
}

/** A credential that is the same on every request. */
export class StaticCredential extends LocalSigner {
  static bearer(token: Secret | string): StaticCredential {
    return wrap(StaticCredential, call('signer.bearer', [], { token }))
  }

  /** By default in `x-tenant-api-key`. */
  static apiKey(key: Secret | string, options: { header?: string } = {}): StaticCredential {
    return wrap(StaticCredential, call('signer.api_key', [], { ...options, key }))
  }
}

export type AgentIdForm = 'token' | 'proof' | 'embedded' | 'dpop'

export interface OwnerSession {
  owner?: string
  /** For the forms `proof` and `embedded`. */
  idToken?: Secret | string
  /** For the form `dpop`. */
  accessToken?: Secret | string
  form?: AgentIdForm
}

/** An Alien AgentID agent: an Ed25519 key, and perhaps an owner. */
export class AgentIdSigner extends LocalSigner {
  constructor(key: PrivateKey) {
    super()
    hold(this, call('agent_id.new', [key]))
  }

  static generate(): AgentIdSigner {
    return wrap(AgentIdSigner, call('agent_id.generate'))
  }

  /** Reads the vendor's state: by default `AGENT_ID_STATE_DIR`, or else `~/.agent-id`. */
  static load(folder?: string, options: { form?: AgentIdForm } = {}): AgentIdSigner {
    return wrap(AgentIdSigner, call('agent_id.load', [], { ...options, folder }))
  }

  /** The same agent with an owner. */
  withOwner({ form, ...session }: OwnerSession): AgentIdSigner {
    return wrap(AgentIdSigner, call('agent_id.with_owner', [this], { session, form }))
  }

  /** Writes the key as the vendor's tool does, and gives the folder. It never replaces a key. */
  save(folder?: string): string {
    return call('agent_id.save', [this], { folder })
  }

  get key(): PrivateKey {
    return wrap(PrivateKey, call('agent_id.key', [this]))
  }

  get fingerprint(): string {
    return call('agent_id.fingerprint', [this])
  }

  get owner(): string | null {
    return call('agent_id.owner', [this])
  }

  /** A new token, to follow `AgentID ` in `Authorization`. */
  token(): string {
    return call('agent_id.token', [this])
  }
}

export interface JwtSignerOptions {
  issuer?: string
  audience?: string
  subject?: string
  kid?: string
  algorithm?: string
  lifetimeSecs?: number
  profile?: 'access' | 'id_jag'
  typ?: string
}

/** Issues JWTs and ID-JAGs. As a signer it sends a new one as Bearer with each request. */
export class JwtSigner extends LocalSigner {
  constructor(key: PrivateKey, options: JwtSignerOptions = {}) {
    super()
    hold(this, configure('jwt.new', [key], options))
  }

  /** What `claims` leaves out of `iss`, `aud`, `sub`, `iat`, `exp` and `jti` is filled in. */
  sign(claims?: Record<string, unknown>): string {
    return call('jwt.sign', [this], { claims })
  }

  /** The key set that checks these tokens. */
  get keySet(): KeySet {
    return wrap(KeySet, call('jwt.key_set', [this]))
  }
}

/** Sends an access token with DPoP proofs. Without one, it makes the proofs that a token endpoint asks for. */
export class DpopSigner extends LocalSigner {
  constructor(key: PrivateKey, accessToken?: Secret | string) {
    super()
    hold(this, call('jwt.new_dpop', [key], { accessToken }))
  }

  /** What an issuer writes in `cnf.jkt` to bind a token to this key. */
  get thumbprint(): string {
    return call('jwt.thumbprint', [this])
  }

  proof(method: string, url: string | URL, options: { nonce?: string } = {}): string {
    return call('jwt.proof', [this], { ...options, method, url })
  }
}

/** Signs each request's host, method, path, query and body. `agent` is the origin that serves `directory()`. */
export class WebBotAuthSigner extends LocalSigner {
  constructor(key: PrivateKey, agent: string, options: { form?: 'string' | 'dictionary'; lifetimeSecs?: number } = {}) {
    super()
    hold(this, configure('web_bot_auth.new', [key], { agent, options }))
  }

  /** The key directory, with a response signature that is good for a day. */
  directory(): Document {
    return call('web_bot_auth.directory', [this])
  }
}
