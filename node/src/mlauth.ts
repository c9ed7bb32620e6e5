import { type Bytes, call, callAsync, configure, hold, wrap } from './bridge.js'
import { PrivateKey, type PublicKey } from './keys.js'
import type * as results from './results.js'
import type { HttpConfig } from './settings.js'
import { LocalSigner, type SignedHeaders } from './signers.js'

/** An MLAuth identity. Its `headers` sign the body, or the path if there is none. */
export class MlauthSigner extends LocalSigner {
  constructor(dumbname: string, key: PrivateKey) {
    super()
    hold(this, call('mlauth.new', [key], { dumbname }))
  }

  /** A new key, which has yet to be registered. */
  static generate(dumbname?: string): MlauthSigner {
    return wrap(MlauthSigner, call('mlauth.generate', [], { dumbname }))
  }

  /** Reads `private.pem` and `dumbname.txt`, by default from `~/.mlauth`. */
  static load(folder?: string): MlauthSigner {
    return wrap(MlauthSigner, call('mlauth.load', [], { folder }))
  }

  /** Gives the folder. It never replaces an identity. */
  save(folder?: string): string {
    return call('mlauth.save', [this], { folder })
  }

  get dumbname(): string {
    return call('mlauth.dumbname', [this])
  }

  get key(): PrivateKey {
    return wrap(PrivateKey, call('mlauth.key', [this]))
  }

  /** A payload that begins `ROTATE_KEY:` or `REVOKE_KEY:` is refused, since its author would own the identity. */
  sign(payload: Bytes, options: { timestamp?: string } = {}): results.MlauthCredential {
    return call('mlauth.sign', [this], options, payload)
  }

  /** A JSON body with the credential. The signature covers the message, and not the other fields. */
  body(message = '', fields?: Record<string, unknown>): results.MlauthCredential & Record<string, unknown> {
    return call('mlauth.body', [this], { message, fields })
  }

  /** Headers for a route that names its own payload. */
  payloadHeaders(payload: Bytes): SignedHeaders {
    return Object.fromEntries(call<[string, string][]>('mlauth.payload_headers', [this], {}, payload))
  }
}

/** An agent's name and key, from the service's own records. `verify` then admits that agent alone. */
export class MlauthStoredKey {
  constructor(
    readonly dumbname: string,
    key: PublicKey,
  ) {
    hold(this, call('mlauth.stored_key', [key], { dumbname }))
  }
}

export interface ServiceListing {
  name: string
  websiteUrl: string
  imageUrl?: string
  skillMdUrl?: string
  infoBlock?: string
}

export interface Attestation {
  providerName: string
  agentId: string
  /** From -5 to 5. */
  scoreChange: number
  reason: string
  externalRef?: string
}

/** The MLAuth registry, by default the public one. */
export class MlauthRegistry {
  constructor(baseUrl?: string, options: { http?: HttpConfig } = {}) {
    hold(this, configure('registry.new', [], { ...options, baseUrl }))
  }

  /** Keep the `agent_id`: attestations need it, and no other call gives it. */
  register(key: PublicKey, dumbname?: string, options: { bio?: string } = {}): Promise<results.MlauthRegistration> {
    return callAsync('registry.register', [this, key], { ...options, dumbname })
  }

  agent(dumbname: string): Promise<results.MlauthProfile> {
    return callAsync('registry.agent', [this], { dumbname })
  }

  /** Rejects for a bad signature. It says nothing of revocation or replay. */
  verify(
    { dumbname, timestamp, signature }: results.MlauthCredential,
    message: string,
  ): Promise<results.MlauthVerification> {
    return callAsync('registry.verify', [this], { credential: { dumbname, timestamp, signature }, message })
  }

  /** Store the new key first, or use `rotateSaved`. */
  rotateKey(signer: MlauthSigner, newKey: PublicKey): Promise<results.MlauthRotation> {
    return callAsync('registry.rotate_key', [this, signer, newKey])
  }

  /** Gives the identity on disk a new key. If it is cut off, both keys are there and a second call finishes. */
  async rotateSaved(folder?: string): Promise<MlauthSigner> {
    return wrap(MlauthSigner, await callAsync('registry.rotate_saved', [this], { folder }))
  }

  revokeKey(signer: MlauthSigner, reason?: string): Promise<results.MlauthRevocation> {
    return callAsync('registry.revoke_key', [this, signer], { reason })
  }

  /** The website must serve `mlauthDomainProof(signer.dumbname)` at `/mlauth.json`. */
  registerService(signer: MlauthSigner, listing: ServiceListing): Promise<results.MlauthReceipt> {
    return callAsync('registry.register_service', [this, signer], { listing })
  }

  /** Awards karma, signed by the provider's administrator. */
  attestKarma(signer: MlauthSigner, attestation: Attestation): Promise<results.MlauthReceipt> {
    return callAsync('registry.attest_karma', [this, signer], { attestation })
  }

  leaderboard(limit?: number): Promise<results.MlauthLeaderboard> {
    return callAsync('registry.leaderboard', [this], { limit })
  }

  status(): Promise<results.MlauthStatus> {
    return callAsync('registry.status', [this])
  }

  /** The rate limit that the registry last reported. */
  get quota(): results.Quota | null {
    return call('registry.quota', [this])
  }
}

/** The text of `/mlauth.json`, by which a website names its administrator. */
export function mlauthDomainProof(dumbname: string): string {
  return call('mlauth.domain_proof', [], { dumbname })
}

/** The link to the registry's page that tells agents how to call `endpoint`. */
export function mlauthInstructionsUrl(app: string, endpoint: string, options: { baseUrl?: string } = {}): string {
  return call('mlauth.instructions_url', [], { ...options, app, endpoint })
}
