"""The types of the configuration, for editors and type checkers. The core is what checks it."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypedDict

if TYPE_CHECKING:
    from ._keys import KeySet
    from ._secret import Secret


class Mlauth(TypedDict, total=False):
    base_url: str
    cache_ttl_secs: int
    remote: bool
    single_use: bool


class _Keys(TypedDict, total=False):
    jwks_url: str
    jwks: KeySet | Mapping[str, Any] | str


class Sso(_Keys, total=False):
    issuer: str
    audience: str | Collection[str]
    accept_unbound_id_tokens: bool


class AgentId(TypedDict, total=False):
    max_age_secs: int
    clock_skew_secs: int
    single_use: bool
    sso: Sso


class Jwt(_Keys, total=False):
    issuer: str
    audience: str | Collection[str]
    profile: Literal["access", "id_jag"]
    clock_skew_secs: int
    require_dpop: bool
    tenants: Collection[str]
    audience_claim: str
    required_claims: Mapping[str, Any]
    max_lifetime_secs: int


class Moltbook(TypedDict, total=False):
    base_url: str
    app_key: Secret | str
    audience: str
    cache_ttl_secs: int
    stale_secs: int


class AuthMd(TypedDict, total=False):
    base_url: str
    api_key: Secret | str
    cache_ttl_secs: int


class ApiKey(TypedDict, total=False):
    name: str
    sha256: str
    scopes: Collection[str]


class ApiKeys(TypedDict, total=False):
    header: str
    environment: Literal["live", "sandbox"]
    keys: Collection[ApiKey]


class WebBotAuth(_Keys, total=False):
    agent: str
    max_lifetime_secs: int
    clock_skew_secs: int
    allow_test_keys: bool


class KeySets(TypedDict, total=False):
    ttl_secs: int
    min_ttl_secs: int
    max_ttl_secs: int
    stale_secs: int
    cooldown_secs: int


class RateLimit(TypedDict, total=False):
    requests: int
    per_secs: int
    name: str


class Rules(TypedDict, total=False):
    min_reputation: float
    require_owner: bool
    scopes: Collection[str]
    schemes: Collection[str]
    allow: Collection[str]
    deny: Collection[str]
    allow_owners: Collection[str]
    deny_owners: Collection[str]
    rate_limit: RateLimit


class Store(TypedDict, total=False):
    redis_url: Secret | str
    key_prefix: str
    ca_file: str | os.PathLike[str]
    timeout_ms: int
    max_records: int


class Limits(TypedDict, total=False):
    max_header_bytes: int
    max_body_bytes: int


class Http(TypedDict, total=False):
    timeout_secs: float
    retries: int
    max_reply_bytes: int
    ca_file: str | os.PathLike[str]
    user_agent: str


class Config(TypedDict, total=False):
    public_url: str
    service_name: str
    mlauth: Mlauth
    agent_id: AgentId
    jwt: Jwt | list[Jwt]
    moltbook: Moltbook
    auth_md: AuthMd
    api_keys: ApiKeys
    web_bot_auth: WebBotAuth | list[WebBotAuth]
    key_sets: KeySets
    policy: Rules
    store: Store
    limits: Limits
    http: Http
