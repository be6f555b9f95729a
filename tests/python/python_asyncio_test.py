"""Locks that belong to tasks."""

import asyncio
import gc
import os
import weakref

import pytest

import hlock
from support import (Thread, await_until, await_waiters, hold_elsewhere, holders, in_loop, is_idle, leave_mark, let_go,
                     line_of, marks, try_once, use, use_async, wait_until, waiter_count)

pytestmark = pytest.mark.usefixtures("both_ways")


async def hold_in_task(lock):
    """Returns the task, and the event that lets it go."""
    held, finish = asyncio.Event(), asyncio.Event()

    async def hold():
        async with lock:
            held.set()
            await finish.wait()

    task = asyncio.create_task(hold())
    await held.wait()
    return task, finish


@in_loop
async def test_one_object_excludes_tasks():
    lock = hlock.Lock("a")
    inside = []

    async def work():
        for _ in range(10):
            async with lock, lock:
                inside.append(None)
                await asyncio.sleep(0)
                assert len(inside) == 1
                inside.pop()

    await asyncio.gather(*(work() for _ in range(8)))
    assert is_idle()


@in_loop
async def test_a_plain_with_belongs_to_the_task_too():
    lock = hlock.Lock("a", timeout=0.01)
    with lock:
        with pytest.raises(hlock.Timeout):
            await asyncio.create_task(use_async(lock))
        assert await use_async(lock)


@in_loop
async def test_the_loop_runs_while_a_task_waits():
    holder = hold_elsewhere("a")
    task = asyncio.create_task(use_async(hlock.Lock("a")))
    await await_waiters(1)
    let_go(holder)
    assert await task


@in_loop
async def test_many_tasks_wait_at_once():
    count = 100 if "://" in os.environ["HLOCK_SEGMENT"] else 2000
    holder = hold_elsewhere("a")
    lock = hlock.Lock("a", "R")
    tasks = [asyncio.create_task(use_async(lock)) for _ in range(count)]
    await asyncio.sleep(0)
    await await_waiters(count)
    let_go(holder)
    assert all(await asyncio.gather(*tasks)) and is_idle()


@in_loop
async def test_a_cancelled_task_leaves_the_queue():
    hold_elsewhere("a/b")
    task = asyncio.create_task(use_async(hlock.Lock("a/b")))
    await await_waiters(1)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert waiter_count() == 0 and holders() == {"a": ["IW"], "a/b": ["W"]}


async def cancel_at_grant(coroutine, turns=0):
    """Once the segment has granted W, the loop gets only so many turns to hear of it."""
    reader = hold_elsewhere("a", "R")
    task = asyncio.create_task(coroutine)
    await await_waiters(1)
    let_go(reader)
    wait_until(lambda: holders() == {"a": ["W"]})
    for _ in range(turns):
        await asyncio.sleep(0)
    task.cancel()
    return await task


@pytest.mark.parametrize("turns", range(4))
@in_loop
async def test_a_task_that_is_cancelled_at_its_grant_holds_nothing(turns):
    async def wait():
        with pytest.raises(asyncio.CancelledError):
            await use_async(hlock.Lock("a"), until=asyncio.Event())
        return holders()

    assert await cancel_at_grant(wait(), turns) == {} and is_idle()


@pytest.mark.parametrize("strengthen", [lambda lock: lock.convert_async("W"), lambda _: use_async(hlock.Lock("a"))])
@in_loop
async def test_or_keeps_just_the_mode_that_it_had(strengthen):
    async def wait():
        async with hlock.Lock("a", "R") as lock:
            with pytest.raises(asyncio.CancelledError):
                await strengthen(lock)
            return holders()

    assert await cancel_at_grant(wait()) == {"a": ["R"]} and is_idle()


@in_loop
async def test_a_conversion_is_the_callers_even_under_wait_for():
    reader = hold_elsewhere("a", "R")
    async with hlock.Lock("a", "U") as lock:
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(lock.convert_async("W"), 0.01)
        let_go(reader)
        await asyncio.wait_for(lock.convert_async("W"), 30)
        assert holders() == {"a": ["W"]}
    assert is_idle()


@in_loop
async def test_tasks_that_wait_for_each_other_get_deadlock():
    async def cross():
        async with hlock.Lock("b"):
            return await use_async(hlock.Lock("a"))

    async with hlock.Lock("a"):
        task = asyncio.create_task(cross())
        await await_waiters(1)
        with pytest.raises(hlock.Deadlock):
            await use_async(hlock.Lock("b"))
    assert await task


@pytest.mark.parametrize("run", [asyncio.run, lambda main: Thread(asyncio.run, main).result()], ids=["main", "other"])
def test_blocking_for_another_task_of_the_thread_is_a_deadlock(run):
    async def main():
        task, finish = await hold_in_task(hlock.Lock("a/b"))
        assert not try_once(hlock.Lock("a")) and use(hlock.Lock("a/c"))
        with pytest.raises(hlock.Deadlock, match="on this thread"):
            use(hlock.Lock("a", "R"))
        finish.set()
        await task

    run(main())
    assert is_idle()


