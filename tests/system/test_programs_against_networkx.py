"""ppr, reach and kcore against NetworkX after every batch: on the model alone, and on the RTL."""

from contextlib import nullcontext
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from graphtide.firmware.host.shape import StreamShape
from graphtide.hdl import load_config
from graphtide.run.loop import RunOptions
from graphtide.run.session import Session
from graphtide.sim_tb.native.simulator import Simulator
from graphtide.sim_tb.regress.soak import soak_stream
from graphtide.streams import load_workload

DESIGN = Path(__file__).parents[2] / "examples" / "programs.toml"
each_algorithm = pytest.mark.parametrize("algorithm", ["ppr", "reach", "kcore"])


def ppr(graph, source, **_):
    if source not in graph:
        return {}
    return nx.pagerank(graph, personalization={source: 1}, tol=1e-13, max_iter=500)


def reach(graph, sources, **_):
    bits = dict.fromkeys(graph, 0)
    for bit, source in enumerate(sources):
        for vertex in {source, *nx.descendants(graph, source)} if source in graph else ():
            bits[vertex] |= 1 << bit
    return bits


def kcore(graph, k, **_):
    simple = nx.Graph(edge for edge in graph.edges if edge[0] != edge[1])
    return dict.fromkeys(nx.k_core(simple, k), 1)


def follow(graph, events):
    for src, dst, delete in zip(
        *map(np.ndarray.tolist, (events.src, events.dst, events.delete)), strict=True
    ):
        graph.add_edge(src, dst)
        if delete:
            graph.remove_edge(src, dst)


def agree(algorithm, config, inputs, *, k=3, seed=1):
    """Hold each round to NetworkX, and return the workload. reach has 32 sources, some late."""
    parameters = {"k": k} if algorithm == "kcore" else {}
    options = RunOptions(algorithm=algorithm, parameters=parameters, oca=False, seed=seed)
    inputs = {"undirected": algorithm == "kcore" or None, **inputs}
    if algorithm == "reach":
        names = load_workload(**options.for_reading(inputs)).labels
        inputs["source"] = [names[at * len(names) // 32] for at in range(32)]
    elif "source" not in inputs:
        inputs["busiest_source"] = True
    workload = load_workload(**options.for_reading(inputs))
    given = {"source": workload.source, "sources": workload.named.get("sources"), "k": k}
    graph, seen = nx.Graph() if workload.undirected else nx.DiGraph(), set()
    follow(graph, workload.initial)
    with Simulator(config, options) if config else nullcontext() as hardware:
        session = Session(workload, StreamShape.of(workload), options, hardware)
        for batch in workload.batches:
            session.submit(batch)
            session.finish()
            assert session.failure is None
            graph.add_nodes_from(range(batch.vertices))
            follow(graph, batch.events)
            expected = globals()[algorithm](graph, **given)
            error = session.values() - [expected.get(v, 0) for v in range(batch.vertices)]
            assert np.abs(error).sum() <= ((1e-4 if config else 1e-7) if algorithm == "ppr" else 0)
            seen.update(session.values().tolist())
    assert len(seen) > 1
    return workload


def churning(scale, edge_factor, **options):
    """A stream with deletions of its own, and a window that brings many more."""
    events = edge_factor << scale
    stream = {"graph": f"stinger:{scale}:{edge_factor}", "window": events // 2}
    return stream | {"batch_size": events // 4} | options


@each_algorithm
@pytest.mark.parametrize("seed", range(5))
def test_the_model_agrees_after_every_batch(algorithm, seed):
    agree(
        algorithm,
        None,
        churning(6, 4, batch_size=9, undirected=seed == 0 or algorithm == "kcore"),
        seed=seed,
    )


@each_algorithm
@pytest.mark.parametrize(("scale", "edge_factor", "slices"), [(6, 6, 1), (10, 1, 2)])
def test_the_rtl_agrees_after_every_batch(algorithm, scale, edge_factor, slices):
    config = load_config(file=DESIGN)
    workload = agree(algorithm, config, churning(scale, edge_factor), k=2)
    assert -(-workload.vertices // config.compute.capacity) == slices


@each_algorithm
@pytest.mark.parametrize("machine", ["published", "improved"])
def test_both_machines_agree_with_two_clusters_and_many_slices(request, machine, algorithm):
    config = request.getfixturevalue(machine)
    assert agree(algorithm, config, churning(9, 2), k=2).vertices > 2 * config.compute.capacity


def test_ranks_fade_until_the_source_appears():
    rows = [(0, 1), (1, 2), (2, 0), (2, 3), (4, 1), (3, 4)]
    agree("ppr", load_config(file=DESIGN), {"graph": rows, "source": 4, "batch_size": 2})


@pytest.mark.parametrize("seed", range(6))
def test_a_random_stream_matches_the_model(seed):
    assert soak_stream(load_config(file=DESIGN), seed).failure is None


REAL = {
    "food web": ("static/out.foodweb-baydry", {"static": True}, 15, 1),
    "power grid": ("static/power.graph", {"static": True, "window": 6000}, 3, 10),
    "early messages": (
        "temporal/CollegeMsg.txt.gz",
        {"limit": 3000, "window": 1000, "batch_size": 500},
        3,
        1,
    ),
    "messages": ("temporal/CollegeMsg.txt.gz", {"window": 4000, "batch_size": 12_000}, 3, 4),
}


@pytest.mark.signoff
@each_algorithm
@pytest.mark.parametrize("name", REAL)
def test_the_rtl_agrees_on_real_graphs(data, algorithm, name):
    file, inputs, k, slices = REAL[name]
    config = load_config(file=DESIGN)
    workload = agree(algorithm, config, {"graph": data / file, **inputs}, k=k)
    assert -(-workload.vertices // config.compute.capacity) == slices


@pytest.mark.signoff
@each_algorithm
def test_the_model_agrees_on_a_real_stream_of_deletions(data, algorithm):
    stream, initial = (
        data / "deletions" / n for n in ("wiki_valid.stream", "wiki_vote_initial.adj")
    )
    agree(algorithm, None, {"graph": stream, "initial": initial, "batch_size": 24_000}, k=10)
