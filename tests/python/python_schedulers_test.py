"""Who is asking: threads, asyncio, uvloop, trio, anyio, gevent, eventlet, bare greenlets and threads of C."""

import subprocess
import sys
import textwrap

import pytest

from support import hold_elsewhere, is_idle, marks, output_of, python, wait_until

# Each defines together(*functions), which runs coroutine functions side by side; nap(); and `holding`, for a block.
BLOCKING = """
    import contextlib, threading, time

    @contextlib.asynccontextmanager
    async def holding(lock):
        with lock as given:
            yield given

    def run(function):
        with contextlib.suppress(StopIteration):
            function().send(None)

    async def nap():
        time.sleep(0.001)

    async def together(*functions):
        threads = [threading.Thread(target=run, args=[function]) for function in functions]
        [thread.start() for thread in threads], [thread.join() for thread in threads]
"""
ASYNCIO = """
    import asyncio
    holding, nap = lambda lock: lock, lambda: asyncio.sleep(0.001)
    run = lambda function: asyncio.run(function())
    together = lambda *functions: asyncio.gather(*(function() for function in functions))
"""
NURSERY = """
    holding, nap, run = lambda lock: lock, lambda: library.sleep(0.001), library.run

    async def together(*functions):
        async with open_group() as group:
            [group.start_soon(function) for function in functions]
"""
UNPATCHED = """
    async def nap():
        library.sleep(0.001)

    async def together(*functions):
        [wait(each) for each in [library.spawn(run, function) for function in functions]]
"""
QUIET = "import warnings; warnings.filterwarnings('ignore', '(?s).*Eventlet is deprecated')"
SCHEDULERS = {
    "threads": ("threading", "", BLOCKING),
    "asyncio": ("asyncio", "", ASYNCIO),
    "uvloop": ("uvloop", "import uvloop", ASYNCIO + """
    run = lambda function: uvloop.new_event_loop().run_until_complete(function())
    """),
    "python tasks": ("asyncio", "", ASYNCIO + """
    def run(function):
        loop = asyncio.new_event_loop()
        loop.set_task_factory(lambda loop, work, **options: asyncio.tasks._PyTask(work, loop=loop, **options))
        loop.run_until_complete(function())
    """),
    "trio": ("trio", "import trio as library; open_group = library.open_nursery", NURSERY),
    "anyio": ("anyio", "import anyio as library; open_group = library.create_task_group", NURSERY),
    "gevent": ("gevent", "from gevent import monkey; monkey.patch_all()", BLOCKING),
    "gevent unpatched": ("gevent", "import gevent as library; wait = library.Greenlet.get", BLOCKING + UNPATCHED),
    "eventlet": ("eventlet", f"{QUIET}; import eventlet; eventlet.monkey_patch()", BLOCKING),
    "eventlet unpatched": ("eventlet", f"{QUIET}; import eventlet as library; wait = lambda each: each.wait()",
                           BLOCKING + UNPATCHED),
}
MAIN = ["threads", "asyncio", "trio", "gevent", "eventlet"]


def needs(module):
    if subprocess.run([sys.executable, "-c", f"import {module}"], capture_output=True).returncode:
        pytest.skip(f"needs {module}")


def under(scheduler, code):
    """The code defines main()."""
    module, first, definitions = SCHEDULERS[scheduler]
    needs(module)
    program = first, "import hlock", textwrap.dedent(definitions), textwrap.dedent(code), "run(main)"
    return output_of(sys.executable, "-c", "\n".join(program))


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@pytest.mark.usefixtures("both_ways")
def test_exclusion(scheduler):
    assert under(scheduler, """
        lock, total = hlock.Lock("counter"), 0

        async def add():
            global total
            for _ in range(4):
                async with holding(lock), holding(lock):
                    seen = total
                    await nap()
                    total = seen + 1

        async def main():
            await together(*[add] * 5)
            print(total)
    """) == "20"
    wait_until(is_idle)


@pytest.mark.parametrize("scheduler", MAIN)
def test_children_share_their_parents_lock_and_exclude_each_other(scheduler):
    assert under(scheduler, """
        lock, inside = hlock.Lock("a"), []

        async def work():
            async with holding(lock):
                inside.append(None)
                await nap()
                print(len(inside), end="")
                inside.pop()

        async def main():
            async with holding(lock):
                await together(*[hlock.child(work)] * 3)
    """) == "111"


@pytest.mark.parametrize("scheduler", MAIN)
def test_one_that_ends_holding_is_warned_of_and_has_died(scheduler):
    assert under(scheduler, """
        import warnings
        warnings.showwarning = lambda message, kind, *_: print(kind.__name__, "'db/a'" in str(message))

        async def forget():
            hlock.Lock("db/a").acquire()

        async def main():
            await together(forget)
            async with holding(hlock.Lock("db/a")) as lock:
                print(lock.abandoned)
    """).split() == ["RuntimeWarning", "True", "True"]


