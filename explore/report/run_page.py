"""The page of one run."""

from pathlib import Path

from ...streams.names import for_terminal
from ..record import Record, total
from .page import Page, Table
from .run_plots import run_plots

_COLUMNS = ("events", "update", "cad", "overlap", "computed", "edges_traversed")
_CYCLES = ("update_cycles", "compute_cycles")


def run_page(record: Record) -> str:
    """The HTML report of a record from `make_record`."""
    simulated = "match" in record
    graph = for_terminal(Path(str(record["input"]["graph"])).name)
    columns = _COLUMNS + _CYCLES * simulated
    rows = [[k, *(_cell(b[c]) for c in columns)] for k, b in enumerate(record["batches"])]
    settings = [
        (f"{part}: {key}", _cell(value))
        for part in ("input", "options", "config", "tools")
        for key, value in record.get(part, {}).items()
    ]
    return Page(
        title=f"graphtide: {record['options']['algorithm']} on {graph}",
        verdict=_verdict(record),
        passed=record.get("match"),
        figures=_figures(record),
        plots=list(run_plots(record)),
        tables=[
            Table("Batches", ["batch", *(c.replace("_", " ") for c in columns)], rows),
            Table("How to reproduce this run", ["setting", "value"], settings),
        ],
        footer=(
            "Cycles are simulated, with a timed model of the memory."
            if simulated
            else "Counts of work are the golden model's."
        ),
    ).html()


def _verdict(record: Record) -> str:
    if "match" not in record:
        return "Golden model only: no RTL was run."
    if record["match"]:
        return "MATCH: the RTL equals the golden model after every batch."
    return "MISMATCH in batch {batch}: {problem}".format(**record["failure"])


def _figures(record: Record) -> dict[str, str]:
    events = total(record, "events")
    figures = {name: f"{record[name]:,}" for name in ("vertices", "edges")}
    figures |= {"events": f"{events:,}", "batches": f"{len(record['batches']):,}"}
    if cycles := total(record, "update_cycles"):
        figures["update cycles an event"] = f"{cycles / events:,.1f}"
    if cycles := total(record, "compute_cycles"):
        rate = total(record, "edges_traversed") / record["lanes"] / cycles
        figures["edges per lane per cycle"] = f"{rate:.2f}"
    return figures


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return "; ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else for_terminal(str(value))
