"""From a table to events in stream order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import Graph, Request
from ..names import excerpt
from .cells import FRACTIONS, Kind
from .column import Column
from .roles import decide_roles
from .signs import Signs, judge_signs
from .table import Table
from .times import may_be_times
from .vertices import check_vertices

_DIRECTIONS = {"directed": False, "undirected": True}
_ROWS_TO_SHOW_COLUMNS = 20


def table_graph(table: Table, request: Request, kind: str) -> Graph:
    """The table's events, sorted by time if it has one. `kind` opens the reading."""
    graph = Graph(table.name, table.src, table.dst, [kind], lines=table.lines)
    graph.partial, graph.declared = request.partial, table.book.keys_of(table.declared)
    if not table.rows:
        return graph
    vertex_notes = check_vertices(table, request)
    roles, reasons = decide_roles(table, request)
    graph.reading += [*table.layout.notes, _describe(roles, table), *reasons, *vertex_notes]
    graph.layout = replace(table.layout, roles=list(roles))
    if "weight" in roles:
        cells = table.columns[roles.index("weight")].first
        graph.layout.marks = {kind: cells[kind] for kind in FRACTIONS & cells.keys()}
    times = take_values(graph, table, roles)
    undecided = "weight" in roles and table.layout.roles[roles.index("weight")] is None
    if undecided and graph.weight is not None:
        graph.layout.ones = request.live and bool((graph.weight == 1).all())
        graph.timed = request.partial and may_be_times(graph.weight)
    graph.timed |= bool(times)
    if times or graph.delete is not None:
        graph.stream = True
    if request.live and None in table.layout.roles and table.rows < _ROWS_TO_SHOW_COLUMNS:
        advice = "--columns can name them"
        graph.reading.append(
            f"warning: so short a first batch shows little of the columns; {advice}"
        )
    if graph.delete is not None and not table.columns[roles.index("op")].words:
        _note_reversed_signs(graph, graph.delete)
    _take_direction(table, graph)
    if times and request.live:
        graph.times = arrival_times(times, table)
        graph.reading.append("the rows apply as they arrive; times out of order are counted")
    elif times:
        return _sorted_by(_join_times(times, table, graph), graph)
    return graph


def take_values(graph: Graph, table: Table, roles: Sequence[str | None]) -> list[Column]:
    """Give the graph the table's operations and weights, and return its columns of times."""
    if "op" in roles:
        graph.delete = table.columns[roles.index("op")].deletions(table.lines)
    if "weight" in roles:
        column = table.columns[roles.index("weight")]
        graph.weight, graph.written_whole = column.numbers("weight"), column.whole
        if column.empty:
            graph.reading.append(
                f"{column.empty:,} of the rows, first line {column.first[Kind.EMPTY].number}, "
                "have no weight, which is taken as 1"
            )
    return [table.columns[place] for place, role in enumerate(roles) if role == "time"]


def arrival_times(columns: list[Column], table: Table) -> NDArray[Any]:
    """Each row's time under each order of day and month, which a live stream cannot wait for."""
    _check_time_columns(columns, table)
    parts = [column.times_by_order(table.lines) for column in columns]
    return parts[0] if len(parts) == 1 else parts[0] + parts[1]


def _note_reversed_signs(graph: Graph, delete: NDArray[np.bool_]) -> None:
    """Warn where 0 seems to insert and 1 to delete."""
    reversible = delete[0] and not delete.all()
    if reversible and judge_signs(graph.src, graph.dst, ~delete) is Signs.OPERATIONS:
        graph.reading.append(
            "warning: 1 is taken to insert, but each 1 follows a deletion of its edge; "
            "if 1 deletes, write the operations as a and d"
        )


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


def _check_time_columns(columns: list[Column], table: Table) -> None:
    """Allow one column of times, or a column of dates and one of times of day."""
    kinds = {kind for column in columns for kind in column.first}
    if len(columns) > 1 and (len(columns) > 2 or not {Kind.DATE, Kind.CLOCK} <= kinds):
        raise InputError(
            f"{table.name}: {len(columns)} columns hold times; name one as time with --columns"
        )


def _join_times(columns: list[Column], table: Table, graph: Graph) -> NDArray[Any]:
    _check_time_columns(columns, table)
    parts = [column.times(table.lines) for column in columns]
    graph.reading += [remark for _, remark in parts if remark]
    return parts[0][0] if len(parts) == 1 else parts[0][0] + parts[1][0]


def _sorted_by(times: NDArray[Any], graph: Graph) -> Graph:
    if (times[1:] >= times[:-1]).all():
        graph.reading.append("the rows are in time order")
        return graph
    graph.reading.append("the rows are not in time order, so they are stably sorted by time")
    return graph.pick(np.argsort(times, kind="stable"))
