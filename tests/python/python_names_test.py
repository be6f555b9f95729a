"""Names and arguments, semaphores, cells, snapshots and families: where the package must agree with the command."""

import copy
import dataclasses
import errno
import json
import os
import pickle
import subprocess
import threading

import pytest

import hlock
from support import (HLOCK, Thread, hold_elsewhere, holders, is_free, is_idle, output_of, python_command, use,
                     wait_for_waiters, warns_at_thread_end)


def path_locked_by_run(option, name):
    dump = json.loads(output_of(HLOCK, "run", option, "--", name, HLOCK, "dump", "--json"))
    (lock,) = (lock for lock in dump["locks"] if lock["holders"][0]["mode"] == "W")
    return os.fsdecode(bytes.fromhex(lock["path_hex"])) if "path_hex" in lock else lock["path"]


@pytest.mark.parametrize("name", ["folder/file", "./folder//new/../file", "link", "link/..", "dangling", b"caf\xe9"])
def test_a_file_has_the_commands_path(name):
    os.makedirs("folder/inner")
    os.symlink("folder/inner", "link")
    os.symlink("not/yet", "dangling")
    assert hlock.file(name) == path_locked_by_run("--file", name)


@pytest.mark.parametrize("text", ["https://x/../%2F", "..", "é" * 300, "x" * 247, "x" * 248, "/" * 99, b"\xff\n"],
                         ids=lambda text: ascii(text[:12]) + str(len(text)))
def test_a_literal_has_the_commands_path(text):
    assert hlock.literal(text) == path_locked_by_run("--literal", text)


@pytest.mark.parametrize("error, message, make", [
    (ValueError, "empty", lambda: hlock.Lock("")),
    (ValueError, r"\.\.", lambda: hlock.Lock("a/../b")),
    (ValueError, "null", lambda: hlock.Lock("a\0b")),
    (ValueError, "255", lambda: hlock.Lock("x" * 256)),
    (ValueError, "at least one", lambda: hlock.Lock([])),
    (TypeError, "int", lambda: hlock.Lock(17)),
    (TypeError, "int", lambda: hlock.Lock(["a", 17])),
    (ValueError, "bad mode", lambda: hlock.Lock("a", "Q")),
    (TypeError, "a mode is", lambda: hlock.Lock("a", 10)),
    (ValueError, "timeout", lambda: hlock.Lock("a", timeout=-2)),
    (TypeError, "segment", lambda: hlock.Lock("a", segment=1)),
    (ValueError, "segment", lambda: use(hlock.Lock("a", segment="a/b"))),
    (ValueError, "bad mark", lambda: hlock.Lock("a", mark="always")),
    (ValueError, "bad on_loss", lambda: hlock.Semaphore("a", on_loss="ignore")),
    (ValueError, r"hlock\.file", lambda: hlock.Lock("a", flock=True)),
    (TypeError, "path", lambda: hlock.Lock()),
    (ValueError, "root", lambda: hlock.file("/")),
    (ValueError, "empty", lambda: hlock.file("")),
    (ValueError, "empty", lambda: hlock.literal("")),
    (OSError, "links", lambda: os.symlink("loop", "loop") or hlock.file("loop")),
    (ValueError, "name", lambda: hlock.Semaphore("", 1)),
    (ValueError, "size", lambda: hlock.Semaphore("gpu", 0)),
    (ValueError, "3 permits of 2", lambda: hlock.Semaphore("gpu", 2, permits=3)),
    (hlock.Error, "gpu", lambda: use(hlock.Semaphore("gpu"))),
    (ValueError, "256", lambda: hlock.Cell("c").set(bytes(257))),
    (ValueError, "256", lambda: hlock.Cell("c").update(lambda old: bytes(257))),
    (TypeError, "str", lambda: hlock.Cell("c").set("text")),
    (TypeError, "coroutine", lambda: hlock.child(17)),
    (RuntimeError, "event loop", lambda: hlock.Lock("a").__aenter__().send(None)),
])
def test_bad_input_is_named(error, message, make):
    with pytest.raises(error, match=message):
        make()


