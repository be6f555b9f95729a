"""Waiting for an operation that was not granted at once: in a thread, a greenlet or a task."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable
from typing import Any

from . import _hlock, _tasks
from ._hlock import Operation
from ._schedulers import Inbox, Sleeper, green_sleeper, task_sleeper
from ._stall import refuse_stall

__all__ = ["Call", "wait", "wait_async"]

_INFO = 20  # logging's, which is not imported for a program that does not use it

# How often a wait looks for a stall, and for the library's word of who is in the way.
_LOOK_SECONDS = 0.25

# How often a thread looks for a signal that came just before it slept, or went to another thread.
_SIGNAL_LOOK_MS = 50


def _is_logging() -> bool:
    """Not by getLogger() or isEnabledFor(), where a KeyboardInterrupt can leave logging's own lock held for ever."""
    root = getattr(sys.modules.get("logging"), "root", None)
    logger = root.manager.loggerDict.get("hlock") if hasattr(root, "manager") and root else None
    logger = logger if hasattr(logger, "level") else root
    return logger is not None and logger.getEffectiveLevel() <= _INFO


class _Lookout:
    """What a wait does now and then. `blocks` is what it stops meanwhile: its "thread", its "greenlet", or nothing."""

    def __init__(self, operation: Operation, blocks: str | None) -> None:
        self._operation = operation
        self._blocks = blocks
        self._next_look = 0.0
        self._logs = _is_logging()
        if self._logs:
            operation.ask_for_notice()
        if blocks and not operation.neighbours(blocks == "thread"):
            self._blocks = None

    @property
    def interval(self) -> float | None:
        return _LOOK_SECONDS if self._logs or self._blocks else None

    def _log(self, sentence: str) -> None:
        self._logs = False
        sys.modules["logging"].getLogger("hlock").info("%s", sentence)

    def look(self) -> None:
        if self._logs:
            self._operation.give_notice(self._log)
        if self._blocks and self._operation.queued and time.monotonic() >= self._next_look:
            refuse_stall(self._operation, self._blocks == "thread")
            self._next_look = time.monotonic() + _LOOK_SECONDS


class Call:
    """A call on a thread of its own, for a scheduler that must not stop for a server. It begins at once."""

    def __init__(self, function: Callable[[], object], sleeper: Sleeper) -> None:
        self._sleeper = sleeper
        self._inbox = Inbox.of_thread()
        self._has_ended = False
        self._error: BaseException | None = None
        self._inbox.open_for_posts()
        _hlock.call_on_thread(lambda: self._run(function))

    def _run(self, function: Callable[[], object]) -> None:
        try:
            function()
        except Exception as error:
            self._error = error
        self._has_ended = True
        self._inbox.post(self._sleeper.wake)

    async def wait(self, lookout: _Lookout | None = None, cancel: Callable[[], None] | None = None) -> None:
        """Its operation is not to be touched before it has ended, so even a cancellation waits for that."""
        interruption: BaseException | None = None
        with self._inbox.watching_posts(self._sleeper):
            while not self._has_ended:
                try:
                    with self._sleeper.shielded() if interruption or not cancel else contextlib.nullcontext():
                        await self._sleeper.sleep(lookout.interval if lookout else None)
                    if lookout:
                        lookout.look()
                except BaseException as error:
                    if cancel:
                        cancel()
                    if isinstance(error, GeneratorExit):
                        raise
                    interruption = interruption or error
        if failure := interruption or self._error:
            try:
                raise failure
            finally:
                failure = interruption = self._error = None


def _try(operation: Operation) -> None:
    """With no wait, nothing else would clear away the tasks that have ended."""
    if not operation.attempt() and _tasks.bury():
        operation.attempt()


async def _ask_server(operation: Operation, sleeper: Sleeper) -> None:
    lookout = _Lookout(operation, None)
    try:
        await Call(operation.run, sleeper).wait(lookout, operation.cancel)
    except GeneratorExit:
        raise
    except BaseException:
        await Call(operation.undo, sleeper).wait()
        raise


async def _queue(operation: Operation, sleeper: Sleeper, blocks: str | None) -> None:
    """It loops because a logging handler may take the holder from the operation."""
    lookout = _Lookout(operation, blocks)
    while not operation.answered:
        inbox = Inbox.of_thread()
        operation.start(inbox.poller, sleeper.wake)
        if operation.queued:
            with inbox.watching_poller(sleeper):
                lookout.look()
                while operation.queued:
                    await sleeper.sleep(lookout.interval)
                    lookout.look()


def _block(operation: Operation) -> None:
    """It loops because a signal handler may take the holder from the operation, or fork."""
    lookout = _Lookout(operation, "thread")
    if lookout.interval is None and not _hlock.is_main_thread():
        return operation.run()  # which is quicker, but nothing can be watched from there
    while not operation.answered:
        poller = Inbox.of_thread().poller
        operation.start(poller, None)
        while operation.queued:
            lookout.look()
            if operation.queued:
                poller.sleep(_SIGNAL_LOOK_MS)


def wait(operation: Operation) -> None:
    """Return once it has been answered. In shared memory it has been tried already. The caller keeps or undoes it."""
    sleeper = green_sleeper()
    remote = operation.target._segment.remote
    buried = _tasks.bury(waiting_too=sleeper is None)
    if sleeper and (remote or not operation.only_tries):
        with contextlib.suppress(StopIteration):
            (_ask_server(operation, sleeper) if remote else _queue(operation, sleeper, "greenlet")).send(None)
    elif not operation.only_tries:
        _block(operation)
    elif buried or remote:
        operation.attempt()


async def wait_async(operation: Operation) -> Any:
    """Make it, and give what `async with` would. Any other way out undoes it."""
    try:
        sleeper = task_sleeper()
        await sleeper.checkpoint()
        if operation.target._segment.remote:
            await _ask_server(operation, sleeper)
        elif operation.only_tries:
            _try(operation)
        else:
            await _queue(operation, sleeper, None)
        return operation.keep()
    except BaseException:
        operation.undo()
        raise
