"""Formats that other programs export, each read by its own library."""

import importlib
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..files.text import Text
from ..files.unpack import Source
from ..graph import Graph, Request
from ..names import for_terminal
from ..objects import read_array, read_arrow, read_columns, read_sparse
from .others import first_statement, refuse_binary

_GML = re.compile(r"""graph\s*(?:\[|$)|creator\s+\"""", re.IGNORECASE)
_PAJEK = re.compile(r"\*(?:vertices|network)\b", re.IGNORECASE)
_PAJEK_SECTION = re.compile(r"^\*(\w+).*\n(?=\s*[^*\s])", re.MULTILINE)


def read_export(source: Source, request: Request) -> Graph | None:
    """Read Parquet, NumPy's .npy or SciPy's .npz; None for any other file."""
    name, head = source.name, source.stream.head
    refuse_binary(name, head)
    if source.archive and source.filename == "format.npy":
        with _library(name, "a SciPy sparse matrix", "scipy.sparse") as sparse:
            members = zipfile.ZipFile(source.archive).infolist()
            if sum(member.file_size for member in members) > 24 * limits.MAX_EVENTS:
                raise InputError(f"{name}: over the limit of {limits.MAX_EVENTS:,} edges")
            source.archive.seek(0)
            matrix = sparse.load_npz(source.archive)
            if hasattr(matrix, "check_format"):
                matrix.check_format()
        return read_sparse(name.removesuffix(" (format.npy)"), matrix, request)
    if not head.startswith((b"PAR1\x15", b"\x93NUMPY")):
        return None
    copy = source.stack.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(source.stream, copy)
    copy.flush()
    if head.startswith(b"PAR1"):
        with _library(name, "Parquet", "pyarrow.parquet") as parquet:
            file = parquet.ParquetFile(copy.name)
            limits.check_size(name, events=file.metadata.num_rows)
            table = file.read([n for n in file.schema_arrow.names if not n.startswith("__index_")])
        kind, graph = "Parquet", read_arrow(name, table, request)
    else:
        with _library(name, "a NumPy array", "numpy"):
            array = np.load(copy.name, mmap_mode="r")  # which allocates nothing that it declares
        kind, graph = "NumPy array", read_array(name, np.asarray(array), request)
    graph.reading[0] = ", ".join([kind, *source.layers])
    return graph


def read_marked_up(text: Text, request: Request) -> Graph | None:
    """Read GraphML, GML or Pajek; None for any other text. Edges' attributes are its columns."""
    first = first_statement(text)
    if first.startswith("<") and any("<graphml" in line.text for line in text.head):
        kind = "GraphML"
    elif not (kind := "GML" if _GML.match(first) else "Pajek" if _PAJEK.match(first) else ""):
        return None
    if request.partial:
        raise InputError(f"{text.name}: {kind} holds a whole graph; give it as --initial")
    content = b"".join(chunk.data for chunk in text.chunks()).decode()
    with _library(text.name, kind, "networkx") as networkx:
        network = _PARSERS[kind](networkx, content)
    defaults = network.graph.get("edge_default", {})
    edges = [(str(u), str(v), defaults | data) for u, v, data in network.edges(data=True)]
    keys = list(dict.fromkeys(key for _, _, data in edges for key in data))
    columns = [[edge[0] for edge in edges], [edge[1] for edge in edges]]
    columns += [[data.get(key) for _, _, data in edges] for key in keys]
    graph = read_columns(text.name, columns, request, ["src", "dst", *keys], named=True)
    graph.reading[0], graph.unit = kind, "edge"
    declared = request.book.keys_of([str(node) for node in network])
    undirected = not network.is_directed() if graph.undirected is None else graph.undirected
    return replace(graph, declared=declared, undirected=undirected, stream=bool(graph.stream))


def _graphml(networkx: Any, content: str) -> Any:
    if len(re.findall(r"<graph[\s>]", content)) > 1:
        raise ValueError("it holds several graphs")
    return networkx.parse_graphml(content, force_multigraph=True)


def _gml(networkx: Any, content: str) -> Any:
    # Few programs declare their parallel edges, and not all give every vertex a label of its own.
    content = re.sub(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", content, count=1)
    network = networkx.parse_gml(content, label=None)
    labels = {node: str(label) for node, label in network.nodes(data="label") if label}
    distinct = len(set(labels.values())) == len(network)
    return networkx.relabel_nodes(network, labels) if distinct else network


def _pajek(networkx: Any, content: str) -> Any:
    content = re.sub(r"(?m)^\s*(?:%.*\n|\n)|^[ \t]+", "", content)
    # NetworkX reads one section of edges, and takes lists of neighbours for edges.
    sections = [name.lower() for name in _PAJEK_SECTION.findall(content)]
    if (kinds := [n for n in sections if n not in ("network", "vertices")]) not in (
        ["arcs"],
        ["edges"],
    ):
        raise ValueError(f"it must have one section of *Arcs or *Edges, not {kinds or 'none'}")
    content = re.sub(r"(?im)^\*(?:arcs|edges)\w*.*\n(?=\*|\Z)", "", content)
    count = re.search(r"(?im)^\*vertices\s+(\d+).*\n", content)
    if count is None:
        raise ValueError("it has no *Vertices line")
    limits.check_size("its *Vertices line", vertices=int(count[1]))
    numbers = range(1, int(count[1]) + 1) if "vertices" not in sections else ()
    listed = "".join(f"{number} {number}\n" for number in numbers)
    network = networkx.parse_pajek(f"*Vertices {count[1]}\n{listed}{content[count.end() :]}")
    if len(network) != int(count[1]):
        raise ValueError(f"it declares {count[1]} vertices, but has {len(network)} different names")
    return network


_PARSERS = {"GraphML": _graphml, "GML": _gml, "Pajek": _pajek}


@contextmanager
def _library(name: str, kind: str, module: str) -> Iterator[Any]:
    """The module, with whatever it raises for a damaged file made an `InputError`."""
    try:
        library = importlib.import_module(module)
    except ImportError:
        advice = "pip install '.[formats]' in graphtide's folder"
        raise InputError(f"{name}: is {kind}, which needs {module}; {advice}") from None
    try:
        yield library
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = for_terminal(str(error)[:200]) or "it is cut short"
        raise InputError(f"{name}: cannot be read as {kind}: {cause}") from None
