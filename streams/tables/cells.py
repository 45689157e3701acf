"""What one cell holds."""

import re
from enum import IntEnum, auto
from typing import Any

from .dates import parse_time


class Kind(IntEnum):
    """The ways in which a cell can be written. Those from `EMPTY` on hold nothing."""

    INTEGER = auto()
    POINT = auto()  # 0.5 or 1e3
    COMMA = auto()  # 0,5
    GROUPED_POINT = auto()  # 1,234.5
    GROUPED_COMMA = auto()  # 1.234,5
    POINT_OR_THOUSANDS = auto()  # 1.234
    COMMA_OR_THOUSANDS = auto()  # 1,234
    DATE = auto()
    CLOCK = auto()
    WORD = auto()
    EMPTY = auto()
    NULL = auto()  # one of `NULLS`, outside the columns of vertices


POINTS = (Kind.POINT_OR_THOUSANDS, Kind.POINT, Kind.GROUPED_POINT)
COMMAS = (Kind.COMMA, Kind.GROUPED_COMMA, Kind.COMMA_OR_THOUSANDS)
FRACTIONS = {*POINTS, *COMMAS}
NUMBERS = {Kind.INTEGER, *FRACTIONS}
NULLS = {"NULL", "null", "\\N", "NA", "<NA>", "None", "NaT"}

SPREADSHEET_ERROR = r"#(?:N/A|NAME\?|(?:DIV/0|REF|VALUE|NUM|NULL)!)"

_ASCII_SIGNS = str.maketrans("\u2212\uff0d\uff0b\uff0e\uff0c", "--+.,")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[\s'\u2019]\d{3})+(?:[.,]\d+)?")
# Each spelling, with the thousands mark to remove from it. The first that matches holds.
_SPELLINGS = [
    (kind, re.compile(rf"[+-]?(?:{pattern})", re.IGNORECASE), thousands)
    for kind, pattern, thousands in (
        (Kind.INTEGER, r"\d+", ","),
        (Kind.POINT_OR_THOUSANDS, r"[1-9]\d{0,2}\.\d{3}", ","),
        (Kind.POINT, r"(?:\d++\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf|infinity", ","),
        (Kind.COMMA_OR_THOUSANDS, r"[1-9]\d{0,2},\d{3}", "."),
        (Kind.COMMA, r"\d*,\d+(?:e[+-]?\d+)?", "."),
        (Kind.GROUPED_POINT, r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?", ","),
        (Kind.GROUPED_COMMA, r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?", "."),
    )
]
_DECIMAL = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def parse_cell(text: str) -> tuple[Kind, Any]:
    """A cell's kind, and its value: a number, 1 if empty, or as `parse_time` gives it."""
    if not text:
        return Kind.EMPTY, 1
    number = text if text.isascii() else text.translate(_ASCII_SIGNS)
    if _SPACED_THOUSANDS.fullmatch(number):
        number = re.sub(r"[\s'\u2019]", "", number)
    for kind, pattern, thousands in _SPELLINGS:
        if pattern.fullmatch(number):
            if kind is Kind.INTEGER and len(number) <= 20 and abs(int(number)) < 2**63:
                return kind, int(number)
            return kind, float(number.replace(thousands, "").replace(",", "."))
    if time := parse_time(text):
        return Kind.DATE if len(time) > 1 else Kind.CLOCK, time
    return Kind.WORD, text


def is_number(text: str) -> bool:
    """Whether the text is a number in the spelling of a programming language."""
    return _DECIMAL.fullmatch(text) is not None


def is_word(text: str) -> bool:
    """Whether the text is neither empty, a number, a date nor a time."""
    return parse_cell(text)[0] is Kind.WORD
