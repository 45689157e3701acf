"""The vertices' lists, as an image of graph memory holds them.

A list is known by the number of its record's line.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...firmware.host.device import Words
from ...firmware.host.graph_memory import GraphMemory
from ...golden.arrays import Array, distinct, ranges
from ...hdl.memory import layout
from ...hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BYTES
from ...hdl.update.abi import RECORD_INDEX_MASK, RECORD_INDEXED
from ...streams import Events
from .differences import vertex_name


class Unsound(Exception):
    """Graph memory breaks one of its rules. The message says where and how."""


class Tables:
    """Which vertex and direction each record stands for.

    Attributes:
        starts: The first line of the out table and, in a directed graph, of the in table.
    """

    def __init__(self, graph: GraphMemory, labels: Sequence[str]) -> None:
        self.vertices = graph.vertices
        tables = dict.fromkeys((graph.out_records, graph.in_records))
        self.starts = [address // LINE_BYTES for address in tables]
        self._labels = labels

    def records(self) -> Array:
        """Every record."""
        return np.concatenate([start + np.arange(self.vertices) for start in self.starts])

    def holds(self, lines: Array) -> Array:
        """Whether each line is a record."""
        return (self.vertex(lines) >= 0) & (self.vertex(lines) < self.vertices)

    def inward(self, records: Array) -> Array:
        """Whether each record is in the in table."""
        return (records >= self.starts[-1]) & (len(self.starts) > 1)

    def vertex(self, records: Array) -> Array:
        """The vertex of each record."""
        return records - np.where(self.inward(records), self.starts[-1], self.starts[0])

    def listed(self, edges: Events) -> tuple[Array, Array, Array]:
        """The record, id and weight's word with which each table lists each of the edges."""
        ends = [(edges.src, edges.dst), (edges.dst, edges.src)][: len(self.starts)]
        records = [
            at + own.astype(np.int64) for at, (own, _) in zip(self.starts, ends, strict=True)
        ]
        ids = np.concatenate([other for _, other in ends])
        return np.concatenate(records), ids, np.tile(edges.weight.view(np.uint32), len(ends))

    def name(self, record: int) -> str:
        """A list, as a message names it."""
        line = np.asarray(record)
        side = "" if len(self.starts) == 1 else "in-" if self.inward(line) else "out-"
        return f"the {side}list of vertex {vertex_name(self._labels, int(self.vertex(line)))}"


class Places(NamedTuple):
    """Places in some `Lists`: for each, the number of its list there and a position from 0."""

    which: Array
    position: Array

    @staticmethod
    def between(first: Array | int, past: Array) -> "Places":
        """The positions from `first` up to `past` of each list in turn."""
        counts = np.maximum(past - first, 0)
        which = np.repeat(np.arange(len(counts)), counts)
        return Places(which, ranges(np.broadcast_to(first, len(counts)), counts))

    @staticmethod
    def union(*parts: "Places") -> "Places":
        """Each place once."""
        keys = distinct(np.concatenate([part.which << 32 | part.position for part in parts]))
        return Places(keys >> 32, keys & 0xFFFF_FFFF)

    def where(self, chosen: Array) -> "Places":
        """Those that a mask picks."""
        return Places(self.which[chosen], self.position[chosen])

    def below(self, counts: Array) -> "Places":
        """Those whose position is below their list's count."""
        return self.where(self.position < counts[self.which])


class Lists:
    """The lists with these `records` in `image`, which has a row of words for each line.

    Attributes:
        degree, capacity: Of each list. An inline list has the capacity 0.
        ids, weights: The number of the word at which each of the two columns starts.
        index, buckets, indexed: The first line of the hash index, its lines, and the positions
            that it covers; all 0 without one.
    """

    def __init__(self, tables: Tables, image: Words, records: Array) -> None:
        self.tables, self.image, self.records = tables, image, records
        self._head = head = image[records, : RECORD_INDEXED + 1].T.astype(np.int64)
        self.degree, self.capacity = head[layout.RECORD_DEGREE], head[layout.RECORD_CAPACITY]
        inline, own = self.capacity == 0, records * LINE_WORDS
        self.ids, self.weights = (
            np.where(inline, own + inline_word, head[pointer] // WORD_BYTES)
            for pointer, inline_word in (
                (layout.RECORD_IDS, layout.RECORD_INLINE_IDS),
                (layout.RECORD_WEIGHTS, layout.RECORD_INLINE_WEIGHTS),
            )
        )
        has_index = ~inline & (head[layout.RECORD_INDEX] != 0)
        self.index = has_index * head[layout.RECORD_INDEX] // LINE_BYTES
        self.buckets = has_index * (head[RECORD_INDEX_MASK] + 1)
        self.indexed = has_index * head[RECORD_INDEXED]

    @property
    def array(self) -> Array:
        """The line on which each list's ids start."""
        return self.ids // LINE_WORDS

    @property
    def array_lines(self) -> Array:
        """The size of the block that holds each list's ids and then its weights."""
        return 2 * self.capacity // LINE_WORDS

    def read(self, places: Places) -> tuple[Words, Words]:
        """The id and the weight's word at each place."""
        words = self.image.reshape(-1)
        which, position = places
        return words[self.ids[which] + position], words[self.weights[which] + position]

    def audit_records(self) -> None:
        """Raise `Unsound` unless each record describes a list and an index that can be read."""
        head, capacity, buckets = self._head, self.capacity, self.buckets
        inline, lines = capacity == 0, len(self.image)
        rules = {
            "a degree of {degree}, which is too many edges for its capacity of {capacity}": (
                self.degree <= np.where(inline, layout.INLINE_EDGES, capacity)
            ),
            f"a capacity of {{capacity}}, which is no power of two from {layout.MIN_CAPACITY} up": (
                inline | (capacity >= layout.MIN_CAPACITY) & (capacity & (capacity - 1) == 0)
            ),
            "an array that is not line-aligned": (
                inline | ((head[layout.RECORD_IDS] | head[layout.RECORD_WEIGHTS]) % LINE_BYTES == 0)
            ),
            "a capacity of {capacity}, but its weights start {gap} words behind its ids": (
                inline | (self.weights - self.ids == capacity)
            ),
            "an array outside the memory": self.array + self.array_lines <= lines,
            "a hash index that is not line-aligned": (
                inline | (head[layout.RECORD_INDEX] % LINE_BYTES == 0)
            ),
            "a hash index of {buckets} buckets, which is no power of two": (
                buckets & (buckets - 1) == 0
            ),
            "a hash index outside the memory": self.index + buckets <= lines,
            "a hash index that covers {indexed} positions, but a degree of {degree}": (
                self.indexed <= self.degree
            ),
        }
        for problem, sound in rules.items():
            for at in np.flatnonzero(~sound)[:1]:
                shown = ("degree", "capacity", "buckets", "indexed")
                fields = {name: getattr(self, name)[at] for name in shown}
                what = problem.format(**fields, gap=self.weights[at] - self.ids[at])
                raise Unsound(f"the record of {self.name(at)} has {what}")

    def name(self, which: int) -> str:
        """One of the lists, as a message names it."""
        return self.tables.name(self.records[which])