def test_a_pickle_is_the_name_and_the_segment(segment, monkeypatch):
    originals = hlock.Lock({"a": "R", "b": "W"}, timeout=2), hlock.Semaphore("gpu", 2, permits=2), hlock.Cell("c")
    pickled = pickle.dumps(originals)
    monkeypatch.setenv("HLOCK_SEGMENT", f"{segment}-other")
    lock, semaphore, cell = pickle.loads(pickled)
    assert (repr(lock), lock.timeout) == ("<hlock.Lock 'a' R, 'b' W>", 2)
    with originals[0], originals[1]:
        originals[2].set(b"x")
        assert lock.held and not is_free(lock) and not is_free(semaphore) and cell.get() == b"x"


def test_a_password_is_never_shown():
    name = "postgresql://app:secret@%2Fnonexistent/shop"
    lock = hlock.Lock("a", segment=name)
    assert "secret" not in f"{lock} {hlock.Semaphore('s', segment=name)} {hlock.Cell('c', segment=name)}"


@pytest.mark.usefixtures("both_ways")
def test_permits_and_slots():
    semaphore = hlock.Semaphore("gpu", 3, timeout=0.01)
    with semaphore as first, hlock.Semaphore("gpu", permits=2) as second:
        assert (first.slot, second.slots, semaphore.slot) == (0, (1, 2), 2)
        assert output_of(HLOCK, "sem", "value", "gpu") == "0"
        with pytest.raises(hlock.Timeout):
            Thread(use, semaphore).result()
        with pytest.raises(RuntimeError):
            Thread(semaphore.release).result()
        with hlock.Lock("gpu"):
            assert not is_free(semaphore)
    with pytest.raises(RuntimeError):
        semaphore.slot
    assert is_idle()


def test_a_dead_threads_permit_comes_back():
    with warns_at_thread_end("gpu"):
        Thread(hlock.Semaphore("gpu", 1).acquire).result()
    assert is_free(hlock.Semaphore("gpu"))


@pytest.mark.usefixtures("both_ways")
def test_cells():
    cell = hlock.Cell("c")
    assert cell.get() is None and not cell.remove()
    cell.set(b"")
    assert cell.update(lambda old: old + b"\0\xff") == cell.get() == b"\0\xff"
    with pytest.raises(ValueError, match="number"):
        cell.add()
    assert cell.remove() and cell.add(40) == 40 and output_of(HLOCK, "cell", "add", "c", "2") == "42"
    with pytest.raises(OverflowError):
        cell.add(2**63)
    assert cell.get() == b"42"


def test_an_update_starts_again_after_another_write():
    cell = hlock.Cell("c")
    seen = []

    def compute(old):
        seen.append(old)
        if len(seen) < 3:
            cell.add()
        return b"last"

    assert cell.update(compute) == b"last" and seen == [None, b"1", b"2"]


def test_a_snapshot(segment):
    with pytest.raises(hlock.Error) as caught:
        hlock.snapshot()
    assert caught.value.errno == errno.ENOENT
    holder = hold_elsewhere("a/b")
    hlock.Cell("c").set(b"x")
    waiter = Thread(use, hlock.Lock("a", "R"))
    wait_for_waiters(1)
    with hlock.Semaphore("gpu", 3):
        state = hlock.snapshot()
    (held,), (waiting,) = state.locks["a"].holders, state.locks["a"].waiters
    assert (state.segment, state.policy, list(state.locks)) == (segment, "batch", ["a", "a/b"])
    assert (held.owner.pid, held.mode, waiting.owner.pid, waiting.mode) == (holder.pid, "IW", os.getpid(), "R")
    assert waiting.blocked_by == (held.owner,) and state.cells == {"c": hlock.CellInfo(b"x", 1)}
    assert (state.semaphores["gpu"].size, state.semaphores["gpu"].value) == (3, 2)
    holder.stdin.close()
    waiter.result()


@pytest.mark.parametrize("claim", [lambda: hlock.Lock("a"), lambda: hlock.Semaphore("a", 1)], ids=["lock", "permit"])
def test_what_is_held_in_shared_memory_is_safe_for_ever(claim):
    with pytest.raises(RuntimeError, match="un-acquired"):
        claim().safe_for()
    with claim():
        assert claim().safe_for() == float("inf")


