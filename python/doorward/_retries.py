"""Sending a request again, when its signer has learnt something from the response."""

from collections.abc import Iterable, Mapping

from ._signers import Signer


class Retries:
    """The attempts at one request."""

    def __init__(self, signer: Signer) -> None:
        # A signer of the app's own may have only the first release's methods.
        self._observe = getattr(signer, "observe", None)
        self._reasons: set[str] = set()

    def is_due(self, url: str, sent: Mapping[str, str], status: int, headers: Iterable[tuple[str, str]]) -> bool:
        """Shows the signer a response, and says whether it gave a reason for another attempt that it had not given."""
        reason = self._observe and self._observe(url, sent, status, headers)
        if reason is None or reason in self._reasons:
            return False
        self._reasons.add(reason)
        return True
