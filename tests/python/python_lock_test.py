"""Lock, among threads and against other processes."""

import errno
import gc
import os
import pathlib
import threading
import weakref

import pytest

import hlock
from support import (HLOCK, Thread, hold_elsewhere, holders, is_free, is_idle, leave_mark, let_go, marks,
                     output_of, use, wait_for_waiters, wait_until, warns_at_thread_end)

pytestmark = pytest.mark.usefixtures("both_ways")


def test_with_holds_the_path_and_its_intents():
    with hlock.Lock("db/orders/17") as lock:
        assert lock.held and lock.locked() and not lock.abandoned
        assert holders() == {"db": ["IW"], "db/orders": ["IW"], "db/orders/17": ["W"]}
        assert not is_free(hlock.Lock("db", "R"))
        assert is_free(hlock.Lock("db/orders/18"))
    assert not lock.held and not lock.locked() and is_idle()


def test_one_object_excludes_threads():
    lock = hlock.Lock("count")
    inside = []

    def work():
        for _ in range(100):
            with lock:
                inside.append(None)
                threading.Event().wait(0.00001)
                assert len(inside) == 1
                inside.pop()

    for thread in [Thread(work), Thread(work), Thread(work)]:
        work()
        thread.result()


def test_it_is_reentrant_through_any_spelling():
    with hlock.Lock("a/b"), hlock.Lock(b"/a//b/", "R"):
        hlock.Lock(pathlib.PurePath("a/b")).acquire()
        hlock.Lock("a/./b").release()
        assert holders()["a/b"] == ["W"]
    assert is_idle()


def test_many_paths_are_held_apart():
    locks = [hlock.Lock(f"row/{number}") for number in range(300)]
    for lock in locks:
        lock.acquire()
    for lock in locks[::2]:
        lock.release()
    assert [lock.held for lock in locks] == [False, True] * 150
    for lock in locks[1::2]:
        lock.release()
    assert is_idle()


@pytest.mark.parametrize(
    "arguments", [(False, 1), (True, -2), (True, 1e100), (True, float("nan")), (True, None), (True, "1"), (1, 2, 3)]
)
def test_acquire_refuses_what_rlock_does(arguments):
    with pytest.raises(Exception) as expected:
        threading.RLock().acquire(*arguments)
    with pytest.raises(expected.type):
        hlock.Lock("a").acquire(*arguments)
    assert is_idle()


def test_only_the_holder_releases():
    lock = hlock.Lock("a/b")
    with pytest.raises(RuntimeError, match="cannot release un-acquired lock"):
        lock.release()
    with lock:
        for release in (Thread(lock.release).result, hlock.Lock("a").release):
            with pytest.raises(RuntimeError):
                release()
        assert not is_free(lock)


@pytest.mark.parametrize("run", [lambda work: work(), lambda work: Thread(work).result()], ids=["main", "other"])
@pytest.mark.parametrize("timeout", [0, 0.01])
def test_timeouts(run, timeout):
    holder = hold_elsewhere("a")
    lock = hlock.Lock("a/b", timeout=timeout)
    assert run(lambda: lock.acquire(timeout=timeout)) is False
    with pytest.raises(hlock.Timeout, match=str(holder.pid)) as caught:
        run(lambda: use(lock))
    assert isinstance(caught.value, TimeoutError)
    assert holders() == {"a": ["W"]}


def test_a_wait_lets_other_threads_run():
    holder = hold_elsewhere("a")
    releaser = Thread(lambda: (wait_for_waiters(1), let_go(holder)))
    assert use(hlock.Lock("a"))
    releaser.result()


def test_deadlock_has_the_librarys_sentence():
    def cross():
        with hlock.Lock("b"):
            return use(hlock.Lock("a"))

    with hlock.Lock("a"):
        other = Thread(cross)
        wait_for_waiters(1)
        with pytest.raises(hlock.Deadlock, match="'b'") as caught:
            use(hlock.Lock("b", timeout=20))
    assert caught.value.errno == errno.EDEADLK and other.result()


def test_convert():
    lock = hlock.Lock("a", "U")
    with pytest.raises(RuntimeError, match="un-acquired"):
        lock.convert("W")
    reader = hold_elsewhere("a", "R")
    with lock:
        with pytest.raises(hlock.Timeout):
            lock.convert("W", timeout=0.01)
        assert holders() == {"a": ["R", "U"]}
        let_go(reader)
        lock.convert("W")
        assert holders() == {"a": ["W"]}
        lock.convert("R")
        assert is_free(hlock.Lock("a", "R"))


