"""Finding and wording the first difference between the hardware and the model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...golden import ALGORITHMS
from ...streams import Events
from ...streams.names import for_terminal

PAGERANK_TOLERANCE = 1e-4

Values = NDArray[np.float64]


def vertex_name(labels: Sequence[str], vertex: int) -> str:
    """A vertex as the input names it. Faulty hardware may hold ids that no input gave."""
    return for_terminal(labels[vertex]) if vertex < len(labels) else f"<unknown id {vertex}>"


def in_order(edges: Events) -> Events:
    """`edges` sorted by source and destination."""
    return edges[np.argsort(edges.keys())]


def edge_difference(found: Events, expected: Events, labels: Sequence[str]) -> str | None:
    """The first edge on which two sorted lists differ; weights are compared bit for bit."""
    shared = min(len(found), len(expected))
    keys, expected_keys = found.keys(), expected.keys()
    differs = keys[:shared] != expected_keys[:shared]
    differs |= found.weight[:shared].view(np.uint32) != expected.weight[:shared].view(np.uint32)
    if len(found) == len(expected) and not differs.any():
        return None
    at = int(np.argmax(differs)) if differs.any() else shared
    key = min(side[at] for side in (keys, expected_keys) if at < len(side))
    src, dst = (vertex_name(labels, end) for end in divmod(int(key), 1 << 32))
    hardware, model = _held(found.weight[keys == key]), _held(expected.weight[expected_keys == key])
    return f"edge {src} -> {dst}: hardware has {hardware}, model has {model}"


def _held(weights: NDArray[np.generic]) -> str:
    if len(weights) > 1:
        return f"it {len(weights)} times"
    return f"weight {weights[0]}" if len(weights) else "no such edge"


def value_difference(
    found: Values,
    expected: Values,
    labels: Sequence[str],
    algorithm: str,
    lost: float = 0.0,
) -> str | None:
    """The vertex on which a round's results differ. Only PageRank has a tolerance: relative for
    each vertex, beside what may be `lost` in fixed point.
    """
    if len(found) != len(expected):
        return f"hardware has values for {len(found)} vertices, model for {len(expected)}"
    if not ALGORITHMS[algorithm].ranks:
        wrong = found != expected
    else:
        wrong = ~(np.abs(found - expected) <= PAGERANK_TOLERANCE * expected + lost)
    if not wrong.any():
        return None
    vertex = int(np.argmax(wrong))
    hardware, model = (_shown(side[vertex], labels, algorithm) for side in (found, expected))
    others = int(wrong.sum()) - 1
    return (
        f"vertex {vertex_name(labels, vertex)}: hardware has {algorithm} value {hardware}, "
        f"model has {model}" + (f" ({others:,} more differ)" if others else "")
    )


def _shown(value: float, labels: Sequence[str], algorithm: str) -> str:
    if algorithm == "cc" and np.isfinite(value):
        return vertex_name(labels, int(value))
    return f"{value:.10g}"
