"""The page of a sweep: cycles against area for each workload, with the Pareto front."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from statistics import fmean

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from ...streams.names import for_terminal
from ..sweep.results import NAND2_PER_RAM_BIT, Outcome, columns, pareto_front
from .page import BLUE, GREY, Page, Table, plot

Runs = Mapping[str, list[Outcome]]  # by design


def sweep_page(name: str, outcomes: Sequence[Outcome]) -> str:
    """The HTML page of the sweep `name`."""
    described = dict.fromkeys(_described(outcome.point.design) for outcome in outcomes)
    letters = {design: f"D{k}" for k, design in enumerate(described, 1)}
    workloads: dict[str, dict[str, list[Outcome]]] = defaultdict(lambda: defaultdict(list))
    for outcome in outcomes:
        if not outcome.problem:
            work = {key: value for key, value in outcome.point.work.items() if key != "seed"}
            workloads[_described(work)][letters[_described(outcome.point.design)]].append(outcome)
    draw = _against_area if all(outcome.area for outcome in outcomes) else _by_design
    rows = [outcome.row() for outcome in outcomes]
    headings = columns(rows)
    failed = sum(bool(outcome.problem) for outcome in outcomes)
    return Page(
        title=f"graphtide: sweep {name}",
        verdict=verdict(outcomes),
        passed=not failed,
        figures={"designs": str(len(letters)), "points": str(len(rows)), "failed": str(failed)},
        plots=[
            plot(work, "Update and compute cycles, the mean over seeds.", partial(draw, runs))
            for work, runs in workloads.items()
        ],
        tables=[
            Table("Designs", ["", "settings"], [row[::-1] for row in letters.items()], open=True),
            Table("Points", headings, [[row.get(name, "") for name in headings] for row in rows]),
        ],
        footer=(
            "Cycles are simulated. Area is an estimate: logic from Yosys, and "
            f"{NAND2_PER_RAM_BIT} NAND2 equivalents for each bit of RAM."
        ),
    ).html()


def verdict(outcomes: Sequence[Outcome]) -> str:
    """One line on how the sweep ended."""
    if failed := sum(bool(outcome.problem) for outcome in outcomes):
        return f"FAILED: {failed} of {len(outcomes)} points have no matching run, or no area"
    return f"MATCH: the RTL equals the golden model at all {len(outcomes)} points"


def _described(choices: Mapping[str, object]) -> str:
    return for_terminal(", ".join(f"{key} = {value}" for key, value in choices.items()))


def _mean_cycles(outcomes: Sequence[Outcome]) -> float:
    return fmean(outcome.cycles for outcome in outcomes)


def _against_area(runs: Runs, axes: Axes) -> None:
    places = {design: (found[0].area or 0, _mean_cycles(found)) for design, found in runs.items()}
    front = pareto_front(list(places.values()))
    axes.plot(*zip(*places.values(), strict=True), "o", color=GREY, mfc="none", label="design")
    axes.step(*zip(*front, strict=True), "o-", where="post", color=BLUE, label="Pareto front")
    for design, place in places.items():
        axes.annotate(design, place, xytext=(4, 4), textcoords="offset points", fontsize=9)
    axes.set(xlabel="area in NAND2 equivalents", ylabel="cycles")
    axes.margins(0.15)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))


def _by_design(runs: Runs, axes: Axes) -> None:
    axes.bar(list(runs), [_mean_cycles(found) for found in runs.values()], color=BLUE)
    axes.set_ylabel("cycles")
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
