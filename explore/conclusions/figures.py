"""The figures that end a run and open its report."""

from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from ...run.summary import Summary, total
from ...streams.names import for_terminal
from .times import Times, baseline_seconds, has_cycles, latencies
from .units import digits, many, quantity, share


class Figure(NamedTuple):
    """One conclusion: its main `value`, the `detail` that follows, and how it was got."""

    name: str
    value: str
    detail: str
    basis: str

    def __str__(self) -> str:
        return f"{self.value}{self.detail} ({self.basis})"


def figures(summary: Summary) -> list[Figure]:
    """All that the summary allows. The time of hardware that failed would mean nothing."""
    found = []
    if summary.get("match") and has_cycles(summary):
        found += [*_hardware_figures(summary), *_memory_figures(summary)]
    if summary.get("baseline"):
        found += _software_figures(summary)
    return found


def _clock(summary: Summary) -> str:
    how = "simulated" if summary["simulated_cycles"] else "counted on the board, taken"
    return f"{how} at {Times.of(summary).mhz:g} MHz"


def _both(summary: Summary) -> str:
    return f"hardware {_clock(summary)}, host measured"


def _hardware_figures(summary: Summary) -> Iterator[Figure]:
    times, both = Times.of(summary), _both(summary)
    cycles = (f"{total(summary, f'{e}_cycles'):,} {e}" for e in ("update", "compute"))
    detail = f" for {' and '.join(cycles)} cycles"
    yield Figure("Hardware time", quantity(times.hardware, "s"), detail, _clock(summary))

    name, work = "Events a second", total(summary, "events")
    if not work:
        name, work = "Edges traversed a second", total(summary, "edges_traversed")
    detail = f" with the host, {many(work / times.hardware)} without"
    yield Figure(name, many(work / times.whole), detail, both)

    if waits := latencies(summary):
        name = "Batch to stored graph" if _only_updates(summary) else "Batch to values"
        detail = f" median, {quantity(max(waits), 's')} worst"
        detail += ", with waits for live input" * bool(total(summary, "waited_seconds"))
        yield Figure(name, quantity(median(waits), "s"), detail, both)

    detail = f" of the time, or {quantity(times.host, 's')}"
    if setup := summary.get("setup_host_seconds"):
        detail += f"; set-up took {quantity(setup, 's')} more"
    basis = "measured" if "hardware_seconds" in summary else "measured in part by release 0.1.0"
    yield Figure("Host's share", share(times.host / times.whole), detail, basis)


def _only_updates(summary: Summary) -> bool:
    return summary["options"]["algorithm"] == "none"


def _memory_figures(summary: Summary) -> Iterator[Figure]:
    device = for_terminal(summary["config"].get("memory.device", "ideal"))
    basis = f"{device}, {_clock(summary)}"
    if (memory := summary.get("memory")) and memory["reads"]:
        detail = f", {share(memory['bandwidth_share'])} of the peak"
        detail += f"; {quantity(memory['mean_read_ns'] * 1e-9, 's')} a read"
        if memory["row_hit_share"] is not None:
            detail += f"; {share(memory['row_hit_share'])} row hits"
        yield Figure("Memory", f"{digits(memory['bytes_per_second'] / 1e9)} GB/s", detail, basis)
    if "dram_energy_uj" in summary:
        joules, events = summary["dram_energy_uj"] * 1e-6, total(summary, "events")
        detail = f", or {quantity(joules / events, 'J')} an event" if events else ""
        yield Figure("DRAM energy", quantity(joules, "J"), detail, basis)
    elif summary["simulated_cycles"]:
        basis = "the ideal memory has none; --set memory.device=ddr4-2400 or hbm2"
        yield Figure("DRAM energy", "not modelled", "", basis)


def _software_figures(summary: Summary) -> Iterator[Figure]:
    baseline, seconds = summary["baseline"], baseline_seconds(summary)
    threads = "1 thread" if baseline["threads"] == 1 else f"{baseline['threads']} threads"
    detail = f" with {baseline['name']} on {threads}"
    yield Figure("Software baseline", quantity(seconds, "s"), detail, "measured")
    if has_cycles(summary):
        times = Times.of(summary)
        detail = f" with the host, {digits(seconds / times.hardware)} times without"
        yield Figure("Speed-up", f"{digits(seconds / times.whole)} times", detail, _both(summary))
