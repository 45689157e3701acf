"""Each row of a table of workloads as time and energy on each memory device, beside software."""

from pathlib import Path

from ...run.record import Record, total
from ..baseline import check_baseline
from ..conclusions.times import Times, baseline_seconds
from ..conclusions.units import digits
from .choices import Choices, chosen
from .graphtango import check_graphtango, time_graphtango
from .rows import Row, Runs, read_rows
from .tables import table

OPTIONS = ("row", "device", "table", "results", "graphtango", "saved")
DEVICES = ("ideal", "ddr4-2400", "hbm2")
_SOFTWARE = "software"


def run(data: Path, choices: Choices) -> str:
    """Milliseconds with the host, and in brackets without; then the DRAM's energy."""
    rows, runs = read_rows(data, choices), Runs(data, choices)
    devices = chosen("device", choices.device, (*DEVICES, _SOFTWARE))
    software = _SOFTWARE in devices
    devices = [device for device in devices if device != _SOFTWARE]
    drams = [device for device in devices if device != "ideal"]
    if software and not choices.saved:
        check_baseline("none")
    heading = ["Row", *(f"`{d}`, ms" for d in devices), *(f"`{d}`, mJ" for d in drams)]
    heading += ["Software, ms", "Library"] * software
    if choices.graphtango:
        check_graphtango(choices.graphtango)
        heading.append("GraphTango's updates, ms")
    lines = []
    for row in rows:
        records = {device: runs.simulated(row, device) for device in devices}
        line = [row.name, *map(_time, records.values()), *(_energy(records[d]) for d in drams)]
        modelled = runs.software(row) if software or choices.graphtango else None
        if software:
            line += _baseline(modelled)
        if choices.graphtango:
            line.append(_graphtango(runs, row, modelled, data, choices.graphtango))
        lines.append(line)
    return runs.finished(table(heading, lines))


def _time(record: Record | None) -> str:
    if record is None:
        return "-"
    times = Times.of(record)
    return f"{digits(1e3 * times.whole)} ({digits(1e3 * times.hardware)})"


def _energy(record: Record | None) -> str:
    return digits(record["dram_energy_uj"] / 1e3) if record else "-"


def _baseline(record: Record | None) -> list[str]:
    if record is None:
        return ["-", "-"]
    return [digits(1e3 * baseline_seconds(record)), _on_threads(**record["baseline"])]


def _on_threads(name: str, threads: int, **_: object) -> str:
    return name if threads == 1 else f"{name}, {threads} threads"


def _graphtango(runs: Runs, row: Row, record: Record | None, data: Path, binary: Path) -> str:
    if record is None or not total(record, "events"):
        return "-"
    found = runs.kept(row, "graphtango", [binary], lambda: time_graphtango(binary, record, data))
    if found is None or found["seconds"] is None:
        return "did not finish" if found else "-"
    return _on_threads(digits(1e3 * found["seconds"]), found["threads"])
