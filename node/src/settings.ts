// The types of the configuration. The core is what checks it.
import type { KeySet } from './keys.js'
import type { Secret } from './secret.js'

type List = readonly string[] | ReadonlySet<string>

export interface MlauthConfig {
  baseUrl?: string
  cacheTtlSecs?: number
  remote?: boolean
  singleUse?: boolean
}

interface Keys {
  jwksUrl?: string
  jwks?: KeySet | { keys: readonly object[] } | string
}

export interface AgentIdConfig {
  maxAgeSecs?: number
  clockSkewSecs?: number
  singleUse?: boolean
  sso?: Keys & { issuer?: string; audience?: string | List; acceptUnboundIdTokens?: boolean }
}

export interface JwtConfig extends Keys {
  issuer: string
  audience: string | List
  profile?: 'access' | 'id_jag'
  clockSkewSecs?: number
  requireDpop?: boolean
  tenants?: List
  audienceClaim?: string
  requiredClaims?: Record<string, unknown>
  maxLifetimeSecs?: number
}

export interface MoltbookConfig {
  baseUrl?: string
  appKey?: Secret | string
  audience?: string
  cacheTtlSecs?: number
  staleSecs?: number
}

export interface AuthMdConfig {
  baseUrl: string
  apiKey: Secret | string
  cacheTtlSecs?: number
}

export interface ApiKeysConfig {
  header?: string
  environment?: 'live' | 'sandbox'
  keys?: readonly { name: string; sha256: string; scopes?: List }[]
}

export interface WebBotAuthConfig extends Keys {
  agent: string
  maxLifetimeSecs?: number
  clockSkewSecs?: number
  allowTestKeys?: boolean
}

export interface Rules {
  minReputation?: number
  requireOwner?: boolean
  scopes?: List
  schemes?: List
  allow?: List
  deny?: List
  allowOwners?: List
  denyOwners?: List
  rateLimit?: { requests: number; perSecs: number; name?: string }
}

export interface HttpConfig {
  timeoutSecs?: number
  retries?: number
  maxReplyBytes?: number
  caFile?: string
  userAgent?: string
}

export interface Config {
  publicUrl?: string
  serviceName?: string
  mlauth?: MlauthConfig
  agentId?: AgentIdConfig
  jwt?: JwtConfig | readonly JwtConfig[]
  moltbook?: MoltbookConfig
  authMd?: AuthMdConfig
  apiKeys?: ApiKeysConfig
  webBotAuth?: WebBotAuthConfig | readonly WebBotAuthConfig[]
  keySets?: { ttlSecs?: number; minTtlSecs?: number; maxTtlSecs?: number; staleSecs?: number; cooldownSecs?: number }
  policy?: Rules
  store?: { redisUrl?: Secret | string; keyPrefix?: string; caFile?: string; timeoutMs?: number; maxRecords?: number }
  limits?: { maxHeaderBytes?: number; maxBodyBytes?: number }
  http?: HttpConfig
}
