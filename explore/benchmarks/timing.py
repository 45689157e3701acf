"""Clock rates and power of `small` on standard cells, from OpenSTA."""

from pathlib import Path

from ...hdl import preset
from ...hdl.blocks import TOP
from ...synth.area.report import Record, nested, speed_record
from ...synth.timing.liberty import read_liberty
from ...synth.timing.technology import technology_of
from .choices import Choices, chosen
from .tables import table

OPTIONS = ("row",)
LIBRARIES = {"asap7": "asap7_rvt_ss.lib.gz", "sky130": "sky130hd_tt.lib.gz"}


def run(data: Path, choices: Choices) -> str:
    """A table for each library, which is in the folder `cells` beside `data`."""
    names = chosen("library", choices.row, LIBRARIES)
    libraries = [read_liberty(data.parent / "cells" / LIBRARIES[name]) for name in names]
    records = (speed_record(preset("small"), technology_of(cells)) for cells in libraries)
    return "\n\n".join(map(_blocks, records))


def _blocks(record: Record) -> str:
    rows = []
    for _, block in nested(record["blocks"]):
        entry = record["blocks"][block]
        name = "**whole design**" if block == TOP else f"`{block}`"
        figures = (entry[key] for key in ("instances", "mhz", "own_mhz", "area_um2", "milliwatts"))
        rows.append([name, "`{}` to `{}`".format(*entry["own_slowest_path"]), *figures])
    heading = ("Block", "Slowest own path", "Count", "MHz", "Own MHz", "Square micrometres", "mW")
    caption = f"`{record['library']}`, with power at {record['power_mhz']:g} MHz:"
    return f"{caption}\n\n{table(heading, rows, names=2)}"
