"""A program of the days of 1.1.0, which uses all that the package offered. Its annotations are part of the test.

    user.py                     uses the default segment
    user.py join                does so inside `hlock run db`
    user.py dump|load SEGMENT   writes pickles of objects in that segment, or reads and uses them
"""

import asyncio
import copy
import dataclasses
import errno
import os
import pickle
import sys
import threading
import typing
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import hlock

T = TypeVar("T")


class RowLock(hlock.Lock):
    """Arguments of its own, state of its own, and an override."""

    def __new__(cls, row: int) -> "RowLock":
        return super().__new__(cls, f"rows/{row}", "W", timeout=None)

    def __init__(self, row: int) -> None:
        self.entries = 0

    def __enter__(self) -> "RowLock":
        self.entries += 1
        return super().__enter__()


class NotedLock(hlock.Lock):
    note = ""


class Gpus(hlock.Semaphore):
    def __new__(cls) -> "Gpus":
        return super().__new__(cls, "gpus", size=2, permits=2)


class Counter(hlock.Cell):
    def __init__(self, step: int, segment: str | None = None) -> None:
        super().__init__("counter", segment=segment)
        self.step = step

    def advance(self) -> int:
        return self.add(amount=self.step)


@contextmanager
def raising(kind: type[BaseException], number: int | None = None) -> Iterator[None]:
    try:
        yield
    except kind as error:
        assert number is None or isinstance(error, OSError) and error.errno == number, error
    else:
        raise AssertionError(f"no {kind.__name__}")


def elsewhere(work: Callable[[], T]) -> T:
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def is_free(path: str, mode: hlock.Mode = "W", segment: str | None = None) -> bool:
    def attempt() -> bool:
        lock = hlock.Lock(path, mode, segment=segment)
        acquired: bool = lock.acquire(blocking=False)
        if acquired:
            lock.release()
        return acquired

    return elsewhere(attempt)


def use_names() -> None:
    names = """Cell CellInfo Deadlock Error Lock LockInfo LockLost Mode Owner Party Permit Semaphore SemaphoreInfo
        Snapshot Timeout child file join literal snapshot"""
    assert set(names.split()) <= set(hlock.__all__) and all(hasattr(hlock, name) for name in hlock.__all__)
    assert hlock.__version__.startswith("1.")
    assert {mode for part in typing.get_args(hlock.Mode) for mode in typing.get_args(part) or [part]} == {
        "IR", "IW", "R", "U", "RIW", "W"}
    assert issubclass(hlock.Error, OSError) and issubclass(hlock.Timeout, TimeoutError)
    assert all(issubclass(kind, hlock.Error) for kind in (hlock.Timeout, hlock.Deadlock, hlock.LockLost))
    assert hlock.literal("a/b%") == "literal:a%2Fb%25"
    assert hlock.file(Path("data.csv")) == hlock.file(b"./data.csv") == os.path.realpath("data.csv")[1:]
    with raising(ValueError):
        hlock.Lock("db", "X")  # type: ignore
    with raising(TypeError):
        hlock.Lock(5)  # type: ignore


def use_locks() -> None:
    lock = hlock.Lock(path=Path("db/orders"), mode="U", timeout=3600, segment=None)
    with lock as same:
        assert same is lock and lock.timeout == 3600 and lock.held and lock.locked() and not lock.abandoned
        assert is_free("db/orders", "R") and not is_free("db") and not elsewhere(lambda: lock.held)
        lock.convert("W")
        assert not is_free("db/orders", "R") and not elsewhere(lambda: lock.acquire(True, 0.001))
        with raising(hlock.Timeout, errno.ETIMEDOUT):
            elsewhere(hlock.Lock(b"db", timeout=0.001).__enter__)
        token: int = lock.fence()
        seconds: float = lock.safe_for()
        assert lock.fence() > token and seconds > 0
        lock.convert(mode="R", timeout=1)
        assert is_free("db", "R")
    assert not lock.locked() and lock.acquire(timeout=-1) and lock.acquire()
    lock.release()
    assert not is_free("db")
    lock.release()
    with raising(RuntimeError):
        lock.release()
    with hlock.Lock(["a", "b"], "R"), hlock.Lock({"c": "W", "d": "IR"}):
        assert [is_free(path, "R") for path in "abcd"] == [True, True, False, True] and not is_free("b")
    condition = threading.Condition(lock)  # type: ignore
    with condition:
        assert not condition.wait(0.001) and lock.held


def use_marks() -> None:
    lock = hlock.Lock("torn")
    assert elsewhere(lock.acquire)
    with lock:
        assert lock.abandoned
        lock.repaired()
    with lock:
        assert not lock.abandoned


@hlock.Lock("decorated")
@hlock.Semaphore("decorated", 1)
def double(number: int) -> int:
    assert not is_free("decorated") and hlock.snapshot().semaphores["decorated"].value == 0
    return 2 * number


@hlock.Lock("decorated")
async def halve(number: int) -> int:
    assert not is_free("decorated")
    return number // 2


def use_semaphores() -> None:
    pool = hlock.Semaphore(name="pool", size=3, permits=2, timeout=0.5, segment=None)
    with hlock.Semaphore("pool", 3) as permit:
        slot: int = permit.slot
        slots: tuple[int, ...] = permit.slots
        assert isinstance(permit, hlock.Permit) and (slot, slots) == (0, (0,))
        assert pool.acquire() and pool.held and pool.safe_for() > 0 and pool.timeout == 0.5
        assert (pool.slot, pool.slots) == (1, (1, 2))
        assert not elsewhere(lambda: hlock.Semaphore("pool").acquire(blocking=False))
        pool.release()
    with raising(hlock.Error, errno.ENOENT):
        hlock.Semaphore("absent").acquire()


