import numpy as np
import pytest
from graphtide.streams import InputError, load_workload


def events_of(spec, **options):
    return load_workload(spec, batch_size=10**9, **options).batches[0].events


def test_rmat_is_seeded_with_small_integer_weights():
    events = events_of("rmat:8")
    assert len(events) == 16 * 2**8
    assert events == events_of("rmat:8:16", seed=1) != events_of("rmat:8", seed=2)
    assert (events.weight.dtype, events.weight.min(), events.weight.max()) == (np.int32, 1, 255)


@pytest.mark.parametrize(
    ("kind", "shares"), [("rmat", (0.05, 0.19, 0.19, 0.57)), ("stinger", (0.1, 0.1, 0.25, 0.55))]
)
def test_quadrants_have_their_chances(kind, shares):
    _, counts = np.unique(events_of(f"{kind}:1:50000").keys(), return_counts=True)
    assert np.sort(counts) / counts.sum() == pytest.approx(shares, abs=0.01)


def test_ids_are_shuffled():
    workload = load_workload("rmat:10", batch_size=10**9)
    assert workload.labels[np.bincount(workload.batches[0].events.src).argmax()] != "0"


def test_stinger_deletes_a_sixteenth_and_only_what_it_inserted():
    events = events_of("stinger:12")
    assert events.delete.mean() == pytest.approx(0.0625, abs=0.004)
    inserted = set()
    for key, delete in zip(events.keys().tolist(), events.delete.tolist(), strict=True):
        assert not delete or key in inserted
        inserted.add(key)


def test_generated_initial_graph_has_its_own_edges_and_no_deletions():
    workload = load_workload("stinger:8", initial="stinger:8")
    assert not workload.initial.delete.any()
    assert (workload.initial.src != workload.batches[0].events.src).mean() > 0.9


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("rmat:", "SCALE"),
        ("rmat:ten", "SCALE"),
        ("rmat:0", "from 1"),
        ("rmat:99", "limit of 24"),
        ("rmat:4:0", "at least 1"),
        ("stinger:20:99999", "over the limit"),
        ("rmta:10", "did you mean rmat:10"),
    ],
)
def test_bad_specifications_are_refused(spec, cause):
    with pytest.raises(InputError, match=cause):
        load_workload(spec)
