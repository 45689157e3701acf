"""The counts that a file declares about itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.text import Line, Text
from ..graph import Graph, Request
from ..ids import NameBook
from ..names import excerpt
from ..sides import SIDES, separate_sides


def parse_counts(text: Text, line: Line, fields: list[str], expected: str) -> list[int]:
    """The fields as counts; `expected` has one word for each."""
    if len(fields) != len(expected.split()) or not all(map(is_count, fields)):
        raise text.error(line.number, f"expected the counts '{expected}', not {excerpt(line.text)}")
    return [int(field) for field in fields]


def is_count(field: str) -> bool:
    """Whether the field is a count, however absurd."""
    return field.isascii() and field.isdigit() and len(field) < 100


def check_total(name: str, what: str, declared: int, found: int) -> None:
    """Refuse a file that is cut short or runs on."""
    if found != declared:
        raise InputError(f"{name}: {declared:,} {what} declared, {found:,} found")


def check_range(
    graph: Graph, ids: NDArray[Any], allowed: range, book: NameBook | None = None
) -> None:
    """Refuse ids outside the declared range. Keys such as that of 007 become numbers in place."""
    if book is not None and len(odd := np.flatnonzero(ids < 0)):
        names = (book.name_of(key).removeprefix("+") for key in ids[odd].tolist())
        numbers = np.array([min(int(name), 2**62) if is_count(name) else -1 for name in names])
        ids[odd] = np.where(numbers < 0, ids[odd], numbers)
    if len(bad := np.flatnonzero((ids < allowed.start) | (ids >= allowed.stop))):
        name = book.name_of(int(ids[bad[0]])) if book else str(ids[bad[0]])
        raise InputError(
            f"{graph.where(int(bad[0]))}: the vertex {excerpt(name)} "
            f"is not within the declared {allowed.start} to {allowed.stop - 1:,}"
        )


def declare(graph: Graph, ids: range, request: Request) -> None:
    """Make every id of a declared range a vertex, and warn if the edges stop short of its end."""
    graph.declared = np.arange(ids.start, ids.stop)
    if len(graph) and not request.partial:
        highest = max(graph.src.max(), graph.dst.max())
        if highest < ids.stop - 1:
            graph.reading.append(
                f"warning: {len(ids):,} vertices are declared, but no edge names one above "
                f"{highest}; the rest have no edges"
            )


def declare_sides(graph: Graph, rows: range, columns: range, request: Request) -> None:
    """Make each row and each column of a matrix a vertex."""
    prefixes = SIDES if request.bipartite else ("row", "col")
    separate_sides(graph, request.book, prefixes)
    sides = zip(prefixes, (rows, columns), strict=True)
    graph.declared = request.book.keys_of([f"{side}{n}" for side, ids in sides for n in ids])


def note_count(graph: Graph, text: Text, declared: int, where: str = "a comment") -> None:
    """Point out a count of edges that the rows do not bear out; refuse a file that is cut short."""
    if len(graph) < declared != 2 * len(graph) and text.open_line and not graph.partial:
        cause = (
            f"{where} declares {declared:,} edges, but the file stops here, after {len(graph):,}"
        )
        raise text.error(text.open_line, f"{cause}; if it is not cut short, end this line")
    if declared != len(graph) and not graph.partial:
        graph.reading.append(f"warning: {where} declares {declared:,} edges; {len(graph):,} found")
