"""Rules of thumb for the change most likely to speed up a run's busier engine, and its host."""

from collections.abc import Iterator

from ...hdl import Config, ConfigError
from ...hdl.compute.config import IMPROVEMENTS, OPTIMISATIONS
from ...hdl.config.design import IMPROVED, saved_config
from ...hdl.memory.layout import LINE_BITS
from ...run.summary import Summary, total
from .engines import Engine, is_pipelined
from .times import Times

_BANDWIDTH_BOUND = 0.7
_OFTEN_FULL = 0.1
_FEW_EVENTS = 10_000
_SHORT_BATCH = 50
"""In memory latencies: a batch shorter than this is mostly its start and its end."""

Change = tuple[str | dict[str, object], str]
"""An option or some settings, and why they should help."""


def advice(summary: Summary, engine: Engine) -> str:
    """What to change for `engine`, and before that for the host if it takes longer."""
    own = _update_changes if engine.name == "update" else _compute_changes
    found, times = _first(summary, own(summary, engine)), Times.of(summary)
    if times.host > times.hardware and (for_host := _first(summary, _host_changes(summary))):
        return f"For the host: {for_host}" + (f" For the hardware: {found}" if found else "")
    return found or "No single setting stands out."


def _first(summary: Summary, changes: Iterator[Change]) -> str | None:
    """The first change that is not made already, and gives a legal design of the run's machine."""
    settings = saved_config(summary["config"]).settings()
    for change, reason in changes:
        if isinstance(change, str):
            return f"{change}, because {reason}."
        new = {key: value for key, value in change.items() if settings.get(key, value) != value}
        if new and _legal(settings | new):
            options = " ".join(f"--set {key}={str(value).lower()}" for key, value in new.items())
            return f"{options}, because {reason}."
    return None


def _legal(settings: dict[str, object]) -> bool:
    # A device's file or a plugin's program may be absent where the summary is read.
    outside = ("memory.device", "compute.algorithms")
    try:
        Config().with_settings({k: v for k, v in settings.items() if k not in outside})
    except ConfigError:
        return False
    return True


def _doubled(summary: Summary, *keys: str) -> dict[str, object]:
    return {key: 2 * summary["config"][key] for key in keys}


def _as_small(summary: Summary, *keys: str) -> dict[str, object]:
    """Those of `keys` that are lower than in `small`, raised to its values."""
    small, now = Config().settings(), saved_config(summary["config"]).settings()
    return {key: small[key] for key in keys if key in now and now[key] < small[key]}


def _host_changes(summary: Summary) -> Iterator[Change]:
    batches = summary["batches"]
    if not is_pipelined(summary) and any(batch["update"] == "usc" for batch in batches):
        yield "--update hau", "the host sorts each batch for usc"
    if total(summary, "update_cycles") and total(summary, "compute_cycles"):
        yield {"top.design": IMPROVED}, "the host now lists the changes for each round"
    if len(batches) > 1 and batches[0]["events"] < _FEW_EVENTS:
        yield _tenfold_batches(summary), "much of the driver's work is the same for any batch"


def _tenfold_batches(summary: Summary) -> str:
    return f"--batch-size {min(10 * summary['batches'][0]['events'], total(summary, 'events'))}"


def _update_changes(summary: Summary, engine: Engine) -> Iterator[Change]:
    pipelined, paths = is_pipelined(summary), {batch["update"] for batch in summary["batches"]}
    if "core" in paths or ("usc" in paths and not pipelined):
        yield "--update hau", "the cache controllers search much faster than the cores"
    yield {"top.design": IMPROVED}, "the cores now do work that hardware can"
    yield _as_small(summary, "update.grouping"), "a vertex's tasks share reads"
    yield from _memory_changes(summary, engine)
    if engine.main_cause == "memory":
        # Without the larger cache, lines that are fetched ahead would push each other out.
        more = _as_small(summary, "update.tasks_in_flight", "update.cache_misses")
        more |= _as_small(summary, "update.cache_size") if more else {}
        yield more, "more lines could then be fetched at once, and kept until they are used"
        yield _doubled(summary, "update.cache_size"), "fewer lines would have to be fetched"
    if engine.main_cause in ("empty", "write_back"):
        yield from _larger_batches(summary, engine)
    if engine.main_cause == "empty" and len(summary["batches"][0]["update_counters"]["tasks"]) > 1:
        queue = "update.waiting_tasks" if pipelined else "update.fifo_depth"
        yield _doubled(summary, queue), "a busy tile's full queue holds up the others"
    for side in sorted(("update.columns", "update.rows"), key=summary["config"].get):
        yield _doubled(summary, side), "more tiles would share the tasks"


