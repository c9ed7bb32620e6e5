import { call, toJson } from './bridge.js'
import type { PublicKey } from './keys.js'
import type { Inspection, NewApiKey } from './results.js'
import type { Secret } from './secret.js'

/**
 * The RFC 8785 form of a value.
 *
 * @example canonicalJson({ b: 1.0, a: null }) === '{"a":null,"b":1}'
 */
export function canonicalJson(value: unknown): string {
  return call('tools.canonical_json', [], { text: toJson(value) })
}

/** Decodes a token, header lines or an MLAuth body, and says what is wrong with it. It admits nobody. */
export function inspect(credential: string, { key, payload }: { key?: PublicKey; payload?: string } = {}): Inspection {
  return call('tools.inspect', key ? [key] : [], { credential, payload })
}

/** A key to show once, and the digest to keep in `apiKeys`. */
export function generateApiKey(prefix: string, environment: 'live' | 'sandbox' = 'live'): NewApiKey {
  return call('tools.generate_api_key', [], { prefix, environment })
}

/** The digest of a key that already exists. */
export function apiKeyDigest(key: Secret | string): string {
  return call('tools.api_key_digest', [], { key })
}
