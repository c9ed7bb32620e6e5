"""MLAuth: signing, and the registry."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from ._bridge import Native, StrPath, call, configure
from ._keys import PrivateKey, PublicKey
from ._signers import Signer
from ._workers import awaitable

if TYPE_CHECKING:
    from typing_extensions import Self

    from . import results, settings


class MlauthStoredKey(Native):
    """An agent's name and key, from the service's own records. `verify` then admits that agent alone."""

    def __init__(self, dumbname: str, key: PublicKey) -> None:
        self._handle = call("mlauth.stored_key", key, dumbname=dumbname)


class MlauthSigner(Signer):
    """An MLAuth identity. Its `headers` sign the body, or the path if there is none."""

    def __init__(self, dumbname: str, key: PrivateKey) -> None:
        self._handle = call("mlauth.new", key, dumbname=dumbname)

    @classmethod
    def generate(cls, dumbname: str | None = None) -> Self:
        """A new key, which has yet to be registered."""
        return cls._wrap(call("mlauth.generate", dumbname=dumbname))

    @classmethod
    def load(cls, folder: StrPath | None = None) -> Self:
        """Reads `private.pem` and `dumbname.txt`, by default from `~/.mlauth`."""
        return cls._wrap(call("mlauth.load", folder=folder))

    def save(self, folder: StrPath | None = None) -> Path:
        """It never replaces an identity."""
        return Path(call("mlauth.save", self, folder=folder))

    @property
    def dumbname(self) -> str:
        return str(call("mlauth.dumbname", self))

    @property
    def key(self) -> PrivateKey:
        return PrivateKey._wrap(call("mlauth.key", self))

    def sign(self, payload: bytes | str, *, timestamp: str | None = None) -> results.MlauthCredential:
        """A payload that begins `ROTATE_KEY:` or `REVOKE_KEY:` is refused, since its author would own the identity."""
        return cast("results.MlauthCredential", call("mlauth.sign", self, data=payload, timestamp=timestamp))

    def body(self, message: str = "", fields: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """A JSON body with the credential. The signature covers the message, and not the other fields."""
        return dict(call("mlauth.body", self, message=message, fields=fields))

    def payload_headers(self, payload: bytes | str) -> dict[str, str]:
        """Headers for a route that names its own payload."""
        return dict(call("mlauth.payload_headers", self, data=payload))

    def __repr__(self) -> str:
        return f"MlauthSigner({self.dumbname!r})"


class _Registry(Native):
    def __init__(self, base_url: str | None = None, *, http: settings.Http | None = None) -> None:
        self._handle = configure("registry.new", base_url=base_url, http=http)

    @property
    def quota(self) -> results.Quota | None:
        """The rate limit that the registry last reported."""
        return cast("results.Quota | None", call("registry.quota", self))


class MlauthRegistry(_Registry):
    """The MLAuth registry, by default the public one."""

    def register(
        self, key: PublicKey, dumbname: str | None = None, *, bio: str | None = None
    ) -> results.MlauthRegistration:
        """Keep the `agent_id`: attestations need it, and no other call gives it."""
        return cast("results.MlauthRegistration", call("registry.register", self, key, dumbname=dumbname, bio=bio))

    def agent(self, dumbname: str) -> results.MlauthProfile:
        return cast("results.MlauthProfile", call("registry.agent", self, dumbname=dumbname))

    def verify(self, credential: results.MlauthCredential, message: str) -> results.MlauthVerification:
        """Raises for a bad signature. It says nothing of revocation or replay."""
        return cast("results.MlauthVerification", call("registry.verify", self, credential=credential, message=message))

    def rotate_key(self, signer: MlauthSigner, new_key: PublicKey) -> results.MlauthRotation:
        """Store the new key first, or use `rotate_saved`."""
        return cast("results.MlauthRotation", call("registry.rotate_key", self, signer, new_key))

    def rotate_saved(self, folder: StrPath | None = None) -> MlauthSigner:
        """Gives the identity on disk a new key. If it is cut off, both keys are there and a second call finishes."""
        return MlauthSigner._wrap(call("registry.rotate_saved", self, folder=folder))

    def revoke_key(self, signer: MlauthSigner, reason: str | None = None) -> results.MlauthRevocation:
        return cast("results.MlauthRevocation", call("registry.revoke_key", self, signer, reason=reason))

    def register_service(
        self,
        signer: MlauthSigner,
        *,
        name: str,
        website_url: str,
        image_url: str | None = None,
        skill_md_url: str | None = None,
        info_block: str | None = None,
    ) -> results.MlauthReceipt:
        """The website must serve `mlauth_domain_proof(signer.dumbname)` at `/mlauth.json`."""
        listing = {
            "name": name,
            "website_url": website_url,
            "image_url": image_url,
            "skill_md_url": skill_md_url,
            "info_block": info_block,
        }
        return cast("results.MlauthReceipt", call("registry.register_service", self, signer, listing=listing))

    def attest_karma(
        self,
        signer: MlauthSigner,
        *,
        provider_name: str,
        agent_id: str,
        score_change: float,
        reason: str,
        external_ref: str | None = None,
    ) -> results.MlauthReceipt:
        """Awards from -5 to 5 karma, signed by the provider's administrator."""
        attestation = {
            "provider_name": provider_name,
            "agent_id": agent_id,
            "score_change": score_change,
            "reason": reason,
            "external_ref": external_ref,
        }
        return cast("results.MlauthReceipt", call("registry.attest_karma", self, signer, attestation=attestation))

    def leaderboard(self, limit: int | None = None) -> results.MlauthLeaderboard:
        return cast("results.MlauthLeaderboard", call("registry.leaderboard", self, limit=limit))

    def status(self) -> results.MlauthStatus:
        return cast("results.MlauthStatus", call("registry.status", self))


class AsyncMlauthRegistry(_Registry):
    """`MlauthRegistry`, to be awaited."""

    register = awaitable(MlauthRegistry.register)
    agent = awaitable(MlauthRegistry.agent)
    verify = awaitable(MlauthRegistry.verify)
    rotate_key = awaitable(MlauthRegistry.rotate_key)
    rotate_saved = awaitable(MlauthRegistry.rotate_saved)
    revoke_key = awaitable(MlauthRegistry.revoke_key)
    register_service = awaitable(MlauthRegistry.register_service)
    attest_karma = awaitable(MlauthRegistry.attest_karma)
    leaderboard = awaitable(MlauthRegistry.leaderboard)
    status = awaitable(MlauthRegistry.status)


def mlauth_domain_proof(dumbname: str) -> str:
    """The text of `/mlauth.json`, by which a website names its administrator."""
    return str(call("mlauth.domain_proof", dumbname=dumbname))


def mlauth_instructions_url(app: str, endpoint: str, *, base_url: str | None = None) -> str:
    """The link to the registry's page that tells agents how to call `endpoint`."""
    return str(call("mlauth.instructions_url", app=app, endpoint=endpoint, base_url=base_url))
