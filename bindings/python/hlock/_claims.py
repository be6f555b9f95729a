"""Lock and Semaphore. Taking and releasing them is all in the extension."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeVar, Union, cast

from . import _hlock

__all__ = ["Lock", "Mode", "Name", "Semaphore"]

Mode = Union[Literal["R", "U", "W"], Literal["IR", "IW", "RIW"]]
Name = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Lock = TypeVar("_Lock", bound="Lock")
_Semaphore = TypeVar("_Semaphore", bound="Semaphore")


def _decorate(claim: Lock | Semaphore, function: _Function) -> _Function:
    if not callable(function):
        raise TypeError(f"expected a function to decorate, not {function!r}")
    if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
        raise TypeError("cannot decorate a generator, whose body runs after the call: use `with` inside it")

    def call(*args: Any, **kwargs: Any) -> Any:
        with claim:
            return function(*args, **kwargs)

    async def call_async(*args: Any, **kwargs: Any) -> Any:
        async with claim:
            return await function(*args, **kwargs)

    is_async = inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)
    return cast(_Function, functools.wraps(function)(call_async if is_async else call))


class Lock(_hlock.Lock):
    """A re-entrant lock on a path, which excludes other threads, tasks and processes.

    `path` may also be several paths, or a mapping of paths to modes: all are taken, or none.
    `timeout` is the seconds that `with` and convert() wait before they raise Timeout.
    """

    __module__ = "hlock"

    def __new__(
        cls: type[_Lock],
        path: Name | Iterable[Name] | Mapping[Any, Mode],
        mode: Mode = "W",
        *,
        timeout: float | None = None,
        segment: str | bytes | None = None,
    ) -> _Lock:
        pairs: tuple[tuple[Any, str], ...]
        if isinstance(path, (str, bytes, os.PathLike)):
            pairs = ((path, mode),)
        elif isinstance(path, Mapping):
            pairs = tuple(path.items())
        elif isinstance(path, Iterable):
            pairs = tuple((each, mode) for each in path)
        else:
            raise TypeError(f"expected a path or several paths, not {type(path).__name__}")
        return super().__new__(cls, pairs, timeout, segment)

    def __call__(self, function: _Function) -> _Function:
        """Hold the lock during each call of a function or a coroutine function."""
        return _decorate(self, function)

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self._paths,), {"timeout": self.timeout, "segment": self._segment}

    def __repr__(self) -> str:
        paths = ", ".join(f"{os.fsdecode(path)!r} {mode}" for path, mode in self._paths.items())
        return f"<hlock.Lock {paths}>"


class Semaphore(_hlock.Semaphore):
    """Borrows `permits` of a named semaphore, which come back if their holder dies.

    If the semaphore is absent, it is made with `size` permits. One that exists keeps the size that it has.
    """

    __module__ = "hlock"

    def __new__(
        cls: type[_Semaphore],
        name: Name,
        size: int | None = None,
        *,
        permits: int = 1,
        timeout: float | None = None,
        segment: str | bytes | None = None,
    ) -> _Semaphore:
        return super().__new__(cls, name, size, permits, timeout, segment)

    def __call__(self, function: _Function) -> _Function:
        """Hold the permits during each call of a function or a coroutine function."""
        return _decorate(self, function)

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        name, size, permits = self._terms
        return (name, size or None), {"permits": permits, "timeout": self.timeout, "segment": self._segment}

    def __repr__(self) -> str:
        return f"<hlock.Semaphore {os.fsdecode(self._terms[0])!r}>"
