"""Stands in for the filelock package: `from hlock.filelock import FileLock, AsyncFileLock, Timeout`.

These locks hold flock(2) on the file, so they and filelock's own exclude each other.
"""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import threading
import weakref
from typing import Any, Generic, TypeVar

import hlock

from . import _hlock
from ._tasks import is_asyncio_task, is_trio_task

__all__ = ["AsyncFileLock", "FileLock", "Timeout"]

_Lock = TypeVar("_Lock", bound="_BaseFileLock")
_Blocking = TypeVar("_Blocking", bound="FileLock")
_Async = TypeVar("_Async", bound="AsyncFileLock")


class Timeout(hlock.Timeout):
    """The file's lock was not granted in time."""

    def __init__(self, lock_file: str) -> None:
        super().__init__(errno.ETIMEDOUT, f"the lock on {lock_file!r} was not granted in time")
        self.lock_file = lock_file

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.lock_file,)


class _State:
    hold: hlock.Hold | None = None
    count = 0
    taker: object = None


class _StateOfThread(_State, threading.local):
    pass


class _BaseFileLock:
    def __init__(
        self,
        lock_file: str | os.PathLike[str],
        timeout: float = -1,
        mode: int | None = None,
        thread_local: bool = True,
        *,
        blocking: bool = True,
    ) -> None:
        self._usual_state = _StateOfThread() if thread_local else _State()
        self._states_of_greenlets: weakref.WeakKeyDictionary[Any, _State] = weakref.WeakKeyDictionary()
        self._mutexes: dict[int, threading.RLock] = {}
        self._mode = mode
        self.lock_file = os.fspath(lock_file)
        self.timeout = timeout
        self.blocking = blocking

    @property
    def _state(self) -> _State:
        """A greenlet counts as a thread, whether or not threading was patched before this module was imported."""
        task = _hlock.current_task() if self.is_thread_local() and sys.modules.get("greenlet") else None
        if task is None or is_asyncio_task(task) or is_trio_task(task):
            return self._usual_state
        return self._states_of_greenlets.setdefault(task, _State())

    @property
    def _counting(self) -> threading.RLock:
        """One for each process, since a fork may come while another thread has it."""
        return self._mutexes.setdefault(os.getpid(), threading.RLock())

    @property
    def mode(self) -> int:
        """The permissions of a file that it makes."""
        return 0o644 if self._mode is None else self._mode

    @property
    def lock_counter(self) -> int:
        """How many acquires have yet to be released. In a forked child there are none."""
        hold = self._state.hold
        return self._state.count if hold and hold.held else 0

    @property
    def is_locked(self) -> bool:
        return self.lock_counter > 0

    def is_thread_local(self) -> bool:
        return isinstance(self._usual_state, _StateOfThread)

    def _enter_again(self, taker: object = None) -> bool:
        with self._counting:
            may_enter = self.is_locked and self._state.taker is taker
            self._state.count += may_enter
            return may_enter

    def _make_file(self) -> None:
        os.makedirs(os.path.dirname(self.lock_file) or ".", exist_ok=True)
        with contextlib.suppress(FileExistsError):
            descriptor = os.open(self.lock_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, self.mode)
            try:
                if self._mode is not None:
                    os.fchmod(descriptor, self._mode)
            finally:
                os.close(descriptor)

    def _lock(self, timeout: float | None, blocking: bool | None) -> hlock.Lock:
        seconds = float(self.timeout if timeout is None else timeout)
        if not (self.blocking if blocking is None else blocking):
            seconds = 0
        self._make_file()
        limit = seconds if 0 <= seconds < threading.TIMEOUT_MAX else None
        return hlock.Lock(hlock.file(self.lock_file), timeout=limit, flock=True, mark="never")

    def _note(self, hold: hlock.Hold, taker: object = None) -> None:
        with self._counting:
            self._state.hold, self._state.count, self._state.taker = hold, 1, taker

    def _count_down(self, force: bool) -> hlock.Hold | None:
        """Gives the hold once it is to be released."""
        with self._counting:
            self._state.count = 0 if force else max(self.lock_counter - 1, 0)
            if self._state.count:
                return None
            hold, self._state.hold = self._state.hold, None
            return hold if hold and hold.held else None

    def __del__(self) -> None:
        if hasattr(self, "_mutexes") and (hold := self._count_down(force=True)):
            hold.release()


class _Acquired(Generic[_Lock]):
    """What acquire() gives, so that a block can release the lock without taking it again."""

    def __init__(self, lock: _Lock) -> None:
        self.lock = lock

    def __enter__(self: _Acquired[_Blocking]) -> _Blocking:
        return self.lock

    def __exit__(self: _Acquired[_Blocking], *exception: object) -> None:
        self.lock.release()

    async def __aenter__(self: _Acquired[_Async]) -> _Async:
        return self.lock

    async def __aexit__(self: _Acquired[_Async], *exception: object) -> None:
        await self.lock.release()


class FileLock(_BaseFileLock, contextlib.ContextDecorator):
    """A lock that belongs to this object: in each thread or greenlet, or with `thread_local=False` in all at once."""

    def acquire(
        self: _Blocking, timeout: float | None = None, poll_interval: float = 0.05, *, blocking: bool | None = None
    ) -> _Acquired[_Blocking]:
        """Take it, or raise Timeout. A negative timeout is no limit. Nothing polls, so `poll_interval` is unused."""
        if not self._enter_again():
            try:
                self._note(self._lock(timeout, blocking).hold())
            except hlock.Timeout as error:
                raise Timeout(self.lock_file) from error
        return _Acquired(self)

    def release(self, force: bool = False) -> None:
        """Undo one acquire, or with `force` all of them. It does nothing if there are none."""
        if hold := self._count_down(force):
            hold.release()

    def __enter__(self: _Blocking) -> _Blocking:
        self.acquire()
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()


class AsyncFileLock(_BaseFileLock):
    """The same, to be awaited. Any task may release it, but only the one that took it may enter it again."""

    def __init__(
        self,
        lock_file: str | os.PathLike[str],
        timeout: float = -1,
        mode: int | None = None,
        thread_local: bool = False,
        *,
        blocking: bool = True,
    ) -> None:
        super().__init__(lock_file, timeout, mode, thread_local, blocking=blocking)

    async def acquire(
        self: _Async, timeout: float | None = None, poll_interval: float = 0.05, *, blocking: bool | None = None
    ) -> _Acquired[_Async]:
        taker = _hlock.current()
        if not self._enter_again(taker):
            try:
                self._note(await self._lock(timeout, blocking).hold_async(), taker)
            except hlock.Timeout as error:
                raise Timeout(self.lock_file) from error
        return _Acquired(self)

    async def release(self, force: bool = False) -> None:
        if hold := self._count_down(force):
            await hold.__aexit__(None, None, None)

    async def __aenter__(self: _Async) -> _Async:
        await self.acquire()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.release()