def test_abandoned_is_each_holders_own_and_lasts_until_the_repair():
    leave_mark("db/orders")
    lock = hlock.Lock("db/orders", "U")
    with lock, hlock.Lock("db/orders/17", "R") as row:
        assert lock.abandoned and not Thread(lambda: lock.abandoned).result()
        with pytest.raises(RuntimeError, match="without W"):
            lock.repaired()
        row.convert("W")
        with pytest.warns(RuntimeWarning, match="the mark is on 'db/orders'"):
            row.repaired()
        assert row.abandoned, "the mark is above it"
        lock.convert("W")
        lock.repaired()
        assert not lock.abandoned and not row.abandoned
    assert is_idle()


def test_an_exception_releases_as_usual():
    with pytest.raises(KeyError), hlock.Lock("a"):
        raise KeyError
    assert is_idle()


def test_a_thread_that_ends_holding_has_died():
    with warns_at_thread_end("a thread ended while it held .*'written'"):
        Thread(hlock.Lock({"written": "W", "read": "R"}).acquire).result()
    wait_until(lambda: marks() == ["written"] and not holders())


def test_garbage_collection_releases_nothing():
    lock = hlock.Lock("a")
    lock.acquire()
    reference = weakref.ref(lock)
    del lock
    gc.collect()
    assert reference() is None and holders() == {"a": ["W"]}
    hlock.Lock("a").release()


def test_several_paths_are_all_or_none():
    holder = hold_elsewhere("c")
    lock = hlock.Lock({"a": "R", "/a": "IW", "c": "W", b"b": "W"}, timeout=0.01)
    with pytest.raises(hlock.Timeout):
        use(lock)
    assert holders() == {"c": ["W"]}
    let_go(holder)
    leave_mark("c")
    with lock:
        assert holders() == {"a": ["RIW"], "b": ["W"], "c": ["W"]} and lock.abandoned
        assert not hlock.Lock("b").abandoned
        with pytest.raises(ValueError, match="several"):
            lock.convert("R")
        lock.repaired()
    with hlock.Lock("a"), pytest.raises(RuntimeError):
        hlock.Lock(["a", "b"]).release()
    assert is_idle()


def test_a_condition_gives_up_the_lock_and_gets_it_back_as_it_was():
    lock = hlock.Lock("a", "U")
    condition = threading.Condition(lock)

    def notify():
        with condition:
            condition.notify()

    with pytest.raises(RuntimeError):
        condition.notify()
    with condition, condition:
        lock.convert("W")
        notifier = Thread(notify)
        assert condition.wait(30)
        assert holders() == {"a": ["W"]}
    notifier.result()
    assert is_idle()


def test_it_decorates_functions():
    @hlock.Lock("a")
    def show(number):
        """Doc."""
        return number, holders()

    assert show(1) == (1, {"a": ["W"]}) and show.__doc__ == "Doc." and is_idle()
    with pytest.raises(TypeError, match="generator"):
        hlock.Lock("a")(lambda: (yield))


def test_fences_rise():
    lock = hlock.Lock("a")
    with pytest.raises(RuntimeError):
        lock.fence()
    with lock:
        assert 0 < lock.fence() < lock.fence()


def test_a_child_function_shares_its_parents_lock():
    lock = hlock.Lock("a", timeout=0)
    with lock:
        assert Thread(hlock.child(use), lock).result()
        assert not is_free(lock)
    wait_until(is_idle)


def test_segments_are_apart(segment):
    with hlock.Lock("a"):
        assert is_free(hlock.Lock("a", segment=f"{segment}-other"))
        assert not is_free(hlock.Lock("a", segment=os.environ["HLOCK_SEGMENT"]))


def test_a_replaced_segment_is_reported_to_holders_and_then_opened_afresh():
    lock = hlock.Lock("a")
    with pytest.raises(hlock.Error) as caught, lock:
        output_of(HLOCK, "create", "--force")
    assert caught.value.errno == errno.EIDRM and not lock.held
    use(lock)
    output_of(HLOCK, "create", "--force")
    with lock:
        assert holders() == {"a": ["W"]}


def test_held_heeds_the_mode():
    with hlock.Lock("db", "U") as lock:
        assert hlock.Lock("db", "R").held and not hlock.Lock("db", "W").held
        lock.convert("R")
        assert lock.held and not hlock.Lock("db", "U").held


def test_an_inner_conversion_leaves_the_outer_lock_as_strong():
    with hlock.Lock("db", "W") as outer:
        with hlock.Lock("db", "W") as inner:
            inner.convert("U")
            assert holders() == {"db": ["W"]}
        outer.convert("R")
        assert holders() == {"db": ["R"]}


def test_a_callback_for_doubt_can_be_replaced():
    with hlock.Lock("db") as lock:
        lock.on_doubt(print)
        lock.on_doubt(repr)
        assert lock.held
