"""A copy of a segment's state."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from . import _hlock

__all__ = ["CellInfo", "LockInfo", "Owner", "Party", "SemaphoreInfo", "Snapshot", "snapshot", "snapshot_of"]


@dataclass(frozen=True)
class Owner:
    """A thread, task or command that holds something or waits."""

    id: int
    pid: int
    pid_is_local: bool  # the PID is of this process's namespace
    label: str
    host: str | None = None  # on PostgreSQL


@dataclass(frozen=True)
class Party:
    """A holder or a waiter."""

    owner: Owner
    mode: str | None  # on a path
    permits: int  # on a semaphore
    seconds: float  # held, or waited
    blocked_by: tuple[Owner, ...]  # for a waiter on a path: holders, then earlier waiters

    # For a long queue, all the waiters' blockers are the square of its length. So each is found when it is asked for.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name != "blocked_by" or "_find_blockers" not in vars(self):
                raise AttributeError(f"'Party' object has no attribute {name!r}")
            return vars(self).setdefault(name, self._find_blockers())

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


@dataclass(frozen=True)
class LockInfo:
    """A path that is held, waited for or marked. Holders include intents, and waiters are in serving order."""

    abandoned: bool
    holders: tuple[Party, ...]
    waiters: tuple[Party, ...]


@dataclass(frozen=True)
class SemaphoreInfo:
    size: int
    value: int  # permits that are free
    holders: tuple[Party, ...]
    waiters: tuple[Party, ...]


@dataclass(frozen=True)
class CellInfo:
    value: bytes
    version: int


@dataclass(frozen=True)
class Snapshot:
    segment: str
    policy: str
    abandoned: bool  # the mark on the whole segment
    locks: dict[str, LockInfo]
    semaphores: dict[str, SemaphoreInfo]
    cells: dict[str, CellInfo]


def snapshot(segment: str | bytes | None = None) -> Snapshot:
    """Who holds and who waits, as `hlock dump` shows it. It does not make a segment that is absent."""
    return snapshot_of(_hlock.segment(segment))


def snapshot_of(segment: _hlock.Segment, only_waits: bool = False) -> Snapshot:
    name, policy, abandoned, owner_rows, locks, semaphores, cells, original = _hlock.snapshot(segment, only_waits)
    owners = [Owner(*row) for row in owner_rows]

    def parties(rows: Any) -> tuple[Party, ...]:
        return tuple(Party(owners[owner], mode, permits, seconds, ()) for owner, mode, permits, seconds in rows)

    def find_blockers(node: int, waiter: int) -> tuple[Owner, ...]:
        return tuple(map(owners.__getitem__, _hlock.blockers(original, node, waiter)))

    def waiters(node: int, rows: Any) -> tuple[Party, ...]:
        made = parties(rows)
        for index, party in enumerate(made):
            del vars(party)["blocked_by"]
            vars(party)["_find_blockers"] = functools.partial(find_blockers, node, index)
        return made

    return Snapshot(
        name,
        policy,
        abandoned,
        {
            path: LockInfo(marked, parties(held), waiters(node, queued))
            for node, (path, marked, held, queued) in enumerate(locks)
        },
        {
            key: SemaphoreInfo(size, value, parties(held), parties(queued))
            for key, size, value, held, queued in semaphores
        },
        {key: CellInfo(value, version) for key, value, version in cells},
    )
