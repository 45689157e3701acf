"""The evidence for taking two columns as the vertices, in points.

A point is roughly a factor of e in the odds. Evidence from counting is capped, since real graphs
are far from random, and fades in a file of a few rows, where anything can be chance.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .profile import Holds, Profile, equal_pairs, likeness
from .signs import Signs, judge_signs

Pair = tuple[int, int]

SHARED_IDS = "they share their ids"

_ONE_SET_OF_IDS = 12
# Any two columns of small numbers are as alike as the first; two draws from one set, as the second.
_ALIKE = (0.5, 0.9)
_SHARING = 0.7
_IDS_BEYOND_CHANCE = 16
_RECURRENCES_TO_TRUST = 6
_UNLIKE_KINDS = -4
_NAME_AND_NUMBER = -3
_SHARED_NAMES = 6
_MOSTLY_LOOPS = -10
_MISSING_VERTICES = -10
_MOST_FOR_A_PATTERN = 6
_UNEXPLAINED_WORDS = -4
_KINDS = {Holds.DATES: 8, Holds.FRACTIONS: 6, Holds.TIMESTAMPS: 5}
_OPERATIONS = 8
_ATTRIBUTE = 4
_HINT = 2
_CLOCK = 3
_FEW_LABELS = 3
_ROWS_TO_FOLLOW_SIGNS = 4


class Clue(NamedTuple):
    """Points for a reading, and why. `role` is set where it shows what a column is instead."""

    points: float
    reason: str = ""
    role: str | None = None


class Evidence:
    """The clues in a sample of rows. `partial` says that it comes from the start of more."""

    def __init__(self, rows: Sequence[Sequence[str]], places: Sequence[int], partial: bool) -> None:
        codes: dict[str, int] = {}
        self.columns: Mapping[int, Profile] = {
            place: Profile([row[place] if place < len(row) else "" for row in rows], codes)
            for place in places
        }
        self._rows, self._partial = len(rows), partial
        # From 0 to 1, how much of what so few different rows show may be chance.
        self._noise = min(1.0, 1.7 / math.sqrt(len(set(map(tuple, rows)))))
        self._likeness = cache(lambda a, b: likeness(self.columns[a], self.columns[b]))

    def for_pair(self, pair: Pair) -> list[Clue]:
        """What speaks for and against these two columns being the ends of edges.

        The first clue is for the ids that they share.
        """
        one, other = (self.columns[place] for place in pair)
        alike = self._likeness(*sorted(pair))
        leading = sorted(pair) == sorted(self.columns)[:2]
        if leading and sorted((one.distinct, other.distinct)) == [1, self._rows]:
            alike = 1  # a star
        elif self._partial and _may_be_sorted_by(*(self.columns[end] for end in sorted(pair))):
            alike = max(alike, _SHARING)  # a list sorted by source has not shown its sources yet
        share = float(np.interp(alike, _ALIKE, (0, 1)))
        # Two short ranges may coincide by chance, and a few words may be labels.
        share *= min(1.0, math.log(max(one.distinct, other.distinct), _IDS_BEYOND_CHANCE))
        clues = [Clue(_ONE_SET_OF_IDS * share * (1 - self._noise) ** 2)]
        if alike > _SHARING:
            clues.append(Clue(0, SHARED_IDS))
        if one.holds is not other.holds:
            named = {one.holds, other.holds} == {Holds.WORDS, Holds.INTEGERS}
            clues.append(Clue(_NAME_AND_NUMBER if named else _UNLIKE_KINDS))
        elif one.holds is Holds.WORDS and np.isin(one.ids, other.ids).any():
            # Unlike numbers, names are not shared by chance.
            clues.append(Clue(_SHARED_NAMES * alike * self._noise))
        if one.gaps or other.gaps:
            clues.append(Clue(_MISSING_VERTICES))
        return clues + self._patterns(one, other)

    def for_other(self, place: int, pair: Pair) -> Clue:
        """What shows a column to be no vertex column, if `pair` are."""
        column, ends = self.columns[place], [self.columns[end] for end in pair]
        said = f"column {place + 1}"
        unlike = 1 - max(self._likeness(*sorted((place, end))) for end in pair)
        hint = _HINT * unlike * (1 - self._noise) * (ends[0].holds is ends[1].holds)
        if column.holds is Holds.WORDS:
            return self._for_words(place, pair)
        if column.holds in _KINDS and all(column.holds is not end.holds for end in ends):
            # Two columns of one such kind count as one: they might be the vertices themselves.
            alike = sum(each.holds is column.holds for each in self.columns.values())
            points = _KINDS[column.holds] / alike + hint * column.rising
            # Ids such as book numbers can look so too, beside ids of another kind.
            shared = self._likeness(*sorted(pair)) > _SHARING and self._noise < 1
            sure = column.holds is Holds.DATES or column.rising or shared
            return Clue(points, f"{said} holds {column.holds.value}", "" if sure else None)
        if column.signs and column.values is not None and self._rows >= _ROWS_TO_FOLLOW_SIGNS:
            delete = column.values < 1
            verdict = judge_signs(ends[0].ids, ends[1].ids, delete)
            if verdict is not Signs.WEIGHTS and 2 * delete.sum() < self._rows and not delete[0]:
                points = _OPERATIONS if verdict is Signs.OPERATIONS else min(2 + delete.sum(), 5)
                return Clue(float(points), f"{said} deletes only what it has inserted", "")
            return Clue(hint, f"{said} has two values", "")
        if column.rising:
            # A source rises too, but has several rows to a value.
            ticks = unlike > 0.9 and place < min(pair) and 2 * column.distinct > self._rows
            points = hint * (1 + ticks) + _CLOCK * (ticks and self._dates_edges(column, *ends))
            return Clue(points, f"{said} only rises", "" if unlike > 0.9 else None)
        return Clue(0)

    def _dates_edges(self, column: Profile, one: Profile, other: Profile) -> bool:
        """Whether each row has a new value, which is no id, beside an edge that is no loop."""
        apart = not np.isin(column.ids, [one.ids, other.ids]).any()
        linked = np.isin(one.ids, other.ids).any() and (one.ids != other.ids).all()
        return bool(column.distinct == self._rows and apart and linked)

    def _for_words(self, place: int, pair: Pair) -> Clue:
        column, ends = self.columns[place], [self.columns[end] for end in pair]
        said = f"column {place + 1}"
        if column.operations and ends[0].holds is ends[1].holds:
            sure = len(column.operations) == 2 and column.distinct < self._rows
            if sure or ends[0].holds is not Holds.WORDS or self._noise < 0.5:
                return Clue(_OPERATIONS, f"{said} holds operations", "op")
        second = column.ids != column.ids[0]
        if (
            column.distinct == 2
            and judge_signs(ends[0].ids, ends[1].ids, second) is Signs.OPERATIONS
        ):
            return Clue(_OPERATIONS, f"{said} deletes only what it has inserted", "skip")
        if any(np.isin(column.ids, end.ids).any() for end in ends if end.holds is Holds.WORDS):
            if column.distinct > min(end.distinct for end in ends) / 4:
                return Clue(_UNEXPLAINED_WORDS)
        elif min(pair) < place < max(pair) and ends[0].holds is ends[1].holds:
            # Between two numbers, a name may as well be the item that a user has rated.
            few = 2 * column.distinct <= min(end.distinct for end in ends)
            if ends[0].holds is Holds.WORDS or (few and self._likeness(*sorted(pair)) > _SHARING):
                return Clue(0, f"{said} names a relation", "skip")
        for end in ends if place > min(pair) else ():
            recurs = column.distinct < end.distinct <= self._rows - _RECURRENCES_TO_TRUST
            if recurs and len(np.unique(end.ids << 32 | column.ids)) == end.distinct:
                return Clue(_ATTRIBUTE, f"{said} describes a vertex", "skip")
        few = column.distinct <= min(_FEW_LABELS, self._rows / 8)
        return Clue(0 if few else _UNEXPLAINED_WORDS)

    def _patterns(self, one: Profile, other: Profile) -> list[Clue]:
        """Rules that edge lists often keep, and that two unrelated columns would break."""
        rows, loops = self._rows, int((one.ids == other.ids).sum())
        if loops > 0.8 * rows and min(one.distinct, other.distinct) > 1:
            return [Clue(_MOSTLY_LOOPS * (1 - self._noise))]
        size = max(one.ids.max(), other.ids.max()) + 1
        meetings = np.bincount(one.ids, minlength=size) @ np.bincount(other.ids, minlength=size)
        repeats = equal_pairs(one.ids << 32 | other.ids)
        by_chance = rows * (rows - 1) / 2 * one.collisions * other.collisions
        breaches: list[tuple[int, float, str]] = [
            (loops, float(meetings) / rows, "no edge is a loop"),
            (repeats, by_chance, "no edge repeats"),
        ]
        if one.values is not None and other.values is not None:
            steps = np.diff(other.values)[np.diff(one.values) == 0]
            if one.rising:
                breaches.append((int((steps <= 0).sum()), len(steps) / 2, "the edges are sorted"))
            for low, high in ((one.values, other.values), (other.values, one.values)):
                by_chance = np.searchsorted(np.sort(high), low).sum() / rows
                breaches.append(
                    (int((low > high).sum()), by_chance, "each edge has its ends in order")
                )
        return [
            Clue(min(_MOST_FOR_A_PATTERN, expected - 1) * (1 - self._noise), reason)
            for found, expected, reason in breaches
            if not found and expected > 1
        ]


def _may_be_sorted_by(source: Profile, target: Profile) -> bool:
    """Whether these could be the first rows of a list that is sorted by source."""
    if source.values is None or target.values is None:
        return source.distinct == 1
    return (source.rising or source.distinct == 1) and source.values.max() <= target.values.max()
