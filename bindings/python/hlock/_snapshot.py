"""A copy of a segment's state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from . import _hlock

__all__ = ["CellInfo", "LockInfo", "Owner", "Party", "SemaphoreInfo", "Snapshot", "snapshot"]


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
    name, policy, abandoned, owner_rows, locks, semaphores, cells = _hlock.snapshot(segment)
    owners = [Owner(*row) for row in owner_rows]

    def parties(rows: Any) -> tuple[Party, ...]:
        return tuple(
            Party(owners[owner], mode, permits, seconds, tuple(map(owners.__getitem__, blockers)))
            for owner, mode, permits, seconds, blockers in rows
        )

    return Snapshot(
        name,
        policy,
        abandoned,
        {path: LockInfo(marked, parties(held), parties(queued)) for path, marked, held, queued in locks},
        {
            key: SemaphoreInfo(size, value, parties(held), parties(queued))
            for key, size, value, held, queued in semaphores
        },
        {key: CellInfo(value, version) for key, value, version in cells},
    )
