"""What a sample of a column looks like, and how much two columns look like one set of ids."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import NULLS, NUMBERS, Kind, parse_cell
from .column import OPERATIONS
from .signs import are_signs
from .times import ROWS_TO_TRUST_ORDER, calendar_evidence, rises, sorted_runs

_CELLS_TO_TELL_KIND = 60
_SHARED_CELLS_TO_COMPARE = 5


class Holds(Enum):
    """What most cells of a column are."""

    INTEGERS = "integers"
    FRACTIONS = "fractions"
    TIMESTAMPS = "timestamps"
    DATES = "dates"
    WORDS = "words"


class Profile:
    """A sample of one column. `codes` numbers each distinct cell, alike for all the columns.

    Attributes:
        ids: The code of each cell.
        values: Each cell as a number, with 0 for any other; None if most are no numbers.
        distinct: How many different cells there are.
        gaps: Whether many cells are empty, as no vertex is.
    """

    def __init__(self, cells: Sequence[str], codes: dict[str, int]) -> None:
        self.cells = cells
        self.ids = np.array([codes.setdefault(c.removesuffix(".0"), len(codes)) for c in cells])
        self.distinct = len(np.unique(self.ids))
        self.gaps = 4 * cells.count("") > len(cells) + 4
        spread = [cell for cell in cells[:: 1 + len(cells) // _CELLS_TO_TELL_KIND] if cell]
        kinds = Counter(parse_cell(cell)[0] for cell in spread)
        self.values: NDArray[Any] | None = None
        if 2 * sum(kinds[kind] for kind in NUMBERS) > len(spread):
            self.values = _numbers(cells)
            if calendar_evidence(self.values, whole=set(kinds) == {Kind.INTEGER}):
                self.holds = Holds.TIMESTAMPS
            else:
                fractions = (self.values % 1 != 0).mean() > 0.2
                self.holds = Holds.FRACTIONS if fractions else Holds.INTEGERS
        else:
            dated = 2 * (kinds[Kind.DATE] + kinds[Kind.CLOCK]) > len(spread)
            self.holds = Holds.DATES if dated else Holds.WORDS

    @cached_property
    def rising(self) -> bool:
        """Whether the numbers rise throughout, or in a few long runs."""
        # Timestamps need no more than their size and three rows to be believed.
        needed = 3 if self.holds is Holds.TIMESTAMPS else ROWS_TO_TRUST_ORDER
        if self.values is None or len(self.values) < needed:
            return False
        return rises(self.values) or sorted_runs(self.values) is not None

    @cached_property
    def signs(self) -> bool:
        """Whether the numbers are 1 and 0, or 1 and -1."""
        return self.values is not None and are_signs(self.values)

    @cached_property
    def operations(self) -> set[bool]:
        """If every cell is a word for an operation, whether each of those deletes; else empty."""
        words = {cell.lower() for cell in set(self.cells)}
        return {OPERATIONS[word] for word in words} if words <= OPERATIONS.keys() else set()

    @cached_property
    def collisions(self) -> float:
        """The chance that two rows have the same cell."""
        return equal_pairs(self.ids) / max(1, len(self.ids) * (len(self.ids) - 1) // 2)

    def possible_roles(self, *, between: bool = False) -> list[str]:
        """The roles other than a vertex's that the cells could have, the likeliest first.

        Numbers `between` the two vertices are often a relation's.
        """
        if self.operations:
            return ["op"]
        if self.holds is Holds.WORDS or not NULLS.isdisjoint(self.cells):
            return ["skip"]
        if self.holds in (Holds.DATES, Holds.TIMESTAMPS):
            return ["time"]
        if self.signs:
            return ["op", "weight"]
        if self.rising:
            return ["time", "weight"]
        if self.distinct == 1:  # so far: in a live stream, later rows may differ
            return {"0": ["skip", "time"], "1": ["skip", "op"]}.get(
                self.cells[0], ["weight", "time"]
            )
        if self.gaps:
            return ["weight", "skip"]
        relation = between and self.holds is Holds.INTEGERS
        return ["skip", "weight", "time"] if relation else ["weight", "time", "skip"]


def likeness(one: Profile, other: Profile) -> float:
    """From 0 to 1, how nearly two columns share ids and range as two draws from one set would."""
    pool = np.random.default_rng(0).permutation(np.concatenate((one.ids, other.ids)))
    expected = _shared(*np.split(pool, 2))
    measures = []
    if expected * len(one.ids) >= (1 if one.values is None else _SHARED_CELLS_TO_COMPARE):
        measures.append(min(1.0, _shared(one.ids, other.ids) / expected))
    if one.values is not None and other.values is not None:
        measures.append(1 - _distance(np.unique(one.values), np.unique(other.values)))
    if not measures:  # names that never recur say nothing either way
        return 0.5 * (one.holds is other.holds)
    return sum(measures) / len(measures)


def equal_pairs(ids: NDArray[Any]) -> int:
    """How many pairs of the ids are equal."""
    counts = np.unique(ids, return_counts=True)[1]
    return int((counts * (counts - 1) // 2).sum())


def _shared(one: NDArray[Any], other: NDArray[Any]) -> float:
    """The share of one's cells that the other has too, from whichever side it is less."""
    return float(min(np.isin(one, other).mean(), np.isin(other, one).mean()))


def _distance(one: NDArray[Any], other: NDArray[Any]) -> float:
    """The Kolmogorov-Smirnov distance of two sorted samples."""
    both = np.concatenate((one, other))
    below = [np.searchsorted(each, both, "right") / len(each) for each in (one, other)]
    return float(np.abs(below[0] - below[1]).max())


def _numbers(cells: Sequence[str]) -> NDArray[np.float64]:
    try:
        values = np.array([float(cell) for cell in cells])
    except ValueError:
        parsed = {cell: parse_cell(cell) for cell in set(cells)}
        values = np.array([parsed[c][1] if parsed[c][0] in NUMBERS else 0 for c in cells], float)
    return np.where(np.isfinite(values), values, 0)
