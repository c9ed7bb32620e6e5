"""FastAPI dependencies.

>>> @app.get("/me")
... def me(agent: Annotated[Identity, Depends(require_agent(verifier, min_reputation=50))]): ...
"""

from collections.abc import Awaitable, Callable
from functools import partial
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Annotated, Any, cast

from fastapi import APIRouter, Depends, Request, Response, WebSocket
from fastapi.openapi.models import APIKey, HTTPBase
from fastapi.requests import HTTPConnection
from fastapi.responses import JSONResponse
from fastapi.security.base import SecurityBase

from ._auth_md import verify_webhook
from ._bridge import call
from ._errors import AuthError
from ._guard import Guard, Replay, request_url
from ._native import Identity
from ._secret import Secret
from ._verifier import Verifier
from .asgi import _refuse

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
    policy. A request is verified once, however many of these it meets.
    """
    return cast(Callable[..., Awaitable[Identity]], _dependency(verifier, Guard(verifier, False, rules), payload))


def optional_agent(
    verifier: Verifier, *, payload: _Payload | None = None, **rules: "Unpack[Rules]"
) -> Callable[..., Awaitable[Identity | None]]:
    """Like `require_agent`, but gives None when there is no credential. A bad one is still refused."""
    return _dependency(verifier, Guard(verifier, True, rules), payload)


def discovery(verifier: Verifier) -> APIRouter:
    """Serves `auth.md` and the metadata, which 401s then point to.

    >>> app.include_router(discovery(verifier))
    """

    def route(index: int) -> Callable[[Request], Awaitable[Response]]:
        async def document(request: Request) -> Response:
            found = verifier.documents(request_url(request.scope))[index]
            return Response(found["body"], headers=found["headers"])

        return document

    router = APIRouter(include_in_schema=False)
    for index, path in enumerate(verifier.publish_documents()):
        router.add_api_route(path, route(index))
    return router


def noform_webhook(secret: Secret | str, *, max_body_bytes: int = 1 << 20) -> Callable[..., Awaitable[Any]]:
    """A dependency that checks `X-NoForm-Signature` and gives the event."""
    header = call("auth_md.webhook_header")

    async def event(request: Request) -> Any:
        _answer_refusals(request)
        body = await _read_body(request, max_body_bytes)
        if body is None:
            raise AuthError(500, "misconfigured", "the body was parsed as a form, and the signature is over its bytes")
        if len(body) > max_body_bytes:
            raise AuthError(413, "too_large", f"the body is over the limit of {max_body_bytes} bytes")
        return verify_webhook(secret, body, request.headers.get(header))

    return event


def _dependency(
    verifier: Verifier, guard: Guard, payload: _Payload | None
) -> Callable[..., Awaitable[Identity | None]]:
    async def agent(
        connection: HTTPConnection, response: Response, _: Annotated[None, Depends(_documented(verifier))]
    ) -> Identity | None:
        _answer_refusals(connection)
        name_payload = partial(payload, cast(Request, connection)) if payload else None
        identity = await guard.admit(connection.scope, partial(_read_body, connection), name_payload)
        if identity:
            response.headers.update(identity.response_headers)
        return identity

    return agent


class _Entrance(SecurityBase):
    """Shows one way in to OpenAPI, and checks nothing."""

    def __init__(self, entrance: dict[str, Any]) -> None:
        word, header, description = entrance["word"], entrance["header"], entrance["instructions"]
        self.scheme_name = f"{entrance['scheme']}.{word}"
        if header == "Authorization":
            self.model = HTTPBase(scheme=word.lower(), description=description)
        else:
            self.model = APIKey.model_validate({"in": "header", "name": header, "description": description})

    async def __call__(self) -> None:
        return None


def _documented(verifier: Verifier) -> Callable[..., Awaitable[None]]:
    """A dependency on each of the verifier's entrances, which is the only way that FastAPI learns of them."""

    async def entrances(**_: None) -> None:
        return None

    ways = [
        Parameter(f"way_{index}", Parameter.KEYWORD_ONLY, default=Depends(_Entrance(way)))
        for index, way in enumerate(verifier._entrances)
    ]
    entrances.__signature__ = Signature(ways)  # type: ignore[attr-defined]
    return entrances


async def _read_body(connection: HTTPConnection, limit: int) -> bytes | None:
    if not isinstance(connection, Request):
        return b""
    if connection._stream_consumed:
        # FastAPI has read it for the route's model, and kept the bytes unless it was a form.
        return getattr(connection, "_body", None)
    connection._receive = replay = Replay(connection.receive)
    return await replay.read(limit)


def _answer_refusals(connection: HTTPConnection) -> None:
    """Installs the handler that an app would otherwise have to add. The app's own for `AuthError` stays."""
    handlers, _ = connection.scope["starlette.exception_handlers"]
    handlers.setdefault(AuthError, _refusal)


async def _refusal(connection: HTTPConnection, error: AuthError) -> Response | None:
    if isinstance(connection, WebSocket):
        await _refuse(connection.scope, connection.send, error)
        return None
    return JSONResponse(error.body, error.status, error.headers)
