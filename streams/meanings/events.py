"""From a table to events in stream order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import RemovalsError
from ..graph import Graph, Request
from ..names import excerpt
from ..tables.cells import FRACTIONS, Kind
from ..tables.dates import ORDERS, YEAR_9999
from ..tables.header import speaks_of_deleting
from ..tables.rows import NEEDS_ENDS
from ..tables.table import Table
from ..tables.times import may_be_times, ordering_times, row_times
from ..tables.vertices import check_vertices
from .removals import deletions
from .roles import decide_roles
from .spells import with_endings

_DIRECTIONS = {"directed": False, "undirected": True}


def table_graph(table: Table, request: Request, kind: str) -> Graph:
    """The table's events, sorted by time if it has one. `kind` opens the reading."""
    graph = Graph(table.name, table.src, table.dst, [kind], lines=table.lines)
    graph.partial, graph.declared = request.partial, table.book.keys_of(table.declared)
    if left_out := table.left_out:
        count = f"{len(left_out):,} of {len(left_out) + table.rows:,}"
        if len(left_out) >= table.rows and not (request.live and len(left_out) < 3):
            cause = f"{NEEDS_ENDS}, which {count} rows lack; if others are the vertices"
            raise table.error(left_out[0], f"{cause}, name those with --columns")
        first = f"the first is row or line {left_out[0]}"
        graph.reading.append(f"warning: {count} rows have one end only and are left out; {first}")
    if not table.rows:
        return graph
    table.layout.deletes = request.deletes
    vertex_notes = check_vertices(table, request)
    roles, reasons = decide_roles(table, request)
    graph.reading += [*table.layout.notes, _describe(roles, table), *reasons, *vertex_notes]
    watched = {p for p, c in table.columns.items() if roles[p] == "skip" and len(c.words) < 4}
    graph.layout = replace(table.layout, roles=list(roles), watched=watched)
    if "weight" in roles:
        cells = table.columns[roles.index("weight")].first
        graph.layout.marks = {kind: cells[kind] for kind in FRACTIONS & cells.keys()}
    take_values(graph, table, roles)
    undecided = "weight" in roles and table.layout.roles[roles.index("weight")] is None
    if undecided and graph.weight is not None:
        graph.layout.ones = request.live and bool((graph.weight == 1).all())
        graph.timed = request.partial and may_be_times(graph.weight)
    graph.timed |= "time" in roles
    graph.stream = "time" in roles or "op" in roles or None
    _take_direction(table, graph)
    if "end" in roles and request.live:
        cause = "the times at which edges end must be sorted among the rows; leave out --live"
        raise RemovalsError(f"{table.name}: {cause}")
    if "time" in roles and request.live:
        graph.times = arrival_times(table, roles)
        graph.reading.append("the rows apply as they arrive; times out of order are counted")
    elif "time" in roles:
        return _with_ends(graph, table, roles) if "end" in roles else _sorted(graph, table, roles)
    return graph


def take_values(graph: Graph, table: Table, roles: Sequence[str | None]) -> None:
    """Give the graph the table's operations and weights."""
    if "op" in roles:
        graph.delete = deletions(table, roles.index("op"))
    if "weight" in roles:
        column = table.columns[roles.index("weight")]
        graph.weight, graph.written_whole = column.numbers("weight"), column.whole
        if column.empty:
            graph.reading.append(
                f"{column.empty:,} of the rows, first line {column.first[Kind.EMPTY].number}, "
                "have no weight, which is taken as 1"
            )
    # The first rows of a live stream cannot show that a column which they skip will delete.
    for place in table.layout.watched:
        for line, text in table.columns[place].words.values() if roles[place] == "skip" else ():
            if speaks_of_deleting(text):
                advice = "name it op with --columns, and give --deletes; or name it skip"
                raise table.error(line, f"{excerpt(text)} stands in column {place + 1}; {advice}")


def arrival_times(table: Table, roles: Sequence[str | None]) -> NDArray[Any]:
    """Each row's time under each order of day and month, which a live stream cannot wait for."""
    return np.broadcast_to(row_times(table, roles), (table.rows, len(ORDERS)))


def _describe(roles: list[str], table: Table) -> str:
    names = [*table.layout.header, *[""] * len(roles)]
    described = [
        f"{role} ({excerpt(name)})" if name and name != role else role
        for role, name in zip(roles, names, strict=False)
    ]
    return f"columns{', as given' if table.layout.given else ''}: {', '.join(described)}"


def _take_direction(table: Table, graph: Graph) -> None:
    """Follow a column that says Directed or Undirected, as Gephi writes."""
    for column in table.columns.values():
        if column.holds(Kind.WORD) and column.words.keys() <= _DIRECTIONS.keys():
            if len(column.words) > 1:
                cause = "directed and undirected edges are mixed; skip that column with --columns"
                raise table.error(max(column.words.values()).number, cause)
            graph.undirected = "undirected" in column.words


def _sorted(graph: Graph, table: Table, roles: Sequence[str]) -> Graph:
    times, remarks = ordering_times(table, roles)
    if (times[1:] >= times[:-1]).all():
        graph.reading += [*remarks, "the rows are in time order"]
        return graph
    graph.reading += [*remarks, "the rows are not in time order, so they are stably sorted by time"]
    return graph.pick(np.argsort(times, kind="stable"))


def _with_ends(graph: Graph, table: Table, roles: Sequence[str]) -> Graph:
    """An end that is empty, infinite or in the year 9999 never comes."""
    column, start = (table.columns[roles.index(role)] for role in ("end", "time"))
    ends = column.times(table.lines, "end")
    if len(ends) and column.holds(Kind.DATE) != start.holds(Kind.DATE):
        raise RemovalsError(f"{table.name}: the time and the end must both be dates, or neither")
    comes = ends.real.max(axis=1) < (YEAR_9999 if column.holds(Kind.DATE) else np.inf)
    times, remarks = ordering_times(table, roles, ends[comes])
    graph.reading += remarks
    return with_endings(graph, np.flatnonzero(column.filled)[comes], times)
