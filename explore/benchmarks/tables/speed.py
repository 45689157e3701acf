"""The speed of the default design, and of the tools."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import median

from ....hdl.config.settings import unknown
from ....run.summary import Summary, total
from ....streams import InputError
from ...conclusions.times import Times, baseline_seconds
from ...conclusions.units import digits
from ..inputs import Workload, read_workloads
from ..jobs import Job, command
from ..probes.graphtango import check_graphtango, graphtango
from ..probes.model import batch_times
from ..probes.processes import cold_costs, warm_cost
from ..table import Cells, Choices, Row, Table

_DEVICES = ("ideal", "ddr4-2400", "hbm2", "software")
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
        if each.kind == kind:
            yield Row(each.name, [_run(each)], partial(_cycles, each.counts))


def _cycles(counts: str, summary: Summary) -> Cells:
    if counts == "later":
        each = [b["update_cycles"] + b["compute_cycles"] for b in summary["batches"][1:]] or [0]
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
            cells[f"{device}, ms"] = f"{digits(1e3 * times.whole)} ({digits(1e3 * times.hardware)})"
            if device != "ideal":
                cells[f"{device}, mJ"] = summary["dram_energy_uj"] / 1e3
    return cells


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
    for algorithm in ("bfs", "sssp", "sswp", "cc", "reach", "kcore", "pagerank"):
        jobs = [Job(batch_times, (algorithm, edges)) for edges in ("100000", "1000000")]
        yield Row(algorithm, jobs, _ratio)


def _ratio(small: Summary, large: Summary) -> Cells:
    return {
        "100,000 edges, ms": 1e3 * small["seconds"],
        "1,000,000 edges, ms": 1e3 * large["seconds"],
        "Ratio": large["seconds"] / small["seconds"],
    }


_LATER = "The cycles are both engines', in all batches but the first, whose round starts afresh."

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
        f"Each batch of AskUbuntu gets a round of bfs. {_LATER}",
        "One event with its round of bfs takes a median of {one-event[Median batch]} cycles, and a"
        " hundred take {hundred-events[Median batch]}",
    ),
    _kind("repair", "Deletions and new weights", f"Batches hold 1 or 10 events. {_LATER}"),
    _kind("ranks", "PageRank after small batches", f"Ranks converge in each round. {_LATER}"),
    _kind(
        "paths",
        "Weighted and deep graphs",
        "These are the compute engine's cycles for one round on a static graph.",
    ),
    Table(
        name="devices",
        title="Time and energy",
        basis="simulated and measured",
        method="A device's time is both engines', simulated at 1 GHz, plus the Python host's, which"
        " is measured. The hardware's alone is in brackets. The energy is the DRAM's, simulated."
        " The [software](../performance.md#the-software-baseline) is measured. Laying an initial"
        " graph is in no column.",
        rows=_devices,
        headline="On HBM2 at 1 GHz, with the Python host (and without), AskUbuntu with bfs takes"
        " {askubuntu-bfs[hbm2, ms]} ms against {askubuntu-bfs[Software, ms]} in"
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
        " its round, on a uniformly random graph of eight edges a vertex.",
        rows=_growth,
        first="Algorithm",
    ),
)
