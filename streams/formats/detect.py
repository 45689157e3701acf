"""Telling a file's format, by content first and by name second."""

import os
import re
from contextlib import ExitStack
from dataclasses import replace

from ..errors import InputError
from ..files.text import Text
from ..files.unpack import open_source
from ..graph import ADJACENCY, Graph, Request
from .adjacency import looks_ragged, read_adjacency_list, suits_adjacency_list
from .dimacs import is_dimacs, read_dimacs
from .edge_list import read_edge_list
from .exports import read_export, read_marked_up
from .graphalytics import read_graphalytics
from .integers import read_integers
from .konect import is_konect, read_konect
from .lgl import is_lgl, read_lgl
from .ligra import is_ligra, read_ligra
from .matrix_market import is_matrix_market, read_matrix_market
from .metis import may_start_metis, read_metis, suits_metis
from .opening import read_limited
from .others import refuse_other_formats, refuse_other_shapes
from .updates import is_labelled, is_update_sequence, read_labelled

_ADJACENCY_NAME = re.compile(r"\.adj$|\.adjlist$", re.IGNORECASE)
_WHOLE_NAME = re.compile(r"\.(?:adj|adjlist|graph|metis)$|-input$", re.IGNORECASE)


def read_file(path: str, request: Request, limit: int | None = None) -> Graph:
    """Read the graph in a file, or on standard input for ``-``; perhaps only `limit` events."""
    with ExitStack() as stack:
        source = open_source(path, stack)
        if (exported := read_export(source, request)) is not None:
            return exported
        text = Text(source, request.encoding)
        graph = read_limited(text, request, limit, read_text) if limit else read_text(text, request)
        graph.note_packing(text.packing())
        return graph


def read_text(text: Text, request: Request) -> Graph:
    """Read a text in whichever format it has."""
    filename = text.source.filename
    suffix = os.path.splitext(filename)[1].lower()
    if not text.head:
        raise InputError(f"{text.name}: no edges")
    if (graph := read_marked_up(text, request)) is not None:
        return graph
    refuse_other_formats(text)
    for recognise, read, name in (
        (is_matrix_market, read_matrix_market, "Matrix Market"),
        (is_ligra, read_ligra, "Ligra"),
        (is_dimacs, read_dimacs, "DIMACS"),
    ):
        if recognise(text):
            if request.columns:
                raise InputError(f"{text.name}: --columns does not apply to the {name} format")
            if request.live or read is read_ligra:
                _refuse_part(text, request, f"the {name} format")
            return replace(read(text, request), stream=False)
    if request.columns == ADJACENCY:
        _refuse_part(text, request, "a file of adjacency lists")
        return read_adjacency_list(text, request)
    if not request.columns and is_lgl(text):
        _refuse_part(text, request, "the LGL format")
        return replace(read_lgl(text, request), stream=False)
    if is_labelled(text):
        return read_labelled(text, request)
    if is_konect(text):
        return read_konect(text, request)
    if suffix in (".e", ".v", ".properties") and not request.live:
        return replace(read_graphalytics(text, request), stream=False)
    if suffix == ".wel":
        return read_edge_list(text, request, "GAP edge list", ("src", "dst", "weight"))
    if not request.columns:
        if _WHOLE_NAME.search(filename) or (request.partial and _may_be_lists(text)):
            _refuse_part(text, request, "a file of adjacency lists")
        if _ADJACENCY_NAME.search(filename):
            return read_adjacency_list(text, request)
        if is_update_sequence(text):
            return read_edge_list(text, request, "update sequence", ("op", "src", "dst", "weight"))
        named_metis = suffix in (".graph", ".metis")
        graph = None if request.partial else _read_if_ragged(text, request, named_metis=named_metis)
        if graph is not None:
            return graph
        refuse_other_shapes(text, request)
    return read_edge_list(text, request)


def _read_if_ragged(text: Text, request: Request, *, named_metis: bool) -> Graph | None:
    """Read rows of integers of many lengths, which have no mark, if they all fit a format."""
    named_list = text.source.filename.endswith("-input")
    if not (named_metis or named_list or looks_ragged(text)):
        return None
    text.hold()
    try:
        rows = read_integers(text)
    except InputError:
        if named_metis and looks_ragged(text):
            raise
        return None
    if suits_metis(rows, named=named_metis) or (named_metis and looks_ragged(text)):
        return replace(read_metis(text, rows), stream=False)
    if suits_adjacency_list(rows, named=named_list):
        return read_adjacency_list(text, request)
    if named_metis:
        raise InputError(
            f"{text.name}: is named as METIS, but its first line does not count the rest; "
            f"if it is an edge list, {request.advice(('src', 'dst'))} or the like"
        )
    return None


def _may_be_lists(text: Text) -> bool:
    """Whether the start of a file may be that of METIS or of adjacency lists."""
    if not looks_ragged(text):
        return False
    try:
        rows = read_integers(text)
    except InputError:
        return False
    return may_start_metis(rows) or suits_adjacency_list(rows, named=False)


def _refuse_part(text: Text, request: Request, what: str) -> None:
    """Refuse to read only the start of a file in this format."""
    if request.partial:
        raise InputError(
            f"{text.name}: --live reads one event a row, and {what} holds a whole graph; "
            "give it as --initial, or leave out --live"
        )
