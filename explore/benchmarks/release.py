"""Each row of a table of workloads, beside the cycles that the release took."""

from pathlib import Path

from ...run.record import Record, total
from .choices import Choices
from .rows import Row, Runs, read_rows
from .tables import table

OPTIONS = ("row", "table", "results", "saved")
_HEADING = ("Row", "Engine", "Release", "Now", "Change", "Cycles an event", "Cycles an edge")


def run(data: Path, choices: Choices) -> str:
    """Cycles on the ideal memory. A row that failed or was not run has dashes."""
    rows, runs = read_rows(data, choices), Runs(data, choices)
    lines = [
        [row.name, row.counts, row.release_cycles, *_cells(row, runs.simulated(row, "ideal"))]
        for row in rows
    ]
    return runs.finished(table(_HEADING, lines, names=2))


def _cells(row: Row, record: Record | None) -> list[object]:
    if record is None:
        return ["-"] * 4
    cycles, events = total(record, f"{row.counts}_cycles"), total(record, "events")
    edges = record["edges"] * (record["options"]["iterations"] or 1)
    each = [cycles / events, ""] if events else ["", cycles / edges if edges else ""]
    return [cycles, f"{cycles / row.release_cycles - 1:+.1%}", *each]
