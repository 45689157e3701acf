"""Cagra's programming interface (section IV), over segment processing and the merge (III-B, C).

Vertex data is an array with a row for each place, and a set of vertices is a mask of places.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array, run_starts
from .graph import Segment, SegmentedGraph

EdgeUpdate = Callable[[Array, Array, Array], Array]


def edge_map(
    graph: SegmentedGraph, frontier: Array, data: Array, update: EdgeUpdate, merge: np.ufunc
) -> tuple[Array, Array]:
    """Combine at each vertex a contribution from each of its in-edges that leaves the frontier.

    Args:
        update: ``(source data, destination data, weight) -> contribution``, a row for each edge.
        merge: Combines two contributions; associative and commutative, like ``np.add``.

    Returns:
        The combined contributions, 0 where there were none, and the vertices that had some.
    """
    buffers = [_process(segment, frontier, data, update, merge) for segment in graph.segments]
    first, _ = buffers[0]
    output = np.zeros((graph.vertices, *first.shape[1:]), first.dtype)
    reached = np.zeros(graph.vertices, bool)
    for number, block in merge_order(graph):
        buffer, filled = (column[block] for column in buffers[number])
        places, values = graph.segments[number].index_map[block][filled], buffer[filled]
        again = reached[places]
        values[again] = merge(output[places[again]], values[again])
        output[places], reached[places] = values, True
    return output, reached


def vertex_map(subset: Array, update: Callable[[Array], Array | None]) -> Array:
    """Call ``update`` with the places in a subset; returns those it keeps.

    ``update`` changes vertex data in place. It returns a mask of the places to keep, or None to
    keep them all.
    """
    places = np.flatnonzero(subset)
    keep = update(places)
    kept = subset.copy()
    kept[places] = True if keep is None else keep
    return kept


def merge_order(graph: SegmentedGraph) -> Iterator[tuple[int, slice]]:
    """The cache-aware merge: finish one block of the output, from every segment, then the next.

    Yields the number of a segment and the part of its buffer that falls in the block.
    """
    for block in range(len(graph.segments[0].block_starts) - 1):
        for number, segment in enumerate(graph.segments):
            start, end = segment.block_starts[block : block + 2]
            if start < end:
                yield number, slice(start, end)


def _process(
    segment: Segment, frontier: Array, data: Array, update: EdgeUpdate, merge: np.ufunc
) -> tuple[Array, Array]:
    """A segment's buffer, with a row for each local destination, and the rows that were filled."""
    count = len(segment.index_map)
    active = frontier[segment.sources]
    local = np.repeat(np.arange(count), np.diff(segment.offsets))[active]
    contributions = update(
        data[segment.sources[active]], data[segment.index_map[local]], segment.weights[active]
    )
    starts = run_starts(local)
    buffer = np.zeros((count, *contributions.shape[1:]), contributions.dtype)
    filled = np.zeros(count, bool)
    buffer[local[starts]], filled[local[starts]] = merge.reduceat(contributions, starts), True
    return buffer, filled
