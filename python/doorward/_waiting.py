"""Finishing verifications off the event loop.

Those that wait for the store leave in small batches while the loop goes on. Threads wait for batches only when none
has come back, and so the loop has nothing of theirs to do.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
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
        self._lines: dict[AbstractEventLoop, _Line] = {}

    def finish(self, pending: Pending) -> Awaitable[None] | None:
        """None when there is no room. The result is then a 503."""
        workers = pending.pool
        if workers[0] != "store":
            return pool(*workers).submit(pending.finish)
        from asyncio import get_running_loop

        loop = get_running_loop()
        if loop not in self._lines:
            self._lines[loop] = _Line(loop, pool(*workers), partial(self._lines.pop, loop))
        return self._lines[loop].add(pending)


class _Line:
    """What one event loop has for the store. It looks once a turn, for as long as batches keep coming back."""

    def __init__(self, loop: AbstractEventLoop, workers: Pool, end: Callable[[], object]) -> None:
        self._loop = loop
        self._workers = workers
        self._end = end
        self._unsent: list[Pending] = []
        self._sleepers: list[Future[None]] = []
        self._away: dict[Batch, list[Future[None]]] = {}
        loop.call_soon(self._look)

    def add(self, pending: Pending) -> Future[None]:
        sleeper = self._loop.create_future()
        self._unsent.append(pending)
        self._sleepers.append(sleeper)
        if len(self._unsent) == _BATCH_SIZE:
            self._send()
        return sleeper

    def _send(self) -> None:
        self._away[Batch(self._unsent)] = self._sleepers
        self._unsent, self._sleepers = [], []

    def _look(self) -> None:
        if self._unsent:
            self._send()
        if back := [batch for batch in self._away if self._wakes(batch)]:
            for batch in back:
                del self._away[batch]
            self._loop.call_soon(self._look)
            return
        self._end()
        for batch, sleepers in self._away.items():
            self._wait_on_thread(batch, sleepers)

    def _wakes(self, batch: Batch) -> bool:
        try:
            if not batch.poll():
                return False
            _wake(self._away[batch], None)
        except Exception as error:
            # Nothing else would ever wake these requests.
            _wake(self._away[batch], error)
        return True

    def _wait_on_thread(self, batch: Batch, sleepers: list[Future[None]]) -> None:
        try:
            waiting = self._workers.submit(batch.wait)
        except RuntimeError:
            # No thread could be started.
            waiting = None
        if waiting:
            waiting.add_done_callback(lambda done: _wake(sleepers, _busy() if done.cancelled() else done.exception()))
        else:
            _wake(sleepers, _busy())


def _wake(sleepers: list[Future[None]], error: BaseException | None) -> None:
    for sleeper in sleepers:
        if sleeper.cancelled():
            continue
        if error:
            sleeper.set_exception(error)
        else:
            sleeper.set_result(None)


def _busy() -> AuthError:
    message = "too many requests are waiting on the store; sign again, and try shortly"
    return AuthError(503, "unavailable", message, {"Retry-After": "1"})
