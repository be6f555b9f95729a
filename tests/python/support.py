"""Processes, threads and tasks for the tests to drive, and waits for what they do."""

import asyncio
import concurrent.futures
import contextlib
import functools
import os
import re
import signal
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("BUILD", "build")
PACKAGE = Path(os.environ.get("INSTALLED_PACKAGE", BUILD / "python"))
HLOCK = BUILD / "hlock"

# Seconds before a hang is called one. No passing test waits for it.
PATIENCE = 30

_processes = []


def spawn(*command):
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1, start_new_session=True
    )
    _processes.append(process)
    return process


def kill(process):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def end_processes():
    while _processes:
        with _processes.pop() as process:
            if process.returncode is None:
                kill(process)


def python_command(code):
    return sys.executable, "-c", "import asyncio, hlock, os, signal, sys, threading\n" + textwrap.dedent(code)


def output_of(*command):
    """It must succeed, and say nothing on stderr."""
    result = subprocess.run(command, capture_output=True, text=True, errors="surrogateescape", timeout=3 * PATIENCE)
    assert (result.returncode, result.stderr) == (0, ""), result
    return result.stdout.strip()


def python(code, *arguments):
    return output_of(*python_command(code), *arguments)


class Server:
    SCRIPT = ROOT / "scripts/throwaway-postgresql.sh"

    def __init__(self):
        self.folder = Path(output_of(self.SCRIPT, "create", "fsync=off", "max_connections=200"))
        self.uri = output_of(self.SCRIPT, "uri", self.folder)

    @contextlib.contextmanager
    def frozen(self):
        """Its connections stay open, and nothing is answered."""
        postmaster = int((self.folder / "data/postmaster.pid").read_text().split()[0])
        os.kill(postmaster, signal.SIGSTOP)
        while "(stopped)" not in Path(f"/proc/{postmaster}/status").read_text():
            time.sleep(0.001)
        children = list(map(int, output_of("pgrep", "--parent", str(postmaster)).split()))
        try:
            for pid in children:
                os.kill(pid, signal.SIGSTOP)
            yield
        finally:
            for pid in *children, postmaster:
                os.kill(pid, signal.SIGCONT)

    def remove(self):
        output_of(self.SCRIPT, "remove", self.folder)


def line_of(process):
    return process.stdout.readline().strip()


def let_go(process):
    process.stdin.close()
    assert process.wait(PATIENCE) == 0


def hold_elsewhere(path, mode="W"):
    """Another process that holds the lock until let_go() or kill()."""
    process = spawn(HLOCK, "shell")
    print("lock", mode, path, file=process.stdin)
    assert line_of(process).split()[0] in ("ok", "abandoned")
    return process


def leave_mark(path):
    subprocess.run([HLOCK, "run", path, "-c", "kill -9 $$"], stderr=subprocess.DEVNULL)


def state():
    import hlock

    try:
        return hlock.snapshot()
    except hlock.Error:
        output_of(HLOCK, "run", "first-use", "true")
        return hlock.snapshot()


def holders():
    """The modes in which each path is held, intents included."""
    return {path: sorted(party.mode for party in lock.holders) for path, lock in state().locks.items() if lock.holders}


def marks():
    return [path for path, lock in state().locks.items() if lock.abandoned]


def waiter_count():
    now = state()
    return sum(len(each.waiters) for each in [*now.locks.values(), *now.semaphores.values()])


def is_idle():
    now = state()
    return not now.locks and all(each.value == each.size for each in now.semaphores.values())


def _pauses(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, state()
        yield 0.001


def wait_until(condition):
    for pause in _pauses(condition):
        time.sleep(pause)


async def await_until(condition):
    for pause in _pauses(condition):
        await asyncio.sleep(pause)


def wait_for_waiters(count):
    wait_until(lambda: waiter_count() == count)


async def await_waiters(count):
    await await_until(lambda: waiter_count() == count)


class Thread:
    """Starts at once. result() joins it, and gives what it returned or raised."""

    def __init__(self, function, *arguments):
        self._future = concurrent.futures.Future()
        self._thread = threading.Thread(target=self._run, args=(function, arguments), daemon=True)
        self._thread.start()

    def _run(self, function, arguments):
        try:
            self._future.set_result(function(*arguments))
        except BaseException as error:
            self._future.set_exception(error)

    def result(self):
        self._thread.join(PATIENCE)
        return self._future.result(0)


@contextlib.contextmanager
def warns_at_thread_end(pattern):
    """Not pytest.warns, which on a free-threaded build hears only its own context. A thread's has ended by then."""
    said = []
    with mock.patch.multiple(warnings, filters=[("always", None, Warning, None, 0)],
                             showwarning=lambda message, *_: said.append(message)):
        yield
    assert any(isinstance(each, RuntimeWarning) and re.search(pattern, str(each)) for each in said), said


def try_once(lock):
    acquired = lock.acquire(blocking=False)
    if acquired:
        lock.release()
    return acquired


def is_free(lock):
    """For another thread."""
    return Thread(try_once, lock).result()


def use(lock):
    with lock:
        return True


async def use_async(lock, until=None):
    async with lock:
        if until:
            await until.wait()
        return True


def in_loop(test):
    @functools.wraps(test)
    def run(*arguments, **keywords):
        asyncio.run(test(*arguments, **keywords))

    return run
