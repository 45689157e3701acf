"""The check of a round's values."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ...firmware.host.driver import Driver
from ...golden import Model
from ...golden.arrays import Array, Values, distinct, with_room
from ...golden.pagerank import DAMPING, power_iteration
from ...hdl.compute.layouts import SUM_FRACTION_BITS
from ...streams import Events
from ..options import RunOptions
from .differences import PAGERANK_TOLERANCE, value_difference, vertex_name


class ValueCheck:
    """Holds the values that `driver` reads to those of `model`. One that overflows is saturated.

    Attributes:
        values: The hardware's values, as they were last read.
    """

    def __init__(
        self, driver: Driver, model: Model, options: RunOptions, labels: Sequence[str]
    ) -> None:
        self.values = self._room = np.empty(0)
        self._driver, self._model, self._options, self._labels = driver, model, options, labels

    def whole(self, iterations: int | None = None) -> str | None:
        """The first wrong value. `iterations` are those of the one round since the last check."""
        options, before = self._options, self.values
        self.values = self._room = found = self._driver.values(saturate=True)
        problem = self.difference(found)
        if problem or not options.ranks or options.iterations is not None or iterations is None:
            return problem
        edges, parts, labels = self._model.edges(), self._model.restart_parts(), self._labels
        return rank_difference(found, before, iterations, edges, labels, options.algorithm, parts)

    def difference(self, found: Values) -> str | None:
        """The first of these values that is not the model's, or near enough for a rank."""
        algorithm, converged = self._options.algorithm, self._options.iterations is None
        model, parts = self._model, self._model.restart_parts()
        lost = 0.0 if parts is None else lost_in_fixed_point(model.edges(), len(found))
        expected = model.values(saturate=True)
        return value_difference(found, expected, self._labels, algorithm, converged, lost)

    def follow(self, written: Array, vertices: int) -> bool:
        """Whether the values that either side may have changed in a round are equal.

        The round has `written` these lines, for so many `vertices`. If not, `whole` says more.
        """
        changed = distinct(
            np.concatenate((self._model.revalued(), self._driver.vertices_on(written)))
        )
        found = self._driver.values(changed, saturate=True)
        self._room = with_room(self._room, vertices)
        self._room[changed] = found
        self.values = self._room[:vertices]
        return np.array_equal(found, self._model.values(changed, saturate=True))


def lost_in_fixed_point(edges: Events, vertices: int) -> float:
    """The most that all ranks together can lose because shares are summed in fixed point.

    An iteration loses less than the last place for each edge, sink and restart, and damps what was
    lost before. It matters only where some vertices never restart: their ranks may be as small as
    that place, so no relative bound can hold for them.
    """
    return (len(edges) + 2 * vertices) * 2.0**-SUM_FRACTION_BITS / (1 - DAMPING)


def rank_difference(
    found: Values,
    before: Values,
    iterations: int,
    edges: Events,
    labels: Sequence[str],
    algorithm: str = "pagerank",
    parts: Values | None = None,
) -> str | None:
    """The first vertex whose rank is not what the hardware's own `iterations` give in float64.

    Converged ranks are near the true ones only in total: on a large graph that leaves room for
    many ranks of 0. But the iterations themselves can be followed closely, from the ranks `before`
    the round or from 1/n. No term is negative, so relative errors add up and never cancel into
    larger ones: about 4 roundings of 2**-24 an iteration, or 4.8e-5 in the most, 200 iterations.
    `parts` are the vertices' parts of the restarts, if only some have one.
    """
    lost = 0.0 if parts is None else lost_in_fixed_point(edges, len(found))
    starts = [np.full(len(found), 1 / max(1, len(found)))]
    if len(before):
        starts.insert(0, np.pad(before, (0, len(found) - len(before))))
    misses = []
    for ranks in starts:
        for ranks in islice(power_iteration(edges, ranks, parts), iterations):  # noqa: B007, B020
            pass
        wrong = np.flatnonzero(~(np.abs(found - ranks) <= PAGERANK_TOLERANCE * ranks + lost))
        if not len(wrong):
            return None
        misses.append((wrong, ranks))
    wrong, ranks = min(misses, key=lambda miss: len(miss[0]))
    return (
        f"vertex {vertex_name(labels, wrong[0])}: hardware has {algorithm} value "
        f"{found[wrong[0]]:.10g}, model has {ranks[wrong[0]]:.10g} after the same {iterations} "
        f"iterations" + (f" ({len(wrong) - 1:,} more differ)" if len(wrong) > 1 else "")
    )
