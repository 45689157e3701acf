"""Dates and times of day, as microseconds."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

ORDERS = ("year first", "day first", "month first")
INVALID = -(2**63)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LONGEST = 64
_CLOCK = re.compile(
    r"(?:^|(?:,? |t|_)(?:at )?)(\d{1,2}):(\d\d)(?::(\d\d)([.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)? ?(?:([+-])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})")
_YEAR_AND_MONTH = re.compile(r"(\d{4})-(\d\d)")
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_SPELLED_DATES = [
    re.compile(r"[-/, ]+".join(parts))
    for parts in (
        (_DAY, _MONTH, r"(?P<year>\d{4}|\d\d)"),
        (_MONTH, _DAY, r"(?P<year>\d{4}|\d\d)"),
        (r"(?P<year>\d{4})", _MONTH, _DAY),
    )
]


def parse_date(text: str) -> tuple[int, ...] | None:
    """Microseconds since 1970 under each of `ORDERS`, or `INVALID`; None if it is no date.

    A date that can be read in one way only has that value under every order. UTC is assumed.
    """
    if len(text) > _LONGEST:
        return None
    try:
        return (_microseconds(datetime.fromisoformat(text)),) * len(ORDERS)
    except ValueError:
        text = " ".join(text.lower().split())
    clock = _CLOCK.search(text)
    days = _parse_day(text[: clock.start()] if clock else text)
    time = _clock_microseconds(clock) if clock else 0
    if time is None or all(day == INVALID for day in days):
        return None
    return tuple(day if day == INVALID else day + time for day in days)


def parse_clock(text: str) -> int | None:
    """Microseconds since midnight; None if it is no time of day."""
    clock = _CLOCK.fullmatch(text.lower()) if len(text) <= _LONGEST else None
    return _clock_microseconds(clock) if clock else None


def _clock_microseconds(clock: re.Match[str]) -> int | None:
    hour, minute, second = (int(clock[group] or 0) for group in (1, 2, 3))
    if hour > (12 if clock[5] else 24) or minute > 59 or second > 60:
        return None
    if clock[5]:
        hour = hour % 12 + (12 if clock[5] == "p" else 0)
    if clock[6]:
        minute -= int(clock[6] + "1") * (60 * int(clock[7]) + int(clock[8] or 0))
    return ((hour * 60 + minute) * 60 + second) * 10**6 + int((clock[4] or ".")[1:7].ljust(6, "0"))


@lru_cache(maxsize=4096)
def _parse_day(text: str) -> tuple[int, ...]:
    text = _WEEKDAY.sub("", text)
    if match := _NUMERIC_DATE.fullmatch(text):
        a, mark, b, c = match.groups()
        if len(a) == 4:
            return (_midnight(a, b, c),) * len(ORDERS)
        if mark == ".":
            return (_midnight(c, b, a),) * len(ORDERS)
        return (
            _midnight(a, b, c) if mark == "-" else INVALID,
            _midnight(c, b, a),
            _midnight(c, a, b),
        )
    if match := _YEAR_AND_MONTH.fullmatch(text):
        return (_midnight(match[1], match[2], "1"),) * len(ORDERS)
    for pattern in _SPELLED_DATES:
        if match := pattern.fullmatch(text):
            month = str(_MONTHS.index(match["month"]) + 1)
            return (_midnight(match["year"], month, match["day"]),) * len(ORDERS)
    return (INVALID,) * len(ORDERS)


def _midnight(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4):
        return INVALID
    # Two-digit years run from 1969 to 2068, as in POSIX.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return _microseconds(datetime(century + int(year), int(month), int(day)))
    except ValueError:
        return INVALID


def _microseconds(moment: datetime) -> int:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND
