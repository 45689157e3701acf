"""The paper's four applications, on `edge_map` and `vertex_map`. All take and give vertex ids."""

import operator
from collections import Counter
from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...streams import InputError
from ..arrays import Array, Values
from ..pagerank import DAMPING
from .graph import SegmentedGraph
from .maps import edge_map, vertex_map

_ballot = np.frompyfunc(lambda label: [label], 1, 1)
_pool_ballots = np.frompyfunc(operator.iadd, 2, 1)


def pagerank(graph: SegmentedGraph, iterations: int) -> Values:
    """The ranks after some iterations from 1/n, as LDBC Graphalytics defines them."""
    everyone = np.ones(graph.vertices, bool)
    count = max(graph.vertices, 1)
    ranks = np.full(graph.vertices, 1 / count)

    def damp(received: Values, places: Array) -> None:
        ranks[places] = (1 - DAMPING) / count + DAMPING * received[places]

    for _ in range(iterations):
        shares = ranks / np.maximum(graph.out_degree, 1)
        received, _ = edge_map(graph, everyone, shares, _source_data, np.add)
        vertex_map(everyone, partial(damp, received + ranks[graph.out_degree == 0].sum() / count))
    return ranks[graph.place]


def label_propagation(
    graph: SegmentedGraph, iterations: int, labels: ArrayLike | None = None
) -> Array:
    """Communities as in Graphalytics CDLP: take the commonest label nearby, the least on a tie.

    In- and out-neighbours both vote. The first labels are ``labels``, or the vertex ids.
    """
    given = np.arange(graph.vertices) if labels is None else np.asarray(labels)
    if given.shape != (graph.vertices,):
        raise InputError(f"{graph.vertices} labels are needed, not an array of shape {given.shape}")
    current = given[graph.order]
    everyone = np.ones(graph.vertices, bool)

    def poll(side: SegmentedGraph) -> tuple[Array, Array]:
        return edge_map(side, everyone, current, lambda src, *_: _ballot(src), _pool_ballots)

    def elect(incoming: Array, outgoing: Array, places: Array) -> None:
        for place in places:
            votes = Counter((incoming[place] or []) + (outgoing[place] or []))
            current[place] = min((-count, label) for label, count in votes.items())[1]

    for _ in range(iterations):
        (incoming, has_in), (outgoing, has_out) = poll(graph), poll(graph.transposed)
        vertex_map(has_in | has_out, partial(elect, incoming, outgoing))
    return current[graph.place]


def collaborative_filtering(
    graph: SegmentedGraph,
    iterations: int,
    *,
    factors: int = 8,
    step: float = 0.05,
    regularisation: float = 0.01,
    seed: int = 1,
) -> tuple[Values, list[float]]:
    """Latent factors whose dot products fit the weights of user-to-item edges, by gradient descent.

    A vertex follows the mean gradient of its edges, so one ``step`` suits hubs and leaves. The
    default suits ratings of up to about 10.

    Returns:
        A row of factors for each vertex, and the root-mean-square error before each iteration.
    """
    latent = np.random.default_rng(seed).random((graph.vertices, factors))[graph.order]
    latent /= np.sqrt(factors)
    everyone = np.ones(graph.vertices, bool)
    degree = graph.out_degree + graph.transposed.out_degree
    errors = []

    def gradient_and_error(src: Values, dst: Values, rating: Array) -> Values:
        error = rating - (src * dst).sum(axis=1)
        return np.column_stack((error[:, None] * src, error**2))

    def descend(gradient: Values, places: Array) -> None:
        mean = gradient[places] / degree[places, None]
        latent[places] += step * (mean - regularisation * latent[places])

    for _ in range(iterations):
        with np.errstate(over="ignore", invalid="ignore"):
            items, _ = edge_map(graph, everyone, latent, gradient_and_error, np.add)
            users, _ = edge_map(graph.transposed, everyone, latent, gradient_and_error, np.add)
            errors.append(float(np.sqrt(items[:, -1].sum() / max(graph.out_degree.sum(), 1))))
        if not np.isfinite(errors[-1]):
            raise InputError(f"collaborative filtering diverges: use a step smaller than {step}")
        vertex_map(degree > 0, partial(descend, (items + users)[:, :-1]))
    return latent[graph.place], errors


def betweenness(graph: SegmentedGraph, sources: Iterable[int] | None = None) -> Values:
    """Brandes's centrality over the paths of fewest hops from ``sources``, or from every vertex.

    It is not normalised, and an undirected graph counts each pair from both ends.
    """
    centrality = np.zeros(graph.vertices)
    for source in range(graph.vertices) if sources is None else sources:
        if not 0 <= source < graph.vertices:
            raise InputError(f"source {source} is not one of the {graph.vertices} vertices")
        paths, levels = _count_paths(graph, graph.place[source])
        centrality += _dependencies(graph, paths, levels)
    return centrality[graph.place]


def _count_paths(graph: SegmentedGraph, source: int) -> tuple[Values, list[Array]]:
    """The number of shortest paths to each place, and the places at each distance."""
    paths = np.zeros(graph.vertices)
    paths[source] = 1

    def visit(arriving: Values, places: Array) -> Array:
        new = paths[places] == 0
        paths[places[new]] = arriving[places[new]]
        return new

    levels, frontier = [], paths > 0
    while frontier.any():
        levels.append(np.flatnonzero(frontier))
        arriving, reached = edge_map(graph, frontier, paths, _source_data, np.add)
        frontier = vertex_map(reached, partial(visit, arriving))
    return paths, levels


def _dependencies(graph: SegmentedGraph, paths: Values, levels: list[Array]) -> Values:
    """How much the source depends on each other place, gathered from the farthest level back."""
    dependency = np.zeros(graph.vertices)
    for far, near in zip(levels[:1:-1], levels[-2:0:-1], strict=True):
        frontier = np.zeros(graph.vertices, bool)
        frontier[far] = True
        per_path = (1 + dependency) / np.maximum(paths, 1)
        owed, _ = edge_map(graph.transposed, frontier, per_path, _source_data, np.add)
        dependency[near] = paths[near] * owed[near]
    return dependency


def _source_data(src: Array, dst: Array, weight: Array) -> Array:
    return src
