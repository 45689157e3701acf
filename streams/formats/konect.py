"""KONECT's edge lists, whose header Network Repository's ``.edges`` files share."""

import re

from ..files.text import Text
from ..graph import Graph, Request
from ..limits import check_size
from ..sides import separate_sides
from .counts import declare, note_count
from .edge_list import opening_comments, read_edge_list

_HEADER = re.compile(r"%\s*(sym|asym|bip)\s+([a-z]+)", re.IGNORECASE)
_SIZE = re.compile(r"%\s*([0-9]{1,99})\s+([0-9]{1,99})\s+([0-9]{1,99})")


def is_konect(text: Text) -> bool:
    """Whether the first line is like ``% asym positive``."""
    return bool(_HEADER.match(text.head[0].text.strip()))


def read_konect(text: Text, request: Request) -> Graph:
    """Read ``src dst [weight [time]]``; in a dynamic network, +1 inserts and -1 deletes."""
    comments = opening_comments(text)
    shape, weights = (word.lower() for word in _HEADER.findall(comments[0])[0])
    sizes = [match for comment in comments if (match := _SIZE.fullmatch(comment))]
    edges, vertices = (int(sizes[0][1]), int(sizes[0][2])) if sizes else (0, 0)
    roles = ("src", "dst", "op" if weights == "dynamic" else "weight", "time")
    check_size(f"{text.name}, its size line", vertices=vertices, events=edges)
    graph = read_edge_list(text, request, f"KONECT ({shape} {weights})", roles)
    graph.undirected = shape != "asym"
    if sizes:
        note_count(graph, text, edges)
    if shape == "bip":
        separate_sides(graph, request.book)
        if sizes:
            graph.claimed = vertices + int(sizes[0][3])
    elif all(((ids >= 1) & (ids <= vertices)).all() for ids in (graph.src, graph.dst)):
        declare(graph, range(1, vertices + 1), request)
    return graph
