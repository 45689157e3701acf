"""Adjacency lists, as of Graphalytics and NetworkX: a vertex, then its neighbours."""

import numpy as np

from ..errors import InputError
from ..files.text import Text
from ..graph import ADJACENCY, Graph, Request
from ..limits import check_size
from ..tables.dialect import Dialect, guess_dialect, is_comment
from .integers import IntegerRows


def looks_ragged(text: Text) -> bool:
    """Whether the first rows start with an integer and differ in length."""
    rows = [line.text.split(None, 100) for line in text.head if not is_comment(line.text)]
    return all(row[0].isdigit() for row in rows) and len(set(map(len, rows))) > 1


def suits_adjacency_list(rows: IntegerRows, *, named: bool) -> bool:
    """Whether each vertex has one line, and the lines vary too much for a faulty edge list."""
    heads = rows.values[rows.starts()]
    if not len(heads) or len(np.unique(heads)) < len(heads):
        return False
    widths, counts = np.unique(rows.widths, return_counts=True)
    return named or (len(widths) >= 3 and widths[-1] >= 4 and counts.max() < 0.9 * len(heads))


def read_adjacency_list(text: Text, request: Request) -> Graph:
    """Read the lists. The first vertex of a line exists even if it has no neighbours."""
    lines = [line.text for line in text.head if not is_comment(line.text)]
    dialect = guess_dialect([line for line in lines if not line.strip().isalnum()])
    if dialect.separator == "\t" and all(
        field.isdigit() for line in lines for field in line.split()
    ):
        dialect = Dialect()
    heads, degrees, numbers, targets = [], [], [], [np.empty(0, np.int64)]
    total = 0
    for chunk in text.chunks():
        neighbours: list[str] = []
        for number, line in chunk.lines():
            try:
                fields = [] if is_comment(line) else [each for each in dialect.split(line) if each]
            except ValueError as error:
                raise text.error(number, str(error)) from None
            if fields:
                heads.append(fields[0].removesuffix(":") or ":")
                degrees.append(len(fields) - 1)
                numbers.append(number)
                neighbours += fields[1:]
        targets.append(request.book.keys_of(neighbours))
        total += len(neighbours)
        check_size(text.name, vertices=max(len(request.book), len(heads)), events=total)
    declared = request.book.keys_of(heads)
    if not request.columns and len(np.unique(declared)) < len(declared):
        raise InputError(
            f"{text.name}: is named as an adjacency list, but a vertex starts several lines; "
            f"{request.advice(ADJACENCY, ('src', 'dst', 'weight'))} or the like"
        )
    reading = [f"adjacency list {dialect}: each line is a vertex, then its neighbours"]
    graph = Graph(text.name, np.repeat(declared, degrees), np.concatenate(targets), reading)
    graph.declared, graph.lines = declared, np.repeat(numbers, degrees)
    return graph
