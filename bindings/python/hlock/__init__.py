"""Crash-safe hierarchical locks for threads, asyncio tasks and processes.

    with hlock.Lock("db/orders/17", timeout=5):
        ...

A lock belongs to the running asyncio task if there is one, and otherwise to the thread.
"""

import atexit as _atexit

from . import _hlock
from ._cell import Cell
from ._claims import Lock, Mode, Semaphore
from ._family import child, join
from ._hlock import Deadlock, Error, LockLost, Permit, Timeout, file, literal
from ._snapshot import CellInfo, LockInfo, Owner, Party, SemaphoreInfo, Snapshot, snapshot

__version__: str = _hlock.version

_atexit.register(_hlock.leave_servers)

__all__ = [
    "Cell", "CellInfo", "Deadlock", "Error", "Lock", "LockInfo", "LockLost", "Mode", "Owner", "Party", "Permit",
    "Semaphore", "SemaphoreInfo", "Snapshot", "Timeout", "child", "file", "join", "literal", "snapshot",
]
