"""Generators that yield inside `with`, and are finished by another thread or task."""

import asyncio
import contextlib
import gc
import sys
import weakref

import pytest

import hlock
from support import (Thread, await_until, holders, in_loop, is_free, is_idle, marks, use, wait_until,
                     warns_at_thread_end)

pytestmark = pytest.mark.usefixtures("both_ways")

REFUSAL = "another thread or task entered"


def rows(lock):
    with lock:
        yield


async def rows_async(lock):
    async with lock:
        yield


def orphan_of(lock):
    generator = rows(lock)
    with warns_at_thread_end("a thread ended while it held"):
        Thread(next, generator).result()
    return generator


@pytest.mark.parametrize("finish", [lambda generator: generator.close(), list], ids=["closed", "exhausted"])
def test_a_dead_threads_generator_leaves_the_next_holder_its_lock(finish):
    lock = hlock.Lock("a")
    generator = orphan_of(lock)
    with lock:
        with pytest.raises(RuntimeError, match=REFUSAL):
            finish(generator)
        assert not is_free(lock)
    assert not holders()


def test_so_does_one_that_is_dropped(monkeypatch):
    errors = []
    lock = hlock.Semaphore("a", 1)
    generator = orphan_of(lock)
    monkeypatch.setattr(sys, "unraisablehook", lambda report: errors.append(str(report.exc_value)))
    with lock:
        del generator
        assert not is_free(lock)
    assert len(errors) == 1 and REFUSAL in errors[0]


@in_loop
async def test_so_does_a_dead_tasks():
    lock = hlock.Lock("a")
    generator = rows_async(lock)

    async def start():
        await anext(generator)

    with warns_at_thread_end("a task ended while it held"):
        await asyncio.create_task(start())
        await await_until(marks)
    async with lock:
        with pytest.raises(RuntimeError, match=REFUSAL):
            await generator.aclose()
        assert not is_free(lock)
    assert not holders()


def test_so_does_a_live_readers():
    lock = hlock.Lock("a", "R")
    generator = rows(lock)
    next(generator)

    def close():
        with lock:
            with pytest.raises(RuntimeError, match=REFUSAL):
                generator.close()
            assert holders() == {"a": ["R", "R"]}

    Thread(close).result()
    lock.release()
    assert is_idle()


def test_ones_own_generator_releases_after_anothers_death():
    lock = hlock.Lock("a")
    orphan, own = orphan_of(lock), rows(lock)
    wait_until(marks)
    next(own)
    own.close()
    assert not holders()
    with pytest.raises(RuntimeError, match="un-acquired"):
        orphan.close()


def test_a_saved_exit_method_serves_any_thread():
    lock = hlock.Lock("a")
    leave = lock.__exit__

    def enter_and_leave():
        lock.__enter__()
        leave(None, None, None)
        with contextlib.ExitStack() as stack:
            stack.enter_context(lock)

    Thread(enter_and_leave).result()
    assert use(lock) and is_idle()


def test_a_generator_in_a_cycle_with_its_lock_is_collected():
    lock = hlock.Lock("a")
    lock.generator = rows(lock)
    next(lock.generator)
    reference = weakref.ref(lock)
    del lock
    gc.collect()
    assert reference() is None and is_idle()
