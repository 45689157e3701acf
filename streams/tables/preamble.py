"""What stands above the rows of an edge list: titles and a header, which also show its dialect."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..files.text import Line
from ..names import excerpt
from .cells import is_number, is_word
from .dialect import CANDIDATES, Dialect, guess_dialect
from .header import named_ends, names_both_ends, names_roles, other_roles
from .table import Layout

MOST_COLUMNS = 1000

_MOST_TITLE_ROWS = 20


class Row(NamedTuple):
    """The fields of one line."""

    number: int
    fields: list[str]


def split_rows(lines: Sequence[Line], dialect: Dialect) -> list[Row]:
    """The lines that have any field."""
    rows = (Row(line.number, dialect.try_split(line.text)) for line in lines)
    return [row for row in rows if row.fields]


def find_dialect(lines: Sequence[Line]) -> Dialect:
    """The dialect of a header that names both vertices, or else that which suits the rows."""
    guess = guess_dialect([line.text for line in lines])
    for dialect in dict.fromkeys((guess, *CANDIDATES) if guess.separator else CANDIDATES):
        if _named_header(split_rows(lines[: _MOST_TITLE_ROWS + 1], dialect)) is not None:
            return guess if dialect.separator == "\t" and not guess.separator else dialect
    return guess


def _named_header(rows: Sequence[Row]) -> int | None:
    """The place of the row that names both vertex columns, if only titles are above it."""
    found = None
    for place, (_, fields) in enumerate(rows[:_MOST_TITLE_ROWS]):
        if len(fields) > 1 and all(map(is_number, fields[:2])):
            break
        if found is not None and fields == rows[found].fields:
            break
        if len(fields) > MOST_COLUMNS or not _could_be_header(fields):
            continue
        others = _cells([row for row in rows if row.fields != fields])
        if names_both_ends(fields, others) and (
            not _recurs(fields, rows[place + 1 :]) or "weight" in fields[2:]
        ):
            # Many rows as wide as this one above it are edges, and so is it.
            if sum(len(row.fields) == len(fields) for row in rows[:place]) > 3:
                break
            found = place
    return found


def take_preamble(rows: list[Row], layout: Layout) -> list[Row]:
    """Note any title rows and header in `layout`, and return the rows after them."""
    header = _named_header(rows)
    titles = _count_titles(rows) if header is None else header
    if header is None and _heads_values(rows[titles:]):
        header = titles
    if titles:
        layout.start = rows[titles - 1].number + 1
        shown = excerpt(" ".join(rows[0].fields))
        layout.notes.append(f"the title above line {rows[titles].number} is skipped: {shown}")
    if header is None:
        return rows[titles:]
    layout.header, layout.start = rows[header].fields, rows[header].number + 1
    layout.header_row = list(layout.header)
    layout.notes.append(f"line {rows[header].number} is a header")
    return rows[header + 1 :]


def _count_titles(rows: Sequence[Row]) -> int:
    """How many rows at the top are words that cannot be edges like those below."""
    width = usual_width(rows[len(rows) // 2 :])
    numbered = all(all(map(is_number, row.fields[:2])) for row in rows[len(rows) // 2 :])
    for place, (_, fields) in enumerate(rows[: min(_MOST_TITLE_ROWS, len(rows) - 1)]):
        unlike = len(fields) == 1 or (
            numbered and len(fields) != width and not is_number(fields[1])
        )
        if not (unlike and is_word(fields[0])) or _recurs(fields, rows[place + 1 :]):
            return place
    return max(0, min(_MOST_TITLE_ROWS, len(rows) - 1))


def _heads_values(rows: Sequence[Row]) -> bool:
    """Whether the first row is words over a column that holds none."""
    if len(rows) < 2 or len(rows[0].fields) < 2:
        return False
    fields = rows[0].fields
    if fields == ["", *map(str, range(len(fields) - 1))]:  # as pandas saves unnamed columns
        return True
    body = [row for row in rows if row.fields != fields]
    return (
        _could_be_header(fields)
        and not _recurs(fields, body)
        and any(
            any(cells) and not any(map(is_word, cells))
            for place in range(len(fields))
            for cells in [[cell for row in body for cell in row.fields[place : place + 1]]]
        )
    )


def take_commented_header(head: Sequence[Line], rows: Sequence[Row], layout: Layout) -> None:
    """Take column names from a comment above the rows, as SNAP and NumPy write them."""
    for number, text in reversed([line for line in head if line.number < rows[0].number]):
        for dialect in (layout.dialect, Dialect(","), Dialect()):
            fields = dialect.try_split(text.lstrip("#%/ \t"))
            if (
                len(fields) == usual_width(rows)
                and _could_be_header(fields)
                and _mostly_known(fields)
            ):
                layout.header, layout.start = fields, max(layout.start, number + 1)
                layout.notes.append(f"the comment on line {number} names the columns")
                return


def _mostly_known(fields: Sequence[str]) -> bool:
    """Prose can hold "from" and "to", or "user" and "movie", so the rest must name columns too."""
    if not (pairs := named_ends(fields)):
        return False
    unknown = other_roles(fields, pairs[0]).count(None) - 2
    if names_roles(*(fields[place] for place in pairs[0])):
        return 2 * unknown < len(fields)
    return not unknown


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of fields, and at least 2; of two as common, the greater."""
    widths = Counter(max(2, len(row.fields)) for row in rows)
    return max(widths, key=lambda width: (widths[width], width), default=2)


def _could_be_header(fields: Sequence[str]) -> bool:
    return len(fields) > 1 and all(not field or is_word(field) for field in fields)


def _recurs(fields: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether a field comes up again in another row, as a vertex would and a heading would not."""
    later = _cells([row for row in rows if row.fields != fields])
    return not set(later).isdisjoint(field for field in fields[:2] if field)


def _cells(rows: Sequence[Row]) -> list[str]:
    return [field for row in rows for field in row.fields[:3]]
