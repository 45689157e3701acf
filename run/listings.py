"""A run's final values and edges, under the input's own vertex names."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..golden import ALGORITHMS
from ..streams import Workload
from ..streams.names import for_spreadsheet, for_text
from .result import RunResult

_ROWS_AT_ONCE = 1 << 16
_SPREADSHEETS = (".csv", ".tsv")


def named_values(
    result: RunResult, workload: Workload, algorithm: str
) -> Iterator[tuple[str, float | str]]:
    """Each vertex with its value. A component is named by its first vertex in the input."""
    names = list(workload.labels)
    exact = ALGORITHMS[algorithm].integers and np.isfinite(result.values).all()
    values = result.values.astype(np.int64) if exact else result.values
    for name, value in zip(names, values.tolist(), strict=False):
        yield name, names[int(value)] if algorithm == "cc" and value < len(names) else value


def named_edges(result: RunResult, names: list[str]) -> Iterator[tuple[str, str, np.generic]]:
    """Each stored edge with its weight. Faulty hardware may hold ids that no input gave."""
    for start in range(0, len(result.edges), _ROWS_AT_ONCE):
        part = result.edges[start : start + _ROWS_AT_ONCE]
        for src, dst, weight in zip(part.src.tolist(), part.dst.tolist(), part.weight, strict=True):
            yield names[src], names[dst] if dst < len(names) else f"unknown-id-{dst}", weight


def value_lines(
    result: RunResult, workload: Workload, algorithm: str, path: Path | None = None
) -> Iterator[str]:
    """`id value` for each vertex, to be written to `path`."""
    field = _spelling(path)
    for name, value in named_values(result, workload, algorithm):
        shown = field(value) if isinstance(value, str) else _number(value)
        yield f"{field(name)} {shown}\n"


def edge_lines(result: RunResult, workload: Workload, path: Path | None = None) -> Iterator[str]:
    """`src dst weight` for each stored edge, to be written to `path`."""
    field = _spelling(path)
    for src, dst, weight in named_edges(result, [field(name) for name in workload.labels]):
        yield f"{src} {dst} {weight!s}\n"


def _spelling(path: Path | None) -> Callable[[str], str]:
    """How to write a name into that file."""
    return for_spreadsheet if path and path.suffix.lower() in _SPREADSHEETS else for_text


def _number(value: float) -> str:
    """The shortest text that reads back as `value`, in the precision it was held in."""
    if float(value).is_integer() and value < 2**53:
        return str(int(value))
    return str(np.float32(value) if float(np.float32(value)) == value else value)
