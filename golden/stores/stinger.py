"""STINGER's linked edge blocks (Ediger, McColl, Riedy and Bader, HPEC 2012)."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from ...streams import InputError
from .base import LINE_BYTES, Store, lines_of

_EDGES_PER_LINE = LINE_BYTES // 16  # neighbour, weight and two timestamps, of 32 bits each
_POINTERS_PER_LINE = LINE_BYTES // 8


class StingerEdge(NamedTuple):
    """An edge, with the times at which it was created and last changed."""

    source: int
    target: int
    type: int
    weight: float
    created: int
    modified: int


@dataclass(slots=True)
class _Block:
    """A header line, then edges of one source and type up to a high-water mark; None is a hole."""

    type: int
    targets: list[int | None] = field(default_factory=list)
    edges: list[StingerEdge] = field(default_factory=list)
    earliest: float = inf
    latest: float = -inf


@dataclass(slots=True)
class _Vertex:
    """An entry of the logical vertex array, with its blocks in the order they are linked."""

    blocks: list[_Block] = field(default_factory=list)
    type: int = 0
    out_degree: int = 0


class StingerStore(Store):
    """Typed, timestamped edges in a chain of fixed-size blocks for each vertex.

    Two vertices may be joined by one edge of each type; the `Store` methods default to type 0.
    Deleting leaves a hole, which the next new edge of that type fills. Blocks are never freed.

    Attributes:
        now: The timestamp that changes are given. The caller advances it.
    """

    def __init__(self, *, block_edges: int = 32) -> None:
        super().__init__()
        if block_edges < 1:
            raise InputError(f"a block must hold at least one edge, not {block_edges}")
        self.now = 0
        self._block_edges = block_edges
        self._vertices: defaultdict[int, _Vertex] = defaultdict(_Vertex)
        self._in_degree: Counter[int] = Counter()
        self._edge_type_array: defaultdict[int, list[_Block]] = defaultdict(list)

    def insert(self, vertex: int, target: int, weight: float = 1, *, edge_type: int = 0) -> None:
        slot = self.find(vertex, target, edge_type=edge_type)
        if slot is None:
            self.append(vertex, target, weight, edge_type=edge_type)
        else:
            self.overwrite(vertex, slot, weight)

    def increment(self, vertex: int, target: int, weight: float = 1, *, edge_type: int = 0) -> None:
        """Add to an edge's weight, inserting the edge if it is absent."""
        slot = self.find(vertex, target, edge_type=edge_type)
        if slot is None:
            self.append(vertex, target, weight, edge_type=edge_type)
        else:
            self.overwrite(vertex, slot, self._weight(vertex, slot) + weight)

    def touch(self, vertex: int, target: int, *, edge_type: int = 0) -> bool:
        """Mark an edge as modified now, and say whether it was there."""
        slot = self.find(vertex, target, edge_type=edge_type)
        if slot is not None:
            self.overwrite(vertex, slot, self._weight(vertex, slot))
        return slot is not None

    def delete(self, vertex: int, target: int, *, edge_type: int = 0) -> bool:
        slot = self.find(vertex, target, edge_type=edge_type)
        if slot is not None:
            self.remove(vertex, slot)
        return slot is not None

    def find(self, vertex: int, target: int, *, edge_type: int = 0) -> int | None:
        return self.search(vertex, (target,), edge_type=edge_type).get(target)

    def search(
        self, vertex: int, targets: Collection[int], *, edge_type: int = 0
    ) -> dict[int, int]:
        found: dict[int, int] = {}
        wanted = set(targets)
        self.lines += 1
        for number, block in enumerate(self._vertices[vertex].blocks):
            if not wanted:
                break
            self.lines += 1
            if block.type == edge_type:
                here = {hit: block.targets.index(hit) for hit in wanted.intersection(block.targets)}
                wanted.difference_update(here)
                scanned = len(block.targets) if wanted else max(here.values()) + 1
                self.searched += scanned
                self.lines += lines_of(scanned, _EDGES_PER_LINE)
                for target, offset in here.items():
                    found[target] = number * self._block_edges + offset
        return found

    def append(self, vertex: int, target: int, weight: float, *, edge_type: int = 0) -> None:
        block = self._block_with_room(vertex, edge_type)
        edge = StingerEdge(vertex, target, edge_type, weight, self.now, self.now)
        if None in block.targets:
            offset = block.targets.index(None)
            block.targets[offset], block.edges[offset] = target, edge
        else:
            self.lines += len(block.targets) % _EDGES_PER_LINE == 0
            block.targets.append(target)
            block.edges.append(edge)
        self._stamp(block)
        self._count(edge, +1)

    def overwrite(self, vertex: int, slot: int, weight: float) -> None:
        block, offset = self._place(vertex, slot)
        block.edges[offset] = block.edges[offset]._replace(weight=weight, modified=self.now)
        self._stamp(block)

    def remove(self, vertex: int, slot: int) -> None:
        block, offset = self._place(vertex, slot)
        block.targets[offset] = None
        self._count(block.edges[offset], -1)

    def neighbours(self, vertex: int) -> list[tuple[int, float]]:
        return [(edge.target, edge.weight) for edge in self.edges_of(vertex)]

    def edges_of(
        self, vertex: int, *, edge_type: int | None = None, since: float = -inf, until: float = inf
    ) -> list[StingerEdge]:
        """A vertex's edges of one type or all, last modified from ``since`` to ``until``."""
        self.lines += 1
        return self._traverse(self._vertices[vertex].blocks, edge_type, since, until)

    def edges_of_type(
        self, edge_type: int, *, since: float = -inf, until: float = inf
    ) -> list[StingerEdge]:
        """Likewise for all edges of a type, by the edge type array: no other block is read."""
        blocks = self._edge_type_array[edge_type]
        self.lines += lines_of(len(blocks), _POINTERS_PER_LINE)
        return self._traverse(blocks, edge_type, since, until)

    def degrees(self, vertex: int) -> tuple[int, int]:
        """The out-degree and the in-degree, over all edge types."""
        return self._vertices[vertex].out_degree, self._in_degree[vertex]

    def vertex_type(self, vertex: int) -> int:
        """A vertex's type, which is 0 until it is set."""
        return self._vertices[vertex].type

    def set_vertex_type(self, vertex: int, vertex_type: int) -> None:
        """Give a vertex a type."""
        self._vertices[vertex].type = vertex_type

    def footprint(self) -> int:
        blocks = sum(map(len, self._edge_type_array.values()))
        lines = blocks * (1 + lines_of(self._block_edges, _EDGES_PER_LINE))
        return LINE_BYTES * (len(self._vertices) + lines + lines_of(blocks, _POINTERS_PER_LINE))

    def _traverse(
        self, blocks: Iterable[_Block], edge_type: int | None, since: float, until: float
    ) -> list[StingerEdge]:
        """A block whose header rules out the type or the times costs only that header."""
        edges = []
        for block in blocks:
            self.lines += 1
            if (
                edge_type in (None, block.type)
                and since <= block.latest
                and block.earliest <= until
            ):
                self.lines += lines_of(len(block.targets), _EDGES_PER_LINE)
                edges += [
                    edge
                    for target, edge in zip(block.targets, block.edges, strict=True)
                    if target is not None and since <= edge.modified <= until
                ]
        return edges

    def _block_with_room(self, vertex: int, edge_type: int) -> _Block:
        """The first block with a free slot, which the failed search passed, or else a new one."""
        blocks = self._vertices[vertex].blocks
        for block in blocks:
            if block.type == edge_type and (
                len(block.targets) < self._block_edges or None in block.targets
            ):
                return block
        blocks.append(_Block(edge_type))
        self._edge_type_array[edge_type].append(blocks[-1])
        self.lines += 2  # its header, and its entry in the edge type array
        return blocks[-1]

    def _place(self, vertex: int, slot: int) -> tuple[_Block, int]:
        number, offset = divmod(slot, self._block_edges)
        return self._vertices[vertex].blocks[number], offset

    def _weight(self, vertex: int, slot: int) -> float:
        block, offset = self._place(vertex, slot)
        return block.edges[offset].weight

    def _stamp(self, block: _Block) -> None:
        block.earliest = min(block.earliest, self.now)
        block.latest = max(block.latest, self.now)

    def _count(self, edge: StingerEdge, change: int) -> None:
        self._vertices[edge.source].out_degree += change
        self._in_degree[edge.target] += change
        if not self._in_degree[edge.target]:
            del self._in_degree[edge.target]
        self.lines += edge.source != edge.target  # the target's entry holds its in-degree