def use_cells() -> None:
    cell = hlock.Cell(name="leader", segment=None)
    absent: bytes | None = cell.get()
    cell.set(value=b"web-")
    assert absent is None and cell.update(compute=lambda old: (old or b"") + b"1") == cell.get() == b"web-1"
    with raising(ValueError):
        cell.add()
    assert cell.remove() and not cell.remove() and cell.add() == 1 and cell.add(-3) == -2


async def use_tasks() -> None:
    async def save(row: int) -> int:
        async with hlock.Lock(f"db/{row}"), hlock.Semaphore("pool") as permit:
            assert permit.slot in range(3)
            return row

    async def block() -> None:
        with hlock.Lock("db"):
            pass

    async with hlock.Lock("db", "U") as lock:
        await lock.convert_async("W")
        await lock.convert_async(mode="W", timeout=1)
        rows: list[int] = list(await asyncio.gather(hlock.child(save(1)), hlock.child(save)(2)))
        assert rows == [1, 2] and await asyncio.to_thread(hlock.child(work=double), 2) == await halve(8)
        with raising(hlock.Deadlock, errno.EDEADLK):
            await asyncio.create_task(block())


def use_snapshot() -> None:
    def wait() -> None:
        with hlock.Lock("queue", "R"):
            pass

    with ThreadPoolExecutor(1) as pool, hlock.Lock("queue"), hlock.Semaphore("pool", permits=2):
        pool.submit(wait)
        while not hlock.snapshot().locks["queue"].waiters:
            os.sched_yield()
        state: hlock.Snapshot = hlock.snapshot(segment=None)
    assert (state.segment, state.policy, state.abandoned) == (os.environ["HLOCK_SEGMENT"], "batch", False)
    queue: hlock.LockInfo = state.locks["queue"]
    holder: hlock.Party = queue.holders[0]
    owner: hlock.Owner = holder.owner
    assert not queue.abandoned and holder.mode == "W" and holder.seconds >= 0
    assert queue.waiters[0].blocked_by == (owner,)
    assert owner.pid == os.getpid() and owner.pid_is_local and bool(owner.host) == ("://" in state.segment)
    assert {"id", "label"} <= dataclasses.asdict(owner).keys() and owner in {dataclasses.replace(owner)}
    lent: hlock.SemaphoreInfo = state.semaphores["pool"]
    assert (lent.size, lent.value, lent.holders[0].permits, lent.waiters) == (3, 1, 2, ())
    assert state.cells["leader"] == hlock.CellInfo(b"-2", 2)


def use_subclasses() -> None:
    with RowLock(17) as row, Gpus() as permit:
        assert row.entries == 1 and isinstance(row, hlock.Lock) and not is_free("rows/17") and permit.slots == (0, 1)
    assert Counter(5).advance() == 5
    for each in hlock.Lock("a"), hlock.Semaphore("pool"), hlock.Cell("leader"):
        setattr(each, "note", "mine")
        assert vars(copy.deepcopy(each))["note"] == "mine" and weakref.ref(each)() in {each}
        assert type(each).__module__ == "hlock"


def pickles_of(segment: str) -> bytes:
    noted = NotedLock({"a": "W", "b": "R"}, timeout=7, segment=segment)
    noted.note = "mine"
    owner = hlock.Owner(1, 2, True, "ann")
    party = hlock.Party(owner, "W", 0, 1.5, (owner,))
    state = hlock.Snapshot(segment, "fifo", False, {"a": hlock.LockInfo(True, (party,), ())},
                           {"s": hlock.SemaphoreInfo(2, 1, (), ())}, {"c": hlock.CellInfo(b"x", 3)})
    errors = [kind(errno.EIO, "why") for kind in (hlock.Error, hlock.Timeout, hlock.Deadlock, hlock.LockLost)]
    lock, cell = hlock.Lock("db", segment=segment), hlock.Cell("counter", segment=segment)
    semaphore = hlock.Semaphore("gpu", 3, permits=2, segment=segment)
    return pickle.dumps([lock, noted, semaphore, cell, Counter(4, segment), state, errors])


def use_pickles(pickles: bytes, segment: str) -> None:
    lock, noted, semaphore, cell, counter, state, errors = pickle.loads(pickles)
    with lock, noted, semaphore as permit:
        assert [is_free(path, "R", segment) for path in ("db", "a", "b")] == [False, False, True] and is_free("db")
        assert permit.slots == (0, 1) and hlock.snapshot(segment).semaphores["gpu"].size == 3
    assert type(noted) is NotedLock and (noted.note, noted.timeout) == ("mine", 7)
    assert counter.advance() == 4 and cell.get() == hlock.Cell("counter", segment=segment).get() == b"4"
    assert type(state) is hlock.Snapshot
    assert state.locks["a"].holders[0].blocked_by == (hlock.Owner(1, 2, True, "ann"),)
    assert state.semaphores["s"].size == 2 and state.cells["c"].version == 3
    assert [type(error) for error in errors] == [hlock.Error, hlock.Timeout, hlock.Deadlock, hlock.LockLost]
    assert all((error.errno, error.strerror) == (errno.EIO, "why") for error in errors)


def use_everything() -> None:
    assert not hlock.join(segment=None)
    use_names()
    use_locks()
    use_marks()
    use_semaphores()
    use_cells()
    asyncio.run(use_tasks())
    use_snapshot()
    use_subclasses()
    other = os.environ["HLOCK_SEGMENT"] + "-other"
    use_pickles(pickles_of(other), other)


match sys.argv[1:]:
    case ["dump", name]:
        sys.stdout.buffer.write(pickles_of(name))
    case ["load", name]:
        use_pickles(sys.stdin.buffer.read(), name)
    case ["join"]:
        assert hlock.join() and is_free("db/orders")
    case _:
        use_everything()
