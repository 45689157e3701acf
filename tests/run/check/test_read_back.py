"""Over a slow bus that reports no writes, a batch's check reads what the batch can have changed."""

import numpy as np
import pytest
from graphtide.hdl import preset
from graphtide.hdl.memory import layout
from graphtide.run.check.graph import GraphCheck
from graphtide.run.loop import RunOptions, compare_on
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.streams import Events, load_workload

TINY = preset("tiny").with_settings({"memory.size": "4M"})


class SlowBus:
    """The native harness as a serial line shows it: reads are copies, and their bytes count."""

    slow_reads = True

    def __init__(self, bus):
        self.bytes_read, self.memory, self._bus = 0, bus.memory, bus
        for name in ("read_register", "write_register", "write_words", "wait"):
            setattr(self, name, getattr(bus, name))

    def read_words(self, address, count):
        self.bytes_read += 4 * count
        return self._bus.read_words(address, count).copy()


@pytest.fixture
def run(monkeypatch):
    """Gives a run's result, its whole checks, and the bytes that each of the others read."""
    whole, follow = GraphCheck.whole, GraphCheck.follow_unreported

    def running(workload, **options):
        wholes, reads = [], []

        def counted(check, *given):
            before = slow.bytes_read
            passed = follow(check, *given)
            reads.append(slow.bytes_read - before)
            return passed

        monkeypatch.setattr(GraphCheck, "follow_unreported", counted)
        monkeypatch.setattr(GraphCheck, "whole", lambda *given: wholes.append(1) or whole(*given))
        with NativeBus(build_design(TINY), TINY) as bus:
            slow = SlowBus(bus)
            return compare_on(slow, workload, TINY, RunOptions(**options)), len(wholes), reads

    return running


@pytest.mark.parametrize(
    ("update", "algorithm", "options"),
    [
        ("hau", "sssp", {}),
        ("hau", "cc", {"undirected": True}),
        ("usc", "bfs", {"window": 300}),
        ("core", "none", {"window": 500, "initial": Events([0] * 90, range(90))}),
    ],
)
def test_lists_that_grow_and_shrink_are_read_whole_only_at_the_ends(
    run, update, algorithm, options
):
    random, count = np.random.default_rng(1), 700
    src, dst = random.choice([0] * 9 + [*range(1, 20)], count), random.integers(250, size=count)
    grown = Events(src, dst, random.integers(1, 9, count), random.random(count) < 0.1)
    drained = Events(src, dst, delete=np.ones(count, bool))
    mixed = Events.concatenate([grown, drained])[np.arange(2 * count).reshape(2, -1).T.ravel()]
    workload = load_workload(Events.concatenate([grown, mixed, drained]), batch_size=140, **options)
    result, wholes, reads = run(workload, update=update, algorithm=algorithm)
    assert (result.failure, wholes, len(reads)) == (None, 2, 18)


def test_a_batch_reads_no_more_when_the_graph_and_its_hub_are_100_times_as_large(run):
    read = []
    for degree in (100, 10_000):
        hub = Events([0] * degree, range(1, degree + 1))
        workload = load_workload(Events([0] * 9, range(1, 10), [5] * 9), initial=hub, batch_size=3)
        result, _, reads = run(workload, algorithm="none", update="core")
        assert result.match
        read.append(reads)
    assert read[0] == read[1] and 0 < sum(read[0]) < 1024


def record(lines, driver, vertex):
    return lines[driver.graph.out_records // 64 + vertex]


def lost_edge(lines, driver):
    record(lines, driver, 1)[layout.RECORD_DEGREE] -= 1


def wild_array(lines, driver):
    record(lines, driver, 1)[[layout.RECORD_IDS, layout.RECORD_WEIGHTS]] += 1 << 30


def wrong_new_edge(lines, driver):
    lines.ravel()[record(lines, driver, 1)[layout.RECORD_IDS] // 4 + 39] = 99


def free_list_in_a_loop(lines, driver):
    address = driver.pools.survey().free_lists[-1].first
    lines[address // 64, 0] = address


def wrong_value(lines, driver):
    lines[driver._compute._results // 64, 5] = 9


def wrong_weight_in_another_list(lines, driver):
    lines[record(lines, driver, 0)[layout.RECORD_WEIGHTS] // 64, 0] = 7


@pytest.mark.parametrize(
    ("fault", "batch", "problem"),
    [
        (lost_edge, 1, "edge 1 -> "),
        (wild_array, 1, "an array outside the memory"),
        (wrong_new_edge, 1, "edge 1 -> "),
        (free_list_in_a_loop, 1, "loops back"),
        (wrong_value, 1, "hardware has bfs value 9"),
        (wrong_weight_in_another_list, 3, "hardware has weight 7"),
    ],
)
def test_a_fault_in_what_a_batch_touches_is_found_at_once_and_any_other_at_the_end(
    run, plant, fault, batch, problem
):
    """Batch k gives vertex k its 40 edges."""
    plant(1, fault, tracked=False)
    workload = load_workload(Events(np.arange(4).repeat(40), [*range(1, 41)] * 4), batch_size=40)
    failure = run(workload, update="core", oca=False)[0].failure
    assert failure.batch == batch and problem in failure.problem
