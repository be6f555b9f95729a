"""C, C++, Python and the command exclude each other on one tree, and recover from each other's kill -9."""

import itertools
import sys

import pytest

from support import BUILD, HLOCK, ROOT, is_idle, kill, let_go, line_of, spawn, wait_for_waiters, wait_until

# Each takes W on the path, says "ok" or "abandoned", and at the end of its input declares a repair and releases.
REPORT = 'if [ "$HLOCK_ABANDONED" ]; then echo abandoned; else echo ok; fi; exec cat'
HOLDERS = {
    "c": lambda path: (BUILD / "tests/bin/c_holder", path),
    "c++": lambda path: (BUILD / "tests/bin/cpp_holder", path),
    "python": lambda path: (sys.executable, ROOT / "tests/python/python_holder.py", path),
    "command": lambda path: (HLOCK, "run", "--repair", path, "-c", REPORT),
}


@pytest.mark.parametrize("first, second", itertools.permutations(HOLDERS, 2))
def test_exclusion_and_recovery(first, second):
    def start(language, path):
        return spawn(*HOLDERS[language](path))

    row = start(first, "db/orders/17")
    assert line_of(row) == "ok"
    other_row = start(second, "db/orders/18")
    assert line_of(other_row) == "ok"
    let_go(other_row)

    table = start(second, "db/orders")
    wait_for_waiters(1)
    let_go(row)
    assert line_of(table) == "ok"

    database = start(first, "db")
    wait_for_waiters(1)
    kill(table)
    assert line_of(database) == "abandoned"
    let_go(database)
    wait_until(is_idle)
