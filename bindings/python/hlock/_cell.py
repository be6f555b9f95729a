"""Cells."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import Any

from . import _hlock
from ._options import Name

__all__ = ["Cell"]

_NUMBERS = range(-(2**63), 2**63)


class Cell:
    """A named value of up to 256 bytes. Reading it takes no lock, and never sees half of a write."""

    __module__ = "hlock"

    def __init__(self, name: Name, *, segment: str | bytes | None = None) -> None:
        self._name = os.fsencode(name)
        self._given_segment = segment
        self._chosen_segment: _hlock.Segment | bytes | None = None

    @property
    def _segment(self) -> _hlock.Segment:
        if not isinstance(self._chosen_segment, _hlock.Segment):
            self._chosen_segment = _hlock.segment(self._chosen_segment or self._given_segment)
        return self._chosen_segment

    def get(self) -> bytes | None:
        """The value, or None if the cell is absent."""
        return _hlock.cell_get(self._segment, self._name)

    def set(self, value: bytes) -> None:
        """Store a value, making the cell if it is absent."""
        _hlock.cell_set(self._segment, self._name, value)

    def update(self, compute: Callable[[bytes | None], bytes]) -> bytes:
        """Store and return compute(value). It is called again if someone else has written meanwhile."""
        while True:
            old = self.get()
            new = compute(old)
            if _hlock.cell_swap(self._segment, self._name, old, new):
                return new

    def add(self, amount: int = 1) -> int:
        """Add to a decimal number that starts from 0, as `hlock cell add` does, and return the sum."""

        def compute(value: bytes | None) -> bytes:
            if value is not None and not re.fullmatch(rb"[-+]?[0-9]+", value):
                raise ValueError(f"cell {os.fsdecode(self._name)!r} holds {value!r}, which is not a whole number")
            total = int(value or 0) + amount
            if total not in _NUMBERS:
                raise OverflowError(f"{total} does not fit in 64 bits")
            return b"%d" % total

        if not isinstance(amount, int):
            raise TypeError(f"expected an int to add, not {type(amount).__name__}")
        return int(self.update(compute))

    def remove(self) -> bool:
        """Remove the cell, and say whether it was there."""
        return _hlock.cell_remove(self._segment, self._name)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_chosen_segment": self._segment.name}

    def __repr__(self) -> str:
        return f"<hlock.Cell {os.fsdecode(self._name)!r}>"
