"""`async with` on a server, whose body is cancelled before anyone else can be granted its lock."""

from __future__ import annotations

import errno
import sys
from collections.abc import Coroutine
from typing import Any

from . import _hlock, _tasks
from ._hlock import LockLost, Operation
from ._schedulers import task_sleeper
from ._waiting import Call, wait_async

__all__ = ["enter", "guard", "leave"]

# A loss can come early, as when the segment is destroyed. Nor can the time be had while something is being released.
_LONGEST_LOOK_SECONDS = 1.0
_RELEASE_LOOK_SECONDS = 0.01


class _Guard:
    """Watches over the running task until it leaves the block."""

    def __init__(self, operation: Operation) -> None:
        self._operation = operation
        self.has_fired = False

    def _next_look(self) -> float | None:
        """In how many seconds to look again; None if the body must stop."""
        left = self._operation.time_to_stop()
        self.has_fired = left is not None and left <= 0
        if left is None:
            return _RELEASE_LOOK_SECONDS
        return None if self.has_fired else min(left, _LONGEST_LOOK_SECONDS)

    def end(self, error: BaseException | None) -> bool:
        """Say whether the error is only this guard's own cancellation."""
        raise NotImplementedError


class _AsyncioGuard(_Guard):
    def __init__(self, operation: Operation, task: Any) -> None:
        super().__init__(operation)
        self._task = task
        self._cancellations = task.cancelling() if hasattr(task, "cancelling") else 0
        self._timer = task.get_loop().call_soon(self._look)

    def _look(self) -> None:
        if (seconds := self._next_look()) is None:
            self._task.cancel("the lock may be lost")
        elif not self._task.done():
            self._timer = self._task.get_loop().call_later(seconds, self._look)

    def end(self, error: BaseException | None) -> bool:
        self._timer.cancel()
        if not self.has_fired or (hasattr(self._task, "uncancel") and self._task.uncancel() > self._cancellations):
            return False
        return isinstance(error, sys.modules["asyncio"].CancelledError)


class _TrioGuard(_Guard):
    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self._trio = sys.modules["trio"]
        self._body, self._looking = self._trio.CancelScope(), self._trio.CancelScope()
        self._body.__enter__()
        self._trio.lowlevel.spawn_system_task(self._look, name="hlock")

    async def _look(self) -> None:
        with self._looking:
            while not self._looking.cancel_called and (seconds := self._next_look()) is not None:
                await self._trio.sleep(seconds)
            if self.has_fired:
                self._body.cancel()

    def end(self, error: BaseException | None) -> bool:
        self._looking.cancel()
        try:
            self._body.__exit__(type(error) if error else None, error, error.__traceback__ if error else None)
            return bool(self._body.cancelled_caught)
        except BaseException:  # the rest of a group, which goes on as part of `error`
            return False


# The open blocks of each actor on each target, innermost last.
_guards: dict[tuple[int, int], list[_Guard]] = {}


def _key(operation: Operation) -> tuple[int, int]:
    return id(operation.actor), id(operation.target)


def _outlasts_loss(operation: Operation) -> bool:
    return operation.target._options[0]


def guard(operation: Operation) -> None:
    """Begin to watch over the running task, for what the operation's actor holds."""
    task = _hlock.current_task()
    if task is not None and operation.target._segment.remote and not _outlasts_loss(operation):
        made = _TrioGuard(operation) if _tasks.is_trio_task(task) else _AsyncioGuard(operation, task)
        _guards.setdefault(_key(operation), []).append(made)


async def enter(operation: Operation) -> Any:
    outcome = await wait_async(operation)
    guard(operation)
    return outcome


def leave(operation: Operation, error: BaseException | None) -> Coroutine[Any, Any, None]:
    """The release begins at once, whether or not the result is awaited."""
    guards = _guards.get(_key(operation), [])
    innermost = guards.pop() if guards else None
    if not guards:
        _guards.pop(_key(operation), None)
    was_stopped = innermost is not None and innermost.end(error)
    if was_stopped:
        operation.abandon()
    call = None if operation.needless else Call(operation.perform, task_sleeper())

    async def finish() -> None:
        try:
            if call:
                await call.wait()
        except _hlock.Error as failure:
            is_beside_the_point = isinstance(failure, LockLost) and error and not _outlasts_loss(operation)
            if not was_stopped and not is_beside_the_point:
                raise
        if was_stopped:
            raise LockLost(errno.ENOLINK, "the server has not answered for most of the grace, so the lock may be lost "
                                          "and the block was cancelled") from error

    return finish()
