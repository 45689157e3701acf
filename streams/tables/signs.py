"""Whether a column of 1 and 0, or of +1 and -1, inserts and deletes or holds weights."""

import math
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ids import Keys

_MOST_DELETIONS_FOLLOWED = 1000
# The natural logarithm of odds of about 1,000 to 1.
_BEYOND_CHANCE = 7
_DELETIONS_TO_TRUST = 10


class Signs(Enum):
    """What the edges say of a column that could be operations."""

    OPERATIONS = auto()  # each deletion follows an insertion of its edge, beyond chance
    EITHER = auto()  # the deletions have insertions, but that may be chance
    WEIGHTS = auto()  # the deletions would be of edges that are not there


def are_signs(values: NDArray[Any]) -> bool:
    """Whether the values are 1 and 0, or 1 and -1, with both present."""
    low = values.min()
    return bool(low in (0, -1) and values.max() == 1 and ((values == 1) | (values == low)).all())


def judge_signs(
    src: Keys, dst: Keys, delete: NDArray[np.bool_], ordered: bool = False, both_ways: bool = False
) -> Signs:
    """Follow the edges of the first deletions, of which there must be one, through the rows.

    If `ordered`, the rows apply as they stand. If `both_ways`, even a few may be undirected.
    """
    verdict = _judge(src, dst, delete, ordered)
    if verdict is Signs.WEIGHTS and (both_ways or delete.sum() >= _DELETIONS_TO_TRUST):
        return _judge(np.minimum(src, dst), np.maximum(src, dst), delete, ordered)  # undirected
    return verdict


def _judge(src: NDArray[Any], dst: NDArray[Any], delete: NDArray[np.bool_], ordered: bool) -> Signs:
    rows = np.flatnonzero(np.isin(src, src[delete][:_MOST_DELETIONS_FOLLOWED]))
    rows = rows[np.lexsort((dst[rows], src[rows]))]
    src, dst, delete = src[rows], dst[rows], delete[rows]
    again = np.append(False, (src[1:] == src[:-1]) & (dst[1:] == dst[:-1]))
    present = again & ~np.roll(delete, 1)
    deletions, found = int(delete.sum()), float(present[delete].mean())
    # Were the column weights, a deletion would find its edge as often as an insertion does.
    chance = (present[~delete].sum() + 1) / (len(rows) - deletions + 2)
    if found == 1 and deletions >= _DELETIONS_TO_TRUST:
        return Signs.OPERATIONS if -deletions * math.log(chance) > _BEYOND_CHANCE else Signs.EITHER
    # Rows that are not in time order may have a deletion above its insertion.
    balance = np.bincount(np.cumsum(~again), np.where(delete, -1, 1))
    possible = found == 1 if ordered else (balance >= 0).all()
    if possible or (deletions >= _DELETIONS_TO_TRUST and found > 0.6 + chance):
        return Signs.EITHER
    return Signs.WEIGHTS
