from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, final

from typing_extensions import Self

__all__ = ["VERSION", "Handle", "Identity", "Pending", "Verifier", "call", "run_command", "take_logs"]

_Parts: TypeAlias = tuple[str, str, object, bytes | str | None, str | None, int | None, Handle | None, Identity | None]
_Hook: TypeAlias = Callable[[Any, Any, Any, float, bool], None]

VERSION: str

@final
class Handle: ...

@final
class Identity:
    """An admitted agent. Only a verifier can make one."""

    @property
    def id(self) -> str:
        """`<scheme>:<subject>`, and `jwt:<issuer>#<subject>` for a JWT. Key your own records on this."""

    @property
    def scheme(self) -> str: ...
    @property
    def subject(self) -> str: ...
    @property
    def owner(self) -> str | None:
        """The person behind the agent. It is only a claim unless `owner_verified`."""

    @property
    def owner_verified(self) -> bool: ...
    @property
    def reputation(self) -> float | None: ...
    @property
    def scopes(self) -> tuple[str, ...]: ...
    @property
    def claims(self) -> dict[str, Any]:
        """All else that the scheme knows."""

    @property
    def response_headers(self) -> dict[str, str]:
        """`X-RateLimit-*`, under a rate limit."""

    def __iter__(self) -> Iterator[tuple[str, Any]]: ...

@final
class Pending:
    @property
    def pool(self) -> tuple[str, int, int]: ...
    def finish(self) -> None: ...
    def result(self, hook: _Hook | None) -> Identity: ...

@final
class Verifier:
    def __new__(cls, handle: Handle) -> Self: ...
    def attempt(self, parts: _Parts, hook: _Hook | None, release_gil: bool) -> Identity | Pending: ...
    def needs(self, parts: _Parts) -> tuple[bool, bool, bool]: ...

def call(operation: str, handles: list[Handle], named: str, data: bytes) -> str | bytes | Handle: ...
def run_command(arguments: list[str]) -> int: ...
def take_logs() -> list[tuple[str, str]]: ...
