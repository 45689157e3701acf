"""The update engine with and without its pipeline, on DRAM."""

from pathlib import Path

from ...run.record import Record, total
from ..conclusions.units import digits
from .choices import Choices, chosen
from .rows import Runs, update_rows
from .tables import table
from .update_runs import UNPIPELINED

OPTIONS = ("row", "device", "table", "results", "saved")
_DEVICES = ("ddr4-2400", "hbm2")


def run(data: Path, choices: Choices) -> str:
    """The hardware's time and the DRAM's energy without the pipeline, and the gain in each."""
    runs, lines = Runs(data, choices), []
    devices = chosen("device", choices.device, _DEVICES)
    for row in update_rows(data, choices):
        before = row.varied("unpipelined", UNPIPELINED | {"compute.enabled": False})
        cells = (_cells(runs.simulated(before, d), runs.simulated(row, d)) for d in devices)
        lines.append([row.name, *(cell for each in cells for cell in each)])
    columns = ("ms without", "speed-up", "mJ without", "energy saved")
    heading = ("Row", *(f"`{device}`, {column}" for device in devices for column in columns))
    return runs.finished(table(heading, lines))


def _cells(before: Record | None, now: Record | None) -> list[object]:
    if not (before and now):
        return ["-"] * 4
    speed_up = total(before, "update_cycles") / total(now, "update_cycles")
    saved = 1 - now["dram_energy_uj"] / before["dram_energy_uj"]
    milliseconds, millijoules = 1e3 * before["hardware_seconds"], before["dram_energy_uj"] / 1e3
    return [digits(milliseconds), speed_up, digits(millijoules), f"{saved:.0%}"]
