"""LDBC Graphalytics: NAME.e lists the edges, NAME.v the vertices, NAME.properties the direction."""

import os
import re

import numpy as np

from ..errors import InputError
from ..files.text import Text
from ..graph import Graph, Request
from ..ids import Keys
from ..limits import check_size
from ..names import excerpt
from ..tables.dialect import is_comment
from .edge_list import read_edge_list

_DIRECTED = re.compile(r"\s*graph\.\S+\.directed\s*[=:]\s*(true|false)", re.IGNORECASE)


def read_graphalytics(given: Text, request: Request) -> Graph:
    """Read the set of files that `given` belongs to."""
    edges, vertices, properties = (_member(given, suffix) for suffix in (".e", ".v", ".properties"))
    if edges is None:
        raise InputError(f"{given.name}: the edges belong in a .e file beside it, which is missing")
    graph = read_edge_list(edges, request, "Graphalytics edges", ("src", "dst", "weight"))
    if vertices is None:
        graph.reading.append("no .v file is beside it, so there are no vertices without edges")
    else:
        graph.declared = _read_vertices(vertices, request)
        graph.reading.append(f"{vertices.name} declares {len(graph.declared):,} vertices")
        for ids in (graph.src, graph.dst):
            if len(bad := np.flatnonzero(~np.isin(ids, graph.declared))):
                name = excerpt(request.book.name_of(int(ids[bad[0]])))
                raise InputError(f"{graph.where(int(bad[0]))}: {name} is not in {vertices.name}")
    for line in properties.head if properties else ():
        if match := _DIRECTED.match(line.text):
            graph.undirected = match[1].lower() == "false"
            graph.reading.append(f"its .properties file says directed = {match[1]}")
    return graph


def _member(given: Text, suffix: str) -> Text | None:
    if os.path.splitext(given.source.filename)[1].lower() == suffix:
        return given
    source = given.source.sibling(suffix)
    return Text(source) if source else None


def _read_vertices(text: Text, request: Request) -> Keys:
    parts, total = [np.empty(0, np.int64)], 0
    for chunk in text.chunks():
        rows = (line.text.split(None, 1) for line in chunk.lines() if not is_comment(line.text))
        parts.append(request.book.keys_of([row[0] for row in rows if row]))
        total += len(parts[-1])
        check_size(text.name, vertices=total)
    return np.concatenate(parts)
