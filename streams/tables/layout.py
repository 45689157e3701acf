"""Finding, from the first lines of an edge list, its separator, header and vertex columns."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

from ..errors import InputError
from ..files.text import Text
from ..graph import Request
from ..names import excerpt
from .cells import is_number, is_word
from .column import OPERATIONS
from .dialect import Dialect, is_comment
from .evidence import Evidence, Pair
from .header import half_named_ends, named_ends, other_roles, words_of
from .preamble import (
    MOST_COLUMNS,
    Row,
    find_dialect,
    split_rows,
    take_commented_header,
    take_preamble,
    usual_width,
)
from .readings import MOST_COLUMNS_SCORED, Sample, choose_ends, complete
from .table import Layout

Samples = Sequence[Callable[[], Sample]]

_LONGEST_ROW = 2**20
_SAMPLED_ROWS = 10_000
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w"])"?', re.IGNORECASE)
_MAY_BE_EMPTY = ("weight", "end", "skip")  # throughout, if such a column is the last
_LISTS = {"list", "features", "feats", "attributes", "properties", "embedding", "vector", "tags"}


def find_layout(
    text: Text, request: Request, roles: Sequence[str] | None = None, start: int = 1
) -> Layout:
    """The layout of an edge list from line `start` on.

    `roles` are its format's, of which the last may be absent.
    """
    lines = [line for line in text.head if line.number >= start and not is_comment(line.text)]
    if not lines:
        raise InputError(f"{text.name}: no edges")
    for line in lines:
        if len(line.text) > _LONGEST_ROW:
            raise text.error(line.number, f"a row over the limit of {_LONGEST_ROW:,} characters")
    layout = Layout([], start=start, given=request.columns is not None)
    if stated := _SEPARATOR_LINE.fullmatch(lines[0].text):
        layout.start = lines.pop(0).number + 1
    layout.dialect = Dialect(stated[1]) if stated else find_dialect(lines)
    rows = split_rows(lines, layout.dialect)
    if any(len(row.fields) > MOST_COLUMNS for row in rows):
        raise InputError(f"{text.name}: a row is over the limit of {MOST_COLUMNS:,} columns")
    rows = take_preamble(rows, layout)
    if rows and not layout.header:
        take_commented_header(text.head, rows, layout)

    head = [row.fields for row in rows if row.fields != layout.header_row]
    samples: list[Callable[[], Sample]] = [lambda: (head, request.partial or not text.all_in_head)]
    if not text.all_in_head:
        samples.append(partial(_spread_sample, text, layout, request))
    if layout.dialect.attributes:
        roles = ("src", "dst", "weight", "time")
    if request.columns:
        layout.roles = _given_roles(text.name, request, rows, layout)
    elif layout.header and not layout.dialect.attributes:
        _allow_for_unnamed_columns(head, layout)
        take_header_roles(text.name, layout, samples if head else (), request)
        _allow_for_longer_rows(text.name, head, layout, request)
    elif roles:
        layout.roles = list(roles[: max([2, *(len(row.fields) for row in rows)])])
    else:
        _take_roles_from_values(text.name, rows, layout, samples, request)
    layout.roles += [role for role in ("src", "dst") if role not in layout.roles]
    first_end = layout.roles.index("src"), layout.roles.index("dst")
    ids = [field for row in rows for place in first_end for field in row.fields[place : place + 1]]
    layout.named = not ids or not all(map(is_number, ids))
    layout.likely = layout.likely or [role or "skip" for role in layout.roles]
    layout.advice = "; to ignore the rest, " + request.advice(layout.likely)
    return layout


def take_header_roles(name: str, layout: Layout, samples: Samples, request: Request) -> None:
    """Give the columns the roles of their names. The values settle what those leave open."""
    header = layout.header
    pairs = named_ends(header)
    usual = (
        pairs[0] if pairs and len({header[a] + header[b] for a, b in pairs}) == len(pairs) else None
    )
    if not pairs:
        pairs = [pair for pair in half_named_ends(header) if max(pair) < MOST_COLUMNS_SCORED]
        usual = pairs[0] if pairs and layout.numbered_header else None
        if len(pairs) == 1 and not layout.numbered_header:
            source, target = (excerpt(header[place]) for place in pairs[0])
            layout.notes.append(
                f"warning: the header does not name both vertices; {source} and {target} are "
                "taken as src and dst, since no other column could be"
            )
    if len(pairs) > 1 and samples:
        layout.roles = other_roles(header, [end for pair in pairs for end in pair])
        choose_ends(name, layout, pairs[: MOST_COLUMNS_SCORED**2], usual, samples, request)
        pairs = [(layout.roles.index("src"), layout.roles.index("dst"))]
    elif usual:
        pairs = [usual]
    shown = f"{name}: the header {excerpt(', '.join(header))} does not tell which column is"
    if not pairs:
        how = "rename them" if request.initial else "name them with --columns"
        raise InputError(f"{shown} src and which dst; {how}")
    if len(pairs) > 1:
        offers = [_header_reading(header, pair) for pair in pairs[:3]]
        raise request.ambiguous(f"{shown} src and which dst", *(complete(o, {})[0] for o in offers))
    layout.roles = _header_reading(header, pairs[0])
    for role in ("weight", "op"):
        if len(places := [p for p, each in enumerate(layout.roles) if each == role]) > 1:
            rest = ["skip" if each in (role, None) else str(each) for each in layout.roles]
            raise request.ambiguous(
                f"{shown} {role}", *([*rest[:p], role, *rest[p + 1 :]] for p in places[:3])
            )


def _header_reading(header: Sequence[str], pair: Pair) -> list[str | None]:
    roles = other_roles(header, pair)
    roles[pair[0]], roles[pair[1]] = "src", "dst"
    return roles


def _spread_sample(text: Text, layout: Layout, request: Request) -> Sample:
    """Runs of rows from all through the text, since its start may be unlike the rest."""
    text.hold()
    chunks = [chunk for chunk in text.held if chunk.since(layout.start).data]
    chunks = chunks[:: 1 + len(chunks) // 100]
    rows: list[list[str]] = []
    for chunk in chunks:
        lines = chunk.since(layout.start).data.split(b"\n")
        share = _SAMPLED_ROWS // len(chunks)
        step = max(100, 100 * len(lines) // share)
        for first in range(0, len(lines), step):
            texts = (line.decode() for line in lines[first : first + 100])
            rows += (layout.dialect.try_split(line) for line in texts if not is_comment(line))
    return [row for row in rows if row and row != layout.header_row], request.partial


def _allow_for_unnamed_columns(rows: Sequence[list[str]], layout: Layout) -> None:
    """Allow for the row numbers that R leaves unnamed, or a time of day split from its date."""
    if not rows or any(len(row) != len(layout.header) + 1 for row in rows):
        return
    roles = other_roles(layout.header, ())
    if all(row[0] == str(number) for number, row in enumerate(rows, 1)) and len(rows) > 1:
        layout.header.insert(0, "")
    elif "time" in roles:
        place = roles.index("time") + 1
        if all(":" in row[place] for row in rows):
            layout.header.insert(place, layout.header[place - 1])


def _allow_for_longer_rows(
    name: str, rows: Sequence[list[str]], layout: Layout, request: Request
) -> None:
    """Let a last column that is a list run on. Any other surplus might shift the named columns."""
    width, widths = len(layout.header), [len(row) for row in rows]
    if max(widths, default=0) <= width:
        return
    is_list = bool(words_of(layout.header[-1]) & _LISTS) or min(widths) == max(widths) > width + 1
    if layout.roles[-1] in (None, "skip") and is_list:
        layout.roles[-1], layout.runs_on = "skip", True
        last = excerpt(layout.header[-1])
        layout.notes.append(f"the rows are longer than the header; the rest is skipped as {last}")
    elif min(widths) > width:
        surplus = range(width, min(*widths, width + MOST_COLUMNS_SCORED))
        options = {p: c.possible_roles() for p, c in Evidence(rows, surplus, False).columns.items()}
        named = [role or "skip" for role in layout.roles]
        offers = complete([*named, *[None] * len(surplus)], options)
        offers += [["skip", *named]] * (len(surplus) == 1)
        cause = f"{name}: the header names {width} columns, but the rows have {max(widths)}"
        raise request.ambiguous(cause, *offers)


def _given_roles(
    name: str, request: Request, rows: Sequence[Row], layout: Layout
) -> list[str | None]:
    columns = request.columns or ()
    width = max([len(layout.header), *(len(row.fields) for row in rows)])
    needed = max(place for place, role in enumerate(columns, 1) if role not in _MAY_BE_EMPTY)
    if rows and width < (needed if layout.dialect.separator or request.live else len(columns)):
        raise InputError(f"{name}: --columns names {len(columns)} columns, but it has {width}")
    roles: list[str | None] = [*columns, *["skip"] * (width - len(columns))]
    layout.watched = {place for place, role in enumerate(roles) if role == "skip" and request.trial}
    return roles


def _take_roles_from_values(
    name: str, rows: Sequence[Row], layout: Layout, samples: Samples, request: Request
) -> None:
    """The vertices usually come first, but for empty columns and a column of operations."""
    width = usual_width(rows)
    # A last column of weights or ends may be empty in most rows.
    width += width < 5 and sum(len(row.fields) == width + 1 for row in rows) > (width > 2)
    roles = layout.roles = [
        None if any(any(row.fields[place : place + 1]) for row in rows) else "skip"
        for place in range(width)
    ]
    if roles.count(None) >= 3 and _starts_with_operations(rows, roles.index(None)):
        roles[roles.index(None)] = "op"
        if any(len(row.fields) == width + 1 for row in rows):  # only insertions carry a weight
            roles.append(None)
    words = {word for word in request.deletes if is_word(word)}
    for place in {p for row in rows for p, cell in enumerate(row.fields) if cell.lower() in words}:
        if "op" not in roles and place < width and width > 2:
            roles[place] = "op"
    places = [place for place, role in enumerate(roles) if role is None]
    if len(places) > 2 and usual_width(rows) > places[2]:
        pairs = list(combinations(places[:MOST_COLUMNS_SCORED], 2))
        choose_ends(name, layout, pairs, pairs[0], samples, request)
    else:
        for place, role in zip(places, ("src", "dst"), strict=False):
            roles[place] = role


def _starts_with_operations(rows: Sequence[Row], place: int) -> bool:
    """Tell ``a 1 2`` and ``a x y`` from ``a b 2``, an edge of the vertex named a."""
    triples = [row.fields[place : place + 3] for row in rows if len(row.fields) >= place + 3]
    marked = [(src, dst) for op, src, dst in triples if op.lower() in OPERATIONS]
    if marked and all(op in "+-" for op, _, _ in triples):
        return True
    alike = [
        (src, dst) for src, dst in marked if is_word(dst) or (is_number(src) and is_number(dst))
    ]
    return 2 * len(alike) > len(triples)
