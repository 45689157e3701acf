"""A run's final values and edges as text, under the input's own vertex names."""

from collections.abc import Iterator

import numpy as np

from ..sim_tb.result import RunResult
from ..streams import Workload
from ..streams.names import for_text

_ROWS_AT_ONCE = 1 << 16


def value_lines(result: RunResult, workload: Workload, algorithm: str) -> Iterator[str]:
    """`id value` for each vertex. A component is named by its first vertex in the input."""
    names = _names(workload)
    for vertex, value in enumerate(result.values.tolist()):
        if algorithm == "cc" and value < len(names):
            shown = names[int(value)]
        elif value.is_integer() and value < 2**53:
            shown = str(int(value))
        else:
            # The shortest text that reads back as the same number, in the precision it was held in.
            shown = str(np.float32(value) if float(np.float32(value)) == value else value)
        yield f"{names[vertex]} {shown}\n"


def edge_lines(result: RunResult, workload: Workload) -> Iterator[str]:
    """`src dst weight` for each stored edge."""
    names = _names(workload)
    for start in range(0, len(result.edges), _ROWS_AT_ONCE):
        part = result.edges[start : start + _ROWS_AT_ONCE]
        weights = part.weight.astype(str).tolist()
        for src, dst, weight in zip(part.src.tolist(), part.dst.tolist(), weights, strict=True):
            target = names[dst] if dst < len(names) else f"unknown-id-{dst}"
            yield f"{names[src]} {target} {weight}\n"


def _names(workload: Workload) -> list[str]:
    return [for_text(label) for label in workload.labels]
