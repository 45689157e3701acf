"""DIMACS: ``p sp N M`` then ``a SRC DST WEIGHT``, or ``p edge N M`` then ``e U V``."""

import re

from ..files.text import Line, Text
from ..graph import Graph, Request
from ..limits import check_size
from ..names import excerpt
from ..tables.cells import Kind
from ..tables.rows import read_table
from ..tables.table import Layout
from .counts import check_range, check_total, declare, parse_counts

_PROBLEM = re.compile(r"\s*p\s+[a-z]+\s+\d+\s+\d", re.IGNORECASE)
_UNDIRECTED = ("edge", "edges", "col")


def is_dimacs(text: Text) -> bool:
    """Whether the first line after the comments is a problem line."""
    return bool(_PROBLEM.match(_first_statement(text).text))


def read_dimacs(text: Text, request: Request) -> Graph:
    """Read a shortest-path, maximum-flow or colouring problem."""
    line = _first_statement(text)
    _, problem, *counts = line.text.lower().split()
    vertices, edges = parse_counts(text, line, counts, "vertices edges")
    check_size(f"{text.name}, line {line.number}", vertices=vertices, events=edges)
    undirected = problem in _UNDIRECTED
    letter = "e" if undirected else "a"
    layout = Layout(["op", "src", "dst"], start=line.number + 1, ignored=("c", "n"))
    if any(row.text.lstrip()[0] not in "cCpP#%" and len(row.text.split()) > 3 for row in text.head):
        layout.roles.append("weight")
    table = read_table(text, layout, request.book)
    graph = Graph(text.name, table.src, table.dst, [f"DIMACS {problem}"], lines=table.lines)
    kinds = table.columns[0]
    strays = [cell for word, cell in kinds.words.items() if word != letter]
    if strays := strays + [cell for kind, cell in kinds.first.items() if kind is not Kind.WORD]:
        number, word = min(strays)
        raise text.error(number, f"the kind of line {excerpt(word)} is not '{letter}'")
    # Many colouring instances list each edge both ways but count it once, or the reverse.
    if undirected and edges and (2 * edges == table.rows or edges == 2 * table.rows):
        graph.reading += [f"{edges:,} edges declared and {table.rows:,} listed"] * (
            not request.partial
        )
    elif not request.partial:
        check_total(text.name, "edges", edges, table.rows)
    for ids in (graph.src, graph.dst):
        check_range(graph, ids, range(1, vertices + 1), request.book)
    if column := table.columns.get(3):
        if column.empty:
            raise text.error(column.first[Kind.EMPTY].number, "the weight is missing")
        graph.weight, graph.written_whole = column.numbers("weight"), column.whole
    declare(graph, range(1, vertices + 1), request)
    graph.undirected = undirected
    return graph


def _first_statement(text: Text) -> Line:
    return next((line for line in text.head if line.text.lstrip()[0] not in "cC#%"), Line(0, ""))
