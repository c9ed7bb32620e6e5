import { type Bytes, call, callAsync, configure, hold, wrap } from './bridge.js'
import type { AuthMdAccount, AuthMdEndpoints, AuthMdIntrospection, AuthMdRegistration, Quota } from './results.js'
import type { Secret } from './secret.js'
import type { HttpConfig } from './settings.js'

/** More fields for the request's body. */
export interface Extra {
  extra?: Record<string, unknown>
}

/** Signs a person up to one NoForm app. */
export class AuthMdClient {
  constructor(baseUrl: string, options: { http?: HttpConfig } = {}) {
    hold(this, configure('auth_md.new', [], { ...options, url: baseUrl }))
  }

  /** From an app's base URL, or from any URL of a service and the `WWW-Authenticate` of its 401. */
  static async discover(
    url: string,
    options: { challenge?: string | null; http?: HttpConfig } = {},
  ): Promise<AuthMdClient> {
    return wrap(AuthMdClient, await callAsync('auth_md.discover', [], { ...options, url }))
  }

  get endpoints(): AuthMdEndpoints {
    return call('auth_md.endpoints', [this])
  }

  /** Begins a sign-up, anonymous unless there is an email. */
  register(options: { email?: string; agentPlatform?: string } & Extra = {}): Promise<AuthMdRegistration> {
    return callAsync('auth_md.register', [this], options)
  }

  /** Has a code sent to the person's inbox. */
  async claim(claimToken: Secret | string, email: string, options: Extra = {}): Promise<void> {
    await callAsync('auth_md.claim', [this], { ...options, claimToken, email })
  }

  complete(claimToken: Secret | string, code: string, options: Extra = {}): Promise<AuthMdAccount> {
    return callAsync('auth_md.complete', [this], { ...options, claimToken, code })
  }

  async revoke(credential: Secret | string, options: Extra = {}): Promise<void> {
    await callAsync('auth_md.revoke', [this], { ...options, credential })
  }

  /** Signs up with an ID-JAG. A second use rejects with a `ConflictError`. */
  signUpVerified(idJag: Secret | string, options: Extra = {}): Promise<AuthMdAccount> {
    return callAsync('auth_md.sign_up_verified', [this], { ...options, idJag })
  }

  /** The rate limit that the app last reported. */
  get quota(): Quota | null {
    return call('auth_md.quota', [this])
  }
}

/** Checks a credential that did not come in a header, as at a `/welcome` page. */
export class AuthMdIntrospector {
  constructor(baseUrl: string, apiKey: Secret | string, options: { http?: HttpConfig } = {}) {
    hold(this, configure('auth_md.new_introspector', [], { ...options, baseUrl, apiKey }))
  }

  /** Null for a credential that is unknown, expired or revoked. An outage rejects. */
  introspect(credential: Secret | string): Promise<AuthMdIntrospection | null> {
    return callAsync('auth_md.introspect', [this], { credential })
  }

  /** The rate limit that the app last reported. */
  get quota(): Quota | null {
    return call('auth_md.introspector_quota', [this])
  }
}

/** Checks `X-NoForm-Signature` over the raw body and gives the event, or throws an `AuthError`. */
export function verifyWebhook(secret: Secret | string, body: Bytes, signature: string | null | undefined): unknown {
  return call('auth_md.verify_webhook', [], { secret, signature }, body)
}

/** The header's value for a body, for testing a handler. */
export function signWebhook(secret: Secret | string, body: Bytes): string {
  return call('auth_md.sign_webhook', [], { secret }, body)
}
