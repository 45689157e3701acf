"""Ligra's adjacency format: a word, N, M, N offsets, M targets and perhaps M weights."""

import numpy as np

from ..errors import InputError
from ..files.text import Text
from ..graph import Graph, Request
from ..limits import check_size
from .counts import check_range, check_total, is_count
from .integers import read_integers

_WORDS = ("adjacencygraph", "weightedadjacencygraph")


def is_ligra(text: Text) -> bool:
    """Whether the first line is one of the format's two words."""
    return text.head[0].text.strip().lower() in _WORDS


def read_ligra(text: Text, request: Request) -> Graph:
    """Read the arrays; the vertices are 0 to N - 1."""
    weighted = _WORDS.index(text.head[0].text.strip().lower())
    counts = [field for line in text.head[1:3] for field in line.text.split(None, 2)][:2]
    if len(counts) < 2 or not all(map(is_count, counts)):
        raise text.error(text.head[0].number + 1, "expected the counts of vertices and edges")
    vertices, edges = map(int, counts)
    check_size(f"{text.name}, line {text.head[1].number}", vertices=vertices, events=edges)
    rows = read_integers(text, text.head[0].number + 1)
    check_total(text.name, "numbers", vertices + edges * (1 + weighted), len(rows.values) - 2)
    cuts = [2, 2 + vertices, 2 + vertices + edges]
    _, offsets, targets, weights = np.split(rows.values, cuts)
    _, offset_lines, target_lines, weight_lines = np.split(np.repeat(rows.lines, rows.widths), cuts)
    degrees = np.diff(offsets, append=edges)
    if (degrees < 0).any():
        line = int(offset_lines[(degrees < 0).argmax()])
        raise text.error(line, "this offset is past the next one, or past the count of edges")
    if degrees.sum() != edges:
        raise InputError(f"{text.name}: the offsets must start at 0")
    sources = np.repeat(np.arange(vertices), degrees)
    graph = Graph(text.name, sources, targets, ["Ligra adjacency"], lines=target_lines)
    check_range(graph, targets, range(vertices))
    if weighted:
        graph.weight, graph.lines = weights, weight_lines
    graph.declared = np.arange(vertices)
    return graph
