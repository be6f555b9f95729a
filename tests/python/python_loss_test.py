"""What a block is told when its server stops answering."""

import pytest

from support import HLOCK, let_go, line_of, marks, output_of, python_command, spawn, wait_until

pytestmark = pytest.mark.usefixtures("remote")


def start(code, grace="1s"):
    output_of(HLOCK, "create", "--grace", grace)
    process = spawn(*python_command(code))
    assert line_of(process) == "held"
    return process


@pytest.mark.parametrize("library, run, block", [
    ("asyncio", "asyncio.run(main())", "hlock.Lock('a')"),
    ("asyncio", "asyncio.run(main())", "await hlock.Lock('a').hold_async()"),
    ("trio", "trio.run(main)", "hlock.Lock('a')"),
], ids=["asyncio", "hold", "trio"])
def test_the_body_of_an_async_with_is_cancelled(server, library, run, block):
    pytest.importorskip(library)
    process = start(f"""
        import {library}

        async def main():
            try:
                async with {block}:
                    try:
                        print("held", flush=True)
                        await {library}.sleep(3600)
                    finally:
                        print("stopped", flush=True)
            except hlock.LockLost:
                await {library}.sleep(0)
                print("lost", flush=True)
        {run}
    """)
    with server.frozen():
        assert line_of(process) == "stopped"
        assert line_of(process) == "lost"
    let_go(process)
    wait_until(lambda: output_of(HLOCK, "check") is not None and marks() == ["a"])


@pytest.mark.parametrize("options, last_line, outcome", [
    ("", "pass", "LockLost"),
    ("", "raise KeyError", "KeyError"),
    (", on_loss='continue'", "pass", "left"),
])
def test_leaving_a_block_in_doubt(server, options, last_line, outcome):
    process = start(f"""
        import time
        try:
            with hlock.Lock("a"{options}) as lock:
                print("held", flush=True)
                sys.stdin.readline()
                while lock.safe_for() > 0:
                    time.sleep(0.01)
                {last_line}
            print("left", flush=True)
        except Exception as error:
            print(type(error).__name__, flush=True)
    """)
    with server.frozen():
        print(file=process.stdin)
        assert line_of(process) == outcome


def test_a_body_that_may_continue_hears_of_the_doubt_and_of_its_end(server):
    process = start("""
        import queue

        async def main():
            async with hlock.Lock("a", on_loss="continue") as lock:
                standings = queue.SimpleQueue()
                lock.on_doubt(standings.put)
                print("held", flush=True)
                print(await asyncio.to_thread(standings.get), flush=True)
                while lock.safe_for() > 0:
                    await asyncio.sleep(0.01)
                print("working", flush=True)
                print(await asyncio.to_thread(standings.get), flush=True)
        asyncio.run(main())
    """, "2s")
    with server.frozen():
        assert [line_of(process), line_of(process)] == ["doubt", "working"]
    assert line_of(process) == "sure"
    let_go(process)
