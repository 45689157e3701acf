"""The page of one run."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from ...run.record import Record, total, verdict_word
from ...streams.names import for_terminal
from ..conclusions.bottleneck import findings
from ..conclusions.command import repeat_command
from ..conclusions.figures import figures
from .page import Page, Table
from .run_plots import run_plots

_COLUMNS = ("events", "update", "cad", "overlap", "computed", "edges_traversed")
_CYCLES = ("update_cycles", "compute_cycles")


def run_page(record: Record, command: Sequence[str] = ()) -> str:
    """The HTML report of a record. Without the run's own `command`, an equal one is rebuilt."""
    simulated = "match" in record
    graph = for_terminal(Path(str(record["input"]["graph"])).name)
    columns = _COLUMNS + _CYCLES * simulated
    rows = [[k, *(_cell(b[c]) for c in columns)] for k, b in enumerate(record["batches"])]
    settings = [
        (f"{part}: {key}", _cell(value))
        for part in ("input", "options", "config", "baseline", "tools")
        for key, value in record.get(part, {}).items()
    ]
    return Page(
        title=f"graphtide: {record['options']['algorithm']} on {graph}",
        verdict=_verdict(record) + _stopped(record),
        passed=record.get("match"),
        findings=findings(record),
        command=for_terminal(shlex.join(command or repeat_command(record))),
        conclusions=figures(record),
        figures=_counts(record),
        plots=list(run_plots(record)),
        tables=[
            Table("Batches", ["batch", *(c.replace("_", " ") for c in columns)], rows),
            Table("Input, options, design and tools", ["setting", "value"], settings),
        ],
        footer=(
            "Cycles are simulated, with a timed model of the memory. The host's and the "
            "baseline's times are measured on the machine that made the run."
            if record.get("simulated_cycles")
            else "Cycles were counted by the hardware."
            if simulated
            else "Counts of work are the golden model's."
        ),
    ).html()


def _verdict(record: Record) -> str:
    if "match" not in record:
        return "Golden model only: no RTL was run."
    if record["match"]:
        return "MATCH: the RTL equals the golden model after every batch."
    failure = record["failure"]
    return f"{verdict_word(failure.get('kind'))} in batch {failure['batch']}: {failure['problem']}"


def _stopped(record: Record) -> str:
    return f" The run is partial ({record['stopped']})." if record.get("partial") else ""


def _counts(record: Record) -> dict[str, str]:
    events = total(record, "events")
    counts = {name: f"{record[name]:,}" for name in ("vertices", "edges")}
    counts |= {"events": f"{events:,}", "batches": f"{len(record['batches']):,}"}
    if cycles := total(record, "update_cycles"):
        counts["update cycles an event"] = f"{cycles / events:,.1f}"
    if cycles := total(record, "compute_cycles"):
        rate = total(record, "edges_traversed") / record["lanes"] / cycles
        counts["edges traversed per lane per cycle"] = f"{rate:.2f}"
    return counts


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return "; ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else for_terminal(str(value))
