"""Every benchmark, by its page and by its name."""

from collections.abc import Sequence

from ....hdl.config.settings import unknown
from ....streams import InputError
from ..table import Choices, Row, Table
from . import papers, silicon, speed

PAGES = {
    "README.md": ("Results", speed.TABLES),
    "silicon.md": ("Area and clock rates", silicon.TABLES),
    "papers.md": ("The papers' mechanisms", papers.TABLES),
}
TABLES = {table.name: table for _, tables in PAGES.values() for table in tables}

# Each benchmark, and the former names whose figures it gives or comes nearest to.
_SUCCESSORS = {
    "steady": (
        *("release", "update_streams", "update_grouping", "update_hubs", "update_evenness"),
        *("update_large", "compute_throughput", "compute_slicing", "compute_segments"),
        "compute_scale",
    ),
    "host": ("host_share",),
    "devices": ("update_memories",),
    "repair": ("compute_windows",),
    "update_tiles": ("update_paths", "update_abr"),
    "oca": ("compute_incremental",),
    "simulation": ("run_time", "reading", "harness_speed", "dram_speed"),
    "model_growth": ("golden_speed",),
    "board": ("clock_rates",),
}


def chosen_rows(names: Sequence[str], choices: Choices) -> list[tuple[Table, list[Row]]]:
    """The tables called `names`, or all if there are none, each with the chosen of its rows."""
    for name in names:
        for successor, former in _SUCCESSORS.items():
            if name in former:
                raise InputError(f"the benchmark {name} is gone; its successor is {successor}")
        if name not in TABLES:
            raise InputError(unknown("benchmark", name, TABLES))
    if (choices.device or choices.graphtango) and set(names) != {"devices"}:
        raise InputError("--device and --graphtango are for the benchmark devices alone")
    found = [(TABLES[name], list(TABLES[name].rows(choices))) for name in names or TABLES]
    if not choices.row:
        return found
    known = dict.fromkeys(row.name for _, rows in found for row in rows)
    for name in choices.row:
        if name not in known:
            raise InputError(unknown("row", name, known))
    found = [(table, [row for row in rows if row.name in choices.row]) for table, rows in found]
    return [(table, rows) for table, rows in found if rows]
