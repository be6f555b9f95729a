"""Holds: locks and permits that belong to an object, and not to a thread or task."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Coroutine
from typing import Any, Generic, NoReturn, TypeVar

from . import _hlock
from ._loss import guard
from ._options import Mode
from ._snapshot import snapshot_of
from ._waiting import wait_async

__all__ = ["Hold", "PermitHold", "declare_repair"]

_Target = TypeVar("_Target", bound=_hlock.Target)
_Hold = TypeVar("_Hold", bound="_BaseHold[Any]")


def declare_repair(lock: _hlock.Lock) -> None:
    lock._repaired()
    if not lock.abandoned:
        return
    state = snapshot_of(lock._segment)
    repaired = [os.fsdecode(path) for path, (_, mode) in zip(lock._paths, lock._holdings()) if mode == "W"]
    for path in repaired:
        above = [mark for mark, info in state.locks.items() if info.abandoned and path.startswith(mark + "/")]
        if above or state.abandoned:
            where = repr(above[0]) if above else "the whole segment"
            cure = f"hold {where} in W and repair that" if above else "run `hlock repaired --all`"
            warnings.warn(f"{path!r} stays abandoned, since the mark is on {where}: {cure}", RuntimeWarning, 3)
            return


class _BaseHold(Generic[_Target]):
    def __init__(self, target: _Target) -> None:
        self._target = target

    def _take(self: _Hold, timeout: float | None) -> _Hold:
        self._target._taking(timeout).perform()
        return self

    async def _take_async(self: _Hold, timeout: float | None) -> _Hold:
        await wait_async(self._target._taking(timeout))
        return self

    @property
    def held(self) -> bool:
        """Whether it has yet to be released. In a forked child it is false."""
        return self._target.held

    def release(self) -> None:
        """From any thread or task, once."""
        self._target.release()

    def safe_for(self) -> float:
        """For how many more seconds nobody else can be granted it, whatever the network does."""
        return self._target.safe_for()

    def on_doubt(self, callback: Callable[[str], object] | None, /) -> None:
        """Until it is released, have another thread call back with "doubt", "sure" or "lost"."""
        self._target.on_doubt(callback)

    def __enter__(self: _Hold) -> _Hold:
        if not self.held:
            raise RuntimeError("this hold has been released, or is the parent process's: take another")
        return self

    def __exit__(self, *exception: object) -> None:
        self._target.__exit__(*exception)

    async def __aenter__(self: _Hold) -> _Hold:
        self.__enter__()
        guard(self._target._taking(None))
        return self

    def __aexit__(self, *exception: object) -> Coroutine[Any, Any, None]:
        return self._target.__aexit__(*exception)

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle or copy a hold, which is of one process: pass the Lock or Semaphore")

    def __del__(self, warn: Callable[..., None] = warnings.warn) -> None:
        if self.held:
            warn(f"{self!r} was never released, and is held until the process ends", RuntimeWarning, 2)


class Hold(_BaseHold[_hlock.Lock]):
    """What Lock.hold() gives. It has an owner of its own, so it is never re-entrant, and outlives its taker."""

    __module__ = "hlock"

    @property
    def abandoned(self) -> bool:
        """Whether it was told that a writer died here."""
        return self._target.abandoned

    def repaired(self) -> None:
        """Clear the marks at and below each path that is held in W. Warn if one above stays in force."""
        declare_repair(self._target)

    def convert(self, mode: Mode, timeout: float | None = None) -> None:
        """Change its mode, with nobody getting in between. None is the lock's own timeout."""
        self._target.convert(mode, timeout)

    async def convert_async(self, mode: Mode, timeout: float | None = None) -> None:
        """convert(), to be awaited."""
        await self._target.convert_async(mode, timeout)

    def fence(self) -> int:
        """Confirm that it is still held, and give a number greater than any that the segment gave before."""
        return self._target.fence()

    def __repr__(self) -> str:
        return f"<hlock.Hold {', '.join(repr(os.fsdecode(path)) for path in self._target._paths)}>"


class PermitHold(_BaseHold[_hlock.Target]):
    """What Semaphore.hold() gives."""

    __module__ = "hlock"

    @property
    def slot(self) -> int:
        """A number from 0 that no other borrowed permit has."""
        return self._target._permit().slot

    @property
    def slots(self) -> tuple[int, ...]:
        """Such a number for each of the permits."""
        return self._target._permit().slots

    def __repr__(self) -> str:
        return f"<hlock.PermitHold {os.fsdecode(self._target._terms[0])!r}>"
