"""Verifying an ASGI request, for the FastAPI dependency and the middleware alike."""

from __future__ import annotations

import inspect
import re
from collections import deque
from collections.abc import Awaitable, Callable, MutableMapping
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from ._errors import AuthError
from ._native import Identity
from ._verifier import Policy, Verifier

if TYPE_CHECKING:
    from .settings import Rules

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
# Gives the body, cut one chunk past a limit, or None if something else has consumed it.
ReadBody = Callable[[int], Awaitable[bytes | None]]
NamePayload = Callable[[], object]

_ADMITTED = "doorward.admitted"
_PLAIN_HOST = re.compile(rb"[\w.:\[\]-]+")


class Guard:
    def __init__(self, verifier: Verifier, optional: bool, rules: Rules) -> None:
        self._verifier = verifier
        self._optional = optional
        self._policy = Policy(**rules)._handle if rules else None

    async def admit(self, scope: Scope, read_body: ReadBody, name_payload: NamePayload | None) -> Identity | None:
        """None only for an optional guard and a request with no credential. A bad one always raises."""
        verifier = self._verifier
        admitted = scope.setdefault(_ADMITTED, {})
        head = (scope.get("method", "GET"), request_url(scope), scope["headers"])
        earlier: Identity | None = admitted.get(verifier)
        body, payload = await self._gather(head, earlier, read_body, name_payload)
        try:
            identity = await verifier._decide((*head, body, payload, verifier._millis(None), self._policy, earlier))
        except AuthError as error:
            if self._optional and error.code == "missing_credentials":
                return None
            raise
        admitted[verifier] = identity
        return identity

    async def _gather(
        self,
        head: tuple[str, str, object],
        earlier: Identity | None,
        read_body: ReadBody,
        name_payload: NamePayload | None,
    ) -> tuple[bytes | None, str | None]:
        core, limit = self._verifier._core, self._verifier._max_body_bytes
        needs_body, body_is_signed, takes_payload = core.needs((*head, None, None, None, None, earlier))
        body = None
        if needs_body and not (takes_payload and name_payload):
            body = await read_body(limit)
            if body is None and body_is_signed:
                raise AuthError(500, "misconfigured", "the body was parsed before it was verified; add AgentMiddleware")
            if name_payload and body and len(body) <= limit:
                takes_payload = core.needs((*head, body, None, None, None, None))[2]
        if not (takes_payload and name_payload):
            return body, None
        payload = name_payload()
        if inspect.isawaitable(payload):
            payload = await payload
        # Falling back to the default would accept a signature over something that the route did not choose.
        if not isinstance(payload, str):
            raise AuthError(
                401, "malformed", "the request lacks the text that it must sign", {"WWW-Authenticate": "MLAuth"}
            )
        return body, payload


class Replay:
    """An ASGI `receive` that can be read ahead, and then gives the same messages to the app."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._ahead: deque[Message] = deque()

    async def __call__(self) -> Message:
        return self._ahead.popleft() if self._ahead else await self._receive()

    async def read(self, limit: int) -> bytes:
        body, more = bytearray(), True
        while more and len(body) <= limit:
            message = await self()
            if message["type"] != "http.request":
                self._ahead.append(message)
                raise AuthError(401, "malformed", "the connection closed before the body was complete")
            body += message.get("body", b"")
            more = message.get("more_body", False)
        self._ahead.appendleft({"type": "http.request", "body": bytes(body), "more_body": more})
        return bytes(body)


def request_url(scope: Scope) -> str:
    """With the path as it was sent. A `Host` that could move the path is dropped."""
    hosts = [value for name, value in scope["headers"] if name == b"host"]
    raw_path = scope.get("raw_path") or quote(scope["path"]).encode()
    target = b"/" + raw_path.partition(b"?")[0].removeprefix(b"/")
    if query := scope.get("query_string"):
        target += b"?" + query
    path: str = target.decode(errors="replace").replace("#", "%23")
    if len(hosts) != 1 or not _PLAIN_HOST.fullmatch(hosts[0]):
        return path
    return f"{scope.get('scheme', 'http').replace('ws', 'http')}://{hosts[0].decode()}{path}"
