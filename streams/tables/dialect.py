"""How a line splits into fields."""

import contextlib
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..names import for_terminal, from_csv, unquote

COMMENT_MARKS = ("#", "%", "//")
DOUBLE_COLON = "::"
# For parsers that split at one character. No text holds it, since control bytes are refused.
STAND_IN = "\x01"

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", None: "blanks"}
_QUOTED_BETWEEN_BLANKS = re.compile(r'(?<!\S)"(?:[^"\\]|\\.|"")*+"(?!\S)')
_BLANK_FIELD = re.compile(_QUOTED_BETWEEN_BLANKS.pattern + r"|\S+")
_NUMBERS = re.compile(r"[0-9\s.,;|+-]+")
_COMMENT_AFTER_NUMBERS = re.compile(r"([0-9\s.,;|+-]*[0-9])(?: +#|\s+# )")
_SEVERAL_NUMBERS = re.compile(
    r"(?![1-9][0-9]{0,2}(?:,[0-9]{3})+$)[0-9.+-]++[ \t,;|][0-9\s.,;|+-]+"  # but not 1,234,567
)
# Names such as std::list and fe80::1 have another separator between them.
_DOUBLE_COLONS = re.compile(r"\d+::\d+::.*|[^\s,;|:]+(?:::[^\s,;|]+)+")
_NON_DECIMAL_COMMA = re.compile(r"(?<![0-9]),|,(?![0-9])")
_ATTRIBUTES = re.compile(r"""\{(?:\s*['"]\w|\s*\})""")
_ATTRIBUTE = r"""['"](?:{})['"]\s*:\s*(?:[\w.]+\()?['"]?([^,'"}})]*)"""
_WEIGHT = re.compile(_ATTRIBUTE.format("weight"), re.IGNORECASE)
_TIME = re.compile(_ATTRIBUTE.format("time|timestamp|date"), re.IGNORECASE)


class OpenQuoteError(ValueError):
    """A line ends within a quoted field."""


@dataclass(frozen=True)
class Dialect:
    """A way to split lines.

    Attributes:
        separator: None for any run of blanks.
        attributes: Whether lines end in a NetworkX dictionary, read as a weight and a time.
    """

    separator: str | None = None
    attributes: bool = False

    def __str__(self) -> str:
        return "separated by " + _SEPARATORS.get(self.separator, repr(self.separator))

    def split(self, line: str) -> list[str]:
        """The fields, unquoted, without padding, a closing comment or empty ones at the end.

        Raises:
            ValueError: If a quote is not closed.
        """
        if self.attributes and (start := _ATTRIBUTES.search(line)):
            fields = Dialect(self.separator).split(line[: start.start()])
            found = (pattern.search(line, start.start()) for pattern in (_WEIGHT, _TIME))
            if len(fields) != 2:
                raise ValueError("expected two vertices before the attributes")
            fields += [match[1].strip() if match else "" for match in found]
        elif self.separator is None or (
            self.separator == "\t" and "\t" not in line and _NUMBERS.fullmatch(line)
        ):
            return _split_at_blanks(line)
        else:
            fields = _split_at(self.separator, line)
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def try_split(self, line: str) -> list[str]:
        """As `split`, but closing an open quote; a line that cannot be split is one field."""
        for attempt in (line, line + '"'):
            with contextlib.suppress(ValueError):
                return self.split(attempt)
        return [line]


CANDIDATES = tuple(Dialect(separator) for separator in _SEPARATORS)


def is_comment(line: str) -> bool:
    """Whether the line starts with a comment mark."""
    return line.lstrip().startswith(COMMENT_MARKS)


def guess_dialect(lines: Sequence[str]) -> Dialect:
    """The dialect that suits these lines, none of which is a comment."""
    attributes = any(_ATTRIBUTES.search(line) and line.rstrip().endswith("}") for line in lines)
    if attributes:
        lines = [_ATTRIBUTES.split(line, 1)[0] for line in lines]
    if 2 * sum(bool(_DOUBLE_COLONS.fullmatch(line.strip())) for line in lines) > len(lines):
        return Dialect(DOUBLE_COLON)
    *separated, blanks = CANDIDATES
    if _commas_are_decimal(lines):
        separated.remove(Dialect(","))
    scores = {each: sum(_splits_well(each, line) for line in lines) for each in separated}
    best = max(scores, key=scores.__getitem__)
    if 2 * scores[best] < len(lines) or _tabs_only_align(best, lines):
        best = blanks
    return Dialect(best.separator, attributes)


def _splits_well(dialect: Dialect, line: str) -> bool:
    if dialect.separator and dialect.separator not in _QUOTED_BETWEEN_BLANKS.sub("", line):
        return False
    fields = [field for field in dialect.try_split(line) if field]
    return len(fields) >= 2 and not any(map(_SEVERAL_NUMBERS.fullmatch, fields[:2]))


def _commas_are_decimal(lines: Sequence[str]) -> bool:
    """Whether commas stand only within numbers, after two fields that something else parts."""
    return all(
        not _NON_DECIMAL_COMMA.search(line)
        and len(re.split(r"[\s|]+", before.strip(), maxsplit=2)) > 2
        for line in lines
        for before, comma, _ in [line.partition(",")]
        if comma
    )


def _tabs_only_align(dialect: Dialect, lines: Sequence[str]) -> bool:
    """Whether runs of tabs line the columns up, rather than mark empty fields."""
    return (
        dialect.separator == "\t"
        and any("\t\t" in "\t" + line.rstrip() for line in lines)
        and all(" " not in line or _NUMBERS.fullmatch(line) for line in lines)
        and len({len(line.split()) for line in lines}) == 1
    )


def _split_at_blanks(line: str) -> list[str]:
    if '"' not in line and "#" not in line:
        return line.split()
    fields: list[str] = []
    for field in _BLANK_FIELD.findall(line):
        # A name may start with "#", but no field after the names does.
        if field == "#" or (field[0] == "#" and len(fields) >= 2):
            break
        if field[0] == '"':
            if len(field) < 2 or field[-1] != '"':
                raise ValueError("a quote is not closed")
            field = unquote(field)
        fields.append(field)
    return fields


def _split_at(separator: str, line: str) -> list[str]:
    if "#" in line and (match := _COMMENT_AFTER_NUMBERS.match(line)):
        line = match[1] if separator in match[1].strip() else line
    if '"' not in line:
        return [field.strip() for field in line.split(separator)]
    if separator == DOUBLE_COLON:
        fields = _split_at(STAND_IN, line.replace(separator, STAND_IN))
        return [field.replace(STAND_IN, separator) for field in fields]
    try:
        fields = _read_csv(line + "\n", separator, strict=False)
        if fields[-1].endswith("\n"):
            raise OpenQuoteError("a quote is not closed")
        if "\n" in line:  # Two stray quotes must not swallow the rows between them.
            _read_csv(line, separator, strict=True)
    except csv.Error as error:
        raise ValueError(f"badly quoted: {for_terminal(str(error))}") from None
    return [from_csv(field.strip()) for field in fields]


def _read_csv(row: str, separator: str, *, strict: bool) -> list[str]:
    return next(csv.reader([row], delimiter=separator, skipinitialspace=True, strict=strict))
