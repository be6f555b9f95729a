"""flock=True, other users, and hlock.filelock."""

import asyncio
import fcntl
import os
import pickle
import stat
import subprocess
import sys
import warnings

import pytest

import hlock
from hlock.filelock import AsyncFileLock, FileLock, Timeout
from support import (Thread, await_waiters, in_loop, is_idle, let_go, line_of, output_of, python, python_command, spawn,
                     use, use_async, wait_for_waiters)

NOBODY = 65534
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def can_flock(name, kind=fcntl.LOCK_EX):
    with open(name) as file:
        try:
            fcntl.flock(file, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def test_flock_is_held_too_in_the_locks_mode():
    with pickle.loads(pickle.dumps(hlock.Lock(hlock.file("data"), flock=True))):
        assert not can_flock("data", fcntl.LOCK_SH)
    with hlock.Lock(hlock.file("data"), "R", flock=True).hold():
        assert can_flock("data", fcntl.LOCK_SH) and not can_flock("data")
    assert can_flock("data")


@in_loop
async def test_a_task_waits_for_a_flock_and_can_be_cancelled():
    lock = hlock.Lock(hlock.file("data"), flock=True)
    with open("data", "w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert not lock.acquire(timeout=0.01)
        waiter = asyncio.create_task(use_async(lock))
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(use_async(lock), 0.05)
        assert not waiter.done()
    assert await waiter and is_idle()


@as_root
def test_another_users_file_is_warned_of_unless_flock_or_a_shared_segment_is_used(monkeypatch, tmp_path):
    monkeypatch.setenv("HLOCK_DIR", str(tmp_path))
    open("theirs", "w").close()
    os.chown("theirs", NOBODY, NOBODY)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        use(hlock.Lock(hlock.file("theirs")))
        monkeypatch.delenv("HLOCK_SEGMENT")
        use(hlock.Lock(hlock.file("theirs"), flock=True))
        use(hlock.Lock(hlock.file("mine")))
    with pytest.warns(RuntimeWarning, match="another user.*flock=True"):
        use(hlock.Lock(hlock.file("theirs")))


@as_root
def test_a_worker_that_has_dropped_root_is_told_what_to_do():
    assert "hlock create --mode 660 --group" in python(f"""
        lock = hlock.Lock("a")
        with lock:
            pass
        if os.fork() == 0:
            os.setuid({NOBODY})
            try:
                lock.acquire()
            except hlock.Error as error:
                print(error)
        else:
            os.wait()
    """)


def test_a_second_interpreter_is_told_what_to_do():
    pytest.importorskip("_testcapi")
    code = "import hlock, _testcapi; _testcapi.run_in_subinterp('import hlock')"
    assert "--single-interpreter" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_a_filelock_counts_and_belongs_to_its_object():
    lock, other = FileLock("new/x.lock", mode=0o660), FileLock("new/x.lock", timeout=0.01)
    with lock.acquire(timeout=5) as same, lock:
        assert same is lock and lock.is_locked and lock.lock_counter == 2 and not other.is_locked
        assert not Thread(lambda: lock.is_locked).result()
        for attempt in other.acquire, lambda: other.acquire(-1, blocking=False), Thread(lock.acquire, 0).result:
            with pytest.raises(Timeout) as caught:
                attempt()
            assert pickle.loads(pickle.dumps(caught.value)).lock_file == lock.lock_file == "new/x.lock"
        lock.release(force=True)
        assert not lock.is_locked and can_flock("new/x.lock")
    assert stat.S_IMODE(os.stat("new/x.lock").st_mode) == lock.mode == 0o660 and lock.lock_counter == 0
    assert other(lambda: other.is_locked)() and is_idle()


def test_a_filelock_that_is_not_thread_local_is_released_by_any_thread_or_by_collection():
    lock = FileLock("x.lock", thread_local=False)
    Thread(lock.acquire).result()
    assert lock.is_locked
    lock.release()
    lock.acquire()
    del lock
    assert can_flock("x.lock")


def test_a_fork_while_another_thread_counts_does_not_hang_a_filelock():
    assert python("""
        import warnings
        from hlock.filelock import FileLock, Timeout
        warnings.simplefilter("ignore", DeprecationWarning)
        is_counting, has_forked = threading.Event(), threading.Event()

        class Slow(FileLock):
            @property
            def is_locked(self):
                if not is_counting.is_set():
                    is_counting.set()
                    has_forked.wait()
                return super().is_locked

        lock = Slow("x.lock")
        thread = threading.Thread(target=lock(lambda: None))
        thread.start()
        is_counting.wait()
        if os.fork() == 0:
            signal.alarm(20)
            with lock:
                os._exit(0)
        has_forked.set()
        thread.join()
        print(os.wait()[1])
    """) == "0"


@pytest.mark.parametrize("library", ["gevent", "eventlet"])
def test_greenlets_do_not_reenter_each_others_filelock(library):
    pytest.importorskip(library)
    assert python(f"""
        import warnings
        from hlock.filelock import FileLock, Timeout
        warnings.simplefilter("ignore")
        lock = FileLock("x.lock")
        import {library} as library

        def result_of(function):
            greenlet = library.spawn(function)
            return greenlet.get() if hasattr(greenlet, "get") else greenlet.wait()

        def intrude():
            try:
                lock.acquire(0)
            except Timeout:
                lock.release()
                return "refused"

        def work():
            with lock, lock:
                return result_of(intrude), lock.lock_counter

        print(*result_of(work))
    """) == "refused 2"


def test_a_forked_child_does_not_reenter_a_filelock():
    assert python("""
        from hlock.filelock import FileLock, Timeout
        with FileLock("x.lock", timeout=0) as lock:
            if os.fork() == 0:
                try:
                    lock.acquire()
                except Timeout:
                    print(lock.is_locked)
            else:
                os.wait()
    """) == "False"


@pytest.mark.parametrize("option", ["is_singleton", "lifetime"])
def test_an_option_that_it_lacks_is_refused_by_name(option):
    with pytest.raises(TypeError, match=option):
        FileLock("x.lock", **{option: True})


@in_loop
async def test_an_async_filelock():
    lock = AsyncFileLock("x.lock")
    async with await lock.acquire(), lock:
        assert lock.lock_counter == 2 and not can_flock("x.lock")
        with pytest.raises(Timeout):
            await AsyncFileLock("x.lock").acquire(timeout=0.01)
        waiter = asyncio.create_task(use_async(AsyncFileLock("x.lock")))
        await await_waiters(1)
    assert await waiter and is_idle()


@in_loop
async def test_an_async_filelock_keeps_apart_the_tasks_that_share_it():
    lock, inside = AsyncFileLock("x.lock"), []

    async def work():
        async with lock:
            inside.append(None)
            await asyncio.sleep(0)
            assert len(inside) == 1
            inside.pop()

    await asyncio.gather(work(), work(), work())
    assert is_idle()


def test_it_and_filelock_exclude_each_other():
    filelock = pytest.importorskip("filelock")
    for first, second in (FileLock, filelock.FileLock), (filelock.FileLock, FileLock):
        with first("x.lock"), pytest.raises(TimeoutError):
            second("x.lock").acquire(timeout=0.01)
    adder = """
        import importlib, pathlib
        lock, count = importlib.import_module(sys.argv[1]).FileLock("x.lock"), pathlib.Path("count")
        print(flush=True), sys.stdin.readline()
        for _ in range(100):
            with lock.acquire(poll_interval=0.001):
                count.write_text(str(int(count.read_text()) + 1))
    """
    with open("count", "w") as count:
        count.write("0")
    adders = [spawn(*python_command(adder), module) for module in ["filelock", "hlock.filelock"] * 2]
    for step in line_of, lambda process: process.stdin.close(), let_go:
        list(map(step, adders))
    assert output_of("cat", "count") == "400"


def test_virtualenv_runs_on_it():
    pytest.importorskip("virtualenv")
    program = python_command("""
        import hlock.filelock
        sys.modules["filelock"] = hlock.filelock
        import virtualenv
        from virtualenv.util.lock import ReentrantFileLock
        if sys.argv[1] == "hold":
            with ReentrantFileLock("data").lock_for_key("key"):
                print("held", flush=True), sys.stdin.read()
        else:
            virtualenv.cli_run(["--app-data", "data", "--no-periodic-update", "--no-download", "made"])
    """)
    output_of(*program, "create")
    assert os.path.exists("made/bin/pip") and not hlock.snapshot().locks
    first = spawn(*program, "hold")
    assert line_of(first) == "held"
    second = spawn(*program, "hold")
    wait_for_waiters(1)
    let_go(first)
    assert line_of(second) == "held"
