"""Finishing verifications off the event loop.

Those that wait for the store leave in small batches while the loop goes on. A thread waits only for a batch that is
still away when the loop has nothing else of theirs to do.
"""

from __future__ import annotations

from collections import deque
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
            self._turns[loop] = _Turn(loop, pool(*workers))
            loop.call_soon(lambda: self._turns.pop(loop).end())
        return self._turns[loop].add(pending)


class _Turn:
    """What one turn of an event loop has for the store."""

    def __init__(self, loop: AbstractEventLoop, workers: Pool) -> None:
        self._loop = loop
        self._workers = workers
        self._unsent: list[Pending] = []
        self._sleepers: list[Future[None]] = []
        self._away: deque[tuple[Batch, list[Future[None]]]] = deque()

    def add(self, pending: Pending) -> Future[None]:
        sleeper = self._loop.create_future()
        self._unsent.append(pending)
        self._sleepers.append(sleeper)
        if len(self._unsent) == _BATCH_SIZE:
            self._send()
        return sleeper

    def end(self) -> None:
        if self._unsent:
            self._send()
        self._collect()

    def _send(self) -> None:
        self._away.append((Batch(self._unsent), self._sleepers))
        self._unsent, self._sleepers = [], []

    def _collect(self) -> None:
        """One batch at a time, since the next has often come back by the time that its requests have run."""
        batch, _ = self._away[0]
        try:
            if batch.poll():
                self._wake(None)
            elif waiting := self._workers.submit(batch.wait):
                waiting.add_done_callback(lambda done: self._wake(_busy() if done.cancelled() else done.exception()))
            else:
                self._wake(_busy())
        except RuntimeError:
            # No thread could be started.
            self._wake(_busy())
        except Exception as error:
            # Nothing else would ever wake these requests.
            self._wake(error)

    def _wake(self, error: BaseException | None) -> None:
        _, sleepers = self._away.popleft()
        for sleeper in sleepers:
            if sleeper.cancelled():
                continue
            if error:
                sleeper.set_exception(error)
            else:
                sleeper.set_result(None)
        if self._away:
            self._loop.call_soon(self._collect)


def _busy() -> AuthError:
    message = "too many requests are waiting on the store; sign again, and try shortly"
    return AuthError(503, "unavailable", message, {"Retry-After": "1"})
