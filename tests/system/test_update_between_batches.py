"""What the improved tiles carry from one batch to the next: stamps, warm lines and early tasks."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import Const
from graphtide.firmware.host.device import Device, LimitError
from graphtide.firmware.host.driver import Driver
from graphtide.firmware.host.shape import StreamShape
from graphtide.golden import AbrSettings, Model, Scheduler
from graphtide.hdl.update.engine import UpdateEngine
from graphtide.run.check.differences import in_order
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.sim_tb.regress.configurations import configuration
from graphtide.streams import Events, load_workload


def sized(name, memory=4 << 20):
    return configuration(name).with_settings({"memory.size": memory})


def stream(
    workload, config, batches=None, *, queue=1, algorithm="bfs", design=None, stalls=0.0, **policies
):
    """The reports of the batches, and the edges after them."""
    reports = []
    with NativeBus(design or build_design(config), config, stalls=stalls) as bus:
        bus.memory[:] = np.random.default_rng(0).integers(2**32, size=len(bus.memory))
        driver = Driver(
            *(Device(bus, config), StreamShape.of(workload), Scheduler(**policies)),
            algorithm=algorithm,
            initial=workload.initial,
            queue=queue,
        )
        for batch in batches or workload.batches:
            if driver.pending == queue:
                reports.append(driver.wait())
            driver.submit(batch)
        reports += [driver.wait() for _ in range(driver.pending)]
        return reports, in_order(driver.graph.read())


def drifting(*, undirected=False):
    """Stretches among few vertices, which overlap, take turns with stretches among many."""
    random, number = np.random.default_rng(1), np.arange(1200)
    src, dst = random.integers(np.where(number // 200 % 2, 900, 30), size=(2, len(number)))
    events = Events(src, dst, delete=random.random(len(number)) < 0.2)
    return load_workload(events, batch_size=40, undirected=undirected)


def verdicts(reports):
    return [(report.decision.overlap, report.decision.computed) for report in reports]


@pytest.mark.parametrize("name", ["tiny", "cramped"])
@pytest.mark.parametrize(
    ("period", "queue", "update", "undirected"),
    [(1, 1, "hau", False), (3, 8, "hau", True), (1, 64, "hau", False), (2, 3, "core", False)],
)
def test_the_tiles_count_the_models_overlap(name, period, queue, update, undirected):
    workload, abr = drifting(undirected=undirected), AbrSettings(period=period)
    model = Model(workload, algorithm="none", abr=abr)
    expected = verdicts([model.step(batch) for batch in workload.batches])
    reports, edges = stream(workload, sized(name), queue=queue, stalls=0.2, update=update, abr=abr)
    assert verdicts(reports) == expected
    assert edges == model.edges()
    assert 3 < sum(not computed for _, computed in expected) < 12


def test_a_resumed_stream_knows_the_batch_before():
    workload, abr = drifting(), AbrSettings(period=2)
    scheduler = Scheduler(abr=abr)
    for batch in workload.batches[:2]:
        scheduler.decide(batch)
    reports, _ = stream(
        workload, sized("tiny"), workload.batches[2:3], abr=abr, state=scheduler.state
    )
    assert reports[0].decision.overlap == scheduler.decide(workload.batches[2]).overlap > 0.5


def test_a_vertex_counts_in_each_batch_that_it_ends_and_begins():
    """Otherwise the next batch's first task would go on with the group before, and get no stamp."""
    workload = load_workload(Events([0] * 4, [0] * 4), batch_size=1, undirected=True)
    reports, _ = stream(workload, sized("tiny"), queue=4, abr=AbrSettings(period=1))
    assert [report.decision.overlap for report in reports] == [None, 1, 1, 1]


def single_events(count):
    """Each names two vertices that no event before has named."""
    first, ends = Events(range(2 * count), range(2 * count)), 2 * np.arange(count)
    return load_workload(Events(ends, ends + 1), initial=first, batch_size=1)


def test_a_small_batch_waits_for_memory_only_where_it_must():
    """Cold, it waits for its records and its write-back; warm or queued, only for the latter."""
    workload, latency = single_events(12), configuration("small").memory.latency
    again = replace(workload.batches[-1], events=Events([22], [23], [5]))
    reports, _ = stream(workload, sized("small"), [*workload.batches, again], algorithm="none")
    *cold, warm = (report.update.cycles for report in reports[1:])
    assert max(cold) < 2 * latency + 70
    assert warm < latency + 70
    reports, _ = stream(workload, sized("small"), queue=8, algorithm="none")
    assert max(report.update.cycles for report in reports[2:]) < latency + 60


def run_out_of_memory(design=None):
    workload = load_workload("rmat:7:64", batch_size=20)
    stream(workload, sized("tiny", 48 << 10), queue=4, algorithm="none", design=design)


def test_a_fault_outlasts_the_batches_that_wait_behind_it():
    with pytest.raises(LimitError, match="ran out in batch"):
        run_out_of_memory()


@pytest.mark.signoff
def test_a_fault_is_lost_without_that_guard(monkeypatch):
    monkeypatch.setattr(UpdateEngine, "may_look_ahead", lambda self: Const(1))
    with pytest.raises(Exception, match="fault changes after it is applied"):
        run_out_of_memory(build_design(configuration("tiny"), fresh=True))
