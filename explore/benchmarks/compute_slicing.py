"""What it costs the compute engine to cut a graph into slices."""

from pathlib import Path

from ...hdl.config.design import saved_config
from ...run.record import Record, total
from .choices import Choices
from .rows import Runs, read_rows
from .tables import table

OPTIONS = ("row", "table", "results", "saved")
_SETTING = "compute.vertex_buffer"
_LARGER = (1024, 8192)
_HEADING = ("Row", f"`{_SETTING}`", "Slices", "Cycles", "Times one slice", "Records read")


def run(data: Path, choices: Choices) -> str:
    """Each workload that shrinks the vertex buffers, as it is and with larger ones."""
    runs, lines = Runs(data, choices), []
    for row in read_rows(data, choices):
        if any(word.startswith(f"{_SETTING}=") for word in row.arguments):
            larger = (row.varied(str(size), {_SETTING: size}) for size in _LARGER)
            records = [runs.simulated(each, "ideal") for each in (row, *larger)]
            lines += [[row.name, *_cells(each, records[-1])] for each in records if each]
    return runs.finished(table(_HEADING, lines))


def _cells(record: Record, whole: Record | None) -> list[object]:
    config, cycles = saved_config(record["config"]).compute, total(record, "compute_cycles")
    rounds = (batch["compute_counters"] for batch in record["batches"] if batch["computed"])
    return [
        config.vertex_buffer,
        -(-record["vertices"] // config.capacity),
        cycles,
        cycles / total(whole, "compute_cycles") if whole else "-",
        sum(each["vertices_scattered"] for each in rounds),
    ]
