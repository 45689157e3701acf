"""Random streams through the whole design on the native harness, with what they covered."""

from collections import Counter
from dataclasses import dataclass
from random import Random

import numpy as np

from ...firmware.host.device import Device, LimitError
from ...golden.policy import UPDATES
from ...hdl import Config
from ...hdl.compute.programs.table import BUILT_IN
from ...hdl.memory import layout
from ...run.hardware import Hardware
from ...run.loop import Observer, RunResult, follow
from ...run.result import BatchResult
from ...run.sources import WholeSource
from ...streams import Batch
from ..native import NativeBus, build_design
from .random_streams import Case, random_case

PLAN = {
    **{name: f"a round of {name}" for name in BUILT_IN},
    **{path: f"a batch applied by {path}" for path in UPDATES if path != "auto"},
    "ABR switches": "one run uses both HAU and USC",
    "OCA aggregates": "one round serves two batches",
    "undirected": "both directions share a table",
    "initial graph": "the stream starts from a graph that the host laid",
    "time window": "edges expire by the stream's time",
    "id used again": "a vertex takes the id of one that has gone",
    "ids left free": "a round runs with ids that no vertex holds",
    "float weights": "a round reads float32 weights",
    "inline to array": "a vertex outgrows its record",
    "array grows": "a vertex moves to larger arrays",
    "array shrinks": "a vertex moves to smaller arrays",
    "array to inline": "a vertex moves back into its record",
    "index built": "a hub gets a hash index",
    "index dropped": "a vertex loses its hash index",
    "slices": "the graph has more vertices than the vertex buffers hold",
    "values revoked": "a deletion or a worse weight resets a value",
    "values revoked in slices": "the same, with values loaded slice by slice",
    "results combined": "the crossbar reduces two results into one",
    "batches overlap": "a batch completes with another queued behind it",
    "compacted": "the tiles compact graph memory",
    "memory runs out": "a batch does not fit, and the run ends with the one before",
    "memory runs out in a queue": "the same, with later batches handed over",
    "order hazard": "with several producers, an edge is inserted and deleted in one batch",
    "deadlock hazard": "the mesh refuses a core's task while that core is handed work",
}

_EVENTS = (12, 60, 200, 200, 700)
_CHANCE_OF_LITTLE_MEMORY, _TRIES_TO_RUN_OUT = 0.3, 8
_RUNS_OUT = ("memory runs out", "memory runs out in a queue")


@dataclass(frozen=True)
class Soaked:
    """One stream's outcome. `failure` is `None` if every batch matched."""

    failure: str | None
    events: int
    cycles: int
    hits: Counter[str]


def soak_stream(config: Config, seed: int) -> Soaked:
    """Run the stream that `seed` gives, comparing with the model after every batch."""
    random = Random(seed)
    case = random_case(random, config, random.choice(_EVENTS))
    soaked, enough = _soak(config, case)
    too_little = 0
    # Halve the way between a memory that holds the stream, and one that cannot even be set up.
    for _ in range(_TRIES_TO_RUN_OUT * (random.random() < _CHANCE_OF_LITTLE_MEMORY)):
        if soaked.failure or not enough or any(map(soaked.hits.get, _RUNS_OUT)):
            break
        size = (too_little + enough) // 2 // layout.LINE_BYTES * layout.LINE_BYTES
        try:
            again, _ = _soak(config, case, size)
        except LimitError:
            too_little = size
            continue
        failure, enough = again.failure and f"in {size:,} bytes, {again.failure}", size
        totals = (soaked.events + again.events, soaked.cycles + again.cycles)
        soaked = Soaked(failure, *totals, soaked.hits + again.hits)
    return soaked