def _compute_changes(summary: Summary, engine: Engine) -> Iterator[Change]:
    settings, cause = summary["config"], engine.main_cause
    if summary["vertices"] > settings["compute.elements"] * settings["compute.vertex_buffer"]:
        rows = -(-summary["vertices"] // settings["compute.elements"])
        whole: dict[str, object] = {"compute.vertex_buffer": 1 << (rows - 1).bit_length()}
        yield whole, "the graph would fit on chip, and no longer be cut into slices"
    options = summary["options"]
    if not options["incremental"] and len(summary["batches"]) > 1 and options["iterations"] is None:
        yield "Leaving out --from-scratch", "each round could start from the last values"
    switches = (f"compute.{name}" for name in OPTIMISATIONS)
    yield _as_small(summary, *switches), "GraphDynS's optimisations are not all on"
    switches = (f"compute.{name}" for name in IMPROVEMENTS)
    yield _as_small(summary, *switches), "the improved machine's switches are not all on"
    yield from _memory_changes(summary, engine)
    if cause == "crossbar":
        more = _as_small(summary, "compute.switch_depth", "compute.combining_stages")
        yield more, "results queue for the updating elements"
    if cause in ("crossbar", "apply"):
        yield _doubled(summary, "compute.elements"), "more vertices could be updated in a cycle"
    if cause == "work":
        for key in ("compute.lanes", "compute.pes"):
            yield _doubled(summary, key), "the lanes are busy most of the time"
    if cause == "memory":
        more = _as_small(summary, "compute.prefetch_depth", "compute.recent_rows")
        yield more, "more of the memory's latency would be hidden"
    yield from _larger_batches(summary, engine)
    if settings.get("memory.device", "ideal") == "ideal":
        sooner: dict[str, object] = {"memory.latency": settings["memory.latency"] // 2}
        yield sooner, "each step of a round waits for reads that depend on one another"
    yield from _more_bandwidth(summary, engine)


def _larger_batches(summary: Summary, engine: Engine) -> Iterator[Change]:
    batches = len(summary["batches"])
    short = _SHORT_BATCH * summary["config"]["memory.latency"]
    if batches > 1 and engine.all_cycles / batches < short:
        if Times.of(summary).beside and summary["options"]["queue"] == 1:
            yield "--queue 64", "the chip would read each batch while it works on the one before"
        yield _tenfold_batches(summary), "starting and finishing take much of so short a batch"


def _memory_changes(summary: Summary, engine: Engine) -> Iterator[Change]:
    if engine.memory_cycles >= _BANDWIDTH_BOUND * engine.cycles:
        yield from _more_bandwidth(summary, engine)
    elif summary.get("memory", {}).get("full_share", 0) >= _OFTEN_FULL:
        yield _as_small(summary, "memory.outstanding"), "this limit often holds a request back"


def _more_bandwidth(summary: Summary, engine: Engine) -> Iterator[Change]:
    if summary.get("memory", {}).get("peak_set_by") == "device":
        yield {"memory.device": "hbm2"}, "the DRAM device has less bandwidth than the ports"
        return
    reason = "the ports' bandwidth is the nearest limit"
    yield {"memory.data_width": LINE_BITS}, reason
    if engine.name == "compute":
        # A cluster takes one line a cycle, so a channel of its own needs a cluster too.
        yield _doubled(summary, "memory.channels", "compute.clusters", "compute.pes"), reason
    yield _doubled(summary, "memory.channels"), reason
