"""`graphtide sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from ..toolchain.files import check_folder, check_outputs, write_whole
from .display import Delivery, number, progress, say, table


def sweep(
    file: Annotated[Path, typer.Argument(help="The grid.", metavar="FILE.toml")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="Where results go and resume.", metavar="DIR")
    ],
    scheduler: Annotated[
        str | None,
        typer.Option(
            help="A running Dask scheduler.", metavar="ADDRESS", show_default="a local one"
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(help="Workers of the local cluster.", min=1, show_default="one for each core"),
    ] = None,
    keep_earlier: Annotated[
        bool,
        typer.Option(
            "--keep-earlier", help="Do not run again the points that earlier RTL or firmware ran."
        ),
    ] = False,
) -> None:
    """Run a grid of designs, datasets and seeds; tabulate and plot time, energy and area."""
    from ..explore.conclusions.units import quantity
    from ..explore.report.sweep_page import sweep_page, verdict
    from ..explore.sweep.folder import Folder
    from ..explore.sweep.grid import read_grid
    from ..explore.sweep.results import to_csv
    from ..explore.sweep.runner import run_sweep

    check_folder(output)
    with progress() as show:
        show("reading the datasets")
        folder = Folder(output)
        grid = read_grid(file, as_released=folder.begun_by_release)
    pages = [output / "results.csv", output / "sweep.html"]
    read = [point.dataset.inputs.get(key) for point in grid.points for key in ("graph", "initial")]
    check_outputs(
        [page for page in pages if page.exists()],
        [file, *(file.parent / str(n) for n in read if n)],
    )
    delivery = Delivery()
    for note in folder.notes(grid, keep_earlier=keep_earlier):
        say(note)
    with progress() as show:
        outcomes = run_sweep(
            grid,
            folder,
            keep_earlier=keep_earlier,
            scheduler=scheduler,
            workers=workers,
            notify=show,
            saving=delivery.attempt,
        )
    delivery.attempt(write_whole, pages[0], to_csv(outcomes))
    delivery.attempt(write_whole, pages[1], sweep_page(file.name, outcomes))

    choices = [*grid.points[0].design, *grid.points[0].work]
    rows = [
        [
            *(str(outcome.row()[name]) for name in choices),
            "failed" if outcome.problem else number(outcome.cycles),
            number(outcome.area),
            "-" if outcome.problem else quantity(outcome.hardware_seconds, "s"),
            quantity(outcome.dram_energy_uj / 1e6, "J") if outcome.dram_energy_uj else "-",
        ]
        for outcome in outcomes
    ]
    table(
        [*choices, "cycles", "NAND2 area", "hardware time", "DRAM energy"], rows, left=len(choices)
    )
    problems = [outcome.problem for outcome in outcomes if outcome.problem]
    for problem in dict.fromkeys(problems):
        say(problem)
    say(
        f"\n{verdict(outcomes)}; see {output / 'sweep.html'}",
        f"bold {'red' if problems else 'green'}",
    )
    delivery.finish(failed=bool(problems))
