import { inspect, types } from 'node:util'
import { type Bytes, call, handleOf, hold, toJson, wrap } from './bridge.js'
import type { SkippedKey } from './results.js'
import { Secret } from './secret.js'

export type KeyType = 'secp256k1' | 'Ed25519' | 'P-256' | 'P-384' | 'P-521' | 'RSA'
export type KeyText = Bytes | Secret | object
export type Jwk = Record<string, string>

/** A public key, parsed once. */
export class PublicKey {
  private constructor() {}

  /** Reads PEM, DER or a JWK, in any encoding that a file or an environment variable gives it. */
  static parse(contents: KeyText): PublicKey {
    return wrap(PublicKey, call('public_key.parse', [], {}, keyBytes(contents)))
  }

  static fromFile(path: string): PublicKey {
    return wrap(PublicKey, call('public_key.from_file', [], { path }))
  }

  get keyType(): KeyType {
    return call('public_key.key_type', [this])
  }

  /** The hex SHA-256 of the DER, which is how AgentID names an agent. */
  get fingerprint(): string {
    return call('public_key.fingerprint', [this])
  }

  /** The RFC 7638 thumbprint. */
  get thumbprint(): string {
    return call('public_key.thumbprint', [this])
  }

  toPem(): string {
    return call('public_key.to_pem', [this])
  }

  toJwk(): Jwk {
    return call('public_key.to_jwk', [this])
  }

  /** Throws an `AuthError` unless the signature, in the form that JOSE uses, is good. */
  verify(message: Bytes, signature: Uint8Array, algorithm?: string): void {
    call('public_key.verify', [this], { signature: [...signature], algorithm }, message)
  }

  [inspect.custom](): string {
    return `PublicKey(${this.keyType}, ${this.fingerprint})`
  }
}

/** A private key. The secret leaves only through `save` and the `export` methods. */
export class PrivateKey {
  private constructor() {}

  static generate(keyType: KeyType): PrivateKey {
    return wrap(PrivateKey, call('private_key.generate', [], { keyType }))
  }

  /** Reads PKCS#8, SEC1, PKCS#1 or a JWK, in any encoding that a file or an environment variable gives it. */
  static parse(contents: KeyText): PrivateKey {
    return wrap(PrivateKey, call('private_key.parse', [], {}, keyBytes(contents)))
  }

  static fromFile(path: string): PrivateKey {
    return wrap(PrivateKey, call('private_key.from_file', [], { path }))
  }

  get keyType(): KeyType {
    return this.publicKey.keyType
  }

  get publicKey(): PublicKey {
    return wrap(PublicKey, call('private_key.public_key', [this]))
  }

  /** Writes PKCS#8 PEM with mode 0600, whole or not at all, and never over an existing file. */
  save(path: string): void {
    call('private_key.save', [this], { path })
  }

  exportPem(): string {
    return call('private_key.export_pem', [this])
  }

  exportJwk(): Jwk {
    return call('private_key.export_jwk', [this])
  }

  /** A signature in the form that JOSE uses, by default under the key's usual algorithm. */
  sign(message: Bytes, algorithm?: string): Uint8Array {
    return call('private_key.sign', [this], { algorithm }, message)
  }

  [inspect.custom](): string {
    return `PrivateKey(${this.keyType}, ${this.publicKey.fingerprint})`
  }
}

/** A JSON Web Key Set. It cannot hold a private part. */
export class KeySet {
  constructor(keys: Iterable<PublicKey> = []) {
    hold(this, call('key_set.new'))
    for (const key of keys) hold(this, handleOf(this.withKey(key)))
  }

  /** A key that cannot be used is `skipped`, and spoils no other. */
  static parse(contents: KeyText): KeySet {
    return wrap(KeySet, call('key_set.parse', [], {}, keyBytes(contents)))
  }

  /** A larger set. The `kid` defaults to the key's thumbprint. */
  withKey(key: PublicKey, options: { kid?: string; algorithm?: string } = {}): KeySet {
    return wrap(KeySet, call('key_set.with_key', [this, key], options))
  }

  /** The `kid` and the key of each usable member. */
  get keys(): [kid: string, key: PublicKey][] {
    return this.toJSON().keys.map((jwk) => [String(jwk.kid), PublicKey.parse(jwk)])
  }

  get skipped(): SkippedKey[] {
    return call('key_set.skipped', [this])
  }

  /** The document to publish. */
  toJSON(): { keys: Jwk[] } {
    return call('key_set.to_json', [this])
  }
}

function keyBytes(contents: KeyText): Bytes {
  if (contents instanceof Secret) return contents.expose()
  if (typeof contents === 'string' || types.isUint8Array(contents) || types.isArrayBuffer(contents)) return contents
  // An environment variable that is not set should read as an empty key.
  return contents == null ? '' : toJson(contents)
}
