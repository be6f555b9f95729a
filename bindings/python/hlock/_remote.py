"""Awaiting a segment on a server. Any call may take a round trip there, so each is made on a thread of its own."""

from __future__ import annotations

import asyncio
import contextlib
import threading
from collections.abc import Callable, Coroutine
from typing import Any

from ._hlock import Request

__all__ = ["acquire", "release"]


class _Call:
    """A call on a thread. Its request is not to be touched before it has ended, so cancelling waits for that."""

    def __init__(self, function: Callable[[], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._ended = asyncio.Event()
        self._error: Exception | None = None
        threading.Thread(target=self._run, args=(function,), name="hlock", daemon=True).start()

    def _run(self, function: Callable[[], None]) -> None:
        try:
            function()
        except Exception as error:
            self._error = error
        with contextlib.suppress(RuntimeError):  # the loop is closed
            self._loop.call_soon_threadsafe(self._ended.set)

    async def wait(self, on_cancel: Callable[[], None] = lambda: None) -> None:
        error: BaseException | None = None
        while not self._ended.is_set():
            try:
                await self._ended.wait()
            except asyncio.CancelledError as cancellation:
                error = cancellation
                on_cancel()
        error = error or self._error
        if error:
            raise error


async def acquire(request: Request) -> Any:
    try:
        await _Call(request.run).wait(on_cancel=request.cancel)
    except asyncio.CancelledError:
        await _Call(request.close).wait()
        raise
    except BaseException:
        request.cancel()
        raise
    return request.keep()


def release(request: Request) -> Coroutine[Any, Any, None]:
    """Begins at once, whether or not the result is awaited."""
    return _Call(request.run).wait()
