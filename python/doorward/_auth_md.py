"""auth.md as NoForm speaks it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

from ._bridge import Native, call, configure
from ._secret import Secret
from ._workers import awaitable, off_loop

if TYPE_CHECKING:
    from typing_extensions import Self

    from . import results, settings

Extra = Mapping[str, Any] | None


class _Client(Native):
    def __init__(self, base_url: str, *, http: settings.Http | None = None) -> None:
        self._handle = configure("auth_md.new", url=base_url, http=http)

    @property
    def endpoints(self) -> results.AuthMdEndpoints:
        return cast("results.AuthMdEndpoints", call("auth_md.endpoints", self))

    @property
    def quota(self) -> results.Quota | None:
        """The rate limit that the app last reported."""
        return cast("results.Quota | None", call("auth_md.quota", self))


class AuthMdClient(_Client):
    """Signs a person up to one app. Each `extra` is added to the request's body."""

    @classmethod
    def discover(cls, url: str, *, challenge: str | None = None, http: settings.Http | None = None) -> Self:
        """From an app's base URL, or from any URL of a service and the `WWW-Authenticate` of its 401."""
        return cls._wrap(call("auth_md.discover", url=url, challenge=challenge, http=http))

    def register(
        self, *, email: str | None = None, agent_platform: str | None = None, extra: Extra = None
    ) -> results.AuthMdRegistration:
        """Begins a sign-up, anonymous unless there is an email."""
        reply = call("auth_md.register", self, email=email, agent_platform=agent_platform, extra=extra)
        return cast("results.AuthMdRegistration", reply)

    def claim(self, claim_token: Secret | str, email: str, *, extra: Extra = None) -> None:
        """Has a code sent to the person's inbox."""
        call("auth_md.claim", self, claim_token=claim_token, email=email, extra=extra)

    def complete(self, claim_token: Secret | str, code: str, *, extra: Extra = None) -> results.AuthMdAccount:
        return cast(
            "results.AuthMdAccount", call("auth_md.complete", self, claim_token=claim_token, code=code, extra=extra)
        )

    def revoke(self, credential: Secret | str, *, extra: Extra = None) -> None:
        call("auth_md.revoke", self, credential=credential, extra=extra)

    def sign_up_verified(self, id_jag: Secret | str, *, extra: Extra = None) -> results.AuthMdAccount:
        """Signs up with an ID-JAG. A second use raises `ConflictError`."""
        return cast("results.AuthMdAccount", call("auth_md.sign_up_verified", self, id_jag=id_jag, extra=extra))


class AsyncAuthMdClient(_Client):
    """`AuthMdClient`, to be awaited."""

    @classmethod
    async def discover(cls, url: str, *, challenge: str | None = None, http: settings.Http | None = None) -> Self:
        found = await off_loop(lambda: AuthMdClient.discover(url, challenge=challenge, http=http))
        return cls._wrap(found._handle)

    register = awaitable(AuthMdClient.register)
    claim = awaitable(AuthMdClient.claim)
    complete = awaitable(AuthMdClient.complete)
    revoke = awaitable(AuthMdClient.revoke)
    sign_up_verified = awaitable(AuthMdClient.sign_up_verified)


class _Introspector(Native):
    def __init__(self, base_url: str, api_key: Secret | str, *, http: settings.Http | None = None) -> None:
        self._handle = configure("auth_md.new_introspector", base_url=base_url, api_key=api_key, http=http)

    @property
    def quota(self) -> results.Quota | None:
        """The rate limit that the app last reported."""
        return cast("results.Quota | None", call("auth_md.introspector_quota", self))


class AuthMdIntrospector(_Introspector):
    """Checks a credential that did not come in a header, as at a `/welcome` page."""

    def introspect(self, credential: Secret | str) -> results.AuthMdIntrospection | None:
        """None for a credential that is unknown, expired or revoked. An outage raises."""
        return cast("results.AuthMdIntrospection | None", call("auth_md.introspect", self, credential=credential))


class AsyncAuthMdIntrospector(_Introspector):
    """`AuthMdIntrospector`, to be awaited."""

    introspect = awaitable(AuthMdIntrospector.introspect)


def verify_webhook(secret: Secret | str, body: bytes | str, signature: str | None) -> Any:
    """Checks `X-NoForm-Signature` over the raw body and gives the event, or raises `AuthError`."""
    return call("auth_md.verify_webhook", data=body, secret=secret, signature=signature)


def sign_webhook(secret: Secret | str, body: bytes | str) -> str:
    """The header's value for a body, for testing a handler."""
    return str(call("auth_md.sign_webhook", data=body, secret=secret))