@in_loop
async def test_so_is_blocking_behind_a_task_that_waits():
    hold_elsewhere("a")
    task = asyncio.create_task(use_async(hlock.Lock("a")))
    await await_waiters(1)
    with pytest.raises(hlock.Deadlock):
        use(hlock.Lock("a"))
    task.cancel()


@in_loop
async def test_so_is_blocking_for_a_process_that_comes_to_wait_for_a_task():
    task, finish = await hold_in_task(hlock.Lock("a"))
    other = hold_elsewhere("b")
    asker = Thread(lambda: (wait_until(waiter_count), print("lock W a", file=other.stdin)))
    with pytest.raises(hlock.Deadlock):
        use(hlock.Lock("b"))
    asker.result()
    finish.set()
    await task
    assert line_of(other) == "ok"


@in_loop
async def test_blocking_for_another_process_is_no_deadlock():
    task, finish = await hold_in_task(hlock.Lock("a"))
    holder = hold_elsewhere("b")
    releaser = Thread(lambda: (wait_until(waiter_count), let_go(holder)))
    assert use(hlock.Lock("b"))
    releaser.result()


@in_loop
async def test_blocking_for_permits_that_the_threads_tasks_keep_is_a_deadlock():
    semaphore = hlock.Semaphore("gpu", 2)
    first = await hold_in_task(semaphore)
    assert use(semaphore)
    second = await hold_in_task(semaphore)
    with pytest.raises(hlock.Deadlock, match="gpu"):
        use(semaphore)
    assert first and second


@in_loop
async def test_a_task_that_ends_holding_has_died():
    lock = hlock.Lock("a")

    async def forget():
        await asyncio.sleep(0)
        lock.acquire()

    with pytest.warns(RuntimeWarning, match="a task ended while it held .'a'."):
        await asyncio.create_task(forget())
        with lock:
            assert lock.abandoned
            lock.repaired()
        await asyncio.create_task(forget())
        await await_until(lambda: marks() == ["a"] and not holders())


@in_loop
async def test_a_task_is_collected_only_if_it_holds_nothing():
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: None)

    async def stop_for_ever(keep):
        hlock.Lock(f"kept-{keep}").acquire()
        if not keep:
            hlock.Lock(f"kept-{keep}").release()
        await asyncio.Future()

    keeper, other = (weakref.ref(asyncio.create_task(stop_for_ever(keep))) for keep in (True, False))
    await asyncio.sleep(0)
    gc.collect()
    assert keeper() and not other() and holders() == {"kept-True": ["W"]}


@pytest.mark.parametrize("take", [use, lambda lock: asyncio.run(use_async(lock))], ids=["blocking", "async"])
def test_a_task_has_died_when_its_loop_is_closed(take):
    loop = asyncio.new_event_loop()
    loop.run_until_complete(hold_in_task(hlock.Lock("a")))
    loop.close()
    assert take(hlock.Lock("a")) and marks() == ["a"]


@in_loop
async def test_abandoned_is_each_tasks_own():
    leave_mark("a")
    lock = hlock.Lock("a", "R")

    async def look():
        return lock.abandoned

    async with lock:
        assert lock.abandoned and not await asyncio.create_task(look())


@in_loop
async def test_children_share_their_parents_lock_and_exclude_each_other():
    lock = hlock.Lock("a")
    finish = asyncio.Event()
    async with lock:
        assert await asyncio.wait_for(hlock.child(use_async(lock)), 30)
        assert await asyncio.to_thread(hlock.child(use), lock)
        both = asyncio.gather(hlock.child(use_async(lock, finish)), hlock.child(use_async)(lock, finish))
        await await_waiters(1)
        finish.set()
        assert await both == [True, True] and lock.held
    await await_until(is_idle)


@in_loop
async def test_a_child_outlives_its_parent():
    lock = hlock.Lock("a")
    finish = asyncio.Event()

    async def parent():
        async with lock:
            task = asyncio.create_task(hlock.child(use_async(lock, finish)))
            await await_until(lambda: holders() == {"a": ["W", "W"]})
        return task

    task = await asyncio.create_task(parent())
    assert not try_once(lock)
    finish.set()
    await task
    await await_until(is_idle)


@in_loop
async def test_it_decorates_coroutine_functions():
    @hlock.Lock("a")
    async def show():
        await asyncio.sleep(0)
        return holders()

    assert asyncio.iscoroutinefunction(show) and await show() == {"a": ["W"]} and is_idle()


@in_loop
async def test_each_task_has_its_own_slot():
    semaphore = hlock.Semaphore("gpu", 3)
    in_use = set()

    async def work():
        async with semaphore as permit:
            assert permit.slot in {0, 1, 2} - in_use
            in_use.add(permit.slot)
            await asyncio.sleep(0)
            assert semaphore.slot == permit.slot
            in_use.remove(permit.slot)

    await asyncio.gather(*(work() for _ in range(20)))
    assert is_idle()
