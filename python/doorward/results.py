"""The types of results. A vendor's reply keeps the vendor's field names, and a field that it left out is None."""

from __future__ import annotations

from typing import Any, TypedDict

from ._secret import Secret


class Counters(TypedDict):
    admitted: int
    refused: dict[str, int]
    cache_misses: int


class SkippedKey(TypedDict):
    kid: str | None
    reason: str


class KeySetReport(TypedDict):
    owner: str
    kids: list[str]
    skipped: list[SkippedKey]
    error: str | None


class Document(TypedDict):
    path: str
    headers: dict[str, str]
    body: str


class Inspection(TypedDict):
    scheme: str | None
    fields: Any
    problems: list[str]
    unchecked: list[str]


class NewApiKey(TypedDict):
    key: Secret
    sha256: str


class Quota(TypedDict):
    limit: int | None
    remaining: int | None
    reset_ms: int | None


class MlauthCredential(TypedDict):
    dumbname: str
    timestamp: str
    signature: str


class MlauthProfileIdentity(TypedDict):
    dumbname: str
    public_key: str
    bio: str | None
    joined_at: str | None
    key_version: int | None


class MlauthReputation(TypedDict):
    global_score: float | None
    attestation_count: int | None
    local_community_score: float | None
    external_verified_score: float | None


class MlauthKeyStatus(TypedDict):
    is_revoked: bool
    key_version: int | None
    rotated_at: str | None
    revoked_at: str | None
    revocation_reason: str | None


class MlauthProfile(TypedDict):
    identity: MlauthProfileIdentity
    reputation: MlauthReputation
    key_status: MlauthKeyStatus
    recent_attestations: list[Any]
    recent_key_events: list[Any]


class MlauthRegistration(TypedDict):
    success: bool | None
    dumbname: str
    agent_id: str | None


class MlauthVerification(TypedDict):
    verified: bool
    dumbname: str | None
    attestation: str | None


class MlauthRotation(TypedDict):
    success: bool | None
    dumbname: str | None
    key_version: int | None
    key_rotated_at: str | None


class MlauthRevocation(TypedDict):
    success: bool | None
    dumbname: str | None
    key_version: int | None
    key_revoked_at: str | None
    key_revocation_reason: str | None


class MlauthReceipt(TypedDict):
    success: bool | None
    message: str | None
    data: Any


class MlauthStanding(TypedDict):
    dumbname: str
    global_karma: float | None
    attestation_count: int | None


class MlauthLeaderboard(TypedDict):
    timestamp: str | None
    service: str | None
    agents: list[MlauthStanding]


class MlauthStatus(TypedDict):
    status: str
    service: str | None
    protocol_version: str | None
    algorithm: str | None
    timestamp_format: str | None
    timestamp_window_seconds: int | None
    endpoints: Any


class MoltbookStats(TypedDict):
    posts: int | None
    comments: int | None


class MoltbookOwner(TypedDict):
    x_handle: str | None
    x_name: str | None
    x_avatar: str | None
    x_verified: bool | None
    x_follower_count: int | None


class MoltbookProfile(TypedDict):
    id: str
    name: str | None
    description: str | None
    karma: int | None
    avatar_url: str | None
    is_claimed: bool
    created_at: str | None
    follower_count: int | None
    following_count: int | None
    stats: MoltbookStats | None
    owner: MoltbookOwner | None


class MoltbookIdentityToken(TypedDict):
    identity_token: Secret
    expires_in: int | None
    expires_at: str | None
    audience: str | None


class AuthMdEndpoints(TypedDict):
    issuer: str
    register_uri: str
    claim_uri: str
    complete_uri: str
    revocation_uri: str | None
    verify_uri: str | None


class AuthMdRegistration(TypedDict):
    credential: Secret | None
    claim_token: Secret | None
    scopes: list[str]
    expires_at: str | None
    login_url: Secret | None


class AuthMdAccount(TypedDict):
    status: str | None
    credential: Secret | None
    scopes: list[str]
    login_url: Secret | None


class AuthMdIntrospection(TypedDict):
    sub: str
    email: str | None
    scopes: list[str]
    expires_at: str | None


class MlmTokens(TypedDict):
    accessToken: Secret
    refreshToken: Secret | None
    tokenType: str | None
    expiresIn: int | None
    scope: str | None
    mlmUserId: str | None
    isNewUser: bool | None


class MlmValidation(TypedDict):
    userId: str | None
    tenantId: str | None
    expiresAt: str | None
    scopes: list[str]
