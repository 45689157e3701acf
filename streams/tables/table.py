"""Gathering rows of text into columns."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.text import Chunk, Line, Text
from ..ids import Keys, NameBook
from ..limits import check_size
from ..names import excerpt
from .cells import is_number
from .column import Column
from .dialect import COMMENT_MARKS, Dialect

Error = Callable[[int, str], InputError]

_TIGHT_COMMENT = re.compile(r"\s*(?:#|%|//)[^\s#%/]")


@dataclass
class Layout:
    """Where a table starts and what is known of its columns before they are read.

    Attributes:
        roles: For each column, one of the roles of ``--columns``, or None if its values decide.
        start: The line at which the rows begin.
        header: The names of the columns, if they have any.
        given: Whether the user gave the roles; fields past them are then ignored.
        named: Whether the first vertices have names rather than numbers.
        ignored: First fields that mark a line as no row.
        advice: What to tell the user about a row with too many fields.
        notes: For the reading.
    """

    roles: list[str | None]
    dialect: Dialect = field(default_factory=Dialect)
    start: int = 1
    header: list[str] = field(default_factory=list)
    given: bool = False
    named: bool = False
    ignored: tuple[str, ...] = ()
    advice: str = ""
    notes: list[str] = field(default_factory=list)


class Table:
    """Rows, as keys for the two vertices and a `Column` for every other that is not skipped.

    Call `add` for each run of rows, then `finish`, which sets `src`, `dst` and `lines`.
    """

    src: Keys
    dst: Keys
    lines: NDArray[np.uint32]

    def __init__(self, name: str, layout: Layout, book: NameBook, error: Error) -> None:
        self.name, self.layout, self.book, self.error = name, layout, book, error
        self.ends = (layout.roles.index("src"), layout.roles.index("dst"))
        doubt_points = layout.dialect.separator == ";" and not layout.given
        self.columns = {
            place: Column(error, doubt_points=doubt_points)
            for place, role in enumerate(layout.roles)
            if role not in ("src", "dst", "skip")
        }
        self.rows = 0
        self._parts: tuple[list[NDArray[Any]], ...] = ([], [], [])

    def add(self, cells: Sequence[Any], lines: NDArray[np.uint32]) -> None:
        """Append rows. Each column's cells are a sequence of texts or an array of numbers."""
        if not len(lines):
            return
        for parts, place in zip(self._parts, self.ends, strict=False):
            ids = cells[place]
            parts.append(ids if isinstance(ids, np.ndarray) else self.book.keys_of(ids))
        self._parts[2].append(lines)
        for place, column in self.columns.items():
            if isinstance(cells[place], np.ndarray):
                column.add_numbers(cells[place], lines)
            else:
                column.add_texts(cells[place], lines)
        self.rows += len(lines)
        check_size(self.name, vertices=len(self.book), events=self.rows)

    def finish(self) -> None:
        """Join the runs of rows."""
        joined = []
        for parts in self._parts:
            joined.append(np.concatenate(parts or [np.empty(0, np.int64)]))
            parts.clear()
        self.src, self.dst, self.lines = joined


def read_table(text: Text, layout: Layout, book: NameBook) -> Table:
    """Read the rest of a text as a table."""
    table = Table(text.name, layout, book, text.error)
    for chunk in text.chunks(layout.start):
        table.add(*(_split_in_bulk(chunk, table) or _split_by_line(chunk, table)))
    table.finish()
    return table


def _split_by_line(chunk: Chunk, table: Table) -> tuple[list[Any], NDArray[np.uint32]]:
    """Split any rows. This defines what a table means; `_split_in_bulk` must agree with it."""
    layout, width = table.layout, len(table.layout.roles)
    rows, lines = [], []
    for line in chunk.lines():
        start = line.text.lstrip()
        if start.startswith(COMMENT_MARKS) and not _is_row_after_all(line, table):
            continue
        if layout.ignored and start[:1].lower() in layout.ignored:
            continue
        try:
            fields = layout.dialect.split(line.text)
        except ValueError as error:
            raise table.error(line.number, str(error)) from None
        if not fields or fields == layout.header:
            continue
        if len(fields) > width and not layout.given:
            cause = f"{len(fields)} fields where {width} are expected, in {excerpt(line.text)}"
            raise table.error(line.number, cause + layout.advice)
        fields = fields[:width] + [""] * (width - len(fields))
        if not (fields[table.ends[0]] and fields[table.ends[1]]):
            cause = f"an edge needs a source and a destination, but this is {excerpt(line.text)}"
            raise table.error(line.number, cause)
        rows.append(fields)
        lines.append(line.number)
    return list(zip(*rows, strict=True)), np.array(lines, np.uint32)


