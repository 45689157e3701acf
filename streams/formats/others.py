"""Files that are no edge lists and are not read: each is refused as what it is."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.text import Text
from ..graph import Request
from ..tables.cells import is_number
from ..tables.dialect import guess_dialect, is_comment
from ..tables.header import named_ends

ADJACENCY_MATRIX = "is an adjacency matrix; save it as an edge list, or as a SciPy sparse matrix"

_BINARY = {
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; pipe it in with zstdcat",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or document; save it as CSV",
    b"ARROW1": "a Feather file; save it as Parquet",
    b"SQLite format": "an SQLite database; export its edges as CSV",
}
_OPENINGS = {
    r"<(?:\?xml|!doctype|html|gexf)": "XML or HTML other than GraphML",
    r"""\{\s*(?:"|$)|\[\s*(?:[\[{]|$)""": "JSON",
    r"(?:strict\s+)?(?:di)?graph\s[^{]*\{|digraph\b": "Graphviz DOT",
    r"DGS00\d$": "GraphStream's DGS",
    r"dl(?:$|[\s,]+n\s*=)": "UCINET's DL",
    r"nodedef>": "GUESS's GDF",
    r"version https://git-lfs": "a Git LFS pointer",
}


def refuse_binary(name: str, head: bytes) -> None:
    """Refuse a file by its first bytes."""
    for magic, what in _BINARY.items():
        if head.startswith(magic):
            raise InputError(f"{name}: is {what}")


def first_statement(text: Text) -> str:
    """The start of the first line that is no comment."""
    return next((line.text.strip()[:200] for line in text.head if not is_comment(line.text)), "")


def refuse_other_formats(text: Text) -> None:
    """Refuse a text by its first line."""
    for pattern, name in _OPENINGS.items():
        if re.match(pattern, first_statement(text), re.IGNORECASE):
            raise InputError(f"{text.name}: is {name}, which is not read; save it as an edge list")


def refuse_other_shapes(text: Text, request: Request) -> None:
    """Refuse a table of numbers that has no edge in a row."""
    lines = [line.text for line in text.head if not is_comment(line.text)]
    dialect = guess_dialect([line[:1000] for line in lines[:10]])
    width = len(dialect.try_split(lines[0])) if lines else 0
    if request.live or width < 3 or len(lines) > width + 1:
        return
    rows = [dialect.try_split(line) for line in lines]
    if not all(map(is_number, rows[0])):  # the names of the vertices, above and perhaps beside
        names, *rows = rows
        if [row[0] for row in rows if row] in (names[1:][: len(rows)], names[: len(rows)]):
            rows = [row[1:] for row in rows]
        width = len(rows[0]) if rows and not named_ends(names) else 0
    if width < 3:
        return
    if any(len(row) != width or not all(map(is_number, row)) for row in rows):
        return
    numbers = np.array(rows, float)
    if len(rows) == 2 and width > 4 and (numbers % 1 == 0).all() and numbers.max() < 10**8:
        cause = "is two long rows, as of sources and of destinations"
        raise InputError(f"{text.name}: {cause}; transpose it, or save the array as .npy")
    if (len(rows) == width or not text.all_in_head) and is_adjacency(numbers[:width]):
        raise InputError(f"{text.name}: {ADJACENCY_MATRIX}")


def is_adjacency(rows: NDArray[Any]) -> bool:
    """Whether the rows that start a square of numbers look like a matrix more than like edges."""
    square = rows[:, : len(rows)]
    if rows.dtype.kind not in "biuf" or len(rows) < 3:
        return False
    signs = (not square.diagonal().any(), np.isin(rows, (0, 1)).all(), (square == square.T).all())
    return bool(
        sum(signs) + (2 * np.count_nonzero(rows) < rows.size) >= (1 if len(rows) > 3 else 2)
    )
