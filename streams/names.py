"""Vertex names, made safe for each kind of output."""

import re

__all__ = ["for_csv", "for_terminal", "for_text"]

_NEEDS_QUOTES = re.compile(r"""[\s",;|{}]|^(?:[#%<*\[]|//|sep=|$)""", re.IGNORECASE)
_FORMULA_MARK = r"[=+\-@\uff1d\uff0b\uff0d\uff20]"
_FORMULA = re.compile(rf"(?!-[0-9]+\Z)'*\s*{_FORMULA_MARK}")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_ESCAPE = re.compile(r'""|\\(["\\])|\\u([0-9a-fA-F]{4})|\\U(000[0-9a-fA-F]{5}|0010[0-9a-fA-F]{4})')
_EXCERPT_LENGTH = 60


def for_text(name: str) -> str:
    """The name as one field of a whitespace-separated file, which `load_workload` reads back."""
    if name.isprintable() and not _NEEDS_QUOTES.search(name):
        return name
    return '"' + for_terminal(name.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def for_csv(name: str) -> str:
    """The name as a cell to hand to `csv.writer`, which does the quoting.

    A name that a spreadsheet would run as a formula gains a leading apostrophe.
    """
    name = _CONTROL.sub(lambda match: _escape(ord(match[0])), name)
    return "'" + name if _FORMULA.match(name) else name


def from_csv(cell: str) -> str:
    """Undo the guard of `for_csv`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def from_argument(name: object) -> str:
    """A name from the command line, whose bytes an ASCII locale leaves undecoded, as UTF-8."""
    try:
        return str(name).encode(errors="surrogateescape").decode()
    except UnicodeError:
        return str(name)


def for_terminal(name: str) -> str:
    """The name with its control and invisible characters written as ``\\uXXXX``."""
    if name.isprintable():
        return name
    return "".join(char if char.isprintable() else _escape(ord(char)) for char in name)


def unquote(field: str) -> str:
    """Undo `for_text` on a quoted field. A doubled quote is also one quote, as in CSV."""
    return _ESCAPE.sub(_unescape, field[1:-1])


def excerpt(text: str) -> str:
    """Text from the input, quoted, escaped and cut short for a message."""
    cut = text if len(text) <= _EXCERPT_LENGTH else text[:_EXCERPT_LENGTH] + "..."
    return "'" + for_terminal(cut.replace("\t", "\\t")) + "'"


def _escape(code: int) -> str:
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _unescape(match: re.Match[str]) -> str:
    digits = match[2] or match[3]
    return chr(int(digits, 16)) if digits else match[1] or '"'
