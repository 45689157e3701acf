"""A first row that is no edge but ``VERTICES EDGES`` or ``ROWS COLUMNS ENTRIES``."""

import re
from collections.abc import Callable

from ..errors import InputError
from ..files.text import Text
from ..graph import Graph, Request
from ..limits import check_size
from ..tables.dialect import is_comment
from .counts import declare, declare_sides, is_count, note_count

# With so many rows, an edge hardly equals the counts by chance.
_ROWS_TO_TRUST_COUNTS = 10
_ROWS_TO_TRUST_A_SQUARE = 3
_SEPARATORS = re.compile(r"[\s,;]+")
_NO_ROW = re.compile(rb"^[ \t]*(?:[#%].*|//.*)?\n", re.MULTILINE)


def read_below_size_line(
    text: Text, request: Request, read: Callable[[Text, Request, int], Graph]
) -> Graph | None:
    """Read the rows below the first, if that counts them; `read` takes the line to start at."""
    lines = [line for line in text.head if not is_comment(line.text)]
    first, *rows = [_SEPARATORS.split(line.text.strip(), 4) for line in lines] or [[]]
    ends = [field for row in rows for field in row[:2]]
    if len(first) not in (2, 3) or not rows or not all(map(is_count, [*first, *ends])):
        return None
    height, width, edges = int(first[0]), int(first[-2]), int(first[-1])
    if any(
        int(end) > bound for row in rows for end, bound in zip(row, (height, width), strict=False)
    ):
        return None
    # As an edge, the line would be unlike every other: of another length, and on the highest ids.
    odd = all(len(row) != len(first) for row in rows)
    square = len(first) == 3 and height == width
    unlike = odd or (square and request.live)  # a live stream cannot be counted first
    evident = unlike and len(rows) >= _ROWS_TO_TRUST_COUNTS and edges >= len(rows)
    if request.partial and not evident:
        if request.live or edges < len(rows):
            return None
        raise InputError(f"{text.name}: only the whole file shows whether its first row is an edge")
    counted = request.partial or (edges >= len(rows) and _count_rows(text) == edges + 1)
    if not (counted or (evident and square)):
        return None
    number = lines[0].number
    graph = read(text, request, number + 1)
    low = min(graph.src.min(), graph.dst.min())
    highs = [graph.src.max() + (low == 0), graph.dst.max() + (low == 0)]
    fits = low >= 0 and highs[0] <= height and highs[1] <= width
    if not fits or not (
        request.partial or (odd and square) or max(height, width) <= 2 * max(highs)
    ):
        return None
    if edges < (_ROWS_TO_TRUST_A_SQUARE if square else _ROWS_TO_TRUST_COUNTS) and not (
        odd and square
    ):
        graph = read(text, request, 1)
        graph.reading.append(f"line {number} is read as an edge; if it holds counts, remove it")
        return graph
    one_side = height == width and not request.bipartite
    check_size(f"{text.name}, line {number}", vertices=height if one_side else height + width)
    graph.reading.append(f"line {number} counts the vertices and edges")
    note_count(graph, text, edges, f"line {number}")
    base = int(min(low, 1))
    if one_side:
        declare(graph, range(base, base + height), request)
    elif len(first) == 3:
        declare_sides(graph, range(base, base + height), range(base, base + width), request)
    return graph


def _count_rows(text: Text) -> int:
    text.hold()
    return sum(chunk.data.count(b"\n") - len(_NO_ROW.findall(chunk.data)) for chunk in text.held)
