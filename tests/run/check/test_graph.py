"""The check of what a batch wrote gives the same verdict as the check of everything."""

from copy import deepcopy

import numpy as np
import pytest
from graphtide.hdl import preset
from graphtide.run.check.graph import GraphCheck
from graphtide.run.check.lists import Lists
from graphtide.run.check.values import ValueCheck
from graphtide.run.loop import RunOptions, compare_on
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.sim_tb.native.simulator import compare
from graphtide.sim_tb.regress.configurations import configuration
from graphtide.streams import Events, load_workload

TINY = preset("tiny").with_settings({"memory.size": "1M"})


def swelling_and_draining(count=700, **options):
    """Two hubs grow past their indexes, and then shrink back into their records."""
    random = np.random.default_rng(1)
    src, dst = random.choice([0, 0, 1, 5], count), random.integers(250, size=count)
    grown = Events(src, dst, random.integers(1, 9, count), random.random(count) < 0.1)
    drained = Events(src, dst, delete=np.ones(count, bool))
    return load_workload(Events.concatenate([grown, drained]), batch_size=70, **options)


def counting(monkeypatch, kind, name):
    calls, method = [], getattr(kind, name)
    monkeypatch.setattr(kind, name, lambda *given: calls.append(given) or method(*given))
    return calls


@pytest.mark.parametrize(
    ("update", "algorithm", "options"),
    [
        ("hau", "sssp", {}),
        ("hau", "cc", {"undirected": True, "initial": Events([0] * 90, range(90))}),
        ("usc", "bfs", {"window": 300}),
        ("core", "none", {"initial": Events([0] * 90, range(90))}),
    ],
)
def test_a_sound_run_reads_everything_only_at_its_ends(
    no_intervals, monkeypatch, update, algorithm, options
):
    graphs, values = (counting(monkeypatch, kind, "whole") for kind in (GraphCheck, ValueCheck))
    choices = RunOptions(update=update, algorithm=algorithm)
    result = compare(swelling_and_draining(**options), TINY, choices)
    assert (result.failure, len(result.batches)) == (None, 20)
    assert (len(graphs), len(values)) == (2, 0 if algorithm == "none" else 2)


def test_a_bus_that_tracks_no_writes_is_read_whole_after_each_batch(no_intervals, monkeypatch):
    monkeypatch.delattr(NativeBus, "take_written")
    graphs = counting(monkeypatch, GraphCheck, "whole")
    with NativeBus(build_design(TINY), TINY) as bus:
        assert compare_on(bus, swelling_and_draining(140), TINY).match
    assert len(graphs) == 4


def test_a_batch_on_a_hub_reads_no_more_when_the_hub_is_100_times_as_large(
    no_intervals, monkeypatch
):
    read = []
    for degree in (200, 20_000):
        calls = counting(monkeypatch, Lists, "read")
        hub = Events([0] * degree, range(1, degree + 1))
        workload = load_workload(Events([0] * 9, range(1, 10), [5] * 9), initial=hub, batch_size=3)
        assert compare(workload, preset("tiny"), RunOptions(algorithm="none")).match
        read.append([len(places.which) for _, places in calls[2:-2]])
    assert read[0] == read[1] and 0 < sum(read[0]) < 100


def test_a_flipped_bit_is_caught_in_its_batch_exactly_when_everything_read_shows_it(
    no_intervals, monkeypatch
):
    """Before each batch's check, copies of the check meet the memory with one bit flipped."""
    random, follow, verdicts = np.random.default_rng(2), GraphCheck.follow, []

    def probing(check, written, events, before, after):
        words = check._bus.memory
        shared = {id(each): each for each in (check._bus, check._driver)}
        survey = check._survey()
        pools = [np.arange(span.start // 4, span.stop // 4) for span, _ in survey.taken]
        used = np.concatenate([np.arange(16, 16 * 8), *pools])
        for word in random.choice(used[words[used] != 0], 12):
            bit = np.uint32(1 << random.integers(8))
            words[word] ^= bit
            lines = np.union1d(written, [word // 16])
            passed = follow(deepcopy(check, dict(shared)), lines, events, before, after)
            verdicts.append(passed)
            assert passed == (deepcopy(check, dict(shared)).whole(after.edges) is None), word
            words[word] ^= bit
        return follow(check, written, events, before, after)

    monkeypatch.setattr(GraphCheck, "follow", probing)
    assert compare(swelling_and_draining(), TINY, RunOptions(algorithm="none", update="hau")).match
    assert min(verdicts.count(True), verdicts.count(False)) > 30


def test_pools_of_their_own_are_audited_tile_by_tile(no_intervals, monkeypatch, plant):
    published = configuration("baseline").with_settings({"memory.size": "1M"})
    options = RunOptions(update="hau")
    graphs = counting(monkeypatch, GraphCheck, "whole")
    assert compare(swelling_and_draining(350), published, options).failure is None
    assert len(graphs) == 2

    def swap_two_lists(lines, driver):
        first = driver.graph.out_records // 64
        lines[[first, first + 1]] = lines[[first + 1, first]]

    plant(0, swap_two_lists)
    twins = load_workload(Events([0, 1] * 9, np.arange(1, 10).repeat(2)))
    problem = compare(twins, published, options).failure.problem
    assert problem == "the array of the out-list of vertex 1 lies in the pool of tile 0"