def test_threads_that_hold_nothing_take_no_room():
    output_of(HLOCK, "create", "--owners", "2")
    finish = threading.Event()
    used = threading.Semaphore(0)
    threads = []
    for _ in range(8):
        threads.append(Thread(lambda: (use(hlock.Lock("a")), used.release(), finish.wait())))
        assert used.acquire(timeout=30)
    finish.set()
    assert all(thread.result()[0] for thread in threads)


def test_an_object_keeps_the_folder_of_its_first_use(monkeypatch, tmp_path):
    early, cell = hlock.Lock("db"), hlock.Cell("c")
    assert use(early) and cell.add() == 1
    monkeypatch.setenv("HLOCK_DIR", str(tmp_path))
    with early:
        assert not holders()
        with hlock.Lock("db"):
            assert holders() == {"db": ["W"]}
    assert cell.add() == 2 and hlock.Cell("c").get() is None


JOIN = python_command("""
    lock = hlock.Lock("db/orders", "R")
    print(lock.acquire(False), hlock.join(), lock.acquire(False))
""")


def test_join_makes_it_a_child_of_the_enclosing_run(segment):
    assert output_of(HLOCK, "run", "db", *JOIN) == "False True True"
    inner = HLOCK, "run", "-S", f"{segment}-other", "db", "env", f"HLOCK_SEGMENT={segment}"
    assert output_of(HLOCK, "run", "db", *inner, *JOIN) == "False True True"
    assert output_of(*JOIN) == "True False True"


def test_join_finds_a_lock_on_an_inherited_descriptor():
    script = 'exec 9</dev/null; "$0" lock 9 db; "$@"'
    assert output_of("sh", "-c", script, HLOCK, *JOIN) == "False True True"


@pytest.mark.usefixtures("both_ways")
def test_environ_makes_a_program_the_callers_child(monkeypatch):
    def can_lock(variables):
        return subprocess.run([HLOCK, "run", "-nq", "db/orders", "true"], env=os.environ | variables).returncode == 0

    def as_parent():
        early = hlock.environ()
        with hlock.Lock("db"):
            assert can_lock(early) and can_lock(hlock.environ()) and not can_lock({})
            assert not can_lock(Thread(hlock.environ).result())

    Thread(as_parent).result()


def test_a_subclass_passes_its_arguments_to_init():
    class Row(hlock.Lock):
        def __init__(self, table, number, *, wait=3):
            super().__init__(f"{table}/{number}", "R", timeout=wait)

    class Gpus(hlock.Semaphore):
        def __init__(self, count):
            super().__init__("gpu", 4, permits=count)

    with Row("orders", 17, wait=5) as row, Gpus(2) as permit:
        assert holders() == {"orders": ["IR"], "orders/17": ["R"]} and row.timeout == 5 and permit.slots == (0, 1)
        assert vars(row) == {} and repr(copy.copy(row)) == "<hlock.Lock 'orders/17' R>"
        with pytest.raises(RuntimeError, match="once it is used"):
            row.__init__("orders", 18)


def test_a_subclass_that_passes_nothing_to_init_has_the_arguments_of_new():
    class Counted(hlock.Lock):
        def __init__(self, path, mode):
            super().__init__()

    class Row(hlock.Lock):
        def __new__(cls, name):
            return super().__new__(cls, f"rows/{name}")

    with Counted("a", "R"), Row("x"):
        assert holders() == {"a": ["R"], "rows": ["IW"], "rows/x": ["W"]}


def test_a_semaphore_takes_none_for_no_limit():
    semaphore = hlock.Semaphore("gpu", 1)
    with semaphore:
        waiter = Thread(lambda: (semaphore.acquire(timeout=None), semaphore.release()))
        wait_for_waiters(1)
    assert waiter.result()[0]


def test_blockers_are_found_only_when_asked_for(monkeypatch):
    holder, waiter = hold_elsewhere("a"), Thread(use, hlock.Lock("a"))
    wait_for_waiters(1)
    with monkeypatch.context() as patch:
        patch.delattr(hlock._hlock, "blockers")
        lock = hlock.snapshot().locks["a"]
    holder.stdin.close()
    waiter.result()
    assert pickle.loads(pickle.dumps(lock)).waiters[0].blocked_by == (lock.holders[0].owner,)
    assert dataclasses.asdict(lock)["waiters"][0]["blocked_by"][0]["pid"] == holder.pid
