"""Forks, workers, signals and the end of the interpreter."""

import signal
import sys
import textwrap

import pytest

from support import (hold_elsewhere, holders, is_idle, kill, let_go, line_of, marks, output_of, python, python_command,
                     spawn, state, wait_for_waiters, wait_until)


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_lock_made_at_import_works_in_workers(method, tmp_path):
    (tmp_path / "count").write_text("0")
    (tmp_path / "main.py").write_text(textwrap.dedent("""
        import hlock, multiprocessing, pathlib, sys
        LOCK = hlock.Lock("count")

        def is_free(lock):
            return LOCK.acquire(False) or lock.acquire(False)

        def add(lock):
            for each in [LOCK, lock] * 25:
                with each:
                    file = pathlib.Path("count")
                    file.write_text(str(int(file.read_text()) + 1))

        if __name__ == "__main__":
            with LOCK:
                pool = multiprocessing.get_context(sys.argv[1]).Pool(2)
                print(pool.apply(is_free, [LOCK]))
            pool.map(add, [LOCK] * 4, 1)
            pool.close()
            pool.join()
    """))
    assert output_of(sys.executable, "main.py", method) == "False"
    assert (tmp_path / "count").read_text() == "200" and is_idle()


def test_a_child_neither_holds_nor_frees_its_parents_lock():
    assert python("""
        lock = hlock.Lock("a")
        with lock, hlock.Semaphore("gpu", 1):
            if os.fork() == 0:
                print(lock.held, lock.acquire(False))
                try:
                    lock.release()
                except RuntimeError:
                    print("refused")
            else:
                print(os.wait()[1], len(hlock.snapshot().locks["a"].holders), hlock.snapshot().semaphores["gpu"].value)
    """).split() == ["False", "False", "refused", "0", "1", "0"]
    assert is_idle()


def test_a_fork_while_threads_and_tasks_hold_and_wait():
    assert python("""
        import time, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        lock = hlock.Lock("a")

        async def use():
            async with lock:
                pass

        with lock:
            threads = [threading.Thread(target=lock(int)), threading.Thread(target=asyncio.run, args=[use()])]
            for thread in threads:
                thread.start()
            while len(hlock.snapshot().locks["a"].waiters) < 2:
                time.sleep(0.001)
            if os.fork() == 0:
                asyncio.run(use())
                sys.exit(0)
            while len(hlock.snapshot().locks["a"].waiters) < 3:
                time.sleep(0.001)
        print(os.wait()[1])
    """) == "0"
    assert is_idle()


def test_a_child_does_not_keep_a_dead_parents_lock():
    parent = spawn(*python_command("""
        hlock.Lock("a").acquire()
        if os.fork() == 0:
            print("forked", flush=True)
        sys.stdin.read()
    """))
    assert line_of(parent) == "forked"
    parent.kill()
    parent.wait()
    assert python("with hlock.Lock('a') as lock: print(lock.abandoned)") == "True"
    kill(parent)


@pytest.mark.parametrize("ending", ["pass", "sys.exit()", "os._exit(0)"])
def test_an_interpreter_that_ends_holding_has_died(ending):
    python(f"hlock.Lock({{'a': 'W', 'b': 'R'}}).acquire(); {ending}")
    assert python("with hlock.Lock(['a', 'b']) as lock: print(lock.abandoned)") == "True"
    assert marks() == ["a"]


def test_exit_handlers_may_release():
    python("import atexit; lock = hlock.Lock('a'); lock.acquire(); atexit.register(lock.release)")
    assert is_idle()


def test_the_interpreter_ends_while_daemon_threads_wait():
    hold_elsewhere("a")
    process = spawn(*python_command("""
        async def use():
            async with hlock.Lock("a"):
                pass
        threading.Thread(target=hlock.Lock("a").acquire, daemon=True).start()
        threading.Thread(target=asyncio.run, args=[use()], daemon=True).start()
        sys.stdin.read()
    """))
    wait_for_waiters(2)
    let_go(process)
    assert holders() == {"a": ["W"]} and not marks()


@pytest.mark.parametrize("wait", [
    "hlock.Lock('a/b').acquire()",
    "hlock.Lock(['_', 'a/b']).__enter__()",
    "asyncio.run(hlock.Lock('a/b')(asyncio.sleep)(0))",
])
@pytest.mark.usefixtures("both_ways")
def test_ctrl_c_ends_a_wait_and_leaves_nothing(wait):
    hold_elsewhere("a/b")
    process = spawn(*python_command(f"""
        try:
            {wait}
        except KeyboardInterrupt:
            print("interrupted", flush=True)
            sys.stdin.read()
    """))
    wait_for_waiters(1)
    process.send_signal(signal.SIGINT)
    assert line_of(process) == "interrupted"
    assert holders() == {"a": ["IW"], "a/b": ["W"]} and not state().locks["a/b"].waiters


