"""The hazards that the published HAU leaves open: each fails without its guard."""

import numpy as np
import pytest
from amaranth import Module, Mux, Signal
from graphtide.firmware.host.update import batches
from graphtide.hdl.update.engine import UpdateEngine
from graphtide.hdl.update.published.controller import CacheController
from graphtide.hdl.update.published.instructions import PublishedInstructions
from graphtide.hdl.update.published.tile import RecordLocks
from graphtide.run.loop import RunOptions
from graphtide.sim_tb.native import build_design
from graphtide.sim_tb.native.simulator import compare
from graphtide.sim_tb.regress.configurations import configuration
from graphtide.streams import Events, load_workload

PUBLISHED = configuration("baseline")
# The least queues, which fill while the controller waits for memory.
CROWDED = configuration("narrow").with_settings({"memory.latency": 100})
# Three tiles in one row, so the feeder's tasks cross the mesh.
FED = configuration("cramped")
VERTICES = 1200


def workload(events):
    """Self loops first, so that ids are not renumbered and vertex v stays on tile v mod N."""
    return load_workload(events, initial=Events(range(VERTICES), range(VERTICES)))


def each_new_edge_twice():
    targets = np.arange(1, 120, 3).repeat(2)
    return workload(Events(0 * targets, targets, np.arange(len(targets))))


def insert_then_delete():
    src, dst = np.random.default_rng(1).integers(VERTICES, size=(2, 200)).repeat(2, axis=1)
    return workload(Events(src, dst, delete=np.arange(400) % 2 == 1))


def all_at_one_tile(count=600):
    """Every vertex is a multiple of 12, and so on tile 0 of three tiles or four."""
    random = np.random.default_rng(2)
    src, dst = (12 * random.integers(most, size=count) for most in (8, VERTICES // 12))
    return workload(Events(src, dst, np.arange(count), random.random(count) < 0.2))


def one_tile_after_the_other():
    """Tile 1 is idle until the last task, which waits behind those for tile 0."""
    src, dst = 3 * np.random.default_rng(3).integers(VERTICES // 3, size=(2, 200))
    return workload(Events(np.r_[src, 0], np.r_[dst, 1]))


def stale_degree(monkeypatch):
    """A task keeps the degree that the task before it saw, as a producer's copy would be."""
    take_record = CacheController.take_record

    def take_stale_record(self):
        record, previous = self._record, Signal.like(self._job.record)
        fresh = take_record(self)
        degree = Mux(previous == self._job.record, record.degree, self.cache.data.payload[:32])
        return [*fresh, record.degree.eq(degree), previous.eq(self._job.record)]

    monkeypatch.setattr(CacheController, "take_record", take_stale_record)


def no_locks(monkeypatch):
    monkeypatch.setattr(RecordLocks, "elaborate", lambda self, platform: Module())


def events_dealt_in_turn(monkeypatch):
    monkeypatch.setattr(batches, "producers", lambda events, tiles: np.arange(len(events)) % tiles)


def every_core_sends(monkeypatch):
    """Each edge of `all_at_one_tile` still has one producer."""
    monkeypatch.setattr(batches, "producers", lambda events, tiles: events.dst // 12 % tiles)


def blocking_supply(monkeypatch):
    """Tile 0's core supplies every task of `all_at_one_tile`, and must also finish them."""
    monkeypatch.setattr(PublishedInstructions, "answers_supply", lambda self, taken: taken)


def end_with_the_last_event(monkeypatch):
    monkeypatch.setattr(UpdateEngine, "unfinished", lambda self, feeding, *others: feeding)


def end_when_idle(monkeypatch):
    monkeypatch.setattr(UpdateEngine, "on_their_way", lambda self, feeding, *others: feeding)


HAZARDS = {
    "stale task": (PUBLISHED, each_new_edge_twice, stale_degree, "edge"),
    "miss in flight": (PUBLISHED, each_new_edge_twice, no_locks, "edge"),
    "order": (PUBLISHED, insert_then_delete, events_dealt_in_turn, "edge"),
    "deadlock": (CROWDED, all_at_one_tile, blocking_supply, "no progress"),
    "end of batch": (FED, all_at_one_tile, end_with_the_last_event, "edge"),
    "early end": (FED, one_tile_after_the_other, end_when_idle, "a tile that has ended"),
}


def run(stream, config, design=None, **options):
    options = RunOptions(algorithm="none", watchdog=20_000, **{"update": "hau", **options})
    return compare(stream, config, options, design=design)


@pytest.mark.parametrize(
    "hazard", [pytest.param(h, marks=[pytest.mark.signoff] * (h == "deadlock")) for h in HAZARDS]
)
def test_the_guard_holds(hazard):
    config, stream, _, _ = HAZARDS[hazard]
    assert run(stream(), config).failure is None


@pytest.mark.parametrize(
    "hazard", [pytest.param(h, marks=[pytest.mark.signoff] * (h != "order")) for h in HAZARDS]
)
def test_it_fails_without_the_guard(hazard, monkeypatch):
    config, stream, remove_guard, symptom = HAZARDS[hazard]
    remove_guard(monkeypatch)
    result = run(stream(), config, build_design(config, fresh=hazard != "order"))
    assert symptom in result.failure.problem


@pytest.mark.parametrize("config", [PUBLISHED, FED], ids=["published", "fed"])
@pytest.mark.parametrize("path", ["hau", "core"])
@pytest.mark.parametrize("seed", [1, 2])
def test_no_deadlock_or_loss_with_every_task_aimed_at_one_tile(config, path, seed, monkeypatch):
    every_core_sends(monkeypatch)
    result = run(all_at_one_tile(1500), config, update=path, stalls=0.5, seed=seed)
    assert result.failure is None
    tasks = result.batches[0].update_counters["tasks"]
    assert tasks[0] == sum(tasks) == 3000
