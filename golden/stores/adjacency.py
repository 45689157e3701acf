"""The adjacency list: one unsorted, growing array of edges for each vertex."""

from array import array
from collections import defaultdict
from collections.abc import Collection

from .base import EDGE_BYTES, EDGES_PER_LINE, LINE_BYTES, Store, lines_of


class _EdgeList:
    __slots__ = ("capacity", "slots", "targets", "weights")

    def __init__(self) -> None:
        self.capacity = EDGES_PER_LINE
        self.targets = array("I")
        self.weights = array("d")
        self.slots: dict[int, int] = {}


class AdjacencyStore(Store):
    """A line for each vertex points to its array, and a search scans that from the start.

    A full array moves to one of twice the size. Deleting moves the last edge into the hole.

    The scan is charged but not run: a dictionary, which is no part of the modelled memory, tells
    where it would stop. That keeps the model quick on hubs.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lists: defaultdict[int, _EdgeList] = defaultdict(_EdgeList)
        # The dictionaries share one object for each integer, which halves their memory.
        self._shared = dict[int, int]().setdefault

    def find(self, vertex: int, target: int) -> int | None:
        slots = self._lists[vertex].slots
        slot = slots.get(target)
        self._scan(len(slots) if slot is None else slot + 1)
        return slot

    def search(self, vertex: int, targets: Collection[int]) -> dict[int, int]:
        slots = self._lists[vertex].slots
        found = {target: slots[target] for target in targets if target in slots}
        self._scan(max(found.values()) + 1 if 0 < len(found) == len(targets) else len(slots))
        return found

    def append(self, vertex: int, target: int, weight: float) -> None:
        edges = self._lists[vertex]
        slot = len(edges.slots)
        if slot % EDGES_PER_LINE == 0:
            self.lines += 1
            if slot == edges.capacity:
                edges.capacity *= 2
                self.lines += lines_of(slot)
        edges.slots[self._shared(target, target)] = self._shared(slot, slot)
        edges.targets.append(target)
        edges.weights.append(weight)

    def overwrite(self, vertex: int, slot: int, weight: float) -> None:
        self._lists[vertex].weights[slot] = weight

    def remove(self, vertex: int, slot: int) -> None:
        edges = self._lists[vertex]
        last = len(edges.slots) - 1
        self.lines += last // EDGES_PER_LINE != slot // EDGES_PER_LINE
        edges.slots[edges.targets[last]] = slot
        del edges.slots[edges.targets[slot]]
        edges.targets[slot], edges.weights[slot] = edges.targets[last], edges.weights[last]
        del edges.targets[last], edges.weights[last]

    def neighbours(self, vertex: int) -> list[tuple[int, float]]:
        edges = self._lists[vertex]
        self.lines += 1 + lines_of(len(edges.targets))
        return list(zip(edges.targets, edges.weights, strict=True))

    def footprint(self) -> int:
        return sum(LINE_BYTES + EDGE_BYTES * edges.capacity for edges in self._lists.values())

    def _scan(self, edges: int) -> None:
        self.searched += edges
        self.lines += 1 + (edges + EDGES_PER_LINE - 1) // EDGES_PER_LINE
