"""Python's locks beside each other: a free lock, and a hand-over between processes."""

import argparse
import asyncio
import contextlib
import functools
import multiprocessing
import os
import random
import statistics
import tempfile
import threading
import time

import fasteners
import filelock

import hlock

PATH = "db/orders/17"
TARGETS = [("with hlock.Lock", "with threading.RLock", 1.5), ("async with hlock.Lock", "async with asyncio.Lock", 3)]

# Long enough for the waiter to be asleep. It varies, so that a lock that polls is met at every phase.
HOLD_SECONDS = 0.005, 0.055


def time_with(lock, count):
    start = time.perf_counter()
    for _ in range(count):
        with lock:
            pass
    return (time.perf_counter() - start) / count


async def time_async_with(lock, count):
    start = time.perf_counter()
    for _ in range(count):
        async with lock:
            pass
    return (time.perf_counter() - start) / count


async def time_with_in_task(lock, count):
    return time_with(lock, count)


def in_loop(timer, lock):
    return lambda count: asyncio.run(timer(lock, count))


def time_free_locks(timers, rounds, seconds):
    """The rows take turns, so that a change in the machine's speed touches them all."""
    counts = {row: max(1, int(seconds / timer(100))) for row, timer in timers.items()}
    samples = [{row: timer(counts[row]) for row, timer in timers.items()} for _ in range(rounds)]
    return {row: statistics.median(sample[row] for sample in samples) for row in timers}


def wait_blocking(make_lock, pipe):
    lock = make_lock()
    while pipe.recv():
        with lock:
            granted = time.perf_counter()
        pipe.send(granted)


def wait_on_thread(make_lock, pipe):
    thread = threading.Thread(target=wait_blocking, args=(make_lock, pipe))
    thread.start()
    thread.join()


def wait_in_task(make_lock, pipe):
    async def wait(lock):
        while pipe.recv():
            async with lock:
                granted = time.perf_counter()
            pipe.send(granted)

    asyncio.run(wait(make_lock()))


def time_hand_over(make_lock, wait, rounds):
    """From just before one process releases to just after another has the lock."""
    context = multiprocessing.get_context("fork")
    pipe, waiters_pipe = context.Pipe()
    waiter = context.Process(target=wait, args=(make_lock, waiters_pipe), daemon=True)
    waiter.start()
    waiters_pipe.close()
    lock = make_lock()
    samples = []
    for _ in range(rounds):
        with lock:
            pipe.send(True)
            time.sleep(random.uniform(*HOLD_SECONDS))
            released = time.perf_counter()
        samples.append(pipe.recv() - released)
    pipe.send(False)
    waiter.join()
    return statistics.median(samples)


def print_table(title, unit, scale, rows):
    print(f"\n| {title} | median, {unit} |\n|---|---:|")
    for row, seconds in rows.items():
        print(f"| {row} | {seconds * scale:,.0f} |")


def run(folder, quick):
    shared = multiprocessing.Lock()
    makers = {
        "hlock.Lock": lambda: hlock.Lock(PATH),
        "multiprocessing.Lock": lambda: shared,
        "filelock.FileLock": lambda: filelock.FileLock(f"{folder}/filelock"),
        "fasteners.InterProcessLock": lambda: fasteners.InterProcessLock(f"{folder}/fasteners"),
    }
    timers = {
        "with threading.RLock": functools.partial(time_with, threading.RLock()),
        **{f"with {name}": functools.partial(time_with, make()) for name, make in makers.items()},
        "with hlock.Lock, in a task": in_loop(time_with_in_task, hlock.Lock(PATH)),
        "async with asyncio.Lock": in_loop(time_async_with, asyncio.Lock()),
        "async with hlock.Lock": in_loop(time_async_with, hlock.Lock(PATH)),
    }
    free = time_free_locks(timers, *((3, 0.002) if quick else (31, 0.02)))
    print_table("Python: a free lock", "ns", 1e9, free)

    waits = {name: (make, wait_blocking) for name, make in makers.items()}
    waits["hlock.Lock, off the main thread"] = makers["hlock.Lock"], wait_on_thread
    waits["hlock.Lock, awaited"] = makers["hlock.Lock"], wait_in_task
    hand_overs = {row: time_hand_over(make, wait, 2 if quick else 41) for row, (make, wait) in waits.items()}
    print_table("Python: a hand-over between processes", "µs", 1e6, hand_overs)

    print()
    for row, peer, limit in TARGETS:
        ratio = free[row] / free[peer]
        print(f"{'met' if ratio <= limit else 'MISSED'}: `{row}` costs {ratio:.2f} times `{peer}` (at most {limit})")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only show that it runs")
    quick = parser.parse_args().quick
    segment = os.environ["HLOCK_SEGMENT"] = f"bench-python-{os.getpid()}"
    try:
        with tempfile.TemporaryDirectory() as folder:
            run(folder, quick)
    finally:
        with contextlib.suppress(FileNotFoundError):
            for name in (f"hlock.{segment}", f"hlock.{segment}+tether"):
                os.unlink(os.path.join(os.environ.get("HLOCK_DIR") or "/dev/shm", name))


if __name__ == "__main__":
    main()
