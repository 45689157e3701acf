"""The update engine on real streams."""

from statistics import geometric_mean

import pytest
from graphtide.hdl import preset
from graphtide.run.loop import RunOptions
from graphtide.sim_tb.native.simulator import compare
from graphtide.streams import load_workload

STREAMS = {
    "CollegeMsg": "temporal/CollegeMsg.txt.gz",
    "Digg": "temporal/out.munmun_digg_reply",
    "MathOverflow": "temporal/sx-mathoverflow.txt.gz",
}
TEMPORAL = [*STREAMS.values(), "temporal/soc-sign-bitcoinotc.csv.gz"]


def update_only(name):
    return preset(name).with_settings({"compute.enabled": False})


def stream(data, name, limit=None):
    return load_workload(data / STREAMS[name], batch_size=10_000, limit=limit)


def cycles_per_event(workload, config, path="hau"):
    result = compare(workload, config, RunOptions(algorithm="none", update=path))
    assert result.failure is None
    return sum(b.update_cycles for b in result.batches) / sum(b.events for b in result.batches)


def failure(workload, config, path):
    return compare(workload, config, RunOptions(algorithm="none", update=path)).failure


def test_digg_takes_at_most_4_cycles_an_event(data):
    assert cycles_per_event(stream(data, "Digg"), preset("small")) <= 4


def test_a_stream_with_deletions_over_an_initial_graph(data):
    folder = data / "deletions"
    workload = load_workload(folder / "wiki_valid.stream", initial=folder / "wiki_vote_initial.adj")
    result = compare(workload, preset("small"), RunOptions(algorithm="none", update="hau"))
    assert (result.failure, len(result.edges)) == (None, 64_726)


@pytest.mark.parametrize(
    "options",
    [{"window": 3000}, {"window": 3000, "inserts_first": True}, {"undirected": True}],
    ids=str,
)
def test_stream_options(data, options):
    workload = load_workload(data / STREAMS["CollegeMsg"], limit=8000, batch_size=2000, **options)
    assert failure(workload, preset("tiny"), "hau") is None


@pytest.mark.signoff
def test_mathoverflow_takes_at_most_6_cycles_an_event(data):
    assert cycles_per_event(stream(data, "MathOverflow"), preset("small")) <= 6


@pytest.mark.signoff
@pytest.mark.parametrize("file", TEMPORAL)
@pytest.mark.parametrize("path", ["auto", "hau", "usc", "core"])
def test_every_temporal_file_matches(data, file, path):
    workload = load_workload(data / file, limit=50_000 if path in ("usc", "core") else None)
    assert failure(workload, preset("small"), path) is None


@pytest.mark.signoff
def test_large_takes_at_most_one_and_a_half_cycles_an_event_on_digg(data):
    assert cycles_per_event(stream(data, "Digg"), update_only("large")) <= 1.5


@pytest.mark.signoff
def test_collegemsg_matches_on_paper(data):
    assert failure(stream(data, "CollegeMsg"), update_only("paper"), "auto") is None


@pytest.mark.signoff
@pytest.mark.parametrize(
    ("config", "path", "factor"),
    [(preset("small"), "core", 2.6), (preset("published"), "hau", 3)],
    ids=["core", "published"],
)
def test_small_beats_the_baselines(data, config, path, factor):
    ratios = []
    for workload in (stream(data, each, limit=20_000) for each in STREAMS):
        slow = cycles_per_event(workload, config, path)
        ratios.append(slow / cycles_per_event(workload, preset("small")))
    assert geometric_mean(ratios) >= factor
