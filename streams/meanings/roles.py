"""Deciding from their values what the columns beside the vertices are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import AmbiguousError, Request
from ..names import excerpt
from ..tables.cells import NUMBERS, Kind
from ..tables.column import OPERATIONS, Column
from ..tables.header import speaks_of_deleting, suggests_operation, suggests_time, words_of
from ..tables.readings import complete
from ..tables.signs import Signs, are_signs
from ..tables.table import Table
from ..tables.times import (
    ROWS_TO_TRUST_ORDER,
    may_be_times,
    ordering_times,
    rises,
    sorted_runs,
    time_evidence,
)
from .removals import Removals

_SEARCHED = slice(50_000)  # the rows in which recurring edges are looked for
# Weights that are listed in their order seldom run so high, and clocks seldom stop so low.
_CLOCK_REACHES = 1000


def decide_roles(table: Table, request: Request) -> tuple[list[str], list[str]]:
    """The role of every column, and the reason for each that was decided here."""
    judge = _Judge(table, request)
    if table.layout.numbered_header:
        judge.decide_unnamed()
    else:
        judge.decide_named()
    return [role or "skip" for role in judge.roles], judge.reasons


class _Judge:
    """Fills in `roles`, and notes its `reasons`."""

    def __init__(self, table: Table, request: Request) -> None:
        self._table, self._request, self._columns = table, request, table.columns
        self.roles = list(table.layout.roles)
        self.reasons: list[str] = []
        self._removals = Removals(table, request, self.roles)
        if request.deletes and "op" not in self.roles:
            self._removals.take_deletes(self._open())
        # What is offered to the user must not pass over a column that the reader would not.
        tried = [p for p, role in enumerate(self.roles) if role == "weight" and request.trial]
        for place in (*self._open(), *table.layout.watched, *tried):
            self._removals.check_end(place)
        for place in self._open():
            if not table.columns[place].holds(*Kind):
                self.roles[place] = "skip"

    def decide_named(self) -> None:
        """Use a column whose name and values agree. Skip the rest, unless that might matter."""
        header = self._table.layout.header
        named = (("time", self._named_time), ("weight", self._named_weight), ("op", self._named_op))
        for role, fits in named:
            places = [] if role in self.roles else [p for p in self._open() if fits(p, header[p])]
            if len(places) == 1:
                self._take(
                    places[0], role, f"its name {excerpt(header[places[0]])} and its values agree"
                )
        self._check_deletions(self._open())
        for place in self._open():
            column, said = self._columns[place], f"the column {excerpt(header[place])} may be"
            if time_evidence(column):
                if "time" not in self.roles and not self._in_order(place):
                    raise self._ambiguous(f"{said} a time by which to sort", {place: "time"}, {})
                if "time" in self.roles:
                    self.reasons.append(f"warning: {said} an end, which --columns can name")
            elif (
                self._request.path_weights and "weight" not in self.roles and column.holds(*NUMBERS)
            ):
                raise self._ambiguous(f"{said} a weight", {place: "weight"}, {})

    def decide_unnamed(self) -> None:
        """Go from the columns that their values mark surely to those that are left."""
        for place in self._open():
            column = self._columns[place]
            if "op" not in self.roles and _holds_operations(column):
                self.roles[place] = "op"
            elif column.holds(Kind.CLOCK) and self.roles[place - 1] == "time":
                self.roles[place] = "time"
            elif "time" not in self.roles and not column.words and (why := time_evidence(column)):
                self._take(place, "time", f"it holds {why}")
        self._check_deletions([place for place in self._open() if self._columns[place].words])
        for place in self._open():
            if self._columns[place].words:
                line, text = self._columns[place].first[Kind.WORD]
                advice = self._request.advice(self._completions()[0])
                cause = f"{excerpt(text)} is not a weight, a time or an op; mend it, or {advice}"
                raise self._table.error(line, cause)
        self._skip_label()
        for place in self._open():
            signs = None if "op" in self.roles else self._signs(place)
            if "op" not in self.roles and signs in (None, Signs.WEIGHTS):
                self._removals.check_codes(place)
            if signs:
                self._decide_signs(place, signs)
        if len(self._open()) == 2 and "time" not in self.roles:
            self._decide_pair()
        elif len(self._open()) > 1:
            cause = f"{len(self.roles)} columns, and no header to tell what they are"
            raise self._request.ambiguous(f"{self._table.name}: {cause}", *self._completions())
        for place in self._open():
            self._decide_last(place)

    def _check_deletions(self, places: list[int]) -> None:
        if "op" in self.roles:
            self._removals.check_operations(self.roles.index("op"))
        watched = [place for place in self._table.layout.watched if self.roles[place] == "skip"]
        self._removals.check_values([*places, *watched])
        if self._request.trial and "weight" in self.roles and "op" not in self.roles:
            self._removals.check_codes(self.roles.index("weight"))

    def _skip_label(self) -> None:
        """In ``e SRC DST N``, as subgraph-matching benchmarks write, N is the edge's label."""
        if self.roles == ["op", "src", "dst", None]:
            operations, last = self._columns[0].words.keys(), self._columns[3]
            if operations and operations <= {"e", "-e"} and last.holds(Kind.INTEGER):
                advice = self._request.advice(("op", "src", "dst", "weight"))
                if self._request.path_weights and np.ptp(last.sample()):
                    raise self._ambiguous("column 4 may be a weight or a label", {3: "weight"}, {})
                self.roles[3] = "skip"
                self.reasons.append(f"column 4 is skipped as a label; if it is a weight, {advice}")

    def _decide_signs(self, place: int, signs: Signs) -> None:
        """Weights of +1 and -1 are common after the vertices, and operations before them."""
        leads = place < min(self._table.ends)
        low = self._columns[place].numbers("op").min()
        if signs is Signs.OPERATIONS or (leads and signs is Signs.EITHER):
            self._take(place, "op", f"each {low:g} deletes an edge that a 1 has inserted")
            return
        as_op, as_weight = (self._completions({place: role}) for role in ("op", "weight"))
        if leads or signs is Signs.EITHER:
            cause = f"column {place + 1} (1 and {low:g}) may be operations or weights"
            raise self._request.ambiguous(
                f"{self._table.name}: {cause}", *as_op[:2], *as_weight[:2]
            )
        self.reasons.append(
            f"column {place + 1} holds only 1 and {low:g}; if those insert and delete, "
            + self._request.advice(as_op[0])
        )

    def _decide_pair(self) -> None:
        """Of two columns of small numbers, the time is the one that rises."""
        first, second = self._open()
        for time, weight in ((first, second), (second, first)):
            times, weights = (self._columns[place].numbers("value") for place in (time, weight))
            counts_rows = times[0] == 0 and (np.diff(times) == 1).all()
            trusted = len(times) >= ROWS_TO_TRUST_ORDER or counts_rows
            if trusted and rises(times) and not rises(weights):
                reason = f"column {time + 1} rises throughout"
            elif (weights == 1).all():
                reason = f"column {weight + 1} is always 1"
            elif not may_be_times(weights) and (why := self._clock_evidence(time)):
                reason = f"column {time + 1} {why}"
            else:
                continue
            self.roles[time], self.roles[weight] = "time", "weight"
            self.reasons.append(
                f"column {time + 1} is a time and column {weight + 1} a weight: {reason}"
            )
            return
        cause = f"columns {first + 1} and {second + 1} may be weight and time in either order"
        raise self._ambiguous(
            cause, {first: "weight", second: "time"}, {first: "time", second: "weight"}
        )

    def _decide_last(self, place: int) -> None:
        """Take the one column left as the weight, unless it is or may be a time."""
        column, paths = self._columns[place], self._request.path_weights
        said = f"column {place + 1}"
        reason = f"{said} is a weight: its values do not look like times"
        if "time" in self.roles:
            if time_evidence(column) and paths:
                raise self._ambiguous(
                    f"{said} may be a weight or a second time", {place: "weight"}, {}
                )
            reason = f"{said} is a weight, as another is the time"
        else:
            values = column.numbers("weight")
            if (
                place < max(self._table.ends)
                and len(values) >= ROWS_TO_TRUST_ORDER
                and rises(values)
            ):
                return self._take(place, "time", "it rises throughout")
            if may_be_times(values):
                in_order = self._in_order(place)
                # Weights may be listed in their order, so there only recurring edges show a log.
                why = self._clock_evidence(place, by_size=not in_order)
                if why and not (paths and in_order):
                    return self._take(place, "time", f"it {why}")
                if paths or not in_order:
                    cause = f"{said} ({values.min()} to {values.max()}) may be a weight or a time"
                    raise self._ambiguous(cause, {place: "weight"}, {place: "time"})
                reason = f"{said} is a weight; as a time it would give the same order"
            elif (
                paths
                and len(values) >= ROWS_TO_TRUST_ORDER
                and rises(values)
                and self._recur(values)
            ):
                cause = f"{said} rises and edges recur, so it may be a weight or a time"
                raise self._ambiguous(cause, {place: "weight"}, {place: "time"})
        self.roles[place] = "weight"
        self.reasons.append(reason)

    def _clock_evidence(self, place: int, *, by_size: bool = True) -> str | None:
        """What shows a column of plain numbers to be a log's clock rather than sorted weights."""
        column = self._columns[place]
        values = column.numbers("value")
        if column.empty or not np.isfinite(values).all() or not (runs := sorted_runs(values)):
            return None
        falls = np.count_nonzero(np.diff(values[_SEARCHED]) < 0)
        if runs > 1 and np.count_nonzero(np.diff(self._table.src[_SEARCHED])) <= 2 * falls:
            return None  # each vertex's edges, nearest first
        shape = "rises throughout" if runs == 1 else f"rises in {runs:,} sorted runs"
        if self._recur(values):
            return f"{shape}, and edges recur"
        return shape if by_size and column.whole and values.max() >= _CLOCK_REACHES else None

    def _recur(self, values: NDArray[Any]) -> bool:
        """Whether an edge comes again with another value."""
        src, dst = self._table.src[_SEARCHED], self._table.dst[_SEARCHED]
        order = np.lexsort((dst, src))
        again = (np.diff(src[order]) == 0) & (np.diff(dst[order]) == 0)
        return bool((again & (np.diff(values[order]) != 0)).any())

    def _signs(self, place: int) -> Signs | None:
        """What the edges say of a column of 1 and 0 or of +1 and -1; None for any other."""
        column = self._columns[place]
        if not column.empty and column.holds(Kind.INTEGER) and are_signs(column.numbers("op")):
            return self._removals.judge(column.numbers("op") < 1)
        return None

    def _named_op(self, place: int, name: str) -> bool:
        return (suggests_operation(name) and not speaks_of_deleting(name)) and (
            _holds_operations(self._columns[place])
            or self._signs(place) in (Signs.OPERATIONS, Signs.EITHER)
        )

    def _named_time(self, place: int, name: str) -> bool:
        column = self._columns[place]
        if not suggests_time(name) or column.empty or column.words:
            return False
        dated = bool(time_evidence(column)) and not column.holds(Kind.CLOCK)
        return dated or (column.holds(Kind.INTEGER) and bool(self._clock_evidence(place)))

    def _named_weight(self, place: int, name: str) -> bool:
        return "weight" in words_of(name) and self._columns[place].holds(*NUMBERS)

    def _in_order(self, place: int) -> bool:
        """Whether sorting by the column would leave the rows as they are."""
        try:
            times, _ = ordering_times(self._table, [*["skip"] * place, "time"])
        except InputError:
            return True  # A column with gaps or faults is not one to sort by.
        return bool((times[1:] >= times[:-1]).all())

    def _take(self, place: int, role: str, why: str) -> None:
        self.roles[place] = role
        self.reasons.append(f"column {place + 1} is {'an' if role == 'op' else 'a'} {role}: {why}")

    def _open(self) -> list[int]:
        return [place for place, role in enumerate(self.roles) if role is None]

    def _completions(self, chosen: dict[int, str] | None = None) -> list[list[str]]:
        """The likeliest ways to give every open column a role, given those `chosen`."""
        options = {}
        for place in self._open():
            column = self._columns[place]
            if not column.holds(*NUMBERS):
                options[place] = ["skip"]
            elif may_be_times(column.sample()):
                options[place] = ["time", "weight", "skip"]
            else:
                options[place] = ["weight", "skip"] if column.empty else ["weight", "time", "skip"]
        return complete([(chosen or {}).get(p, role) for p, role in enumerate(self.roles)], options)

    def _ambiguous(self, cause: str, *choices: dict[int, str]) -> AmbiguousError:
        lists = [
            [role or choice.get(place, "skip") for place, role in enumerate(self.roles)]
            for choice in choices
        ]
        return self._request.ambiguous(f"{self._table.name}: {cause}", *lists)


def _holds_operations(column: Column) -> bool:
    return column.holds(Kind.WORD) and column.words.keys() <= OPERATIONS.keys()
