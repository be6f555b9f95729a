"""Lock and Semaphore. Taking and releasing them is all in the extension."""

from __future__ import annotations

import operator
import os
from collections.abc import Coroutine, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from . import _hlock
from ._hlock import Permit
from ._hold import Hold, PermitHold, declare_repair
from ._options import Configured, Mark, Mode, Name, OnLoss, check_choice, with_usual_init

__all__ = ["Lock", "Semaphore", "file"]

_Lock = TypeVar("_Lock", bound="Lock")

_NAME_MAX = 255
_PERMITS_MAX = 2**31 - 1


class _FilePath(str):
    """A path that is known to stand for a file."""


def file(name: Name, /) -> str:
    """The path that stands for a file or folder, however it is spelled, as with `hlock run --file`."""
    return _FilePath(_hlock.file(name))


def _pairs_of(path: Any, mode: Mode) -> tuple[tuple[Any, Mode], ...]:
    if isinstance(path, (str, bytes, os.PathLike)):
        return ((path, mode),)
    if isinstance(path, Mapping):
        return tuple(path.items())
    if isinstance(path, Iterable):
        return tuple((each, mode) for each in path)
    raise TypeError(f"expected a path or several paths, not {type(path).__name__}")


@with_usual_init
class Lock(Configured, _hlock.Lock):
    """A re-entrant lock on a path, which excludes other threads, tasks and processes.

    `path` may also be several paths, or a mapping of paths to modes: all are taken, or none.
    `timeout` is the seconds that `with`, hold() and convert() wait before they raise Timeout.
    `flock` also holds flock(2) on the files that paths from hlock.file() stand for.
    `mark` says what leaves a mark: a "death", also the "failure" of a block, or "never" anything.
    `on_loss="continue"` lets a block go on although a server may have given its lock to another.
    """

    __module__ = "hlock"

    def __init__(
        self: _Lock,  # or mypy would take each subclass for Lock itself, because of the stub's unknown base
        path: Name | Iterable[Name] | Mapping[Any, Mode],
        mode: Mode = "W",
        *,
        timeout: float | None = None,
        segment: str | bytes | None = None,
        flock: bool = False,
        mark: Mark = "death",
        on_loss: OnLoss = "raise",
    ) -> None:
        pairs = _pairs_of(path, mode)
        files = () if type(path) is str else tuple(each for each, _ in pairs if type(each) is _FilePath)
        if flock and len(files) < len(pairs):
            raise ValueError("flock=True needs paths that come straight from hlock.file()")
        if mark != "death" or on_loss != "raise":
            check_choice("mark", mark, "death", "failure", "never")
            check_choice("on_loss", on_loss, "raise", "continue")
        self._set_options(timeout, segment, on_loss == "continue", flock, mark == "failure", mark == "never")
        self._set_paths(pairs, () if flock else files)

    def hold(self, timeout: float | None = None) -> Hold:
        """Take it for an object that any thread or task can release. None is the lock's own timeout."""
        return Hold(self._copy(_hlock.Lock, None))._take(timeout)

    async def hold_async(self, timeout: float | None = None) -> Hold:
        """hold(), to be awaited."""
        return await Hold(self._copy(_hlock.Lock, None))._take_async(timeout)

    def repaired(self) -> None:
        """Clear the marks at and below each path that is held in W. Warn if one above stays in force."""
        declare_repair(self)

    # What threading.Condition uses.

    def _is_owned(self) -> bool:
        return self.held

    def _recursion_count(self) -> int:
        return min(count for count, _ in self._holdings())

    def _release_save(self) -> tuple[int, tuple[Mode, ...]]:
        state = self._recursion_count(), tuple(mode for _, mode in self._holdings())
        for _ in range(state[0] or 1):
            _hlock.Lock.release(self)
        return state

    def _acquire_restore(self, state: tuple[int, tuple[Mode, ...]]) -> None:
        as_it_was = self._copy(_hlock.Lock, state[1])
        for _ in range(state[0]):
            as_it_was.acquire()

    def _at_fork_reinit(self) -> None:
        """A child holds nothing of its parent's anyway."""

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        options = self._pickled_options()
        paths: dict[Any, Mode] = self._paths
        if "flock" in options:
            paths = {_FilePath(os.fsdecode(path)): mode for path, mode in paths.items()}
        return (paths,), options

    def __repr__(self) -> str:
        paths = ", ".join(f"{os.fsdecode(path)!r} {mode}" for path, mode in self._paths.items())
        return f"<hlock.Lock {paths}>"


def _check_permits(what: str, number: int) -> int:
    if not 1 <= operator.index(number) <= _PERMITS_MAX:
        raise ValueError(f"{what} must be from 1 to {_PERMITS_MAX}, not {number!r}")
    return operator.index(number)


@with_usual_init
class Semaphore(Configured):
    """Borrows `permits` of a named semaphore, which come back if their holder dies.

    If the semaphore is absent, it is made with `size` permits. One that exists keeps the size that it has.
    """

    __module__ = "hlock"

    def __init__(
        self,
        name: Name,
        size: int | None = None,
        *,
        permits: int = 1,
        timeout: float | None = None,
        segment: str | bytes | None = None,
        on_loss: OnLoss = "raise",
    ) -> None:
        size = 0 if size is None else _check_permits("size", size)
        if _check_permits("permits", permits) > size > 0:
            raise ValueError(f"cannot borrow {permits} permits of {size}")
        if not 0 < len(os.fsencode(name)) <= _NAME_MAX:
            raise ValueError(f"bad semaphore name {name!r}: expected 1 to {_NAME_MAX} bytes")
        check_choice("on_loss", on_loss, "raise", "continue")
        self._set_options(timeout, segment, on_loss == "continue")
        self._set_permits(os.fsencode(name), size, permits)

    if TYPE_CHECKING:

        def acquire(self, blocking: bool = True, timeout: float | None = -1) -> bool: ...
        def __enter__(self) -> Permit: ...
        def __aenter__(self) -> Coroutine[Any, Any, Permit]: ...

    @property
    def slot(self) -> int:
        """Permit.slot, of this thread's or task's latest acquire."""
        return self._permit().slot

    @property
    def slots(self) -> tuple[int, ...]:
        """Permit.slots, of this thread's or task's latest acquire."""
        return self._permit().slots

    def hold(self, timeout: float | None = None) -> PermitHold:
        """Borrow for an object that any thread or task can release. None is the semaphore's own timeout."""
        return PermitHold(self._copy(_hlock.Target, None))._take(timeout)

    async def hold_async(self, timeout: float | None = None) -> PermitHold:
        """hold(), to be awaited."""
        return await PermitHold(self._copy(_hlock.Target, None))._take_async(timeout)

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        name, size, permits = self._terms
        return (name, size or None), {"permits": permits, **self._pickled_options()}

    def __repr__(self) -> str:
        return f"<hlock.Semaphore {os.fsdecode(self._terms[0])!r}>"
