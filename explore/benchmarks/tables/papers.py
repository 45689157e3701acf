"""The published mechanisms, beside what their authors report."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from statistics import geometric_mean

from ....golden import STORES
from ....run.summary import Summary, total
from ..jobs import Job, command
from ..probes.dram import FIGURES, dram_errors
from ..probes.model import cache_misses, store_costs
from ..swept import swept_rows
from ..table import Cells, Choices, Row, Table

_STREAMS = {
    "CollegeMsg": "temporal/CollegeMsg.txt.gz",
    "Digg": "temporal/out.munmun_digg_reply",
    "MathOverflow": "temporal/sx-mathoverflow.txt.gz",
}
_EPINIONS = "static/soc-Epinions1.txt.gz"
_PATHS = ("core", "usc", "hau")


def _run(arguments: str) -> Job:
    return command("run", *arguments.split())


def _swept(file: str) -> str:
    return f"The runs are those of the sweep [`{file}`](../../examples/{file})."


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
        name="update_batches",
        title="Reordering, USC and HAU by batch size",
        basis="simulated",
        method=_swept("paper_updates.toml")
        + " Each figure is the speed-up in update cycles over `core`, by events a batch: the"
        " geometric mean over the streams. The published ones differ for three reasons. Their"
        " baseline takes a lock for each event, and reordering gains by removing it; here each"
        " vertex belongs to one tile, so there is no lock to remove. Their times include the sort,"
        " which is what makes reordering lose on unsuitable batches; here the host sorts, and"
        " cycles leave that out. And they give reordering and USC for the batches that suit them,"
        " with up to 500,000 events and far larger hubs than these. Their HAU is set against"
        " 16 four-issue cores, and ours against small in-order ones, so a like ratio confirms"
        " little.",
        rows=partial(
            swept_rows,
            "paper_updates.toml",
            "update",
            "batch_size",
            {"reorder": "1.92, or 0.37 if unsuitable", "usc": "4.55", "hau": "2.6"},
        ),
        first="Path",
    ),
    Table(
        name="update_tiles",
        title="The update paths by tiles",
        basis="simulated",
        method="These are cycles an event on the published machine: the geometric mean over the"
        " first 10,000 events of CollegeMsg, Digg and MathOverflow. The paper has 16 tiles.",
        rows=_tiles,
        first="Tiles",
    ),
    Table(
        name="oca",
        title="Overlap-based compute aggregation",
        basis="simulated",
        method=_swept("paper_oca.toml")
        + " Each figure is the speed-up in compute cycles that OCA gives, by events a batch: the"
        " geometric mean over the streams. The published means are for software, and include"
        " batches that overlap too little for OCA to act. These graphs are small, so even small"
        " batches overlap. A round of PageRank here goes over the whole graph, so it gains"
        " most from fewer rounds, whereas the work of `sssp` mostly follows the events.",
        rows=partial(
            swept_rows,
            "paper_oca.toml",
            "algorithm",
            "batch_size",
            {"sssp": "1.26", "pagerank": "1.24"},
        ),
        first="Algorithm",
    ),
    Table(
        name="compute_optimisations",
        title="GraphDynS's four optimisations",
        basis="simulated",
        method=_swept("paper_graphdyns.toml")
        + " Each row adds one, and gives the speed-up on Epinions over `published` with all four"
        " off. The published means are on LiveJournal with 128 lanes, over Graphicionado, which is"
        " another accelerator. The baseline here is this engine, which still prefetches deeply. It"
        " has 16 lanes, which collide on a vertex less often, and it mostly waits for memory, which"
        " hides other stalls.",
        rows=partial(
            swept_rows,
            "paper_graphdyns.toml",
            "design",
            "algorithm",
            {
                "balancing": "1.07",
                "and exact prefetch": "1.39",
                "and zero-stall atomics": "1.57",
                "and update scheduling": "1.8",
            },
        ),
        first="Design",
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
