"""FastAPI dependencies.

>>> @app.get("/me")
... def me(agent: Annotated[Identity, Depends(require_agent(verifier, min_reputation=50))]): ...
"""

from collections.abc import Awaitable, Callable
from functools import cache, partial, wraps
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import unquote

from fastapi import APIRouter, FastAPI, Request, Response, WebSocket
from fastapi.requests import HTTPConnection
from fastapi.responses import JSONResponse
from fastapi.security import SecurityScopes

from . import _discovery
from ._asgi_request import Receive, Replay, Scope
from ._asgi_response import Send, carrying_headers, refuse
from ._auth_md import verify_webhook
from ._bridge import call
from ._errors import AuthError
from ._guard import Guard
from ._native import Identity
from ._openapi import Documented
from ._secret import Secret
from ._verifier import Verifier

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .settings import Rules

__all__ = ["discovery", "noform_webhook", "optional_agent", "require_agent"]

_Payload = Callable[[Request], str | Awaitable[str | None] | None]


def require_agent(
    verifier: Verifier, *, payload: _Payload | None = None, **rules: "Unpack[Rules]"
) -> Callable[..., Awaitable[Identity]]:
    """A dependency that gives the agent's identity, or answers with the refusal.

    `payload` names the text that an MLAuth agent must have signed. Any other keyword is a rule of the route's
    policy, and so are the scopes of each `Security` that it is under. A request is verified once, however many of
    these it meets.
    """
    return cast(Callable[..., Awaitable[Identity]], _Dependency(verifier, False, rules, payload))


def optional_agent(
    verifier: Verifier, *, payload: _Payload | None = None, **rules: "Unpack[Rules]"
) -> Callable[..., Awaitable[Identity | None]]:
    """Like `require_agent`, but gives None when there is no credential. A bad one is still refused."""
    return _Dependency(verifier, True, rules, payload)


def discovery(verifier: Verifier) -> APIRouter:
    """Serves `auth.md` and the metadata, which 401s then point to.

    >>> app.include_router(discovery(verifier))
    """

    def route(index: int) -> Callable[[Request], Awaitable[Response]]:
        async def document(request: Request) -> Response:
            found = _discovery.document(verifier, index, request.scope)
            return Response(found["body"], headers=found["headers"])

        return document

    router = APIRouter(include_in_schema=False)
    for index, path in enumerate(verifier.publish_documents()):
        name = _discovery.route_name(verifier, index)
        router.add_api_route(unquote(path), route(index), methods=_discovery.METHODS, name=name)
    return router


def noform_webhook(secret: Secret | str, *, max_body_bytes: int = 1 << 20) -> Callable[..., Awaitable[Any]]:
    """A dependency that checks `X-NoForm-Signature` and gives the event."""
    header = call("auth_md.webhook_header")

    async def event(request: Request) -> Any:
        _answer_refusals(request)
        body = await _read_body(request, max_body_bytes)
        if body is None or (not body and request.headers.get("content-length", "0") != "0"):
            raise AuthError(500, "misconfigured", "the body was consumed first, and the signature is over its bytes")
        if len(body) > max_body_bytes:
            raise AuthError(413, "too_large", f"the body is over the limit of {max_body_bytes} bytes")
        return verify_webhook(secret, body, request.headers.get(header))

    return event


class _Dependency(Documented):
    def __init__(self, verifier: Verifier, optional: bool, rules: "Rules", payload: _Payload | None) -> None:
        super().__init__(verifier)
        self._new_guard = partial(Guard, verifier, optional)
        self._rules = rules
        self._payload = payload
        # One for each list of scopes. The first is made now, so that a mistake in the rules is reported now.
        self._guards: dict[tuple[str, ...], Guard] = {(): self._new_guard(rules)}
        if verifier._has_rate_limit or rules.get("rate_limit"):
            _carry_headers_in_every_app()

    async def __call__(
        self, connection: HTTPConnection, response: Response, security: SecurityScopes
    ) -> Identity | None:
        _answer_refusals(connection)
        name_payload = partial(self._payload, cast(Request, connection)) if self._payload else None
        guard = self._guard(tuple(security.scopes))
        identity = await guard.admit(connection.scope, partial(_read_body, connection), name_payload)
        if identity and (headers := identity.response_headers):
            response.headers.update(headers)
        return identity

    def _guard(self, scopes: tuple[str, ...]) -> Guard:
        if scopes not in self._guards:
            own = self._rules.get("scopes") or ()
            needed = [*([own] if isinstance(own, str) else own), *scopes]
            self._guards[scopes] = self._new_guard({**self._rules, "scopes": needed})
        return self._guards[scopes]


@cache
def _carry_headers_in_every_app() -> None:
    """FastAPI drops a dependency's headers when a route returns its own response or raises, and a dependency has no
    way to reach the app before its first request. So the class's ASGI entry point is wrapped, once."""
    enter = FastAPI.__call__

    @wraps(enter)
    async def enter_carrying_headers(app: FastAPI, scope: Scope, receive: Receive, send: Send) -> None:
        await enter(app, scope, receive, carrying_headers(scope, send))

    FastAPI.__call__ = enter_carrying_headers  # type: ignore[assignment,method-assign]


async def _read_body(connection: HTTPConnection, limit: int) -> bytes | None:
    """Starlette has no public way to read a body up to a limit and leave it readable, so this uses three private
    attributes. If one is renamed, it raises or reports the body as unknown."""
    if not isinstance(connection, Request):
        return b""
    if hasattr(connection, "_body") or connection._stream_consumed:
        # FastAPI has read it for the route's model, and kept the bytes unless it was a form.
        return getattr(connection, "_body", None)
    connection._receive = replay = Replay(connection.receive)
    return await replay.read(limit) if connection.receive is replay else None


def _answer_refusals(connection: HTTPConnection) -> None:
    """Installs the handler that an app would otherwise have to add. The app's own for `AuthError` stays."""
    handlers, _ = connection.scope["starlette.exception_handlers"]
    handlers.setdefault(AuthError, _refusal)


async def _refusal(connection: HTTPConnection, error: AuthError) -> Response | None:
    if isinstance(connection, WebSocket):
        await refuse(connection.scope, connection.send, error)
        return None
    return JSONResponse(error.body, error.status, error.headers)
