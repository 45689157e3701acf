"""A run's values, their changes and its edges, under the input's own vertex names."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..firmware.host.driver import ChangedValues
from ..golden import ALGORITHMS
from ..golden.arrays import Values
from ..golden.programs import VertexProgram
from ..hdl.compute.programs.table import OVERFLOW
from ..streams import Workload
from ..streams.names import for_csv, for_text
from ..toolchain.files import COMPRESSORS
from .result import RunResult

OVERFLOWED = "overflow"
"""In a change, what stands for a value that is too large for the hardware."""

_ROWS_AT_ONCE = 1 << 16
_SATURATED = (OVERFLOW, 2.0**128)  # as a word, and as a float32
_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def named_values(
    result: RunResult, workload: Workload, algorithm: str
) -> Iterator[tuple[str, float | str]]:
    """Each vertex with its value. A component is named by its first vertex in the input."""
    names = list(workload.labels)
    return zip(names, _shown(result.values, names, algorithm), strict=False)


def named_changes(
    changed: ChangedValues, names: Sequence[str], algorithm: str
) -> Iterator[tuple[str, float | str]]:
    """Each vertex that has changed with its new value, as `named_values` gives it."""
    program, values = ALGORITHMS[algorithm].program, _shown(changed.values, names, algorithm)
    if isinstance(program, VertexProgram) and program.reduce != "or":
        values = (OVERFLOWED if value in _SATURATED else value for value in values)
    return zip(map(names.__getitem__, changed.vertices.tolist()), values, strict=True)


def _shown(values: Values, names: Sequence[str], algorithm: str) -> Iterator[float | str]:
    exact = ALGORITHMS[algorithm].integers and np.isfinite(values).all()
    for value in (values.astype(np.int64) if exact else values).tolist():
        yield names[int(value)] if algorithm == "cc" and value < len(names) else value


def named_edges(result: RunResult, names: list[str]) -> Iterator[tuple[str, str, np.generic]]:
    """Each stored edge with its weight. Faulty hardware may hold ids that no input gave."""
    for start in range(0, len(result.edges), _ROWS_AT_ONCE):
        part = result.edges[start : start + _ROWS_AT_ONCE]
        for src, dst, weight in zip(part.src.tolist(), part.dst.tolist(), part.weight, strict=True):
            yield names[src], names[dst] if dst < len(names) else f"unknown-id-{dst}", weight


def value_lines(result: RunResult, workload: Workload, algorithm: str, path: Path) -> Iterator[str]:
    """The id and the value of each vertex, to be written to `path`."""
    rows = _spelled(named_values(result, workload, algorithm), path)
    return _lines(path, ("id", "value"), rows, workload.labels)


def change_lines(
    batch: int,
    changed: ChangedValues,
    names: Sequence[str],
    algorithm: str,
    path: Path,
    *,
    header: bool,
) -> Iterator[str]:
    """The batch, the id and the value of each change, to be added to `path`."""
    named = list(named_changes(changed, names, algorithm))
    rows = ((str(batch), *cells) for cells in _spelled(named, path))
    texts = (cell for pair in named for cell in pair if isinstance(cell, str))
    return _lines(path, ("batch", "vertex", "value") * header, rows, texts)


def _spelled(named: Iterable[tuple[str, float | str]], path: Path) -> Iterator[tuple[str, str]]:
    spell = for_csv if _separator(path) else for_text
    for name, value in named:
        yield spell(name), spell(value) if isinstance(value, str) else _number(value)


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
    table = chain([header] if header else [], rows)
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
