"""The results pages and the README's figures, written from one file of figures."""

import json
import re
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ...streams import InputError
from ...toolchain.files import write_whole
from .inputs import DOWNLOADS
from .table import Figures, Table
from .tables import PAGES

FIGURES = "figures.json"
_START, _END = "<!-- figures -->", "<!-- /figures -->"
_BLOCK = re.compile(f"{_START}.*?{_END}", re.DOTALL)
_GENERATED = "<!-- Written by `graphtide benchmark --pages`, from explore/benchmarks/. -->"

_OPENING = """\
This page has speeds. The others have [area and clock rates](silicon.md),
[the papers' mechanisms](papers.md) and [the sign-off](verification.md). Nothing has run on a board.
**Each table names the commit that it was measured on, and says nothing of later ones.**

```sh
graphtide benchmark steady --data DIR --jobs 2    # print one table, or with no name all
graphtide benchmark steady --data DIR --pages docs/results --readme README.md    # and renew it here
```

A row is a [workload](../../explore/benchmarks/workloads.tsv): `graphtide run` with its arguments,
on `small`, in the [folder of graphs](#the-graphs). A row that does not match the golden model gets
no figure. [Performance](../performance.md#benchmarks) has the command's options."""

_GRAPHS = """\
## The graphs

They are not part of graphtide. `--data`, or `GRAPHTIDE_DATA`, names the folder that holds them. A
row whose file is missing is skipped."""


def markdown(table: Table, figures: Figures) -> str:
    """The table, with why any rows are absent."""
    headings = list(dict.fromkeys(key for cells in figures.rows.values() for key in cells))
    lines = [_line(table.first, *headings), "|---|" + "--:|" * len(headings)]
    lines += (
        _line(name, *(cells.get(key, "") for key in headings))
        for name, cells in figures.rows.items()
    )
    shown = ["\n".join(lines)] if figures.rows else []
    return "\n\n".join((*shown, *figures.failed, *figures.skipped))


def read_figures(folder: Path) -> dict[str, Figures]:
    """Each table that the pages in `folder` show."""
    path = folder / FIGURES
    try:
        saved = json.loads(path.read_text()) if path.exists() else {}
        return {name: Figures(**fields) for name, fields in saved.items()}
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a file of figures: {error}") from None


def check_pages(folder: Path, readme: Path | None) -> None:
    """Refuse to write over a page that somebody else wrote, or to a README without the markers."""
    for path in (folder / name for name in PAGES):
        if path.exists() and not path.read_bytes().startswith(_GENERATED.encode()):
            raise InputError(f"--pages would replace {path}, which this command did not write")
    if readme and not _BLOCK.search(readme.read_text(encoding="utf-8")):
        raise InputError(f"{readme} has no lines {_START} and {_END} to put the figures between")


def write_pages(folder: Path, figures: Mapping[str, Figures], readme: Path | None = None) -> None:
    """Save `figures`, write the pages, and replace the marked block of `readme`."""
    folder.mkdir(parents=True, exist_ok=True)
    saved = {name: asdict(figures[name]) for name in sorted(figures)}
    write_whole(folder / FIGURES, json.dumps(saved, indent=1) + "\n")
    for name, (title, tables) in PAGES.items():
        parts = [_section(table, figures.get(table.name)) for table in tables]
        if name == "README.md":
            files = (f"- `{file}`: {origin}" for file, origin in DOWNLOADS.items())
            parts = [_OPENING, *parts, _GRAPHS, "\n".join(files)]
        write_whole(folder / name, "\n\n".join((_GENERATED, f"# {title}", *parts)) + "\n")
    if readme:
        block = f"{_START}\n{_headlines(figures)}\n{_END}"
        write_whole(readme, _BLOCK.sub(lambda _: block, readme.read_text(encoding="utf-8")))


def _section(table: Table, figures: Figures | None) -> str:
    title, command = f"## {table.title}", f"`graphtide benchmark {table.name}`"
    if figures is None:
        return f"{title}\n\nNot measured yet: run {command}."
    machine = f" ({figures.machine})" if "measured" in table.basis else ""
    origin = f"**{table.basis.capitalize()}** on **{figures.source}**{machine} by {command}."
    text = textwrap.fill(table.method, 120, break_long_words=False, break_on_hyphens=False)
    return f"{title}\n\n{origin}\n{text}\n\n{markdown(table, figures)}"


def _headlines(figures: Mapping[str, Figures]) -> str:
    lines = [_line("What", "Figure", "Basis"), "|---|---|---|"]
    for table in (table for _, tables in PAGES.values() for table in tables if table.headline):
        with suppress(KeyError):  # The table, or a row that the sentence needs, is not measured.
            found = figures[table.name]
            basis = f"{table.basis} on {found.source}"
            lines.append(_line(table.title, table.headline.format_map(found.rows), basis))
    return "\n".join(lines)


def _line(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
