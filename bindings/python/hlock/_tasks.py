"""Which task or greenlet is running, and when each ends. A library is used only if the program has imported it."""

from __future__ import annotations

import contextlib
import sys
import weakref
from collections.abc import Callable
from typing import Any

from . import _hlock

__all__ = ["actor_of", "bury", "hubs", "is_asyncio_task", "is_python_thread", "is_trio_task", "running"]

_modules = sys.modules

# By the task's address. The weak reference is for a task that is collected before it is done.
_known: dict[int, tuple[_hlock.Actor, weakref.ref[Any]]] = {}

# The tasks of closed loops. Collecting one would run its __exit__ methods as whoever happened to be running, who
# might by then hold the same lock.
_never_collected: list[Any] = []


def _class_in(module: str, name: str) -> Any:
    """For isinstance(), which nothing passes if the module has not been imported."""
    return getattr(_modules.get(module), name, ())


def is_python_thread(ident: int) -> bool:
    thread = getattr(_modules.get("threading"), "_active", {}).get(ident)
    return thread is not None and not isinstance(thread, _class_in("threading", "_DummyThread"))


def is_trio_task(task: Any) -> bool:
    return isinstance(task, _class_in("trio.lowlevel", "Task"))


def is_asyncio_task(task: Any) -> bool:
    return hasattr(task, "get_loop")


def hubs() -> tuple[Any, Any]:
    """This thread's hubs of gevent and of eventlet, each of which may be None."""
    find = getattr(_modules.get("gevent._hub_local"), "get_hub_if_exists", None)
    return find and find(), getattr(getattr(_modules.get("eventlet.hubs"), "_threadlocal", None), "hub", None)


def _scheduled_greenlet() -> Any:
    """The nearest that a hub runs, or the hub itself. Others, such as SQLAlchemy's, are only part of their parent."""
    greenlet = _modules["greenlet"].getcurrent()
    if greenlet.parent is None:
        return None
    gevents, eventlets = hubs()
    eventlets = eventlets and eventlets.greenlet
    kinds = _class_in("gevent.greenlet", "Greenlet"), _class_in("eventlet.greenthread", "GreenThread")
    while (parent := greenlet.parent) is not None:
        if isinstance(greenlet, kinds) or greenlet is gevents or greenlet is eventlets:
            return greenlet
        while parent.dead and parent.parent is not None:  # eventlet replaces a hub's greenlet that has ended
            parent = parent.parent
        if parent is gevents or parent is eventlets:
            return greenlet
        greenlet = parent
    return None


def _frame_of(task: Any) -> Any:
    return getattr(task.coro if is_trio_task(task) else task.get_coro(), "cr_frame", None)


def _inner_task(of_asyncio: Any, of_trio: Any) -> Any:
    """Both libraries have a current task while the loop of one runs within a task of the other."""
    asyncios, trios = _frame_of(of_asyncio), _frame_of(of_trio)
    frame: Any = sys._getframe()
    while frame is not None and frame is not trios:
        if frame is asyncios:
            return of_asyncio
        frame = frame.f_back
    return of_trio


def _is_on_this_stack(task: Any, greenlet: Any) -> bool:
    """A task that has called something patched is still its loop's current one, while other greenlets run."""
    wanted = _frame_of(task)
    frame: Any = sys._getframe()
    current = _modules["greenlet"].getcurrent()
    while wanted is not None and frame is not wanted:
        if frame is not None:
            frame = frame.f_back
        elif current is greenlet or (current := current.parent) is None:
            return False
        else:
            frame = current.gr_frame
    return True


def _trio_task() -> Any:
    """The public way raises if there is none, which is slow."""
    try:
        return _modules["trio._core._run"].GLOBAL_RUN_CONTEXT.__dict__.get("task")
    except (AttributeError, KeyError):
        with contextlib.suppress(AttributeError, RuntimeError):
            return _modules["trio"].lowlevel.current_task()


def running(task: Any) -> Any:
    """The task or greenlet that is running, or None. It is given asyncio's answer."""
    if "trio" in _modules and (of_trio := _trio_task()):
        task = of_trio if task is None else _inner_task(task, of_trio)
    if ("gevent" not in _modules and "eventlet" not in _modules) or "greenlet" not in _modules:
        return task
    greenlet = _scheduled_greenlet()
    return task if task is not None and _is_on_this_stack(task, greenlet) else greenlet


def _end(address: int) -> None:
    if entry := _known.pop(address, None):
        entry[0].end()


def _watch_trio() -> None:
    lowlevel = _modules["trio"].lowlevel
    storage, token = _hlock.thread_storage(), lowlevel.current_trio_token()
    if storage.get("trio") is not token:
        instrument = type("EndsOfTasks", (), {"task_exited": staticmethod(lambda task: _end(id(task)))})
        lowlevel.add_instrument(instrument())
        storage["trio"] = token


def _watch_asyncio(task: Any, end: Callable[..., None]) -> None:
    """The thread's last loop may have been closed on a task that holds what this one will wait for."""
    task.add_done_callback(end)
    storage, loop = _hlock.thread_storage(), id(task.get_loop())
    if storage.get("loop") != loop:
        storage["loop"] = loop
        bury()


def _meet(task: Any) -> _hlock.Actor:
    address = id(task)

    def end(_: object) -> None:
        if _known.get(address, (None,))[0] is actor:
            _end(address)

    # A greenlet that is collected is first run to its end, so it need not be kept.
    of_asyncio, of_trio = is_asyncio_task(task), is_trio_task(task)
    actor = _hlock.actor_of_task(task, of_asyncio or of_trio, of_asyncio)
    if of_asyncio:
        _watch_asyncio(task, end)
    elif of_trio:
        _watch_trio()
    elif isinstance(task, _class_in("gevent.greenlet", "Greenlet")):
        task.rawlink(end)
    elif isinstance(task, _class_in("eventlet.greenthread", "GreenThread")):
        task.link(end)
    # trio's tasks have no weak references, and always run to their end.
    return _known.setdefault(address, (actor, weakref.ref(_meet if of_trio else task, end)))[0]


def actor_of(task: Any) -> _hlock.Actor:
    entry = _known.get(id(task))
    return entry[0] if entry else _meet(task)


def _will_never_run(task: Any) -> bool:
    if not is_asyncio_task(task):
        return bool(getattr(task, "dead", False))
    if task.done():
        return True
    if task.get_loop().is_closed():
        _never_collected.append(task)
        return True
    return False


def bury(waiting_too: bool = True) -> bool:
    """End this thread's tasks that hold something and will never run again, and say whether there were any.

    They are those that are done, though their callbacks have not run yet, and those of a closed loop.
    """
    buried = False
    for address in _hlock.busy_tasks(waiting_too):
        if (entry := _known.get(address)) and _will_never_run(entry[1]()):
            _end(address)
            buried = True
    return buried
