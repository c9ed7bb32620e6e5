"""Finishing verifications off the event loop.

Those that wait for the store leave in small batches while the loop goes on, and one thread waits for all of a turn's.
"""

from __future__ import annotations

from collections.abc import Awaitable
from typing import TYPE_CHECKING

from ._errors import AuthError
from ._native import Batch, Pending
from ._workers import Pool, pool

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop, Future

# Larger batches leave the loop idle while the last one is away, and smaller ones cost more round trips.
_BATCH_SIZE = 8


class Waiting:
    """One verifier's."""

    def __init__(self) -> None:
        self._turns: dict[AbstractEventLoop, _Turn] = {}

    def finish(self, pending: Pending) -> Awaitable[None] | None:
        """None when there is no room. The result is then a 503."""
        workers = pending.pool
        if workers[0] != "store":
            return pool(*workers).submit(pending.finish)
        from asyncio import get_running_loop

        loop = get_running_loop()
        if loop not in self._turns:
            self._turns[loop] = _Turn()
            loop.call_soon(lambda: self._turns.pop(loop).end(pool(*workers)))
        return self._turns[loop].add(pending, loop.create_future())


class _Turn:
    """What one turn of an event loop has for the store."""

    def __init__(self) -> None:
        self._unsent: list[Pending] = []
        self._batches: list[Batch] = []
        self._sleepers: list[Future[None]] = []

    def add(self, pending: Pending, sleeper: Future[None]) -> Future[None]:
        self._unsent.append(pending)
        self._sleepers.append(sleeper)
        if len(self._unsent) == _BATCH_SIZE:
            self._send()
        return sleeper

    def end(self, workers: Pool) -> None:
        if self._unsent:
            self._send()
        try:
            running = workers.submit(self._wait)
        except RuntimeError:
            # No thread could be started. Nothing else would ever wake these requests.
            running = None
        if running:
            running.add_done_callback(lambda done: self._wake(_busy() if done.cancelled() else done.exception()))
        else:
            self._wake(_busy())

    def _send(self) -> None:
        self._batches.append(Batch(self._unsent))
        self._unsent = []

    def _wait(self) -> None:
        for batch in self._batches:
            batch.wait()

    def _wake(self, error: BaseException | None) -> None:
        for sleeper in self._sleepers:
            if sleeper.cancelled():
                continue
            if error:
                sleeper.set_exception(error)
            else:
                sleeper.set_result(None)


def _busy() -> AuthError:
    message = "too many requests are waiting on the store; sign again, and try shortly"
    return AuthError(503, "unavailable", message, {"Retry-After": "1"})
