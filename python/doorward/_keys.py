"""Keys and key sets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, cast

from ._bridge import Native, StrPath, call, to_json
from ._secret import Secret

if TYPE_CHECKING:
    from typing_extensions import Self

    from .results import SkippedKey

KeyType = Literal["secp256k1", "Ed25519", "P-256", "P-384", "P-521", "RSA"]
KeyText = str | bytes | Secret | Mapping[str, Any]


class PublicKey(Native):
    """A public key, parsed once."""

    def __init__(self) -> None:
        raise TypeError("use PublicKey.parse() or PublicKey.from_file()")

    @classmethod
    def parse(cls, contents: KeyText) -> Self:
        """Reads PEM, DER or a JWK, in any encoding that a file or an environment variable gives it."""
        return cls._wrap(call("public_key.parse", data=_contents(contents)))

    @classmethod
    def from_file(cls, path: StrPath) -> Self:
        return cls._wrap(call("public_key.from_file", path=path))

    @property
    def key_type(self) -> KeyType:
        return cast(KeyType, call("public_key.key_type", self))

    @property
    def fingerprint(self) -> str:
        """The hex SHA-256 of the DER, which is how AgentID names an agent."""
        return str(call("public_key.fingerprint", self))

    @property
    def thumbprint(self) -> str:
        """The RFC 7638 thumbprint."""
        return str(call("public_key.thumbprint", self))

    def to_pem(self) -> str:
        return str(call("public_key.to_pem", self))

    def to_jwk(self) -> dict[str, str]:
        return dict(call("public_key.to_jwk", self))

    def verify(self, message: bytes | str, signature: bytes, algorithm: str | None = None) -> None:
        """Raises `AuthError` unless the signature, in the form that JOSE uses, is good."""
        call("public_key.verify", self, data=message, signature=list(signature), algorithm=algorithm)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PublicKey) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"PublicKey({self.key_type}, {self.fingerprint})"


class PrivateKey(Native):
    """A private key. The secret leaves only through `save` and the `export` methods."""

    def __init__(self) -> None:
        raise TypeError("use PrivateKey.generate(), PrivateKey.parse() or PrivateKey.from_file()")

    @classmethod
    def generate(cls, key_type: KeyType) -> Self:
        return cls._wrap(call("private_key.generate", key_type=key_type))

    @classmethod
    def parse(cls, contents: KeyText) -> Self:
        """Reads PKCS#8, SEC1, PKCS#1 or a JWK, in any encoding that a file or an environment variable gives it."""
        return cls._wrap(call("private_key.parse", data=_contents(contents)))

    @classmethod
    def from_file(cls, path: StrPath) -> Self:
        return cls._wrap(call("private_key.from_file", path=path))

    @property
    def key_type(self) -> KeyType:
        return self.public_key.key_type

    @property
    def public_key(self) -> PublicKey:
        return PublicKey._wrap(call("private_key.public_key", self))

    def save(self, path: StrPath) -> None:
        """Writes PKCS#8 PEM with mode 0600, whole or not at all, and never over an existing file."""
        call("private_key.save", self, path=path)

    def export_pem(self) -> str:
        return str(call("private_key.export_pem", self))

    def export_jwk(self) -> dict[str, str]:
        return dict(call("private_key.export_jwk", self))

    def sign(self, message: bytes | str, algorithm: str | None = None) -> bytes:
        """A signature in the form that JOSE uses, by default under the key's usual algorithm."""
        return bytes(call("private_key.sign", self, data=message, algorithm=algorithm))

    def __repr__(self) -> str:
        return f"PrivateKey({self.key_type}, {self.public_key.fingerprint})"


class KeySet(Native):
    """A JSON Web Key Set. It cannot hold a private part."""

    def __init__(self, keys: Iterable[PublicKey] = ()) -> None:
        self._handle = call("key_set.new")
        for key in keys:
            self._handle = self.with_key(key)._handle

    @classmethod
    def parse(cls, contents: KeyText) -> Self:
        """A key that cannot be used is `skipped`, and spoils no other."""
        return cls._wrap(call("key_set.parse", data=_contents(contents)))

    def with_key(self, key: PublicKey, *, kid: str | None = None, algorithm: str | None = None) -> Self:
        """A larger set. The `kid` defaults to the key's thumbprint."""
        return self._wrap(call("key_set.with_key", self, key, kid=kid, algorithm=algorithm))

    @property
    def keys(self) -> list[tuple[str, PublicKey]]:
        """The `kid` and the key of each usable member."""
        return [(jwk["kid"], PublicKey.parse(jwk)) for jwk in self.to_json()["keys"]]

    @property
    def skipped(self) -> list[SkippedKey]:
        return list(call("key_set.skipped", self))

    def to_json(self) -> dict[str, Any]:
        """The document to publish."""
        return dict(call("key_set.to_json", self))


def _contents(contents: KeyText) -> str | bytes:
    if isinstance(contents, Secret):
        return contents.expose()
    return to_json(contents) if isinstance(contents, Mapping) else contents
