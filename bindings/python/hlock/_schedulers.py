"""How one waiter sleeps and is woken under asyncio, trio, gevent and eventlet, with the others left to run."""

from __future__ import annotations

import collections
import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

from . import _hlock, _tasks

__all__ = ["Inbox", "Sleeper", "green_sleeper", "task_sleeper"]

Callback = Callable[[], object]

_os: Any = os  # older stubs lack eventfd


class Inbox:
    """What wakes one thread's waiters: the library's poller, and calls that other threads have left."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        self.poller = _hlock.Poller()
        self._calls: collections.deque[Callback] = collections.deque()
        self._bell = -1
        self._watches: dict[tuple[object, int], list[Any]] = {}

    def __del__(self, close: Callable[[int], None] = os.close) -> None:
        if getattr(self, "_bell", -1) >= 0 and self.pid == os.getpid():
            close(self._bell)

    @staticmethod
    def of_thread() -> Inbox:
        storage = _hlock.thread_storage()
        inbox: Inbox | None = storage.get("inbox")
        if inbox is None or inbox.pid != os.getpid():
            inbox = storage["inbox"] = Inbox()
        return inbox

    def post(self, call: Callback) -> None:
        """From any thread, within watching_posts()."""
        self._calls.append(call)
        _os.eventfd_write(self._bell, 1)

    def _make_calls(self) -> None:
        with contextlib.suppress(BlockingIOError):
            _os.eventfd_read(self._bell)
        while self._calls:
            self._calls.popleft()()

    def open_for_posts(self) -> None:
        if self._bell < 0:
            self._bell = _os.eventfd(0, _os.EFD_CLOEXEC | _os.EFD_NONBLOCK)

    def watching_poller(self, sleeper: Sleeper) -> contextlib.AbstractContextManager[None]:
        return self._watching(sleeper, self.poller.fileno(), self.poller.collect)

    def watching_posts(self, sleeper: Sleeper) -> contextlib.AbstractContextManager[None]:
        return self._watching(sleeper, self._bell, self._make_calls)

    @contextlib.contextmanager
    def _watching(self, sleeper: Sleeper, descriptor: int, on_readable: Callback) -> Iterator[None]:
        """All the waiters of one scheduler share a watch, which ends with the last so that a hub can fall idle."""
        key = sleeper.scheduler, descriptor
        watch = self._watches.get(key) or self._watches.setdefault(key, [0, sleeper.watch(descriptor, on_readable)])
        watch[0] += 1
        try:
            yield
        finally:
            watch[0] -= 1
            if not watch[0]:
                del self._watches[key]
                if self.pid == os.getpid():
                    watch[1]()


class Sleeper:
    """A waiter looks at what it waits for before each sleep, so a wake-up while it is awake may be dropped."""

    def __init__(self, scheduler: Any) -> None:
        self.scheduler = scheduler
        self._wake: Callback | None = None

    def wake(self) -> None:
        wake, self._wake = self._wake, None
        if wake:
            wake()

    def watch(self, descriptor: int, on_readable: Callback) -> Callback:
        """Returns what ends the watch."""
        raise NotImplementedError

    async def sleep(self, seconds: float | None) -> None:
        """For a greenlet it switches, and never yields."""
        raise NotImplementedError

    async def checkpoint(self) -> None:
        """Before an acquire."""

    def shielded(self) -> contextlib.AbstractContextManager[Any]:
        """Where a cancellation would otherwise end every sleep at once."""
        return contextlib.nullcontext()


class AsyncioSleeper(Sleeper):
    def watch(self, descriptor: int, on_readable: Callback) -> Callback:
        loop = self.scheduler
        loop.add_reader(descriptor, on_readable)
        return lambda: loop.is_closed() or loop.remove_reader(descriptor)

    async def sleep(self, seconds: float | None) -> None:
        loop = self.scheduler
        future = loop.create_future()
        self._wake = lambda: future.done() or loop.is_closed() or future.set_result(None)
        timer = None if seconds is None else loop.call_later(seconds, self.wake)
        try:
            await future
        finally:
            self._wake = None
            if timer:
                timer.cancel()


class TrioSleeper(Sleeper):
    def __init__(self) -> None:
        self._trio = sys.modules["trio"]
        super().__init__(self._trio.lowlevel.current_trio_token())

    def watch(self, descriptor: int, on_readable: Callback) -> Callback:
        lowlevel, scope = self._trio.lowlevel, self._trio.CancelScope(shield=True)

        async def read() -> None:
            with scope:
                while not scope.cancel_called:
                    await lowlevel.wait_readable(descriptor)
                    on_readable()

        lowlevel.spawn_system_task(read, name="hlock")
        return lambda: scope.cancel()

    async def sleep(self, seconds: float | None) -> None:
        event = self._trio.Event()
        self._wake = event.set
        with self._trio.move_on_after(float("inf") if seconds is None else seconds):
            await event.wait()

    async def checkpoint(self) -> None:
        await self._trio.lowlevel.checkpoint()

    def shielded(self) -> Any:
        return self._trio.CancelScope(shield=True)


class GeventSleeper(Sleeper):
    def watch(self, descriptor: int, on_readable: Callback) -> Callback:
        watcher = self.scheduler.loop.io(descriptor, 1)
        watcher.start(on_readable)
        return lambda: (watcher.stop(), watcher.close())

    async def sleep(self, seconds: float | None) -> None:
        event = __import__("gevent.event").event.Event()
        self._wake = event.set
        event.wait(seconds)


class EventletSleeper(Sleeper):
    def watch(self, descriptor: int, on_readable: Callback) -> Callback:
        hub = self.scheduler
        listener = hub.add(hub.READ, descriptor, lambda _: on_readable(), lambda _: None, None)
        return lambda: hub.remove(listener)

    async def sleep(self, seconds: float | None) -> None:
        event = __import__("eventlet.event").event.Event()
        self._wake = event.send
        event.wait(seconds)


def task_sleeper() -> Sleeper:
    if _tasks.is_trio_task(_hlock.current_task()):
        return TrioSleeper()
    loop = "asyncio" in sys.modules and sys.modules["asyncio"]._get_running_loop()
    if not loop:
        raise RuntimeError("no running event loop: hlock is awaited only under asyncio or trio")
    return AsyncioSleeper(loop)


def green_sleeper() -> Sleeper | None:
    """None unless the caller can switch to a hub. A task that blocks stops its whole loop, and so never does."""
    if "greenlet" not in sys.modules:
        return None
    task = _hlock.current_task()
    if _tasks.is_asyncio_task(task) or _tasks.is_trio_task(task):
        return None
    gevents, eventlets = _tasks.hubs()
    if eventlets is not None and (gevents is None or getattr(task, "parent", None) is eventlets.greenlet):
        return None if task is eventlets.greenlet else EventletSleeper(eventlets)
    return None if gevents is None or task is gevents else GeventSleeper(gevents)
