import itertools
from dataclasses import replace

import numpy as np
import pytest
from graphtide.explore import baseline
from graphtide.explore.baseline import time_baseline
from graphtide.explore.baseline.race import Stopwatch, Task, race
from graphtide.explore.baseline.with_networkit import DynamicNetworKit, networkit_contenders
from graphtide.explore.baseline.with_scipy import SciPy, SortedEdges, scipy_contenders
from graphtide.run.loop import RunOptions, run_model
from graphtide.run.result import Failure
from graphtide.streams import Events, InputError, load_workload
from graphtide.toolchain.tools import ToolError


def random_events(seed, *, deletions=0.0, floats=False, least=1, count=300, vertices=60):
    """Repeats, new weights, self loops and deletions of absent edges, on a graph that grows."""
    rng = np.random.default_rng(seed)
    src, dst = rng.integers(0, np.linspace(4, vertices, count).astype(int), (2, count))
    weight = rng.random(count) if floats else rng.integers(least, 9, count)
    return Events(src, dst, weight, rng.random(count) < deletions)


STREAMS = {
    "insertions": {"graph": random_events(1)},
    "deletions": {"graph": random_events(2, deletions=0.3, least=0)},
    "window": {"graph": random_events(3, floats=True), "window": 120},
    "undirected": {"graph": random_events(4, deletions=0.2), "undirected": True},
    "static": {"graph": random_events(5, deletions=0.1), "static": True},
    "initial": {"graph": random_events(6), "initial": random_events(7), "inserts_first": True},
    "late source": {"graph": [(k, k + 1) for k in range(70)] + [(70, 3)], "source": 50},
}
ALGORITHMS = [
    *(RunOptions(algorithm=name) for name in ("none", "bfs", "sssp", "sswp", "cc", "pagerank")),
    RunOptions(algorithm="pagerank", iterations=3),
]


def modelled(options, batch_size=25, **stream):
    workload = load_workload(**stream, batch_size=batch_size)
    return Task(workload, options), run_model(workload, options)


@pytest.fixture(autouse=True)
def one_thread():
    """Threads that spin while they wait would slow the tests that run beside these."""
    import networkit

    networkit.setNumberOfThreads(1)


@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize("options", ALGORITHMS, ids=lambda o: f"{o.algorithm}-{o.iterations}")
def test_every_contender_agrees_with_the_model(stream, options):
    task, run = modelled(options, **STREAMS[stream])
    for entrant in (*scipy_contenders(task), *networkit_contenders(task)):
        found = race(task, [entrant], run)
        assert (found.update_seconds == 0) == (stream == "static")
        assert (found.compute_seconds == 0) == (options.algorithm == "none")


@pytest.mark.parametrize("algorithm", ["bfs", "sssp"])
@pytest.mark.parametrize("undirected", [False, True])
def test_a_dynamic_search_follows_a_path_that_grows_from_its_deepest_vertex(algorithm, undirected):
    path = [(k, k + 1) for k in range(30)]
    task, run = modelled(RunOptions(algorithm=algorithm), 1, graph=path, undirected=undirected)
    assert "Dyn" in race(task, [DynamicNetworKit], run).method


def test_every_rank_has_converged_when_a_trap_opens_in_a_long_ring():
    length = 5_000
    ring = Events(np.arange(length), (np.arange(length) + 1) % length)
    trap = Events([0, 1, 1], [2, 1, 2], delete=[False, False, True])
    task, run = modelled(RunOptions(algorithm="pagerank", oca=False), 1, graph=trap, initial=ring)
    for entrant in (*scipy_contenders(task), *networkit_contenders(task)):
        contender = entrant(task)
        for batch in task.workload.batches:
            contender.update(batch.events, batch.vertices, Stopwatch(1))
            contender.compute(Stopwatch(1))
        # Beside 1/n of its own, the trap keeps half of what vertex 0 sends until it restarts.
        assert contender.values()[1] * length == pytest.approx(1 + 0.85 / 2 / 0.15, rel=1e-4)
        assert contender.values() == pytest.approx(run.values, rel=2e-4)


def test_rounds_are_deferred_where_the_run_deferred_them():
    class Counting(SciPy):
        def compute(self, watch):
            rounds.append(self.edge_count())
            super().compute(watch)
            watch.seconds += 2  # too slow to be tried again

    rounds = []
    task, run = modelled(RunOptions(), 2, graph=[(0, k) for k in range(1, 9)])
    run.batches = [replace(b, computed=k % 2 == 1) for k, b in enumerate(run.batches)]
    race(task, [Counting], run)
    assert rounds == [4, 8]


def test_the_fastest_contender_that_is_right_wins():
    def taking(seconds, error=0):
        class Fixed(SciPy):
            name = f"{seconds} s"

            def compute(self, watch):
                super().compute(watch)
                watch.seconds += seconds

            def values(self):
                return super().values() + error

        return Fixed

    task, run = modelled(RunOptions(), **STREAMS["static"])
    assert race(task, [taking(5), taking(1, error=1), taking(3), taking(4)], run).name == "3 s"
    with pytest.raises(ToolError, match="1 s has other bfs values"):
        race(task, [taking(1, error=1)], run)


def test_a_lost_edge_is_noticed_without_an_algorithm():
    task, run = modelled(RunOptions(algorithm="none"), graph=[(0, 1), (1, 2)])
    run.edges = run.edges[:1]
    with pytest.raises(ToolError, match="has 2 edges, not 1"):
        time_baseline(task.workload, task.options, run)


def test_only_a_whole_run_that_matched_is_repeated():
    task, run = modelled(RunOptions(), **STREAMS["insertions"])
    assert time_baseline(task.workload, task.options, run).seconds > 0
    for ending in ({"failure": Failure(3, "")}, {"stopped": "Ctrl-C"}):
        assert time_baseline(task.workload, task.options, replace(run, **ending)) is None


def test_ids_too_wide_to_sort_with_their_places_give_the_same_edges():
    events = random_events(8, deletions=0.3, count=2**17, vertices=50)
    graph = SortedEdges(2**24 - 1, weighted=True)
    for start, end in itertools.pairwise((0, 100, len(events))):
        graph.apply(events[start:end])
    matrix = graph.matrix(50).tocoo()
    assert Events(matrix.row, matrix.col, matrix.data.astype(int)) == events.settled()


def test_an_added_program_has_no_baseline():
    with pytest.raises(InputError, match="charge has no software baseline"):
        baseline.check_baseline("charge")


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setattr(baseline, "find_spec", lambda name: name == "scipy")
    with pytest.raises(ToolError, match=r"needs NetworKit; .*graphtide\[baseline\]"):
        baseline.check_baseline("bfs")
