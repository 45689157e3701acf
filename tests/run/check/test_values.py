import graphtide
import numpy as np
import pytest
from graphtide.golden import Model
from graphtide.run.check.differences import value_difference
from graphtide.run.check.values import lost_in_fixed_point
from graphtide.streams import Events, load_workload

TINY = graphtide.preset("tiny")
BIG = 2**31 - 1


def test_a_personalised_rank_may_be_off_only_by_what_fixed_point_loses():
    workload = load_workload([(k, k + 1) for k in range(300)], static=True)
    lost = lost_in_fixed_point(Model(workload).edges(), 301, 0.85)
    exact = 0.15 * 0.85 ** np.arange(301)
    found = np.floor(exact * 2**55) / 2**55
    assert found[-1] == 0 < exact[-1]
    assert value_difference(found, exact, workload.labels, "ppr", lost) is None
    found[150] = 0  # of 4e-12
    problem = value_difference(found, exact, workload.labels, "ppr", lost)
    assert problem.startswith("vertex 150: hardware has ppr value 0,")


@pytest.mark.parametrize("damping", [0, 0.5, 0.85, 0.99])
def test_a_new_trap_in_a_ring_gets_its_true_rank(damping):
    """The ranks hardly change in total, but the trap's grows by 1 / (1 - damping)."""
    count = 200
    ring = [(k, (k + 1) % count) for k in range(count)]
    events = Events(np.array([0, 8, 8]), np.array([1, 8, 9]), np.ones(3, int), np.arange(3) == 2)
    options = {"algorithm": "pagerank", "parameters": {"damping": damping}, "oca": False}
    run = graphtide.compare(events, TINY, initial=ring, batch_size=1, **options)
    assert run.match, run.failure
    true = (1 - damping**count) / (1 - damping) / count
    assert run.values["8"] == pytest.approx(true, rel=1e-4)


@pytest.mark.parametrize("damping", [1, -0.1, "most", "nan"])
def test_damping_has_a_range(damping):
    with pytest.raises(graphtide.InputError, match=r"damping must be from 0 to 0\.99, not"):
        graphtide.compare("rmat:4", TINY, algorithm="pagerank", parameters={"damping": damping})


def test_incremental_ranks_raise_no_false_alarm():
    options = {"batch_size": 25, "window": 120, "algorithm": "pagerank"}
    assert graphtide.compare("rmat:6:4", TINY, **options).failure is None


@pytest.mark.parametrize("batch_size", [1, 2, 5])
def test_only_the_final_graph_decides_whether_a_distance_overflows(batch_size):
    far = [("a", "b", BIG), ("b", "c", BIG), ("c", "d", 1)]
    options = {"algorithm": "sssp", "batch_size": batch_size, "oca": False}
    run = graphtide.compare([*far, ("a", "c", 3), ("d", "e", 1)], TINY, **options)
    assert run.match, run.failure
    assert run.values == {"a": 0, "b": BIG, "c": 3, "d": 4, "e": 5}
    with pytest.raises(graphtide.InputError, match="vertex c overflows 32 bits"):
        graphtide.compare([*far, ("d", "e", 1)], TINY, **options)
