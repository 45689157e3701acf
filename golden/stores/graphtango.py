"""GraphTango's hybrid format (Ahmed, Siddique and Skadron, IJPP 2024)."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from .base import EDGE_BYTES, EDGES_PER_LINE, Store
from .line_hash import LineHash
from .pool import Pool

INLINE_EDGES = EDGES_PER_LINE - 1
"""The degree and the capacity take the first cell of a vertex's line."""
SCANNED_EDGES = 64
"""An array of greater capacity has a hash index."""


@dataclass(slots=True)
class _Vertex:
    """A vertex's line, and the address of its edges: in that same line while they are inline."""

    line: int
    edges: int
    degree: int = 0
    capacity: int = INLINE_EDGES
    index: LineHash | None = None


class GraphTangoStore(Store):
    """Keeps a vertex's edges inline, in an array, or in an array with a hash index.

    A full array doubles, and one a quarter full halves. The index has twice the array's capacity,
    so its load is at most one half. Deleting moves the last edge into the hole.
    """

    def __init__(self) -> None:
        super().__init__()
        self._pool = Pool()
        self._vertices: dict[int, _Vertex] = {}
        self._held: set[int] = set()

    def format_of(self, vertex: int) -> Literal["inline", "array", "hashed"]:
        """The format that a vertex has now."""
        record = self._record(vertex)
        if record.capacity == INLINE_EDGES:
            return "inline"
        return "array" if record.index is None else "hashed"

    def search(self, vertex: int, targets: Collection[int]) -> dict[int, int]:
        record = self._begin(vertex)
        if record.index is None:
            return self._scan(record, targets)
        found = {}
        for target in targets:
            slot, compared = record.index.get(target)
            self.searched += compared
            if slot is not None:
                found[target] = slot
        return found

    def append(self, vertex: int, target: int, weight: float) -> None:
        record = self._record(vertex)
        if record.degree == record.capacity:
            self._resize(record, 2 * max(record.capacity, EDGES_PER_LINE))
        self._write(record.edges + record.degree, (target, weight))
        record.degree += 1
        if record.index is not None:
            record.index.add(target, record.degree - 1)

    def overwrite(self, vertex: int, slot: int, weight: float) -> None:
        address = self._record(vertex).edges + slot
        self._write(address, (self._pool.cells[address][0], weight))

    def remove(self, vertex: int, slot: int) -> None:
        record = self._record(vertex)
        record.degree -= 1
        (target, _), last = (self._read(record.edges + at, 1)[0] for at in (slot, record.degree))
        self._write(record.edges + slot, last)
        if record.index is not None:
            record.index.move(last[0], slot)
            record.index.remove(target)
        if record.capacity > INLINE_EDGES and 4 * record.degree <= record.capacity:
            half = record.capacity // 2
            self._resize(record, half if half > EDGES_PER_LINE else INLINE_EDGES)
        elif record.index is not None and record.index.crowded:
            self._reindex(record)

    def neighbours(self, vertex: int) -> list[tuple[int, float]]:
        record = self._begin(vertex)
        return self._read(record.edges, record.degree)

    def footprint(self) -> int:
        return EDGE_BYTES * len(self._pool.cells)

    def _record(self, vertex: int) -> _Vertex:
        if vertex not in self._vertices:
            line = self._pool.allocate(EDGES_PER_LINE)
            self._vertices[vertex] = _Vertex(line, edges=line + 1)
        return self._vertices[vertex]

    def _begin(self, vertex: int) -> _Vertex:
        """Start an operation, which pays once for each line, by reading the vertex's own."""
        self._held.clear()
        record = self._record(vertex)
        self._touch(record.line, 1)
        return record

    def _scan(self, record: _Vertex, targets: Collection[int]) -> dict[int, int]:
        found: dict[int, int] = {}
        scanned = 0
        while scanned < record.degree and len(found) < len(targets):
            target, _ = self._pool.cells[record.edges + scanned]
            if target in targets:
                found[target] = scanned
            scanned += 1
        self.searched += scanned
        self._touch(record.edges, scanned)
        return found

    def _resize(self, record: _Vertex, capacity: int) -> None:
        edges = self._read(record.edges, record.degree)
        if record.capacity > INLINE_EDGES:
            self._pool.free(record.edges, record.capacity)
        record.capacity = capacity
        record.edges = self._pool.allocate(capacity) if capacity > INLINE_EDGES else record.line + 1
        self._write(record.edges, *edges)
        self._reindex(record)

    def _reindex(self, record: _Vertex) -> None:
        if record.index is not None:
            record.index.free()
            record.index = None
        if record.capacity > SCANNED_EDGES:
            record.index = LineHash(self._pool, 2 * record.capacity, self._touch)
            for slot, (target, _) in enumerate(self._read(record.edges, record.degree)):
                record.index.add(target, slot)

    def _read(self, address: int, count: int) -> list[tuple[int, float]]:
        self._touch(address, count)
        return self._pool.cells[address : address + count]

    def _write(self, address: int, *edges: tuple[int, float]) -> None:
        self._touch(address, len(edges))
        self._pool.cells[address : address + len(edges)] = edges

    def _touch(self, address: int, count: int) -> None:
        if count:
            held = len(self._held)
            last = address + count - 1
            self._held.update(range(address // EDGES_PER_LINE, last // EDGES_PER_LINE + 1))
            self.lines += len(self._held) - held
