"""The speed of the default design, and of the tools."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import mean, median

from ....hdl.config.settings import unknown
from ....run.summary import Summary, batch_cycles, total
from ....streams import InputError
from ...conclusions.times import Times, baseline_seconds
from ...conclusions.units import digits
from ..inputs import Workload, read_workloads
from ..jobs import Job, command
from ..probes.graphtango import check_graphtango, graphtango
from ..probes.host import driver_cost, library_cost, library_cost_of_run
from ..probes.model import batch_times
from ..probes.processes import cold_costs, warm_cost
from ..table import Cells, Choices, Row, Table

_DEVICES = ("ideal", "ddr4-2400", "hbm2", "software")
_QUEUED = ("--queue", "64")
_RISGRAPH_NS = {10_000: 197, 100: 205, 1: 292}
_ON_DEVICES = (
    *("digg", "small-batches", "epinions-pagerank", "epinions-bfs", "rome-sssp"),
    *("askubuntu-bfs", "one-event"),
)


def _run(workload: Workload, device: str = "ideal") -> Job:
    if device == "software":
        return command("model", *workload.arguments, "--baseline")
    memory = () if device == "ideal" else ("--set", f"memory.device={device}")
    return command("run", *workload.arguments, *memory)


def _workloads(kind: str, choices: Choices) -> Iterator[Row]:
    for each in read_workloads(choices.table).values():
        if each.kind == kind == "latency":
            yield Row(each.name, [_run(each), command("run", *each.arguments, *_QUEUED)], _latency)
        elif each.kind == kind:
            yield Row(each.name, [_run(each)], partial(_cycles, each.counts))


def _later(summary: Summary) -> list[int]:
    return [batch_cycles(batch) for batch in summary["batches"][1:]] or [0]


def _latency(alone: Summary, queued: Summary) -> Cells:
    means = {"Mean batch": alone, "Mean, queued": queued}
    return {**_cycles("later", alone), **{k: round(mean(_later(s))) for k, s in means.items()}}


def _cycles(counts: str, summary: Summary) -> Cells:
    if counts == "later":
        each = _later(summary)
        return {"Cycles": sum(each), "Median batch": round(median(each)), "Worst": max(each)}
    cycles, events = total(summary, f"{counts}_cycles"), total(summary, "events")
    edges = summary["edges"] * (summary["options"]["iterations"] or 1)
    unit, count = ("An event", events) if events else ("An edge", max(edges, 1))
    return {"Engine": counts, "Cycles": cycles, unit: cycles / count}


def _kind(name: str, title: str, method: str, headline: str = "") -> Table:
    rows = partial(_workloads, name)
    return Table(
        name=name, title=title, basis="simulated", method=method, rows=rows, headline=headline
    )


def _devices(choices: Choices) -> Iterator[Row]:
    for device in choices.device:
        if device not in _DEVICES:
            raise InputError(unknown("device", device, _DEVICES))
    devices = [each for each in _DEVICES if each in (choices.device or _DEVICES[1:])]
    workloads = read_workloads(choices.table)
    whole = choices.row or choices.table != Choices.table
    for each in (workloads[name] for name in (workloads if whole else _ON_DEVICES)):
        jobs = [_run(each, device) for device in devices]
        if choices.graphtango:
            jobs.append(Job(graphtango, (check_graphtango(choices.graphtango), *each.arguments)))
        yield Row(each.name, jobs, partial(_times, devices))


def _times(devices: Sequence[str], *found: Summary) -> Cells:
    cells: dict[str, object] = {}
    for device, summary in zip((*devices, "graphtango"), found, strict=False):
        if device == "graphtango":
            seconds = summary["seconds"]
            cells["GraphTango's updates, ms"] = summary.get("why") or 1e3 * seconds
        elif device == "software":
            cells["Software, ms"] = 1e3 * baseline_seconds(summary)
            cells["Library"] = summary["baseline"]["name"]
        else:
            times = Times.of(summary)
            cells[f"{device}, ms"] = f"{digits(1e3 * times.hardware)} ({digits(1e3 * times.whole)})"
            if device != "ideal":
                cells[f"{device}, mJ"] = summary["dram_energy_uj"] / 1e3
    return cells


def _hosts(_: Choices) -> Iterator[Row]:
    for events in (1, 100, 10_000):
        jobs = [Job(cost, (str(events),)) for cost in (library_cost, driver_cost)]
        yield Row(f"batches-of-{events}", jobs, partial(_host_costs, events))


def _host_costs(events: int, library: Summary, driver: Summary) -> Cells:
    return {
        "C, ns a batch": 1e9 * library["seconds"],
        "C, ns an event": 1e9 * library["seconds"] / events,
        "Python, us a batch": 1e6 * driver["seconds"],
        "Register accesses": driver["accesses"],
    }


def _streams(_: Choices) -> Iterator[Row]:
    workloads = read_workloads()
    whole = (*workloads["askubuntu-bfs"].arguments, "--no-oca")
    for name, size, arguments in (
        ("askubuntu-10000", 10_000, whole),
        ("askubuntu-100", 100, (*whole, "--batch-size", "100", *_QUEUED)),
        ("askubuntu-1", 1, (*workloads["one-event"].arguments, *_QUEUED)),
    ):
        jobs = [command("run", *arguments, "--set", "memory.device=hbm2")]
        yield Row(name, [*jobs, Job(library_cost_of_run, arguments)], partial(_rates, size))


def _rates(size: int, summary: Summary, library: Summary) -> Cells:
    batches = summary["batches"][bool(summary["input"].get("skip")) :]
    cycles = sum(map(batch_cycles, batches)) / sum(batch["events"] for batch in batches)
    chip, host = 1e3 * cycles / Times.of(summary).mhz, 1e9 * library["seconds_an_event"]
    return {
        "Chip, ns": chip,
        "C library, ns": host,
        "RisGraph, ns": _RISGRAPH_NS[size],
        "Times as fast": _RISGRAPH_NS[size] / max(chip, host),
    }


def _simulation(_: Choices) -> Iterator[Row]:
    workloads = read_workloads()
    commands = {
        "digg": ("run", *workloads["digg"].arguments),
        "askubuntu-bfs": ("run", *workloads["askubuntu-bfs"].arguments),
        "askubuntu-bfs, model alone": ("model", *workloads["askubuntu-bfs"].arguments),
        "inspect cnr-2000": ("inspect", "static/cnr-2000.txt.gz"),
    }
    for name, words in commands.items():
        yield Row(name, [Job(warm_cost, words)], _cost)


def _cost(found: Summary) -> Cells:
    return {"CPU seconds": found["seconds"], "Peak MB": found["bytes"] // 10**6}


def _waiting(_: Choices) -> Iterator[Row]:
    steps = {"first": "run", "changed": "run rmat:4 --set update.fifo_depth=16"}
    job = Job(cold_costs, tuple(steps.values()))
    for name, words in steps.items():
        yield Row(name, [job], lambda found, words=words: _cost(found[words]))


def _growth(_: Choices) -> Iterator[Row]:
    for algorithm in ("bfs", "sssp", "sswp", "cc", "reach", "kcore", "pagerank", "ppr"):
        jobs = [Job(batch_times, (algorithm, edges)) for edges in ("100000", "1000000")]
        yield Row(algorithm, jobs, _ratio)


def _ratio(small: Summary, large: Summary) -> Cells:
    return {
        "100,000 edges, ms": 1e3 * small["seconds"],
        "1,000,000 edges, ms": 1e3 * large["seconds"],
        "Ratio": large["seconds"] / small["seconds"],
    }


_LATER = (
    "The cycles are all of a batch's, from reading its events to writing its changes and its"
    " completion. The first batch is left out, since its round starts afresh."
)

TABLES = (
    _kind(
        "steady",
        "Streams and whole graphs",
        "The cycles are one engine's, on the `ideal` memory. They are divided by a stream's events,"
        " or by a static graph's edges and PageRank's iterations. Static PageRank reads a packed"
        " copy that the host makes during set-up, which is not counted.",
        "An update takes {digg[An event]} cycles on Digg, {mathoverflow[An event]} on MathOverflow"
        " and {small-batches[An event]} in batches of 100. PageRank takes"
        " {epinions-pagerank[An edge]} cycles an edge on Epinions",
    ),
    _kind(
        "latency",
        "Small batches",
        f"Each batch of AskUbuntu gets a round of bfs. {_LATER} Queued is with `--queue 64`.",
        "One event with its round of bfs takes a median of {one-event[Median batch]} cycles, and a"
        " hundred take {hundred-events[Median batch]}; the worst take {one-event[Worst]} and"
        " {hundred-events[Worst]}. Queued, they take a mean of"
        " {one-event[Mean, queued]} and {hundred-events[Mean, queued]}",
    ),
    Table(
        name="stream",
        title="An event's time, against RisGraph",
        basis="simulated and measured",
        method="AskUbuntu streams through bfs on `hbm2` at 1 GHz, in batches of the size that ends"
        " the row's name, each with its own round. The smaller ones are queued, and those of one"
        " event are the `one-event` row's. The C library's time includes hearing the changes. It"
        " works beside the chip, so the slower of the two counts. The figures of"
        " [RisGraph](https://github.com/thu-pacman/RisGraph) 4e77f77 are for the whole stream on"
        " one core. They were measured once, and this command does not renew them.",
        rows=_streams,
        headline="With the C library, AskUbuntu with bfs runs {askubuntu-10000[Times as fast]}"
        " times as fast as RisGraph on one core in batches of 10,000,"
        " {askubuntu-100[Times as fast]} times in queued batches of 100, and"
        " {askubuntu-1[Times as fast]} times for queued single events",
    ),
    Table(
        name="host",
        title="The host's cost",
        basis="measured",
        method="Each driver submits a batch and takes its completion, with plain memory in place of"
        " the chip and its registers. The accesses leave out polls of memory and a run's counters.",
        rows=_hosts,
    ),
    _kind(
        "repair",
        "Deletions and new weights",
        f"Batches hold 1 or 10 events. {_LATER}",
        "Closing one of Florida's roads takes a median of {florida-closures[Median batch]} cycles,"
        " and {florida-closures[Worst]} at worst",
    ),
    _kind(
        "ranks",
        "PageRank after small batches",
        f"Ranks converge in each round. {_LATER}",
        "A hundred events take a median of {askubuntu-ranks[Median batch]} cycles on AskUbuntu. On"
        " MathOverflow they take {mathoverflow-ranks[Median batch]}, and"
        " {mathoverflow-ranks[Worst]} at worst",
    ),
    _kind(
        "paths",
        "Weighted and deep graphs",
        "These are the compute engine's cycles for one round on a static graph.",
    ),
    Table(
        name="devices",
        title="Time and energy",
        basis="simulated and measured",
        method="A device's time is the chip's, simulated at 1 GHz. In brackets is the longer of"
        " that and the Python host's, which is measured. The energy is the DRAM's, simulated."
        " The [software](../performance.md#the-software-baseline) is measured. Laying an initial"
        " graph is in no column.",
        rows=_devices,
        headline="On HBM2 at 1 GHz, on the chip (and with the Python host), AskUbuntu with bfs"
        " takes {askubuntu-bfs[hbm2, ms]} ms against {askubuntu-bfs[Software, ms]} in"
        " {askubuntu-bfs[Library]}. Digg's updates in batches of 100 take {small-batches[hbm2, ms]}"
        " against {small-batches[Software, ms]}",
    ),
    Table(
        name="simulation",
        title="The tools' speed",
        basis="measured",
        method="Each is a whole process, checks included, once the simulator is built.",
        rows=_simulation,
        headline="Simulating and checking AskUbuntu with bfs takes"
        " {askubuntu-bfs[CPU seconds]} CPU-seconds",
    ),
    Table(
        name="waiting",
        title="Building a simulator",
        basis="measured",
        method="The `first` run is the demo, from an empty cache. The `changed` one is a short run"
        " after it, with another `update.fifo_depth`. The memory leaves out the compilers'.",
        rows=_waiting,
        first="Run",
    ),
    Table(
        name="model_growth",
        title="The golden model as the graph grows",
        basis="measured",
        method="This is the mean CPU time of a batch of five deletions and five insertions, with"
        " its round, on a uniformly random graph of eight edges a vertex. For ranks, which a change"
        " would move everywhere, the edges stay within groups of 50 vertices.",
        rows=_growth,
        first="Algorithm",
    ),
)
