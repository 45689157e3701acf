"""When PageRank's iterations may stop, so that every rank is within 1e-4 of the true one.

If no rank has moved by more than a part c of itself in two iterations, a rank's relative error is
at most c T / 2, where T is the mean length of the walks that end at its vertex. A walk is longer
than k with the probability damping ** k, so T is below 24 / (1 - damping) for any rank above 4e-11.
PageRank has no smaller ones, and in its variants they are at the limit of the fixed point.
"""

import math

from ....hdl.compute.layouts import SUM_FRACTION_BITS

DAMPING = 0.85


def tolerance(damping: float) -> float:
    """The c that leaves a third of the error for rounding: 7 float32s with the usual damping."""
    return 6e-6 * (1 - damping)


def most_iterations(damping: float) -> int:
    """After so many, nothing is left of the first ranks, even if rounding keeps some moving."""
    return math.ceil((SUM_FRACTION_BITS + 1) / -math.log2(damping)) if damping else 1