def _soak(config: Config, case: Case, size: int | None = None) -> tuple[Soaked, int]:
    """Run `case` in so much memory. Also gives a size that is enough, or 0 if it had no arrays."""
    options = case.options
    with NativeBus(build_design(config), config, seed=options.seed, stalls=options.stalls) as bus:
        bus.usable_bytes = size or bus.usable_bytes
        formats = _Formats(Device(bus, config), case)
        result = follow(WholeSource(case.workload), options, Hardware(bus, config), formats)
        formats.look()
        cycles = bus.cycles
    hits = +formats.hits + _hits(config, case, result)
    if size and isinstance(result.error, LimitError):
        queued = formats.handed_over > len(result.batches) + 1
        hits[_RUNS_OUT[queued]] += 1
    elif not result.failure:
        result.or_raise()
    how = f"{options.algorithm} over {options.update} with a queue of {options.queue}"
    failure = None if result.match else f"{how}, {result.failure}"
    events = sum(batch.events for batch in result.batches)
    most = max((batch.memory_bytes or 0 for batch in result.batches), default=0)
    return Soaked(failure, events, cycles, hits), 3 * most * formats.has_arrays


class _Formats(Observer):
    """Compares the out-records in the hardware's memory from one batch to the next."""

    def __init__(self, device: Device, case: Case) -> None:
        self.hits: Counter[str] = Counter()
        self._device = device
        self._vertices = case.workload.vertices
        self._updates = device.config.update.enabled and not case.workload.static
        self._before: np.ndarray | None = None
        self.handed_over = self._finished = 0
        self.has_arrays = False

    def starting(self, batch: Batch) -> None:
        if self._finished == self.handed_over:  # with batches in flight, the records are not whole
            self.look()
        self.handed_over += 1

    def finished(self, index: int, batch: BatchResult) -> None:
        self._finished = index + 1
        self.hits["batches overlap"] += batch.edges_traversed is None

    def look(self) -> None:
        if not self._updates:
            return
        table, words = self._device.get("update.out_records"), self._vertices * layout.LINE_WORDS
        records = self._device.read_words(table, words).reshape(-1, layout.LINE_WORDS)
        before, self._before = self._before, records
        self.has_arrays |= bool(records[:, layout.RECORD_CAPACITY].any())
        if before is None:
            return
        old, new = (each[:, layout.RECORD_CAPACITY] for each in (before, records))
        had, has = (
            c * (r[:, layout.RECORD_INDEX] != 0) > 0 for c, r in ((old, before), (new, records))
        )
        changes = {
            "inline to array": (old == 0) & (new > 0),
            "array grows": (old > 0) & (new > old),
            "array shrinks": (new > 0) & (new < old),
            "array to inline": (old > 0) & (new == 0),
            "index built": has & ~had,
            "index dropped": had & ~has,
        }
        self.hits += Counter({point: int(found.sum()) for point, found in changes.items()})


def _hits(config: Config, case: Case, result: RunResult) -> Counter[str]:
    workload, options = case.workload, case.options
    hits = Counter(
        {
            "ABR switches": int({"hau", "usc"} <= {batch.update for batch in result.batches}),
            "time window": int(case.timed),
            "undirected": int(workload.undirected),
            "initial graph": int(len(workload.initial) > 0 and not workload.static),
        }
    )
    cores_supply = config.update.tiles > 1 and not config.update.improved
    ids = len(workload.opening or ())
    for batch, given in zip(result.batches, workload.batches, strict=False):
        reused = any(stay and vertex < ids for vertex, stay in given.turnover.items())
        ids = given.vertices
        update, compute = batch.update_counters or {}, batch.compute_counters or {}
        sliced, revoked = given.vertices > config.compute.capacity, compute.get("vertices_revoked")
        keys, deletes = given.events.keys(), given.events.delete
        supplied = cores_supply and batch.update not in ("usc", "reorder")
        blocked = np.multiply(update.get("stall_network", 0), update.get("core_tasks", 0)).any()
        met = {
            batch.update: update,
            options.algorithm: compute,
            "compacted": np.sum(update.get("compactions", 0)),
            "id used again": reused,
            "ids left free": compute and given.absent,
            "OCA aggregates": not batch.computed,
            "float weights": compute and options.weighted and not workload.integer_weights,
            "slices": compute and sliced,
            "values revoked in slices" if sliced else "values revoked": revoked,
            "results combined": compute.get("results_combined"),
            "order hazard": supplied and np.isin(keys[deletes], keys[~deletes]).any(),
            "deadlock hazard": supplied and blocked,
        }
        hits.update(point for point, happened in met.items() if happened)
    return +hits
