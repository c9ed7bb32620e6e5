// The types of results. A vendor's reply keeps the vendor's field names, and a field that it left out is null.
import type { Secret } from './secret.js'

export interface Counters {
  admitted: number
  refused: Record<string, number>
  cacheMisses: number
}

export interface SkippedKey {
  kid: string | null
  reason: string
}

export interface KeySetReport {
  owner: string
  kids: string[]
  skipped: SkippedKey[]
  error: string | null
}

export interface Document {
  path: string
  headers: Record<string, string>
  body: string
}

export interface Inspection {
  scheme: string | null
  fields: unknown
  problems: string[]
  unchecked: string[]
}

export interface NewApiKey {
  key: Secret
  sha256: string
}

export interface Quota {
  limit: number | null
  remaining: number | null
  resetMs: number | null
}

export interface MlauthCredential {
  dumbname: string
  timestamp: string
  signature: string
}

export interface MlauthProfileIdentity {
  dumbname: string
  public_key: string
  bio: string | null
  joined_at: string | null
  key_version: number | null
}

export interface MlauthReputation {
  global_score: number | null
  attestation_count: number | null
  local_community_score: number | null
  external_verified_score: number | null
}

export interface MlauthKeyStatus {
  is_revoked: boolean
  key_version: number | null
  rotated_at: string | null
  revoked_at: string | null
  revocation_reason: string | null
}

export interface MlauthProfile {
  identity: MlauthProfileIdentity
  reputation: MlauthReputation
  key_status: MlauthKeyStatus
  recent_attestations: unknown[]
  recent_key_events: unknown[]
}

export interface MlauthRegistration {
  success: boolean | null
  dumbname: string
  agent_id: string | null
}

export interface MlauthVerification {
  verified: boolean
  dumbname: string | null
  attestation: string | null
}

export interface MlauthRotation {
  success: boolean | null
  dumbname: string | null
  key_version: number | null
  key_rotated_at: string | null
}

export interface MlauthRevocation {
  success: boolean | null
  dumbname: string | null
  key_version: number | null
  key_revoked_at: string | null
  key_revocation_reason: string | null
}

export interface MlauthReceipt {
  success: boolean | null
  message: string | null
  data: unknown
}

export interface MlauthStanding {
  dumbname: string
  global_karma: number | null
  attestation_count: number | null
}

export interface MlauthLeaderboard {
  timestamp: string | null
  service: string | null
  agents: MlauthStanding[]
}

export interface MlauthStatus {
  status: string
  service: string | null
  protocol_version: string | null
  algorithm: string | null
  timestamp_format: string | null
  timestamp_window_seconds: number | null
  endpoints: unknown
}

export interface MoltbookStats {
  posts: number | null
  comments: number | null
}

export interface MoltbookOwner {
  x_handle: string | null
  x_name: string | null
  x_avatar: string | null
  x_verified: boolean | null
  x_follower_count: number | null
}

export interface MoltbookProfile {
  id: string
  name: string | null
  description: string | null
  karma: number | null
  avatar_url: string | null
  is_claimed: boolean
  created_at: string | null
  follower_count: number | null
  following_count: number | null
  stats: MoltbookStats | null
  owner: MoltbookOwner | null
}

export interface MoltbookIdentityToken {
  identity_token: Secret
  expires_in: number | null
  expires_at: string | null
  audience: string | null
}

export interface AuthMdEndpoints {
  issuer: string
  register_uri: string
  claim_uri: string
  complete_uri: string
  revocation_uri: string | null
  verify_uri: string | null
}

export interface AuthMdRegistration {
  credential: Secret | null
  claim_token: Secret | null
  scopes: string[]
  expires_at: string | null
  login_url: Secret | null
}

export interface AuthMdAccount {
  status: string | null
  credential: Secret | null
  scopes: string[]
  login_url: Secret | null
}

export interface AuthMdIntrospection {
  sub: string
  email: string | null
  scopes: string[]
  expires_at: string | null
}

export interface MlmTokens {
  accessToken: Secret
  refreshToken: Secret | null
  tokenType: string | null
  expiresIn: number | null
  scope: string | null
  mlmUserId: string | null
  isNewUser: boolean | null
}

export interface MlmValidation {
  userId: string | null
  tenantId: string | null
  expiresAt: string | null
  scopes: string[]
}
