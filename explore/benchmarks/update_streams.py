"""Whole streams on `small`: the cost of an event, and where the cycles go."""

from pathlib import Path

from .tables import table
from .update_runs import SMALL, STREAMS, checked, cycles_per_event, stream, total

_STALLS = {"memory": "memory", "core": "the core", "empty": "a task", "write_back": "write-back"}


def run(data: Path) -> str:
    """`hau` at the default batch size."""
    rows = []
    for name in STREAMS:
        batches = checked(stream(data, name), SMALL, "hau")
        events, cost = sum(batch.events for batch in batches), cycles_per_event(batches)
        moved = total(batches, "lines_read") + total(batches, "lines_written")
        shares = [total(batches, "core_tasks") / total(batches, "tasks")]
        tile_cycles = SMALL.update.tiles * events * cost
        shares += [total(batches, f"stall_{cause}") / tile_cycles for cause in _STALLS]
        rows.append([name, events, cost, moved / events, *(f"{share:.0%}" for share in shares)])
    heading = ("Stream", "Events", "Cycles an event", "Lines moved an event", "Tasks to the core")
    return table((*heading, *(f"Waiting for {what}" for what in _STALLS.values())), rows)
