"""Calls that belong to no object."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, cast

from ._bridge import call, to_json
from ._keys import PublicKey
from ._secret import Secret

if TYPE_CHECKING:
    from .results import Inspection, NewApiKey


def canonical_json(value: object) -> str:
    """The RFC 8785 form of a value.

    >>> canonical_json({"b": 1.0, "a": None})
    '{"a":null,"b":1}'
    """
    return str(call("tools.canonical_json", text=to_json(value)))


def inspect(credential: str, *, key: PublicKey | None = None, payload: str | None = None) -> Inspection:
    """Decodes a token, header lines or an MLAuth body, and says what is wrong with it. It admits nobody."""
    return cast("Inspection", call("tools.inspect", *([key] if key else []), credential=credential, payload=payload))


def generate_api_key(prefix: str, environment: Literal["live", "sandbox"] = "live") -> NewApiKey:
    """A key to show once, and the digest to keep in `api_keys`."""
    return cast("NewApiKey", call("tools.generate_api_key", prefix=prefix, environment=environment))


def api_key_digest(key: Secret | str) -> str:
    """The digest of a key that already exists."""
    return str(call("tools.api_key_digest", key=key))
