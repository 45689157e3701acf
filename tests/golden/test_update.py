import pytest
from graphtide.golden.stores import AdjacencyStore
from graphtide.golden.update import Applied, baseline, reordered, usc
from graphtide.streams import Events


@pytest.mark.parametrize(
    ("update", "applied", "searched"),
    [
        (baseline, Applied(visits=4, scans=4, absent_deletes=[]), 100 + 0 + 51 + 101),
        (reordered, Applied(visits=2, scans=4, absent_deletes=[]), 100 + 0 + 51 + 101),
        (usc, Applied(visits=2, scans=2, absent_deletes=[]), 100 + 0),
    ],
)
def test_reordering_saves_visits_and_coalescing_saves_searches(update, applied, searched):
    store = AdjacencyStore()
    for target in range(100):
        store.append(0, target, 1)
    assert update(store, Events([0, 1, 0, 0], [200, 0, 50, 201], [2, 3, 4, 5])) == applied
    assert store.searched == searched
    assert {(200, 2), (50, 4), (201, 5)} <= set(store.neighbours(0))


@pytest.mark.parametrize("update", [baseline, reordered, usc])
def test_events_on_one_edge_keep_their_order(update):
    store = AdjacencyStore()
    events = Events([0] * 6, [1] * 6, range(6), delete=[1, 0, 1, 1, 0, 0])
    assert len(update(store, events).absent_deletes) == 2
    assert store.neighbours(0) == [(1, 5)]
