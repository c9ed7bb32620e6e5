"""Middleware for Starlette, or any other ASGI app. It needs no framework."""

from __future__ import annotations

import json
from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import TYPE_CHECKING

from ._errors import AuthError
from ._guard import Guard, Message, Receive, Replay, Scope, request_url
from ._native import Identity
from ._verifier import Verifier

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .settings import Rules

__all__ = ["AgentMiddleware", "RefusalMiddleware"]

_Send = Callable[[Message], Awaitable[None]]
_App = Callable[[Scope, Receive, _Send], Awaitable[None]]


class AgentMiddleware:
    """Admits agents to the whole app, and sets `request.state.agent`.

    `public_paths` are left open, and `discovery` serves `auth.md` and the metadata. `payload` gets the ASGI scope
    and names the text that an MLAuth agent must have signed. Any other keyword is a rule of the policy.

    >>> app.add_middleware(AgentMiddleware, verifier=verifier, public_paths=["/health"])
    """

    def __init__(
        self,
        app: _App,
        verifier: Verifier,
        *,
        optional: bool = False,
        public_paths: Collection[str] = (),
        discovery: bool = False,
        payload: Callable[[Scope], str | Awaitable[str | None] | None] | None = None,
        **rules: Unpack[Rules],
    ) -> None:
        self._app = app
        self._verifier = verifier
        self._guard = Guard(verifier, optional, rules)
        self._public_paths = {public_paths} if isinstance(public_paths, str) else set(public_paths)
        self._document_paths = verifier.publish_documents() if discovery else []
        self._payload = payload

    async def __call__(self, scope: Scope, receive: Receive, send: _Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if path in self._public_paths:
            return await self._app(scope, receive, send)
        if path in self._document_paths and scope.get("method") == "GET":
            document = next(found for found in self._verifier.documents(request_url(scope)) if found["path"] == path)
            return await _answer(send, 200, document["headers"], document["body"])

        replay, payload = Replay(receive), self._payload
        read_body = replay.read if scope["type"] == "http" else _no_body
        try:
            identity = await self._guard.admit(scope, read_body, (lambda: payload(scope)) if payload else None)
        except AuthError as error:
            return await _refuse(scope, send, error)
        self._attach(scope, identity)
        return await self._app(scope, replay, _adding(identity.response_headers, send) if identity else send)

    def _attach(self, scope: Scope, identity: Identity | None) -> None:
        scope.setdefault("state", {})["agent"] = identity


class RefusalMiddleware:
    """Turns an `AuthError` from further in into its response, so that an outage is a 503 and not a 500."""

    def __init__(self, app: _App) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: _Send) -> None:
        try:
            await self._app(scope, receive, send)
        except AuthError as error:
            await _refuse(scope, send, error)


async def _no_body(_limit: int) -> bytes:
    return b""


async def _refuse(scope: Scope, send: _Send, error: AuthError) -> None:
    if scope["type"] == "websocket":
        # "Try again later" and "policy violation".
        await send({"type": "websocket.close", "code": 1013 if error.status == 503 else 1008, "reason": error.code})
    else:
        await _answer(send, error.status, {"Content-Type": "application/json", **error.headers}, json.dumps(error.body))


async def _answer(send: _Send, status: int, headers: Mapping[str, str], text: str) -> None:
    body = text.encode()
    await send(
        {
            "type": "http.response.start",
            "status": status,
            "headers": _raw({**headers, "Content-Length": str(len(body))}),
        }
    )
    await send({"type": "http.response.body", "body": body})


def _adding(headers: Mapping[str, str], send: _Send) -> _Send:
    async def send_with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            # A route's own rate limit has the last word.
            message["headers"] = own = list(message.get("headers", ()))
            names = {name for name, _ in own}
            own.extend(pair for pair in _raw(headers) if pair[0] not in names)
        await send(message)

    return send_with_headers if headers else send


def _raw(headers: Mapping[str, str]) -> list[tuple[bytes, bytes]]:
    return [(name.lower().encode(), value.encode()) for name, value in headers.items()]
