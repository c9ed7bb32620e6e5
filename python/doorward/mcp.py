"""Protecting a server built with the official MCP SDK."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mcp.server.auth.middleware.bearer_auth import AuthenticatedUser
from mcp.server.auth.provider import AccessToken
from mcp.server.mcpserver import Context
from pydantic import PrivateAttr

from . import asgi
from ._errors import AuthError
from ._guard import Scope
from ._native import Identity
from ._verifier import Policy, Verifier

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .settings import Rules

__all__ = ["AgentMiddleware", "TokenVerifier", "agent_of"]


class TokenVerifier:
    """The SDK's `token_verifier`, for the schemes that arrive as Bearer: JWT and auth.md.

    The SDK makes a 401 of every refusal, so any other is raised. Add `doorward.asgi.RefusalMiddleware` to answer it.
    """

    def __init__(self, verifier: Verifier, **rules: Unpack[Rules]) -> None:
        self._verifier = verifier
        self._policy = Policy(**rules)

    async def verify_token(self, token: str) -> AccessToken | None:
        headers = {"Authorization": f"Bearer {token}"}
        try:
            return _Admission.of(await self._verifier.verify_async("POST", "/", headers, policy=self._policy))
        except AuthError as error:
            if error.status == 401:
                return None
            raise


class AgentMiddleware(asgi.AgentMiddleware):
    """Admits agents of every scheme in front of the SDK's app, which then ties each session to its agent."""

    def _attach(self, scope: Scope, identity: Identity | None) -> None:
        super()._attach(scope, identity)
        if identity:
            scope["user"] = AuthenticatedUser(_Admission.of(identity))


def agent_of(context: Context[Any, Any]) -> Identity:
    """The agent that called a tool. It raises if the request passed neither of the above."""
    user = getattr(context.request_context.request, "scope", {}).get("user")
    if isinstance(user, AuthenticatedUser) and isinstance(user.access_token, _Admission):
        return user.access_token._identity
    raise AuthError(401, "missing_credentials", "no agent was admitted for this request")


class _Admission(AccessToken):
    _identity: Identity = PrivateAttr()

    @classmethod
    def of(cls, identity: Identity) -> _Admission:
        # The token is left out, since this object is printed whole.
        admission = cls(token="", client_id=identity.id, subject=identity.subject, scopes=list(identity.scopes))
        admission._identity = identity
        return admission
