"""Tables, messages and progress. Results go to standard output, all else to standard error."""

import os
import sys
from collections.abc import Callable, Sequence
from typing import ParamSpec, TextIO

import typer

from ..streams.errors import NEXT_READING
from ..toolchain.files import OutputError
from .progress_line import progress as progress
from .standard_streams import reader_left as reader_left

FAILED, BAD_INPUT, TOOL_FAILED = 1, 2, 3

MOST_ROWS = 120

_Arguments = ParamSpec("_Arguments")


class Delivery:
    """Writes all of a command's outputs that can be written, and then names the others."""

    def __init__(self) -> None:
        self.failures: list[str] = []

    def attempt(
        self, write: Callable[_Arguments, object], *args: _Arguments.args, **kw: _Arguments.kwargs
    ) -> None:
        """Call `write`, and keep its `OutputError` for later."""
        try:
            write(*args, **kw)
        except OutputError as error:
            self.failures.append(str(error))

    def report(self) -> bool:
        """Print the failures; true if there are none."""
        for failure in self.failures:
            complain(failure)
        return not self.failures

    def finish(self, *, failed: bool = False) -> None:
        """Print the failures, and exit if there are any, or if the command's own work `failed`."""
        if not self.report() or failed:
            raise typer.Exit(FAILED if failed else BAD_INPUT)


def say(text: str, style: str | None = None) -> None:
    """Print one line of results, never wrapped and never read as markup."""
    if style and _may_show_styles(sys.stdout):
        _print_styled(sys.stdout, _encodable(text), style)
    else:
        print(_encodable(text), flush=True)


def _may_show_styles(file: TextIO | None) -> bool:
    """False where Rich would write plain text, which saves importing it."""
    forced = "FORCE_COLOR" in os.environ or "TTY_COMPATIBLE" in os.environ
    return file is not None and (forced or file.isatty())


def _print_styled(file: TextIO, styled: str, style: str, plain: str = "") -> None:
    from rich.console import Console
    from rich.text import Text

    Console(file=file).print(Text.assemble((styled, style), plain), soft_wrap=True)


def _encodable(text: str) -> str:
    """The text, with an escape for each character that standard output's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def complain(text: str) -> None:
    """Print an error, with each reading that it offers on a line of its own."""
    text = text.replace(NEXT_READING, NEXT_READING.replace(" ", "\n  ", 1))
    _print_styled(sys.stderr, "error: ", "bold red", text)


def number(value: float | None, decimals: int = 0) -> str:
    """A table cell; a dash where nothing was measured."""
    return "-" if value is None else f"{value:,.{decimals}f}"


def counted(count: int, one: str, many: str) -> str:
    """A count with its noun."""
    return f"{count:,} {one if count == 1 else many}"


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], *, left: int = 0) -> None:
    """Print aligned columns, the first `left` of them flush left. No cell is ever cut short."""
    lines = [[_encodable(cell) for cell in line] for line in (headings, *rows)]
    widths = [max(len(line[k]) for line in lines) for k in range(len(headings))]

    def aligned(line: Sequence[str]) -> str:
        cells = enumerate(zip(line, widths, strict=True))
        return "  ".join(c.ljust(w) if k < left else c.rjust(w) for k, (c, w) in cells).rstrip()

    say(aligned(lines[0]), "bold")
    print("\n".join(map(aligned, lines[1:])), flush=True)


def batch_table(headings: Sequence[str], rows: Sequence[Sequence[str]], whole: str) -> None:
    """A `table` that leaves out the middle of a long run; `whole` says where to find it."""
    hidden = len(rows) - MOST_ROWS
    if hidden <= 1:
        table(headings, rows)
        return
    half = MOST_ROWS // 2
    table(headings, [*rows[:half], ["..."] * len(headings), *rows[-half:]])
    say(f"{hidden:,} batches are not shown; {whole}.", "dim")
