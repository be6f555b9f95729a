"""Families: holders that do not conflict with what their parent holds."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, ParamSpec, TypeVar, overload

from . import _hlock

__all__ = ["child", "environ", "join"]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@overload
def child(work: Coroutine[Any, Any, _Result]) -> Coroutine[Any, Any, _Result]:
    ...


@overload
def child(work: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    ...


def child(work: Any) -> Any:
    """Wrap a coroutine or a function so that, in whichever task or thread it runs, it is a child of the caller.

    A child may lock what its parent holds. Children still exclude each other.
    """
    parent = _hlock.current()
    parent.expect_children()

    async def run(awaitable: Awaitable[Any]) -> Any:
        with parent.child():
            return await awaitable

    def call(*args: Any, **kwargs: Any) -> Any:
        with parent.child():
            return work(*args, **kwargs)

    async def call_async(*args: Any, **kwargs: Any) -> Any:
        return await run(work(*args, **kwargs))

    if isinstance(work, Coroutine):
        return run(work)
    if not callable(work):
        raise TypeError(f"expected a coroutine or a function, not {type(work).__name__}")
    return functools.wraps(work)(call_async if inspect.iscoroutinefunction(work) else call)


def environ(segment: str | bytes | None = None) -> dict[str, str]:
    """The variables that make a program a child of the caller: `env={**os.environ, **hlock.environ()}`."""
    return _hlock.current().environ(segment)


def join(segment: str | bytes | None = None) -> bool:
    """Make this process's threads and tasks children of the enclosing `hlock run`, and say whether there is one.

    Call it before taking any lock.
    """
    return _hlock.join(segment)
