"""The misses of one `edge_map` over every edge, in a simulated cache."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...streams import InputError
from ..arrays import Array
from ..stores.base import LINE_BYTES
from .graph import SegmentedGraph
from .maps import merge_order

_INDEX_BYTES = 4


class Misses(NamedTuple):
    """Lines fetched from memory.

    Attributes:
        random: For the data of an edge's source, which no prefetcher can foresee.
        sequential: For edges, offsets, buffers, index maps and the output.
    """

    random: int
    sequential: int


def simulate_cache(
    graph: SegmentedGraph, *, cache_bytes: int, ways: int = 8, value_bytes: int = 8
) -> Misses:
    """Replay an iteration's accesses through a cold, set-associative LRU cache of 64-byte lines.

    A value of a vertex takes ``value_bytes``, at most a line, and an id or offset takes 4. A graph
    of one segment writes straight to the output, with no buffer and no merge.
    """
    if ways < 1 or cache_bytes < 1 or cache_bytes % (ways * LINE_BYTES):
        raise InputError(f"{cache_bytes} bytes are not whole sets of {ways} 64-byte lines")
    if not 1 <= value_bytes <= LINE_BYTES:
        raise InputError(f"a value must take 1 to {LINE_BYTES} bytes, not {value_bytes}")
    sets: list[list[int]] = [[] for _ in range(cache_bytes // (ways * LINE_BYTES))]
    trace = _Trace(graph, value_bytes)
    random = total = 0
    for lines in trace.steps():
        for line in lines.tolist():
            recent = sets[line % len(sets)]
            if line in recent:
                recent.remove(line)
            else:
                total += 1
                random += line < trace.output
                if len(recent) == ways:
                    del recent[0]
            recent.append(line)
    return Misses(random, total - random)


class _Trace:
    """Lays the arrays out one after another, source data first, and lists the lines accessed."""

    def __init__(self, graph: SegmentedGraph, value_bytes: int) -> None:
        self._graph = graph
        self._value_bytes = value_bytes
        self._end = 0
        self._data = self._allocate(graph.vertices * value_bytes)
        self.output = self._allocate(graph.vertices * value_bytes)

    def steps(self) -> Iterator[Array]:
        graph, width = self._graph, self._value_bytes
        merged = len(graph.segments) > 1
        buffers, index_maps = [], []
        for segment in graph.segments:
            count, edges = len(segment.index_map), len(segment.sources)
            local = np.repeat(np.arange(count), np.diff(segment.offsets))
            buffers.append(self._array(count, width))
            index_maps.append(self._array(count, _INDEX_BYTES))
            yield _interleave(
                self._array(count, _INDEX_BYTES)[local],  # offsets
                self._array(edges, _INDEX_BYTES),
                _lines(self._data, segment.sources, width),
                (buffers[-1] if merged else _lines(self.output, segment.index_map, width))[local],
            )
        for number, block in merge_order(graph) if merged else ():
            output = _lines(self.output, graph.segments[number].index_map[block], width)
            yield _interleave(index_maps[number][block], buffers[number][block], output)

    def _array(self, count: int, item_bytes: int) -> Array:
        """The line of each item of a new array."""
        return _lines(self._allocate(count * item_bytes), np.arange(count), item_bytes)

    def _allocate(self, size: int) -> int:
        start = self._end
        self._end += -(-size // LINE_BYTES)
        return start


def _lines(start: int, indices: Array, item_bytes: int) -> Array:
    return start + indices * item_bytes // LINE_BYTES


def _interleave(*streams: Array) -> Array:
    """One access from each stream in turn, less those that repeat their stream's last line."""
    table = np.column_stack(streams)
    return table[np.diff(table, axis=0, prepend=-1) != 0]
