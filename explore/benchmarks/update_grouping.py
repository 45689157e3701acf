"""What grouping tasks by vertex gains on `small`, and what `--update auto` makes of it."""

from collections.abc import Iterator
from pathlib import Path

from ...run.record import Record, total
from .choices import Choices
from .rows import Runs, update_rows
from .tables import table
from .update_abr import hub_streams
from .update_runs import SMALL, checked, cycles_per_event

OPTIONS = ("row", "table", "results", "saved")
_IN_ORDER = {"update.grouping": False}


def run(data: Path, choices: Choices) -> str:
    """Cycles an event. The streams with one hub run only when no row is chosen."""
    runs, lines = Runs(data, choices), []
    for row in update_rows(data, choices):
        variants = (
            row.varied("in-order", _IN_ORDER),
            row,
            row.varied("auto", {}, "--update", "auto"),
        )
        records = [runs.simulated(variant, "ideal") for variant in variants]
        if all(records):
            lines.append(_line(row.name, *map(_cost, filter(None, records))))
    if not choices.row:
        lines += _hubs()
    heading = ("Stream", "In order", "`hau`", "`auto`", "Gain of grouping", "`auto` / `hau`")
    return runs.finished(table(heading, lines))


def _cost(record: Record) -> float:
    return total(record, "update_cycles") / total(record, "events")


def _line(name: str, in_order: float, hau: float, auto: float) -> list[object]:
    return [name, in_order, hau, auto, in_order / hau, auto / hau]


def _hubs() -> Iterator[list[object]]:
    ways = ((SMALL.with_settings(_IN_ORDER), "hau"), (SMALL, "hau"), (SMALL, "auto"))
    for name, workload in hub_streams():
        yield _line(name, *(cycles_per_event(checked(workload, *way)) for way in ways))
