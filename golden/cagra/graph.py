"""Cagra's preprocessing: frequency-based clustering (section V) and CSR segmenting (III-A)."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...streams import Events, InputError
from ..arrays import Array, run_starts


def cluster(out_degree: Array) -> Array:
    """The vertices in their new order, with those read most often first.

    The sort is stable and on whole multiples of the average degree, so vertices below the average
    keep their order, and the locality that it had.
    """
    multiples = out_degree * len(out_degree) // max(out_degree.sum(), 1)
    return np.argsort(-multiples.astype(np.int64), kind="stable")


@dataclass(frozen=True)
class Segment:
    """The edges whose sources lie in one range of vertices, in CSR form by destination.

    Attributes:
        sources, weights: For each edge.
        offsets: Where the edges of each local destination start, and where the last ends.
        index_map: The vertex that each local destination is.
        block_starts: The first local destination in each block of the merge, and the end.
    """

    sources: Array
    weights: Array
    offsets: Array
    index_map: Array
    block_starts: Array


class SegmentedGraph:
    """A static graph, cut by source into segments whose vertex data fits a cache.

    Inside it, and in `edge_map` and `vertex_map`, a vertex goes by its *place* in memory.

    Args:
        events: Give the directed edges; mirror them for an undirected graph.
        vertices: The vertex count.
        segment_size: Vertices in a segment. By default one segment holds all.
        block_size: Vertices in a block of the merge, whose output should fit the L1 cache.
        clustered: Whether to place the vertices by `cluster` rather than by id.

    Attributes:
        order: The vertex at each place; ``values[order]`` arranges values by place.
        place: The place of each vertex; ``values[place]`` arranges them by vertex again.
        out_degree: The out-degree at each place.
        segments: The subgraphs.
    """

    def __init__(
        self,
        events: Events,
        vertices: int,
        *,
        segment_size: int | None = None,
        block_size: int = 4096,
        clustered: bool = False,
    ) -> None:
        self.vertices = vertices
        self.segment_size = max(vertices, 1) if segment_size is None else segment_size
        self.block_size = block_size
        if min(self.segment_size, block_size) < 1:
            raise InputError("a segment and a block must each hold at least one vertex")
        edges = events.settled()
        if len(edges) and (greatest := max(edges.src.max(), edges.dst.max())) >= vertices:
            raise InputError(f"an edge names vertex {greatest}, but there are only {vertices}")
        degree = np.bincount(edges.src, minlength=vertices)
        self.order = cluster(degree) if clustered else np.arange(vertices)
        self.place = np.argsort(self.order)
        self._cut(self.place[edges.src], self.place[edges.dst], edges.weight)

    @property
    def expansion_factor(self) -> float:
        """q: how many segments, on average, contribute to a vertex and must be merged."""
        return sum(len(segment.index_map) for segment in self.segments) / max(self.vertices, 1)

    @cached_property
    def transposed(self) -> SegmentedGraph:
        """The graph with every edge reversed, and every vertex in the same place."""
        src, dst, weight = self._edges
        reverse = copy(self)
        reverse._cut(dst, src, weight)
        return reverse

    def _cut(self, src: Array, dst: Array, weight: Array) -> None:
        self._edges = src, dst, weight
        self.out_degree = np.bincount(src, minlength=self.vertices)
        number = src // self.segment_size
        by_segment = np.lexsort((src, dst, number))
        count = max(1, -(-self.vertices // self.segment_size))
        bounds = np.searchsorted(number[by_segment], np.arange(count + 1))
        parts = (by_segment[start:end] for start, end in pairwise(bounds))
        self.segments = [self._segment(src[part], dst[part], weight[part]) for part in parts]

    def _segment(self, src: Array, dst: Array, weight: Array) -> Segment:
        starts = run_starts(dst)
        blocks = np.arange(0, self.vertices + self.block_size, self.block_size)
        return Segment(
            sources=src,
            weights=weight,
            offsets=np.append(starts, len(dst)),
            index_map=dst[starts],
            block_starts=np.searchsorted(dst[starts], blocks),
        )
