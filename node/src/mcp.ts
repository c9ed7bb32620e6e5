// Protecting a server built with the official MCP SDK.
import { AuthError } from './errors.js'
import { type GuardOptions, type Middleware, type NodeRequest, requireAgent as requireOnly } from './express.js'
import { Identity } from './identity.js'
import type { Rules } from './settings.js'
import { Policy, type Verifier } from './verifier.js'

/** The SDK's `AuthInfo`. */
export interface AuthInfo {
  token: string
  clientId: string
  scopes: string[]
  expiresAt?: number
  extra?: Record<string, unknown>
}

/** The SDK insists on an expiry, and asks again for each request. */
const ADMISSION_SECS = 60

/** Express middleware for every scheme. It sets `req.auth` too, which the SDK's transport hands to tools. */
export function requireAgent<R extends NodeRequest = NodeRequest>(
  verifier: Verifier,
  options: GuardOptions<R> = {},
): Middleware<R> {
  const guard = requireOnly(verifier, options)
  return (request, response, next) =>
    guard(request, response, (error) => {
      if (!error && request.agent) Object.assign(request, { auth: authInfo(request.agent) })
      next(error)
    })
}

/**
 * The SDK's token verifier, for the schemes that arrive as Bearer: JWT and auth.md.
 * The SDK's gate has no 429 and no 503, so it answers both with 500. `requireAgent` answers them properly.
 */
export function tokenVerifier(
  verifier: Verifier,
  rules: Rules = {},
): { verifyAccessToken(token: string): Promise<AuthInfo> } {
  const { OAuthError } = require('@modelcontextprotocol/server')
  const policy = new Policy(rules)
  const codes: Record<number, string> = { 401: 'invalid_token', 409: 'invalid_token', 403: 'insufficient_scope' }
  return {
    async verifyAccessToken(token) {
      try {
        return authInfo(
          await verifier.verify({ method: 'POST', url: '/', headers: { authorization: `Bearer ${token}` }, policy }),
        )
      } catch (error) {
        throw error instanceof AuthError ? new OAuthError(codes[error.status] ?? 'server_error', error.message) : error
      }
    },
  }
}

/** The agent that called a tool, from the handler's context. It throws if the request passed neither of the above. */
export function agentOf(context: { http?: { authInfo?: AuthInfo } }): Identity {
  const agent = context.http?.authInfo?.extra?.agent
  if (agent instanceof Identity) return agent
  throw new AuthError(401, 'missing_credentials', 'no agent was admitted for this request')
}

function authInfo(agent: Identity): AuthInfo {
  const expiresAt = Math.ceil(Date.now() / 1000) + ADMISSION_SECS
  // The token is left out, since this object is printed whole.
  return { token: '', clientId: agent.id, scopes: [...agent.scopes], expiresAt, extra: { agent } }
}
