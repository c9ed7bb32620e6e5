import type { ErrorCode } from './codes.js'
import * as errors from './errors.js'

const BY_CODE: Record<ErrorCode, new (message: string) => errors.DoorwardError> = {
  invalid_config: errors.ConfigError,
  invalid_key: errors.InvalidKeyError,
  invalid_input: errors.InvalidInputError,
  io: errors.FileError,
  internal: errors.InternalError,
  bad_request: errors.BadRequestError,
  unauthorized: errors.UnauthorizedError,
  invalid_api_key: errors.InvalidApiKeyError,
  plan_limit: errors.PlanLimitError,
  forbidden: errors.ForbiddenError,
  not_found: errors.NotFoundError,
  conflict: errors.ConflictError,
  rate_limited: errors.RateLimitedError,
  unavailable: errors.UnavailableError,
  wrong_environment: errors.WrongEnvironmentError,
}

/** Builds the error that the native module describes. */
export function fromJson(text: string): errors.DoorwardError {
  const { auth, other } = JSON.parse(text)
  if (auth) {
    const headers = Object.fromEntries<string>(auth.headers)
    return new errors.AuthError(auth.status, auth.code, auth.message, headers, auth.upstream_code, auth.body)
  }
  const error = new BY_CODE[other.code as ErrorCode](other.message)
  if (!(error instanceof errors.ServiceError)) return error
  const { status, upstream_code: upstreamCode, retry_after_secs: retryAfterSecs } = other
  return Object.assign(error, { status, upstreamCode, retryAfterSecs })
}

export function rethrow(thrown: unknown): never {
  const message = (thrown as Error).message
  if (message.startsWith('{"')) throw fromJson(message)
  throw new errors.InternalError(message)
}
