"""The DRAM model beside DRAMsim3's figures for the same traces."""

import csv
from pathlib import Path

from ....hdl.memory.device import load_device
from ....sim_tb.dram import read_trace, replay

FIGURES = {"finish_ns": "Finish", "mean_read_ns": "Read latency", "energy_uj": "Energy"}


def dram_errors(data: Path, reference: str) -> dict[str, dict[str, float]]:
    """For each device and figure, the largest relative difference from the file `reference`."""
    path = data / reference
    worst: dict[str, dict[str, float]] = {}
    for row in csv.DictReader(path.read_text().splitlines(), delimiter="\t"):
        if device := load_device(row["device"]):
            trace = read_trace(path.with_name(f"{row['trace']}.trace.gz"))
            found = replay(trace, device, int(row["outstanding"]))
            errors = worst.setdefault(row["device"], dict.fromkeys(FIGURES, 0.0))
            for key in FIGURES:
                errors[key] = max(errors[key], abs(found[key] / float(row[key]) - 1))
    return worst