@pytest.mark.parametrize("scheduler", MAIN)
def test_a_long_wait_is_logged_to_a_handler_that_may_itself_lock(scheduler):
    holder = hold_elsewhere("store")
    sentence = under(scheduler, f"""
        import logging, os

        class Handler(logging.Handler):
            def emit(self, record):
                with hlock.Lock("log"):
                    print(record.name, record.levelname, record.getMessage())
                os.kill({holder.pid}, 9)

        async def wait():
            async with holding(hlock.Lock("store")):
                pass

        async def main():
            logging.basicConfig(level=logging.INFO, handlers=[Handler()])
            await together(wait)
    """)
    assert sentence.startswith("hlock INFO") and "'store'" in sentence and str(holder.pid) in sentence
    assert "\n" not in sentence


@pytest.mark.usefixtures("both_ways")
@pytest.mark.parametrize("scheduler, wait", [
    ("trio", "with library.move_on_after(0.05): await use()"),
    ("gevent unpatched", "with library.Timeout(0.05, False): await use()"),
    ("eventlet unpatched", "with library.Timeout(0.05, False): await use()"),
], ids=["trio", "gevent", "eventlet"])
def test_a_cancelled_wait_leaves_the_queue(scheduler, wait):
    hold_elsewhere("a")
    assert under(scheduler, f"""
        async def use():
            async with holding(hlock.Lock("a")):
                print("granted")

        async def give_up():
            {wait}
            print(len(hlock.snapshot().locks["a"].waiters))

        async def main():
            await together(give_up)
            await give_up()
    """).split() == ["0", "0"]


def test_trio_keeps_tasks_apart_under_a_plain_with_and_cancels_a_free_acquire():
    assert under("trio", """
        lock = hlock.Lock("a")

        async def block():
            try:
                with lock:
                    print("granted")
            except hlock.Deadlock:
                print("refused")

        async def main():
            with lock:
                await together(block)
            with library.CancelScope() as scope:
                scope.cancel()
                async with lock:
                    print("granted")
    """) == "refused"


@pytest.mark.parametrize("scheduler", ["asyncio", "gevent", "eventlet"])
def test_a_bare_greenlet_counts_as_whoever_runs_it(scheduler):
    needs("greenlet")
    assert under(scheduler, """
        import greenlet
        lock = hlock.Lock("a")

        async def look():
            print(greenlet.greenlet(lambda: lock.held).switch())

        async def work():
            async with holding(lock):
                await look()
                await together(look)

        async def main():
            await together(work)
    """).split() == ["True", "False"]


@pytest.mark.parametrize("scheduler, spawn", [("gevent unpatched", "spawn_raw"), ("eventlet unpatched", "spawn_n")])
def test_a_raw_greenlet_of_a_hub_is_a_holder(scheduler, spawn):
    assert under(scheduler, f"""
        async def main():
            with hlock.Lock("a") as lock:
                library.{spawn}(lambda: print(lock.acquire(False)))
                await nap()
    """) == "False"


def test_a_greenlet_is_not_taken_for_a_task_that_has_switched_away():
    assert under("gevent unpatched", """
        import asyncio
        lock = hlock.Lock("a")

        async def task():
            async with lock:
                print(library.spawn(lock.acquire, False).get(), lock.held)

        async def main():
            library.spawn(asyncio.run, task()).get()
    """) == "False True"


@pytest.mark.parametrize("call", ["trio.run(outer, asyncio.run, asyncio_main())",
                                  "asyncio.run(outer(trio.run, trio_main))"])
def test_the_tasks_of_a_loop_within_another_librarys_task_are_kept_apart(call):
    needs("trio")
    assert python(f"""
        import trio
        lock = hlock.Lock("a")

        async def intrude():
            print(lock.acquire(blocking=False))

        async def asyncio_main():
            with lock:
                await asyncio.create_task(intrude())

        async def trio_main():
            with lock:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(intrude)

        async def outer(run, main):
            run(main)

        {call}
    """) == "False"


def test_nest_asyncio_keeps_tasks_apart():
    needs("nest_asyncio")
    assert python("""
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        import nest_asyncio
        nest_asyncio.apply(asyncio.new_event_loop())
        lock = hlock.Lock("a")

        async def look():
            print(lock.held)

        async def main():
            async with lock:
                await asyncio.get_running_loop().create_task(look())

        asyncio.new_event_loop().run_until_complete(main())
    """) == "False"


def test_a_thread_of_c_keeps_its_lock_between_callbacks_and_dies_with_it():
    source = """
        #include <pthread.h>
        static void *run(void *callback) { for (int i = 0; i < 2; i++) ((void (*)(int))callback)(i); return 0; }
        void on_thread(void *callback) { pthread_t t; pthread_create(&t, 0, run, callback); pthread_join(t, 0); }
    """
    subprocess.run("cc -shared -fPIC -pthread -xc - -o caller.so".split(), input=source, text=True, check=True)
    assert python("""
        import ctypes, warnings
        warned = threading.Event()
        warnings.showwarning = lambda *_: warned.set()
        lock = hlock.Lock("a")
        callback = ctypes.CFUNCTYPE(None, ctypes.c_int)(lambda again: print(lock.held if again else lock.acquire()))
        ctypes.CDLL("./caller.so").on_thread(callback)
        with lock:
            print(lock.abandoned, warned.wait(30))
    """).split() == ["True"] * 4
    assert marks() == ["a"]
