"""Crash-safe hierarchical locks for threads, tasks, greenlets and processes.

    with hlock.Lock("db/orders/17", timeout=5):
        ...

A lock belongs to the running task or greenlet if there is one, and otherwise to the thread.
"""

import sys as _sys

from . import _hlock
from ._cell import Cell
from ._family import child, environ, join
from ._hlock import Deadlock, Error, LockLost, Permit, Timeout, literal
from ._hold import Hold, PermitHold
from ._locks import Lock, Semaphore, file
from ._options import Mode
from ._snapshot import CellInfo, LockInfo, Owner, Party, SemaphoreInfo, Snapshot, snapshot

if not getattr(_sys, "_is_gil_enabled", lambda: True)():
    raise ImportError("hlock needs the GIL: do not force it off with PYTHON_GIL=0 or -X gil=0")

__version__: str = _hlock.version

__all__ = [
    "Cell", "CellInfo", "Deadlock", "Error", "Hold", "Lock", "LockInfo", "LockLost", "Mode", "Owner", "Party", "Permit",
    "PermitHold", "Semaphore", "SemaphoreInfo", "Snapshot", "Timeout", "child", "environ", "file", "join", "literal",
    "snapshot",
]
