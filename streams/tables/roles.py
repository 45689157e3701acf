"""Deciding from their values what columns are, where neither format nor header says."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..graph import Request
from ..names import excerpt
from .cells import NUMBERS, Kind
from .column import OPERATIONS, Column
from .header import squash
from .table import Table

# Unix times from mid-1979 to 2033, in seconds. Finer units are tried too.
_UNIX_TIMES = (3 * 10**8, 2 * 10**9)
_LARGE = 10**8
# So many rows hardly rise throughout by chance.
_ROWS_TO_TRUST_ORDER = 6
_ROWS_TO_DOUBT_WEIGHTS = 20
# Logs that were merged or written late rise nearly throughout.
_UPS_PER_DOWN = 10
_OPERATION_NAMES = ("action", "event", "type", "kind", "change", "update")


def decide_roles(table: Table, request: Request) -> tuple[list[str], list[str]]:
    """The role of every column, and the reason for each that was decided here."""
    roles = list(table.layout.roles)
    reasons: list[str] = []
    for place, column in table.columns.items():
        if roles[place] is None and not column.first.keys() - {Kind.EMPTY}:
            roles[place] = "skip"
    if table.layout.header and not _is_numbered(table.layout.header):
        _decide_named(table, roles, request)
    else:
        _decide_unnamed(table, roles, reasons, request)
    return [role or "skip" for role in roles], reasons


def _decide_named(table: Table, roles: list[str | None], request: Request) -> None:
    """Skip columns with unknown names, unless that might change the answer."""
    for place in _open_places(roles):
        column, name = table.columns[place], table.layout.header[place]
        if "op" not in roles and squash(name) in _OPERATION_NAMES and _holds_operations(column):
            roles[place] = "op"
        elif _time_evidence(column):
            if "time" not in roles and not _in_order(column, table):
                cause = f"the column {excerpt(name)} may be a time by which to sort"
                raise _ambiguous(table, request, cause, roles, {place: "time"}, {})
        elif request.path_weights and "weight" not in roles and column.holds(*NUMBERS):
            cause = f"the column {excerpt(name)} may be a weight"
            raise _ambiguous(table, request, cause, roles, {place: "weight"}, {})


def _decide_unnamed(
    table: Table, roles: list[str | None], reasons: list[str], request: Request
) -> None:
    for place in _open_places(roles):
        column = table.columns[place]
        if "op" not in roles and _holds_operations(column):
            roles[place] = "op"
        elif column.holds(Kind.CLOCK) and roles[place - 1] == "time":
            roles[place] = "time"
        elif column.words:
            line, text = column.first[Kind.WORD]
            advice = request.advice([role or "skip" for role in roles])
            cause = f"{excerpt(text)} is not a weight, a time or an op; mend it, or {advice}"
            raise table.error(line, cause)
        elif "time" not in roles and (evidence := _time_evidence(column)):
            roles[place] = "time"
            reasons.append(f"column {place + 1} is a time: it holds {evidence}")
    places = _open_places(roles)
    if len(places) == 2 and "time" not in roles:
        _decide_pair(table, roles, reasons, request)
    elif len(places) > 1:
        cause = f"{len(roles)} columns, and no header to tell what they are"
        raise _ambiguous(table, request, cause, roles, {places[0]: "weight"})
    for place in _open_places(roles):
        reasons.append(_decide_weight(table, roles, place, request))


def _decide_pair(
    table: Table, roles: list[str | None], reasons: list[str], request: Request
) -> None:
    """Of two columns of small numbers, the time is the one that rises."""
    first, second = _open_places(roles)
    for time, weight in ((first, second), (second, first)):
        times, weights = (table.columns[place].numbers("value") for place in (time, weight))
        counts_rows = times[0] == 0 and (np.diff(times) == 1).all()
        trusted = len(times) >= _ROWS_TO_TRUST_ORDER or counts_rows
        if trusted and _rises(times) and not _rises(weights):
            reason = f"column {time + 1} rises throughout"
        elif (weights == 1).all():
            reason = f"column {weight + 1} is always 1"
        else:
            continue
        roles[time], roles[weight] = "time", "weight"
        reasons.append(f"column {time + 1} is a time and column {weight + 1} a weight: {reason}")
        return
    cause = f"columns {first + 1} and {second + 1} may be weight and time in either order"
    choices = {first: "weight", second: "time"}, {first: "time", second: "weight"}
    raise _ambiguous(table, request, cause, roles, *choices)


def _decide_weight(table: Table, roles: list[str | None], place: int, request: Request) -> str:
    """Take the one column left as the weight, unless it may be a time and that matters."""
    column = table.columns[place]
    reason = f"column {place + 1} is a weight: its values do not look like times"
    if "time" in roles:
        if _time_evidence(column) and request.path_weights:
            cause = f"column {place + 1} may be a weight or a second time"
            raise _ambiguous(table, request, cause, roles, {place: "weight"}, {})
        reason = f"column {place + 1} is a weight, as another is the time"
    elif _may_be_times(values := column.numbers("weight")):
        if request.path_weights or not _in_order(column, table):
            cause = (
                f"column {place + 1} ({values.min()} to {values.max()}) may be a weight or a time"
            )
            raise _ambiguous(table, request, cause, roles, {place: "weight"}, {place: "time"})
        reason = f"column {place + 1} is a weight; as a time it would give the same order"
    roles[place] = "weight"
    return reason


def _time_evidence(column: Column) -> str | None:
    """What shows the column to hold times, if anything does."""
    if Kind.DATE in column.first or Kind.CLOCK in column.first:
        return "dates" if Kind.DATE in column.first else "times of day"
    if not column.holds(*NUMBERS):
        return None
    values = column.sample()
    for unit in (1, 10**3, 10**6, 10**9):
        inside = (values >= _UNIX_TIMES[0] * unit) & (values < _UNIX_TIMES[1] * unit)
        # Round numbers are made up, and real logs have a few zero or wild times.
        if inside.mean() >= 0.9 and (values[inside] % 10**7).any():
            return "Unix times"
    if column.whole and ((values >= 1900_01_01) & (values <= 2100_12_31)).all():
        month, day = values // 100 % 100, values % 100
        if ((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all():
            return "dates as YYYYMMDD"
    return None


def _may_be_times(values: NDArray[Any]) -> bool:
    """Whether the values could be steps, years or the times of some other clock."""
    low, high = values.min(), values.max()
    if low == high or not (np.isfinite(low) and np.isfinite(high)):
        return False
    ups, downs = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
    if low >= 0 and len(values) >= _ROWS_TO_DOUBT_WEIGHTS and ups > _UPS_PER_DOWN * downs:
        return True
    years = low >= 1900 and high <= 2100
    large = low >= _LARGE and high < 2**64 and (values % 10**7).any()
    return bool(years or large)


def _in_order(column: Column, table: Table) -> bool:
    """Whether sorting by the column would leave the rows as they are."""
    try:
        times, _ = column.times(table.lines)
    except InputError:
        return True  # A column with gaps or faults is not one to sort by.
    return bool((times[1:] >= times[:-1]).all())


def _rises(values: NDArray[Any]) -> bool:
    return bool(values[0] < values[-1] and (values[1:] >= values[:-1]).all())


def _holds_operations(column: Column) -> bool:
    return column.holds(Kind.WORD) and column.words.keys() <= OPERATIONS.keys()


def _is_numbered(header: list[str]) -> bool:
    return all(not name or name.isdigit() for name in header)


def _open_places(roles: list[str | None]) -> list[int]:
    return [place for place, role in enumerate(roles) if role is None]


def _ambiguous(
    table: Table, request: Request, cause: str, roles: list[str | None], *choices: dict[int, str]
) -> InputError:
    lists = [
        [role or choice.get(place, "skip") for place, role in enumerate(roles)]
        for choice in choices
    ]
    return InputError(f"{table.name}: {cause}; {request.advice(*lists)}")
