"""python_shell.py thread|task: Python's part in postgresql_bindings.bats, which describes the lines that it answers."""

import asyncio
import concurrent.futures
import contextlib
import sys

import hlock


def take_in_thread(claim):
    granted = claim.acquire(timeout=claim.timeout)
    if granted:
        claim.release()
    return granted


async def take_in_task(claim):
    with contextlib.suppress(hlock.Timeout):
        async with claim:
            return True
    return False


async def take_as_newcomer(claim):
    if sys.argv[1] == "task":
        granted = await asyncio.create_task(take_in_task(claim))
    else:
        with concurrent.futures.ThreadPoolExecutor() as pool:
            granted = pool.submit(take_in_thread, claim).result()
    return "ok" if granted else "busy"


class Shell:
    def __init__(self):
        self.blocks = {}

    async def lock(self, path):
        block, lock = contextlib.AsyncExitStack(), hlock.Lock(path, on_loss="continue")
        if sys.argv[1] == "task":
            await block.enter_async_context(lock)
        else:
            block.enter_context(lock)
        self.blocks[path] = block
        return "abandoned" if lock.abandoned else "ok"

    async def unlock(self, path):
        await self.blocks.pop(path).aclose()

    async def fence(self, path):
        return f"ok {hlock.Lock(path).fence()}"

    async def safe(self, path):
        return "ok yes" if hlock.Lock(path).safe_for() > 0 else "ok no"

    async def try_lock(self, path):
        return await take_as_newcomer(hlock.Lock(path, timeout=0))

    async def wait_lock(self, path):
        return await take_as_newcomer(hlock.Lock(path, timeout=0.1))

    async def try_borrow(self, name):
        return await take_as_newcomer(hlock.Semaphore(name, timeout=0))

    async def set(self, name):
        hlock.Cell(name).set(b"value")

    async def borrow(self, name):
        with hlock.Semaphore(name, 1):
            pass

    async def answer(self, verb, *arguments):
        try:
            return arguments and await getattr(self, verb)(*arguments) or "ok"
        except hlock.LockLost as error:
            return f"lost {error}"

    async def serve(self):
        for line in sys.stdin:
            if line == "quit\n":
                break
            print(await self.answer(*line.split()), flush=True)


if sys.argv[1] == "task":
    asyncio.run(Shell().serve())
else:
    # With no loop, so that the holder is the thread.
    with contextlib.suppress(StopIteration):
        Shell().serve().send(None)
