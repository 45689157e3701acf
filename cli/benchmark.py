"""`graphtide benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from ..explore.benchmarks.jobs import Results
from ..explore.benchmarks.pages import check_pages, markdown, read_figures, write_pages
from ..explore.benchmarks.table import Choices, measure
from ..explore.benchmarks.tables import TABLES, chosen_rows
from ..streams import InputError
from ..toolchain.cache import cache_root
from ..toolchain.files import check_folder
from .display import FAILED
from .options import option

_PART, _KEPT = "Other rows and columns", "Output"


def benchmark(
    names: Annotated[
        list[str] | None,
        typer.Argument(help=f"Of {', '.join(TABLES)}.", show_default="all, which takes hours"),
    ] = None,
    data: Annotated[
        Path,
        typer.Option(
            help="The folder of real graphs.",
            envvar="GRAPHTIDE_DATA",
            metavar="DIR",
            exists=True,
            file_okay=False,
        ),
    ] = Path(),
    jobs: Annotated[int, typer.Option(help="Runs at once.", metavar="N", min=1)] = 1,
    row: Annotated[
        list[str] | None, option(_PART, "Only this row; may be repeated.", metavar="NAME")
    ] = None,
    device: Annotated[
        list[str] | None,
        option(_PART, "Only ideal, ddr4-2400, hbm2 or software; may be repeated.", metavar="NAME"),
    ] = None,
    table: Annotated[Path | None, option(_PART, "Workloads of your own.", metavar="FILE")] = None,
    graphtango: Annotated[
        Path | None, option(_PART, "GraphTango's frontEnd, to time it too.", metavar="FILE")
    ] = None,
    pages: Annotated[
        Path | None, option(_KEPT, "Renew the tables in these results pages.", metavar="DIR")
    ] = None,
    readme: Annotated[
        Path | None,
        option(_KEPT, "Renew its figures too.", metavar="FILE", exists=True, dir_okay=False),
    ] = None,
    results: Annotated[
        Path | None,
        option(_KEPT, "Where finished runs are kept.", metavar="DIR", show_default="the cache"),
    ] = None,
    saved: Annotated[bool, option(_KEPT, "Use what is kept; run nothing.", "--saved")] = False,
    release: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Measure the tables of the results pages, and print them as Markdown."""
    if release:
        raise InputError("--release is gone: run that release's own `graphtide benchmark` instead")
    if pages and (row or device or table):
        raise InputError("--pages takes whole tables, so not --row, --device or --table")
    if readme and not pages:
        raise InputError("--readme needs --pages")
    choices = Choices(row or (), device or (), table or Choices.table, graphtango)
    chosen = chosen_rows(names or [], choices)
    folder = results or cache_root() / "benchmarks"
    if not saved:
        check_folder(folder)
    if pages:
        check_pages(pages, readme)
        write_pages(pages, read_figures(pages), readme)
    kept, failed = Results(data.resolve(), folder, jobs), False
    for each, rows in chosen:
        figures = measure(rows, kept, only_kept=saved)
        print(f"## {each.name}\n\n{markdown(each, figures)}\n", flush=True)
        failed |= bool(figures.failed)
        if pages and not saved and (figures.rows or figures.failed):
            write_pages(pages, read_figures(pages) | {each.name: figures}, readme)
    if failed:
        raise typer.Exit(FAILED)
