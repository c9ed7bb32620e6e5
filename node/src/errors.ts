import type { AuthCode } from './codes.js'

/** The base of all that Doorward throws. `code` is for programs, and the message holds no secret. */
export abstract class DoorwardError extends Error {
  abstract readonly code: string

  constructor(message: string) {
    super(message)
    Object.defineProperty(this, 'name', { value: new.target.name, configurable: true, writable: true })
  }
}

/** A refused request: answer with `status`, `headers` and `body`. */
export class AuthError extends DoorwardError {
  readonly #body: AuthError['body'] | undefined

  constructor(
    readonly status: number,
    readonly code: AuthCode,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
    readonly upstreamCode: string | null = null,
    body?: AuthError['body'],
  ) {
    super(message)
    this.#body = body
  }

  get body(): { error: string; code: AuthCode } {
    return { error: this.message, code: this.code, ...this.#body }
  }
}

/** The configuration cannot be used. */
export class ConfigError extends DoorwardError {
  readonly code = 'invalid_config'
}

/** A key cannot be read, or is the wrong key for the job. */
export class InvalidKeyError extends DoorwardError {
  readonly code = 'invalid_key'
}

/** An argument was refused before anything was signed or sent. */
export class InvalidInputError extends DoorwardError {
  readonly code = 'invalid_input'
}

/** A file could not be read or written. */
export class FileError extends DoorwardError {
  readonly code = 'io'
}

/** A fault in Doorward or the operating system. */
export class InternalError extends DoorwardError {
  readonly code = 'internal'
}

/** A call to a hosted service failed. `status` is null if there was no answer. */
export abstract class ServiceError extends DoorwardError {
  readonly status: number | null = null
  readonly upstreamCode: string | null = null
  readonly retryAfterSecs: number | null = null
}

/** 400, or a 4xx that has no class of its own. */
export class BadRequestError extends ServiceError {
  readonly code = 'bad_request'
}

/** 401. */
export class UnauthorizedError extends ServiceError {
  readonly code: 'unauthorized' | 'invalid_api_key' = 'unauthorized'
}

/** 401, because the service does not know the API key. */
export class InvalidApiKeyError extends UnauthorizedError {
  override readonly code = 'invalid_api_key'
}

/** 402. */
export class PlanLimitError extends ServiceError {
  readonly code = 'plan_limit'
}

/** 403. */
export class ForbiddenError extends ServiceError {
  readonly code = 'forbidden'
}

/** 404. */
export class NotFoundError extends ServiceError {
  readonly code = 'not_found'
}

/** 409. */
export class ConflictError extends ServiceError {
  readonly code = 'conflict'
}

/** 429. */
export class RateLimitedError extends ServiceError {
  readonly code = 'rate_limited'
}

/** The service is down or answered nonsense. */
export class UnavailableError extends ServiceError {
  readonly code = 'unavailable'
}

/** A live key was answered from the sandbox, or the reverse. */
export class WrongEnvironmentError extends ServiceError {
  readonly code = 'wrong_environment'
}
