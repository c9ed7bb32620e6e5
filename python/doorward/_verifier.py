"""The service's side: one request in, one identity or one refusal out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from . import _native
from ._bridge import Native, StrPath, call, configure, pass_on_logs
from ._codes import AuthCode
from ._errors import InvalidInputError
from ._native import Identity
from ._waiting import Waiting
from ._workers import awaitable

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

    from ._mlauth import MlauthStoredKey
    from .results import Counters, Document, KeySetReport
    from .settings import Config, Rules

Headers = Mapping[str, str] | Iterable[tuple[str, str]] | Iterable[tuple[bytes, bytes]]


class Decision(NamedTuple):
    """What a hook is told. `code` is None for an admission, and `id` is None until the agent is proven."""

    scheme: str | None
    id: str | None
    code: AuthCode | None
    elapsed_ms: float
    cache_hit: bool


class Policy(Native):
    """A route's rules. They apply beside the verifier's own, so they can only tighten it."""

    def __init__(self, **rules: Unpack[Rules]) -> None:
        self._handle = configure("verifier.policy", **rules)

    def with_tools(self, tools: Mapping[str, Rules]) -> Policy:
        """For a route that serves MCP: a copy with the rules for each tool, under its name or `*` for any other."""
        policy = Policy.__new__(Policy)
        policy._handle = call(
            "verifier.with_tools", self, *(Policy(**rules) for rules in tools.values()), names=[*tools]
        )
        return policy


class Verifier(Native):
    """Admits agents. Make one and share it: it holds the caches and the record of used credentials.

    >>> verifier = Verifier(mlauth={}, agent_id={}, policy={"min_reputation": 50})
    """

    def __init__(
        self,
        *,
        on_decision: Callable[[Decision], object] | None = None,
        clock: Callable[[], datetime] | None = None,
        **config: Unpack[Config],
    ) -> None:
        self._start(configure("verifier.new", **config), on_decision, clock)

    @classmethod
    def from_file(
        cls,
        path: StrPath,
        *,
        on_decision: Callable[[Decision], object] | None = None,
        clock: Callable[[], datetime] | None = None,
    ) -> Self:
        """Reads a TOML or JSON configuration."""
        verifier = cls.__new__(cls)
        verifier._start(call("verifier.from_file", path=path), on_decision, clock)
        return verifier

    def verify(
        self,
        method: str,
        url: str,
        headers: Headers,
        body: bytes | str | None = None,
        payload: str | None = None,
        now: datetime | None = None,
        *,
        policy: Policy | None = None,
        stored_key: MlauthStoredKey | None = None,
    ) -> Identity:
        """Gives the sender's identity or raises `AuthError`. It may wait for the network, without the GIL."""
        outcome = self._core.attempt(
            self._request(method, url, headers, body, stored_key),
            payload=payload,
            now_ms=self._millis(now),
            policy=policy._handle if policy else None,
            hook=self._hook,
            release_gil=True,
        )
        if isinstance(outcome, Identity):
            return outcome
        outcome.finish()
        pass_on_logs()
        return outcome.result(self._hook)

    async def verify_async(
        self,
        method: str,
        url: str,
        headers: Headers,
        body: bytes | str | None = None,
        payload: str | None = None,
        now: datetime | None = None,
        *,
        policy: Policy | None = None,
        stored_key: MlauthStoredKey | None = None,
    ) -> Identity:
        """Like `verify`. It leaves the event loop's thread only when it needs the network."""
        request = self._request(method, url, headers, body, stored_key)
        outcome = self._attempt(request, payload=payload, now=now, policy=policy)
        return outcome if isinstance(outcome, Identity) else await self._finish(outcome)

    def warm_up(self) -> list[KeySetReport]:
        """Fetches every key set ahead of the first request, and reports the keys that each holds and skips."""
        return cast("list[KeySetReport]", call("verifier.warm_up", self))

    warm_up_async = awaitable(warm_up)

    def issue_challenge(self) -> str:
        """A new challenge, for a route with `require_challenge`. It is good once, for 5 minutes."""
        return cast("str", call("verifier.issue_challenge", self))

    issue_challenge_async = awaitable(issue_challenge)

    def counters(self) -> Counters:
        """What it has decided so far."""
        return cast("Counters", call("verifier.counters", self))

    def metrics(self) -> str:
        """The counters and a histogram of the time taken, in Prometheus's text format."""
        return cast("str", call("verifier.metrics", self))

    def documents(self, request_url: str = "") -> list[Document]:
        """`auth.md` and the metadata. Without a `public_url`, they take their origin from `request_url`."""
        return cast("list[Document]", call("verifier.documents", self, url=request_url))

    def publish_documents(self) -> list[str]:
        """Makes every 401 point to the documents, and gives the paths to serve them at."""
        self._has_published = True
        return cast("list[str]", call("verifier.publish_documents", self))

    def __repr__(self) -> str:
        return f"Verifier({', '.join(dict.fromkeys(way['scheme'] for way in self._entrances))})"

    def _start(
        self,
        handle: _native.Handle,
        on_decision: Callable[[Decision], object] | None,
        clock: Callable[[], datetime] | None,
    ) -> None:
        self._handle = handle
        self._core = _native.Verifier(handle)
        self._hook = partial(_tell, on_decision) if on_decision else None
        self._clock = clock
        self._waiting = Waiting()
        self._has_published = False
        description = call("verifier.describe", self)
        self._max_body_bytes: int = description["max_body_bytes"]
        self._has_rate_limit: bool = description["has_rate_limit"]
        self._entrances: list[dict[str, Any]] = description["entrances"]

    def _millis(self, now: datetime | None) -> int | None:
        if now is None:
            if self._clock is None:
                return None
            now = self._clock()
        if now.tzinfo is None:
            raise InvalidInputError("the time needs a zone, as datetime.now(timezone.utc) has")
        return round(now.timestamp() * 1000)

    def _request(
        self, method: str, url: str, headers: Headers, body: bytes | str | None, stored_key: MlauthStoredKey | None
    ) -> _native.Request:
        request = _native.Request(self._core, method, url, headers)
        if body is not None:
            request.set_body(body)
        if stored_key is not None:
            request.set_stored_key(stored_key._handle)
        return request

    def _attempt(
        self, request: _native.Request, *, payload: str | None, now: datetime | None, policy: Policy | None
    ) -> Identity | _native.Pending:
        return self._core.attempt(
            request,
            payload=payload,
            now_ms=self._millis(now),
            policy=policy._handle if policy else None,
            hook=self._hook,
            release_gil=False,
        )

    async def _finish(self, pending: _native.Pending) -> Identity:
        if running := self._waiting.finish(pending):
            await running
        pass_on_logs()
        return pending.result(self._hook)


def _tell(hook: Callable[[Decision], object], *fields: Any) -> None:
    try:
        hook(Decision(*fields))
    except Exception:
        # The credential is spent by now, so a broken hook must not cost the agent its request.
        import logging

        logging.getLogger("doorward").exception("the on_decision hook raised")
