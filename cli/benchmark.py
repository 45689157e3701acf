"""`graphtide benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from ..explore.benchmarks import benchmarks
from .display import progress


def benchmark(
    data: Annotated[
        Path,
        typer.Option(
            help="The folder of real graphs.",
            envvar="GRAPHTIDE_DATA",
            metavar="DIR",
            exists=True,
            file_okay=False,
        ),
    ],
    names: Annotated[
        list[str] | None, typer.Argument(help="Default: all, which takes hours.")
    ] = None,
) -> None:
    """Measure the figures in the docs again, and print them as Markdown."""
    for name, run in benchmarks(names or []).items():
        with progress() as show:
            show(f"running {name}")
            tables = run(data)
        print(f"## {name}\n\n{tables}\n", flush=True)