def _is_row_after_all(line: Line, table: Table) -> bool:
    """Whether a line with a comment mark is a row whose first name, a hashtag say, has one."""
    layout = table.layout
    if not (layout.named and _TIGHT_COMMENT.match(line.text)):
        return False
    if len(layout.dialect.try_split(line.text)) != len(layout.roles):
        return False
    if layout.header and layout.dialect.separator:
        return True
    raise table.error(
        line.number,
        f"{excerpt(line.text)} may be a comment or an edge; "
        "put a blank after a comment's mark, or the name in double quotes",
    )


def _split_in_bulk(chunk: Chunk, table: Table) -> tuple[list[Any], NDArray[np.uint32]] | None:
    """Split rows with NumPy's parser; None unless all are full and plain."""
    layout = table.layout
    marks = [b'"', *(mark.encode() for mark in (*COMMENT_MARKS, *layout.header[-1:]))]
    if layout.dialect.attributes or any(mark in chunk.data for mark in marks):
        return None
    if layout.ignored and re.search(f"(?im)^\\s?[{''.join(layout.ignored)}]".encode(), chunk.data):
        return None
    texts = chunk.data.decode().split("\n")[:-1]
    for types in _types_to_try(chunk.data, layout.dialect.try_split(texts[0]), table):
        if (cells := _parse(texts, types, table)) is not None:
            return cells, np.arange(chunk.first, chunk.first + len(texts), dtype=np.uint32)
    return None


def _types_to_try(data: bytes, first_row: list[str], table: Table) -> list[list[type]]:
    """Types for the columns, fastest first; `object` leaves a column as text."""
    if len(first_row) != len(table.layout.roles):
        return []
    as_text: list[type] = [object] * len(first_row)
    with_ids = list(as_text)
    if all(first_row[place].isdigit() for place in table.ends) and _numbers_are_plain(data):
        with_ids[table.ends[0]] = with_ids[table.ends[1]] = np.int64
    with_all = list(with_ids)
    for place, column in table.columns.items():
        if first_row[place].lstrip("+-").isdigit():
            with_all[place] = np.int64
        elif is_number(first_row[place]) and not column.doubt_points:
            with_all[place] = np.float64
    return [list(types) for types in dict.fromkeys(map(tuple, (with_all, with_ids, as_text)))]


def _numbers_are_plain(data: bytes) -> bool:
    """Whether no number has a plus sign or a leading zero, which an id must keep."""
    if not data.isascii() or b"+" in data or b"-0" in data:
        return False
    codes = np.frombuffer(b"\n" + data, np.uint8)
    digit = codes - ord("0") < 10
    in_number = digit[:-2] | (codes[:-2] == ord("."))
    return not (~in_number & (codes[1:-1] == ord("0")) & digit[2:]).any()


def _parse(texts: list[str], types: list[type], table: Table) -> list[Any] | None:
    dtype = np.dtype([(f"f{place}", each) for place, each in enumerate(types)])
    try:
        with warnings.catch_warnings():
            # Some NumPy versions only warn as they cut 1.5 down to an integer.
            warnings.simplefilter("error")
            separator = table.layout.dialect.separator
            rows = np.loadtxt(texts, dtype, comments=None, delimiter=separator, ndmin=1)
    except (ValueError, Warning):
        return None
    cells: list[Any] = [
        list(map(str.strip, rows[name])) if each is object else rows[name].copy()
        for name, each in zip(dtype.names or (), types, strict=True)
    ]
    for ids in (cells[place] for place in table.ends):
        if "" in ids if isinstance(ids, list) else ids.min() < 0:
            return None
    return cells if len(rows) == len(texts) else None
