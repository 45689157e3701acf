"""The interface of every store, and the sizes by which their cache lines are counted."""

from abc import ABC, abstractmethod
from collections.abc import Collection

LINE_BYTES = 64
EDGE_BYTES = 8
"""A 32-bit id and a 32-bit weight."""
EDGES_PER_LINE = LINE_BYTES // EDGE_BYTES


def lines_of(items: int, per_line: int = EDGES_PER_LINE) -> int:
    """The lines that the first ``items`` items of an aligned array occupy."""
    return -(-items // per_line)


class Store(ABC):
    """The out-edges of every vertex, with counts of the work done on them.

    Users call `insert`, `delete` and `neighbours`. These are built from a search that gives
    *slots* and three edits, which update search coalescing calls directly. A slot stays valid
    until a lower slot of the same vertex is removed.

    Attributes:
        searched: The stored entries that searches have compared with a target.
        lines: The 64-byte lines that operations have touched. Nothing is cached from one
            operation to the next, but an edit does not pay again for lines its search read.
    """

    def __init__(self) -> None:
        self.searched = 0
        self.lines = 0

    def insert(self, vertex: int, target: int, weight: float = 1) -> None:
        """Add an edge, or replace its weight."""
        slot = self.find(vertex, target)
        if slot is None:
            self.append(vertex, target, weight)
        else:
            self.overwrite(vertex, slot, weight)

    def delete(self, vertex: int, target: int) -> bool:
        """Remove an edge, and say whether it was there."""
        slot = self.find(vertex, target)
        if slot is not None:
            self.remove(vertex, slot)
        return slot is not None

    def find(self, vertex: int, target: int) -> int | None:
        """The slot of one edge, or None."""
        return self.search(vertex, (target,)).get(target)

    @abstractmethod
    def search(self, vertex: int, targets: Collection[int]) -> dict[int, int]:
        """The slots of those distinct ``targets`` that are present, found in a single pass."""

    @abstractmethod
    def append(self, vertex: int, target: int, weight: float) -> None:
        """Add an edge that a search did not find."""

    @abstractmethod
    def overwrite(self, vertex: int, slot: int, weight: float) -> None:
        """Replace the weight of the edge in a slot."""

    @abstractmethod
    def remove(self, vertex: int, slot: int) -> None:
        """Remove the edge in a slot."""

    @abstractmethod
    def neighbours(self, vertex: int) -> list[tuple[int, float]]:
        """Traverse a vertex: the (target, weight) of each of its edges, in stored order."""

    @abstractmethod
    def footprint(self) -> int:
        """The bytes of modelled memory held for sources and their edges, free space included."""
