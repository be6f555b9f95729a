"""Holds that are objects, and what leaves a mark."""

import asyncio
import gc
import pickle

import pytest

import hlock
from support import (Thread, await_waiters, holders, in_loop, is_free, is_idle, leave_mark, marks, python, try_once,
                     wait_until, warns_at_thread_end)

pytestmark = pytest.mark.usefixtures("both_ways")


def test_a_hold_outlives_its_taker_and_any_thread_releases_it():
    lock = hlock.Lock("a")
    hold = Thread(lock.hold).result()
    assert hold.held and not lock.held and not try_once(lock)
    Thread(hold.release).result()
    assert not hold.held and is_idle()
    for misuse in hold.release, hold.__enter__, hold.fence:
        with pytest.raises(RuntimeError):
            misuse()


def test_a_hold_is_never_reentrant():
    lock = hlock.Lock("a", timeout=0.01)
    with lock.hold(30):
        for timeout in None, 0:
            with pytest.raises(hlock.Timeout):
                lock.hold(timeout)
    with hlock.Lock("a") as lock, pytest.raises(hlock.Deadlock):
        lock.hold()
    assert is_idle()


def test_a_hold_has_what_a_holder_has():
    leave_mark("a")
    with hlock.Lock("a", "U").hold() as hold:
        assert hold.abandoned and hold.safe_for() > 0 and hold.fence() < hold.fence()
        Thread(hold.convert, "W").result()
        hold.repaired()
        assert not hold.abandoned and holders() == {"a": ["W"]}
        with pytest.raises(TypeError, match="hold"):
            pickle.dumps(hold)
    assert is_idle()


@in_loop
async def test_a_hold_comes_through_wait_for_and_to_thread():
    lock = hlock.Lock("a", "U")
    first = await asyncio.to_thread(lock.hold)
    with pytest.raises(hlock.Timeout):
        await lock.hold_async(0.01)
    cancelled, second = (asyncio.create_task(asyncio.wait_for(lock.hold_async(), 30)) for _ in range(2))
    await await_waiters(2)
    cancelled.cancel()
    await await_waiters(1)
    first.release()
    async with await second as hold:
        await hold.convert_async("W")
        assert holders() == {"a": ["W"]}
    assert is_idle()


@in_loop
async def test_a_semaphore_has_holds():
    semaphore = hlock.Semaphore("gpu", 2)
    with Thread(semaphore.hold).result() as first:
        async with await semaphore.hold_async() as second:
            assert (first.slot, second.slots) == (0, (1,)) and not is_free(semaphore)
    assert is_idle()


def test_collecting_a_hold_warns_and_releases_nothing():
    with pytest.warns(RuntimeWarning, match="'a'.*never released"):
        hlock.Lock("a").hold()
        gc.collect()
    assert holders() == {"a": ["W"]}


def test_a_forked_child_does_not_have_the_hold():
    assert python("""
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        with hlock.Lock("a").hold() as hold:
            if os.fork() == 0:
                print(hold.held)
            else:
                print(os.wait()[1], hlock.Lock("a").locked())
    """).split() == ["False", "0", "True"]


@pytest.mark.parametrize("mark, marked", [("death", []), ("failure", ["a", "b", "c"]), ("never", [])])
@in_loop
async def test_an_exception_marks_only_if_asked_to(mark, marked):
    with hlock.Lock("fine", mark=mark), pytest.raises(KeyError):
        with hlock.Lock({"a": "W", "read": "R"}, mark=mark), hlock.Lock("b", mark=mark).hold():
            async with pickle.loads(pickle.dumps(hlock.Lock("c", mark=mark))):
                raise KeyError
    assert marks() == marked and not holders()


def test_a_death_leaves_no_mark_if_asked_not_to():
    with warns_at_thread_end("'a'"):
        Thread(lambda: (hlock.Lock("a", mark="never").acquire(), hlock.Lock("b").acquire())).result()
    wait_until(lambda: not holders())
    assert marks() == ["b"]


def test_threads_that_share_a_hold_take_turns():
    def work():
        return [hold.fence() for _ in range(30) if hold.held and hold.safe_for() > 0]

    with hlock.Lock("a").hold() as hold:
        tokens = [token for thread in [Thread(work) for _ in range(4)] for token in thread.result()]
    assert len(set(tokens)) == 120
