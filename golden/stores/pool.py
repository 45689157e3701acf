"""GraphTango's memory pool."""

from collections import defaultdict
from typing import Any

from .base import EDGES_PER_LINE


class Pool:
    """Hands out line-aligned blocks of 8-byte cells, with a free list for each power of two.

    Attributes:
        cells: The memory. It grows only when the free list asked for is empty.
    """

    def __init__(self) -> None:
        self.cells: list[Any] = []
        self._free: defaultdict[int, list[int]] = defaultdict(list)

    def allocate(self, size: int) -> int:
        """The address of a block of at least ``size`` cells, which hold whatever they last did."""
        size = _size_class(size)
        if self._free[size]:
            return self._free[size].pop()
        self.cells += [None] * size
        return len(self.cells) - size

    def free(self, address: int, size: int) -> None:
        """Take back a block, given the size it was asked for with."""
        self._free[_size_class(size)].append(address)


def _size_class(size: int) -> int:
    return max(EDGES_PER_LINE, 1 << (size - 1).bit_length())
