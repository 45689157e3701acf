"""Edge lists: SNAP, CSV, GAP, GraphBolt, SAGA-Bench, NetworkX, JODIE and their like."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from ..files.text import Text
from ..graph import AmbiguousError, Graph, Request
from ..meanings.events import table_graph
from ..names import excerpt
from ..sides import separate_sides
from ..tables.dialect import DOUBLE_COLON, is_comment
from ..tables.header import squash, two_id_spaces
from ..tables.layout import find_layout
from ..tables.rows import read_table
from ..tables.table import Layout
from .counts import note_count
from .previews import with_previews
from .size_line import read_below_size_line

_SNAP_DIRECTION = re.compile(r"#\s*(un)?directed graph\b", re.IGNORECASE)
_SNAP_COUNTS = re.compile(r"#\s*Nodes:\s*(\d{1,18})[\s,]+Edges:\s*(\d{1,18})\b", re.IGNORECASE)
_NEO4J_END = re.compile(r":(?:START|END)_ID(\(.*\)|)$")
_JODIE_HEADER = ["userid", "itemid", "timestamp", "statelabel"]


def read_edge_list(
    text: Text, request: Request, kind: str = "edge list", roles: Sequence[str] | None = None
) -> Graph:
    """Read one event a row. `roles` are the columns that the format `kind` fixes."""
    read = partial(_read_rows, kind=kind, roles=roles)

    def read_all(text: Text, request: Request) -> Graph:
        graph = None if roles else read_below_size_line(text, request, read)
        return read(text, request, 1) if graph is None else graph

    try:
        graph = read_all(text, request)
    except AmbiguousError as error:
        raise with_previews(error, text, request, read_all) from None
    for comment in opening_comments(text):
        if direction := _SNAP_DIRECTION.match(comment):
            graph.undirected = bool(direction[1])
        elif counts := _SNAP_COUNTS.match(comment):
            note_count(graph, text, int(counts[2]))
            graph.claimed = None if request.bipartite else int(counts[1])
    return graph


def opening_comments(text: Text) -> list[str]:
    """The comment lines at the top of a file."""
    return list(takewhile(is_comment, (line.text.strip() for line in text.head)))


def _read_rows(
    text: Text, request: Request, start: int, *, kind: str, roles: Sequence[str] | None
) -> Graph:
    layout = find_layout(text, request, roles, start)
    is_jodie = [squash(name) for name in layout.header[:4]] == _JODIE_HEADER
    if is_jodie:
        kind = "JODIE interactions"
        layout.roles[3:] = [role or "skip" for role in layout.roles[3:]]
    elif layout.dialect.attributes:
        kind = "NetworkX edge list"
    graph = table_graph(read_table(text, layout, request.book), request, f"{kind} {layout.dialect}")
    if is_jodie and len(graph):
        separate_sides(graph, request.book)
    elif not kind.startswith("KONECT"):
        take_id_spaces(graph, layout, request)
    return graph


def take_id_spaces(graph: Graph, layout: Layout, request: Request) -> None:
    """Keep apart two id spaces that the header names, and warn of two that it only suggests."""
    if request.bipartite or not len(graph):
        return
    if len({match[1] for match in map(_NEO4J_END.search, layout.header) if match}) == 2:
        return separate_sides(graph, request.book)
    names = [
        name
        for name, role in zip(layout.header, layout.roles, strict=False)
        if role in ("src", "dst")
    ]
    if len(names) == 2 and two_id_spaces(*names):
        why = f"{excerpt(names[0])} and {excerpt(names[1])} seem to be different things"
    elif layout.dialect.separator == DOUBLE_COLON and not layout.header:
        why = "MovieLens writes users and films in this way"
    else:
        return
    if graph.partial or np.isin(graph.src, graph.dst).any():
        graph.reading.append(
            f"warning: {why}, yet an id in both columns is one vertex; --bipartite keeps them apart"
        )
