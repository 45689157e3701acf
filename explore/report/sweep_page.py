"""The page of a sweep: its charts, the mean speed-ups, and every point."""

from collections.abc import Sequence

from ...streams.names import for_terminal
from ..conclusions.units import digits
from ..sweep.comparison import Comparison, described, means_by
from ..sweep.results import NAND2_PER_RAM_BIT, Outcome, columns
from .page import Page, Plot, Table
from .sweep_charts import design_names


def sweep_page(
    name: str,
    outcomes: Sequence[Outcome],
    charts: Sequence[Plot],
    comparison: Comparison | None = None,
) -> str:
    """The HTML page of the sweep `name`."""
    designs = dict(
        zip(design_names(outcomes), (each.point.choice for each in outcomes), strict=True)
    )
    chosen = {
        short: {**each.design, "preset": each.preset, **each.settings, **each.own_run}
        for short, each in designs.items()
    }
    settings = [(short, for_terminal(described(each))) for short, each in chosen.items()]
    rows = [outcome.row() for outcome in outcomes]
    headings = columns(rows)
    cells = [[for_terminal(str(row.get(key, ""))) for key in headings] for row in rows]
    failed = sum(bool(outcome.problem) for outcome in outcomes)
    means = [mean_speedups(outcomes, comparison)] if comparison else []
    return Page(
        title=for_terminal(f"graphtide: sweep {name}"),
        verdict=verdict(outcomes),
        passed=not failed,
        figures={"designs": str(len(designs)), "points": str(len(rows)), "failed": str(failed)},
        plots=charts,
        tables=[
            *means,
            Table("Designs", ["", "settings"], settings, open=len(designs) > 1),
            Table("Points", headings, cells),
        ],
        footer=(
            "Cycles and energy are simulated, and the clock rate is assumed. The host's time is "
            "measured on the worker that ran the point, and is no part of the hardware's. "
            "Area is an estimate: logic from Yosys, and "
            f"{NAND2_PER_RAM_BIT} NAND2 equivalents for each bit of RAM."
        ),
    ).html()


def mean_speedups(outcomes: Sequence[Outcome], comparison: Comparison) -> Table:
    """For each of the compared choices, the geometric mean over all the others."""
    keys, labels = list(comparison.reference), [each.point.choice.labels for each in outcomes]
    means = means_by(keys, labels, [each.speedup for each in outcomes])
    rows = [[*map(for_terminal, group), digits(x) if x else "-"] for group, x in means.items()]
    title = f"Speed-up in {comparison.cost} against {for_terminal(described(comparison.reference))}"
    return Table(title, [*keys, "geometric mean"], rows, open=True)


def verdict(outcomes: Sequence[Outcome]) -> str:
    """One line on how the sweep ended."""
    if failed := sum(bool(outcome.problem) for outcome in outcomes):
        return f"FAILED: {failed} of {len(outcomes)} points have no matching run, or no area"
    kept = sum(outcome.kept for outcome in outcomes)
    mixed = f", of which earlier RTL ran {kept}" if kept else ""
    return f"MATCH: the RTL equals the golden model at all {len(outcomes)} points{mixed}"
