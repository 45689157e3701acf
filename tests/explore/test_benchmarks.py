import math

import pytest
from graphtide.explore import benchmarks
from graphtide.explore.benchmarks.tables import table
from graphtide.explore.benchmarks.update_abr import Sample, accuracy
from graphtide.streams import Events


def test_every_benchmark_can_be_loaded():
    assert tuple(benchmarks.benchmarks([])) == benchmarks.NAMES


def test_an_unknown_benchmark_gets_the_nearest_name(graphtide, tmp_path):
    done = graphtide("benchmark", "store", "--data", tmp_path)
    assert (done.code, "stores" in done.err) == (2, True)


def test_a_missing_networkx_is_named_before_anything_runs(graphtide, tmp_path, monkeypatch):
    monkeypatch.setattr(benchmarks, "find_spec", lambda _: None)
    done = graphtide("benchmark", "--data", tmp_path)
    assert (done.code, done.out) == (3, "")
    assert "pip install networkx" in done.err


def test_a_missing_graph_is_bad_input(graphtide, tmp_path):
    done = graphtide("benchmark", "stores", "--data", tmp_path)
    assert (done.code, "out.munmun_digg_reply" in done.err) == (2, True)


def test_a_table_keeps_three_digits():
    assert table(("a", "b", "c"), [["x", 0.5, 1234], ["y", 12.34, 1234.5]]).splitlines() == [
        "| a | b | c |",
        "|---|--:|--:|",
        "| x | 0.500 | 1,234 |",
        "| y | 12.3 | 1,234 |",
    ]


@pytest.mark.parametrize(("threshold", "share"), [(1, 0.5), (5, 1), (math.inf, 0.5)])
def test_abr_is_right_where_it_reorders_exactly_the_batches_that_usc_wins(threshold, share):
    def star(degree, hau):
        return Sample("star", Events([0] * degree, range(degree)), 10, {"design": hau}, 0)

    assert accuracy([star(3, hau=9), star(8, hau=11)], "design", 2, threshold) == share
