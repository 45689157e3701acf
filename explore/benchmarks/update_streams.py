"""The workloads of updates on `small`: the cost of an event, and where the cycles go."""

from pathlib import Path
from statistics import geometric_mean

from ...run.record import total
from ..conclusions.engines import engines
from .choices import Choices
from .rows import Runs, update_rows
from .tables import table

OPTIONS = ("row", "table", "results", "saved")
_CAUSES = {
    "work": "Working",
    "resize": "Moving lists",
    "index": "Indexing",
    "core": "Core",
    "memory": "Memory",
    "empty": "No task",
    "write_back": "Write-back",
}


def run(data: Path, choices: Choices) -> str:
    """Each row beside its memory limit and the release."""
    runs, lines, gains = Runs(data, choices), [], []
    for row in update_rows(data, choices):
        if record := runs.simulated(row, "ideal"):
            engine, events = engines(record)[0], total(record, "events")
            gains.append(row.release_cycles / engine.cycles)
            shares = [f"{engine.shares.get(cause, ('', 0))[1]:.0%}" for cause in _CAUSES]
            costs = (engine.cycles / events, engine.memory_cycles / events)
            lines.append([row.name, *costs, gains[-1], *shares])
    if gains:
        lines.append(["**geometric mean**", "", "", geometric_mean(gains), *[""] * len(_CAUSES)])
    heading = ("Row", "Cycles an event", "Memory limit", "Times the release", *_CAUSES.values())
    return runs.finished(table(heading, lines))
