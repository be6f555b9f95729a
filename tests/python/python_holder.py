"""python_holder.py PATH: Python's part in languages_test.py."""

import sys

import hlock

with hlock.Lock(sys.argv[1]) as lock:
    print("abandoned" if lock.abandoned else "ok", flush=True)
    sys.stdin.read()
    lock.repaired()
