"""GraphTango's cache-line hash: open addressing that uses every cell of a line it fetches."""

from collections.abc import Callable, Iterator
from typing import Any

from .base import EDGES_PER_LINE
from .pool import Pool

_EMPTY = None
_TOMBSTONE = (None, None)
_GOLDEN_RATIO = 0x9E3779B97F4A7C15


class LineHash:
    """A table from neighbour to position, in ``size`` cells of a pool; a power of two.

    A probe tries a whole line, and moves on by double hashing only if that line has no empty
    cell. The owner keeps it at most half full, and rebuilds it when `crowded`: otherwise churn
    would turn every empty cell into a tombstone, and every miss would probe the whole table.

    Args:
        touch: Called with the address and length of every access.
    """

    def __init__(self, pool: Pool, size: int, touch: Callable[[int, int], None]) -> None:
        self._pool = pool
        self._size = size
        self._touch = touch
        self._address = pool.allocate(size)
        self._tombstones = 0
        pool.cells[self._address : self._address + size] = [_EMPTY] * size
        touch(self._address, size)

    @property
    def crowded(self) -> bool:
        """Whether tombstones fill more than an eighth of the table, so it is time to rebuild."""
        return 8 * self._tombstones > self._size

    def get(self, key: int) -> tuple[int | None, int]:
        """The position of a key or None, and the number of cells compared."""
        address, compared = self._find(key)
        return None if address is None else self._pool.cells[address][1], compared

    def add(self, key: int, position: int) -> None:
        """Enter an absent key in the first free cell on its way."""
        for start, line in self._lines(key):
            for free in (_TOMBSTONE, _EMPTY):
                if free in line:
                    self._pool.cells[start + line.index(free)] = (key, position)
                    self._tombstones -= free is _TOMBSTONE
                    return

    def move(self, key: int, position: int) -> None:
        """Change the position of a present key."""
        self._pool.cells[self._cell_of(key)] = (key, position)

    def remove(self, key: int) -> None:
        """Remove a present key. No probe has passed a line with room, so that needs no mark."""
        address = self._cell_of(key)
        start = address - address % EDGES_PER_LINE
        has_room = _EMPTY in self._pool.cells[start : start + EDGES_PER_LINE]
        self._pool.cells[address] = _EMPTY if has_room else _TOMBSTONE
        self._tombstones += not has_room

    def free(self) -> None:
        """Return the table to the pool."""
        self._pool.free(self._address, self._size)

    def _cell_of(self, key: int) -> int:
        address, _ = self._find(key)
        if address is None:
            raise KeyError(key)
        return address

    def _find(self, key: int) -> tuple[int | None, int]:
        compared = 0
        for start, line in self._lines(key):
            for address, cell in enumerate(line, start):
                compared += 1
                if cell is not _EMPTY and cell[0] == key:
                    return address, compared
            if _EMPTY in line:
                break
        return None, compared

    def _lines(self, key: int) -> Iterator[tuple[int, list[Any]]]:
        """The address and cells of each line a key may be in. An odd step reaches them all."""
        lines = self._size // EDGES_PER_LINE
        # The top bits of a multiplicative hash give the first line, and the next bits the step.
        first, rest = divmod(key * _GOLDEN_RATIO % 2**64 * lines, 2**64)
        step = (rest * lines >> 64) | 1
        for probe in range(lines):
            start = self._address + (first + probe * step) % lines * EDGES_PER_LINE
            self._touch(start, 1)
            yield start, self._pool.cells[start : start + EDGES_PER_LINE]