def start_waiting_with_handler(handler):
    process = spawn(*python_command(f"""
        signal.signal(signal.SIGUSR1, lambda *_: print({handler}, flush=True))
        with hlock.Lock("a"):
            print("granted", flush=True)
    """))
    wait_for_waiters(1)
    return process


def test_a_handler_that_returns_does_not_cost_the_wait_its_place():
    holder = hold_elsewhere("a")
    first = start_waiting_with_handler("'handled'")
    second = spawn(*python_command("hlock.Lock('a').acquire()"))
    wait_for_waiters(2)
    first.send_signal(signal.SIGUSR1)
    assert line_of(first) == "handled"
    assert [party.owner.pid for party in state().locks["a"].waiters] == [first.pid, second.pid]
    let_go(holder)
    assert line_of(first) == "granted"


def test_a_handler_may_lock_during_a_wait():
    holder = hold_elsewhere("a")
    process = start_waiting_with_handler("hlock.Lock('b')(str)('handled')")
    process.send_signal(signal.SIGUSR1)
    assert line_of(process) == "handled"
    wait_for_waiters(1)
    let_go(holder)
    assert line_of(process) == "granted"
    wait_until(is_idle)


@pytest.mark.skipif(sys.version_info[:2] == (3, 14), reason="3.14 can skip any __exit__: python/cpython#148874")
def test_an_interrupt_at_any_moment_leaks_nothing():
    assert python("""
        import random
        lock, semaphore = hlock.Lock("a/b"), hlock.Semaphore("gpu", 1)
        finished = False

        def compete():
            while not finished:
                with lock:
                    os.sched_yield()

        def work():
            signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-6, 3e-4))
            while True:
                with lock, semaphore:
                    os.sched_yield()

        sys.setswitchinterval(1e-5)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        rival = threading.Thread(target=compete)
        rival.start()
        leaks = 0
        for _ in range(1000):
            try:
                work()
            except KeyboardInterrupt:
                leaks += lock.held or semaphore.held
        finished = True
        rival.join()
        print(leaks)
    """) == "0"
    assert is_idle()


def test_nothing_grows_with_threads_tasks_and_loops():
    assert python("""
        import gc
        lock = hlock.Lock("a")

        async def use():
            async with lock, hlock.Lock(["b", "c"]), hlock.Semaphore("gpu", 1):
                await asyncio.sleep(0)

        async def main():
            await asyncio.gather(use(), use(), hlock.child(use()))

        def open_files():
            return [os.readlink(entry) for entry in os.scandir("/proc/self/fd")]

        def measure():
            for _ in range(100):
                thread = threading.Thread(target=lambda: asyncio.run(main()))
                thread.start()
                thread.join()
            gc.collect()
            (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
            blocks, files = sys.getallocatedblocks(), open_files()
            # The handle keeps one inotify instance from its first long wait, whenever that comes.
            return blocks, len(files) - ("anon_inode:inotify" in files)

        (blocks, descriptors), (later_blocks, later_descriptors) = measure(), measure()
        print(later_blocks - blocks < 80 or later_blocks - blocks, later_descriptors - descriptors)
    """) == "True 0"


@pytest.mark.usefixtures("both_ways")
def test_processes_threads_and_cancelled_tasks_never_overlap():
    assert python("""
        import contextlib, mmap, random
        board = mmap.mmap(-1, 8)

        @contextlib.contextmanager
        def alone():
            board[:] = mine = os.urandom(8)
            try:
                yield
            finally:
                if board[:] != mine:
                    os.write(1, b"overlap")

        def pick():
            return hlock.Lock(random.choice(["a", "a/b", ["a/b", "c"]]), timeout=random.choice([None, 0.001]))

        def block():
            for _ in range(150):
                with contextlib.suppress(hlock.Timeout), pick(), alone():
                    os.sched_yield()

        async def use():
            lock = pick()
            try:
                async with lock:
                    with alone():
                        await asyncio.sleep(0)
            finally:
                if lock.held:
                    os.write(1, b"leak")

        async def main():
            for _ in range(40):
                tasks = [asyncio.create_task(use()) for _ in range(4)]
                for task in random.choices(tasks, k=3):
                    await asyncio.sleep(random.choice([0, 0.0005]))
                    task.cancel()
                for result in await asyncio.gather(*tasks, return_exceptions=True):
                    assert result is None or isinstance(result, (asyncio.CancelledError, hlock.Timeout)), result

        child = os.fork()
        threads = [threading.Thread(target=block), threading.Thread(target=asyncio.run, args=[main()])]
        for thread in threads:
            thread.start()
        block()
        for thread in threads:
            thread.join()
        if child:
            print(os.wait()[1])
    """) == "0"
    assert is_idle()
