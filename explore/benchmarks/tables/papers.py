"""The published mechanisms, beside what their authors report."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from statistics import geometric_mean

from ....golden import STORES
from ....hdl.compute.config import OPTIMISATIONS
from ....run.summary import Summary, total
from ..jobs import Job, command
from ..probes.dram import FIGURES, dram_errors
from ..probes.model import cache_misses, store_costs
from ..table import Cells, Choices, Row, Table

_STREAMS = {
    "CollegeMsg": "temporal/CollegeMsg.txt.gz",
    "Digg": "temporal/out.munmun_digg_reply",
    "MathOverflow": "temporal/sx-mathoverflow.txt.gz",
}
_EPINIONS = "static/soc-Epinions1.txt.gz"
_PATHS = ("core", "usc", "hau")
_ALGORITHMS = {"bfs": "--source 645", "cc": "", "pagerank": "--iterations 3"}
_COMPUTING = "--preset published --set update.enabled=false"


def _run(arguments: str) -> Job:
    return command("run", *arguments.split())


def _tiles(_: Choices) -> Iterator[Row]:
    one = "published --set update.columns=1 --set update.rows=1"
    for tiles, design in (("1", one), ("4", "published"), ("16", "paper")):
        rest = f"--preset {design} --set compute.enabled=false --algorithm none --limit 10000"
        runs = product(_PATHS, _STREAMS.values())
        yield Row(tiles, [_run(f"{file} {rest} --update {path}") for path, file in runs], _by_path)


def _by_path(*runs: Summary) -> Cells:
    costs = (total(each, "update_cycles") / total(each, "events") for each in runs)
    means = {path: geometric_mean([next(costs) for _ in _STREAMS]) for path in _PATHS}
    return {**means, "core / hau": means["core"] / means["hau"]}


def _oca(_: Choices) -> Iterator[Row]:
    for stream, size, algorithm in (
        ("Digg", 10_000, "bfs"),
        ("CollegeMsg", 2_000, "bfs"),
        ("CollegeMsg", 2_000, "pagerank"),
    ):
        source = "--busiest-source" if algorithm == "bfs" else ""
        words = f"{_STREAMS[stream]} {_COMPUTING} --batch-size {size} --algorithm {algorithm}"
        jobs = [_run(f"{words} {source} {oca}") for oca in ("--no-oca", "")]
        yield Row(f"{stream}, {algorithm}, batches of {size:,}", jobs, _aggregated)


def _aggregated(off: Summary, on: Summary) -> Cells:
    before, after = total(off, "compute_cycles"), total(on, "compute_cycles")
    return {"Without": before, "With": after, "Gain": before / after}


def _optimisations(_: Choices) -> Iterator[Row]:
    def runs(on: int) -> list[Job]:
        off = " ".join(f"--set compute.{name}=false" for name in OPTIMISATIONS[on:])
        words = f"{_EPINIONS} --static {_COMPUTING} {off}"
        return [_run(f"{words} --algorithm {name} {more}") for name, more in _ALGORITHMS.items()]

    for on, name in enumerate(OPTIMISATIONS, 1):
        yield Row(name, [*runs(0), *runs(on)], _speed_ups)


def _speed_ups(*runs: Summary) -> Cells:
    cycles = [total(each, "compute_cycles") for each in runs]
    return {name: cycles[k] / cycles[k + len(_ALGORITHMS)] for k, name in enumerate(_ALGORITHMS)}


def _lanes(_: Choices) -> Iterator[Row]:
    design = "--preset paper --set update.enabled=false"
    job = _run(f"rmat:16:64 --static {design} --algorithm pagerank --iterations 3")
    yield Row("rmat:16:64", [job], _lane_use)


def _lane_use(run: Summary) -> Cells:
    cycles = total(run, "compute_cycles")
    edges = run["edges"] * run["options"]["iterations"]
    return {"Cycles": cycles, "Edges a lane a cycle": edges / run["lanes"] / cycles}


def _stores(_: Choices) -> Iterator[Row]:
    for stream, store in product(("Digg", "MathOverflow"), STORES):
        yield Row(f"{stream}, {store}", [Job(store_costs, (_STREAMS[stream], store))], dict)


def _cagra(_: Choices) -> Iterator[Row]:
    for name, graph in (("Epinions", _EPINIONS), ("rmat:17", "rmat:17")):
        yield Row(name, [Job(cache_misses, (graph,))], dict)


def _dram(_: Choices) -> Iterator[Row]:
    job = Job(dram_errors, ("../dram/reference.tsv",))
    for device in ("ddr4-2400", "hbm2"):
        yield Row(device, [job], partial(_errors, device))


def _errors(device: str, found: Summary) -> Cells:
    return {FIGURES[key]: f"{error:.1%}" for key, error in found.get(device, {}).items()}


TABLES = (
    Table(
        name="update_tiles",
        title="HAU's update paths",
        basis="simulated",
        method="These are cycles an event on the published machine: the geometric mean over the"
        " first 10,000 events of CollegeMsg, Digg and MathOverflow. **Published:** HAU is 2.6 times"
        " as fast as software on average. That software runs on 16 four-issue cores with locks and"
        " coherent caches, and `core` on small in-order cores that share nothing, so a like ratio"
        " does not confirm the paper's.",
        rows=_tiles,
        first="Tiles",
    ),
    Table(
        name="oca",
        title="Overlap-based compute aggregation",
        basis="simulated",
        method="These are the cycles of all rounds on `published`. **Published:** a gain of 1.26 on"
        " average, for software. Here a round of bfs costs about the same for each event whether or"
        " not two batches share it, so PageRank gains more.",
        rows=_oca,
        first="Stream",
    ),
    Table(
        name="compute_optimisations",
        title="GraphDynS's four optimisations",
        basis="simulated",
        method="Each row adds one, and gives the speed-up on Epinions over `published` with all"
        " four off. **Published:** 1.39, 1.57 and 1.8 for the last three, over Graphicionado, on"
        " LiveJournal with 128 lanes. The baseline here still prefetches deeply and mostly waits"
        " for memory, which hides other stalls.",
        rows=_optimisations,
        first="Added",
    ),
    Table(
        name="compute_paper",
        title="GraphDynS at its published size",
        basis="simulated",
        method="PageRank makes three iterations on the 128 lanes of `paper`. **Published:** 0.68"
        " edges a lane a cycle, on larger graphs with the same bandwidth.",
        rows=_lanes,
        first="Graph",
    ),
    Table(
        name="stores",
        title="GraphTango and STINGER",
        basis="counted",
        method="The [golden model](../golden-model.md#stores) counts the cache lines of each"
        " operation. It inserts a stream, traverses each vertex, and deletes the edges in random"
        " order. **Published:** GraphTango inserts 4.5 times and deletes 3.2 times as fast as the"
        " next best format. Those are speeds, so only the trend compares.",
        rows=_stores,
        first="Stream and store",
    ),
    Table(
        name="cagra",
        title="Cagra's layouts",
        basis="counted",
        method="These are the misses of one PageRank iteration in the golden model's cold 64 KiB"
        " cache, with segments of 4,096 vertices. Plain ids are in order of appearance, which"
        " already puts most hubs first.",
        rows=_cagra,
        first="Graph",
    ),
    Table(
        name="dram_reference",
        title="The DRAM model against DRAMsim3",
        basis="simulated",
        method="This is the largest difference on five traces of 10,000 lines (sequential, random,"
        " mixed, lists and one bank), with 1, 8 and 64 requests outstanding. Nothing is fitted to a"
        " trace, and neither simulator was compared with a real device here.",
        rows=_dram,
        first="Device",
    ),
)
