"""The deadlocks that the library cannot see: while a thread blocks, none of its other tasks can release anything."""

from __future__ import annotations

import errno
from collections.abc import Callable

from ._hlock import Deadlock, Operation
from ._snapshot import Owner, SemaphoreInfo, Snapshot, snapshot_of

__all__ = ["refuse_stall"]

_ADVICE = "on this thread, which cannot go on while the thread blocks; use `async with`, or hlock.child()"


def refuse_stall(operation: Operation, blocks_thread: bool) -> None:
    """Raise Deadlock if it waits, even through others, for an owner that cannot go on while the caller blocks."""
    stuck = set(operation.neighbours(blocks_thread))
    own_id = operation.owner_id
    state = snapshot_of(operation.target._segment, only_waits=True)

    def is_waiter(owner: Owner) -> bool:
        return owner.id == own_id

    def is_stuck(owner: Owner) -> bool:
        return owner.id in stuck

    _search_locks(state, is_waiter, is_stuck)
    for name, semaphore in state.semaphores.items():
        if _lacks_permits(semaphore, is_waiter, is_stuck):
            raise Deadlock(errno.EDEADLK, f"deadlock: the permits of {name!r} are kept by other holders {_ADVICE}")


def _search_locks(state: Snapshot, is_waiter: Callable[[Owner], bool], is_stuck: Callable[[Owner], bool]) -> None:
    waits = {party.owner: (path, party) for path, lock in state.locks.items() for party in lock.waiters}
    for start in filter(is_waiter, waits):
        path, party = waits[start]
        seen, unvisited = {start}, [start]
        while unvisited:
            for blocker in waits[unvisited.pop()][1].blocked_by:
                if is_stuck(blocker):
                    raise Deadlock(
                        errno.EDEADLK,
                        f"deadlock: {party.mode} on {path!r} waits for {blocker.label!r}, another holder {_ADVICE}",
                    )
                if blocker in waits and blocker not in seen:
                    seen.add(blocker)
                    unvisited.append(blocker)


def _lacks_permits(
    semaphore: SemaphoreInfo, is_waiter: Callable[[Owner], bool], is_stuck: Callable[[Owner], bool]
) -> bool:
    """Whether some request, up to the waiter's own, needs more than can ever be free. They are served in order."""
    if not any(is_waiter(party.owner) for party in semaphore.waiters):
        return False
    within_reach = semaphore.value + sum(
        party.permits for party in semaphore.holders if not is_stuck(party.owner) and not is_waiter(party.owner)
    )
    kept = any(is_stuck(party.owner) for party in semaphore.holders)
    for party in semaphore.waiters:
        if kept and party.permits > within_reach:
            return True
        if is_waiter(party.owner):
            break
        if is_stuck(party.owner):
            within_reach -= party.permits
            kept = True
    return False
