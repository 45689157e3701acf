"""A run's final values and edges, under the input's own vertex names."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..golden import ALGORITHMS
from ..streams import Workload
from ..streams.names import for_csv, for_text
from ..toolchain.files import COMPRESSORS
from .result import RunResult

_ROWS_AT_ONCE = 1 << 16
_SEPARATORS = {".csv": ",", ".tsv": "\t"}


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


def value_lines(result: RunResult, workload: Workload, algorithm: str, path: Path) -> Iterator[str]:
    """The id and the value of each vertex, to be written to `path`."""
    spell = for_csv if _separator(path) else for_text
    rows = (
        (spell(name), spell(value) if isinstance(value, str) else _number(value))
        for name, value in named_values(result, workload, algorithm)
    )
    return _lines(path, ("id", "value"), rows, workload.labels)


def edge_lines(result: RunResult, workload: Workload, path: Path) -> Iterator[str]:
    """The ends and the weight of each stored edge, to be written to `path`."""
    names = list(map(for_csv if _separator(path) else for_text, workload.labels))
    rows = ((src, dst, str(weight)) for src, dst, weight in named_edges(result, names))
    return _lines(path, ("src", "dst", "weight"), rows, workload.labels)


def _separator(path: Path) -> str | None:
    """That of a table, compressed or not; None for a file that is separated by blanks."""
    plain = path.with_suffix("") if path.suffix.lower() in COMPRESSORS else path
    return _SEPARATORS.get(plain.suffix.lower())


def _lines(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[str]], names: Iterable[str]
) -> Iterator[str]:
    if not (separator := _separator(path)):
        yield from (" ".join(row) + "\n" for row in rows)
        return
    # Quotes also keep a name whole for a reader that splits at other marks, or skips comments.
    plain = all(for_text(name) == for_csv(name) == name for name in names)
    table = chain([header], rows)
    while part := list(islice(table, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=separator,
            lineterminator="\n",
            quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL,
        ).writerows(part)
        yield text.getvalue()


def _number(value: float) -> str:
    """The shortest text that reads back as `value`, in the precision it was held in."""
    if float(value).is_integer() and value < 2**53:
        return str(int(value))
    return str(np.float32(value) if float(np.float32(value)) == value else value)
