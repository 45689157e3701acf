"""Choosing the vertex columns: every possible pair is scored, and only a clear winner is taken."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice, product
from typing import NamedTuple

from ..graph import AmbiguousError, Request
from .evidence import SHARED_IDS, Clue, Evidence, Pair
from .profile import Holds
from .table import Layout

# Some rows, and whether they come from the start of more.
Sample = tuple[Sequence[Sequence[str]], bool]

MOST_COLUMNS_SCORED = 10

# Most files have their vertices where they usually are, and nearly all have them side by side.
_USUAL_PLACE = 3
_SIDE_BY_SIDE = 1
_LEAD_TO_KEEP = 1.5
_LEAD_TO_MOVE = 3
_LEAD_BEYOND_DOUBT = 10
_POINTS_TO_CONTEST = 2
_STEPS_OF_A_SCALE = 11
_MOST_PAIRS_OFFERED = 3
_MOST_OFFERS_A_PAIR = 4
_OFFERS_FOR_A_RUNNER_UP = 2


class _Reading(NamedTuple):
    points: float
    pair: Pair
    for_pair: list[Clue]
    for_others: dict[int, Clue]


def choose_ends(
    name: str,
    layout: Layout,
    pairs: Sequence[Pair],
    usual: Pair | None,
    samples: Sequence[Callable[[], Sample]],
    request: Request,
) -> None:
    """Give `layout` its src and dst from `pairs`, and the roles that come to light on the way.

    `usual` is the pair that position or the header suggests. A later sample, which costs more, is
    drawn only if an earlier one does not bear that pair out.

    Raises:
        AmbiguousError: If no pair is clearly the best.
    """
    unknown = [place for place, role in enumerate(layout.roles) if role is None]
    places = sorted({*unknown[:MOST_COLUMNS_SCORED], *(end for pair in pairs for end in pair)})
    for draw in samples:
        rows, partial = draw()
        evidence = Evidence(rows, places, partial)
        ranked = sorted(
            (_score(evidence, pair, usual) for pair in pairs), key=lambda each: -each.points
        )
        best, lead = ranked[0], ranked[0].points - ranked[1].points
        if not partial or (best.pair == usual and lead >= _LEAD_TO_MOVE):
            break
    kept = next((each for each in ranked if each.pair == usual), None)
    if kept and layout.numbered_header and not any(_contests(r, kept, evidence) for r in ranked):
        best, lead = kept, _LEAD_BEYOND_DOUBT
    # Shared ids alone do not move the vertices: two id spaces and a weight can look the same.
    displaced = [best.for_others[place] for place in usual or () if place not in best.pair]
    beyond_doubt = _is_beyond_doubt(ranked)
    explained = all(c.role is not None or (c.reason and beyond_doubt) for c in displaced)
    if usual is None:  # neither the names nor the position speak for any pair
        explained = any(clue.reason for clue in best.for_pair)
    if lead < (_LEAD_TO_KEEP if best.pair == usual else _LEAD_TO_MOVE) or not explained:
        raise _close_call(name, layout, ranked, usual, evidence, request)
    if best.pair != usual:
        layout.notes.append(_why(best))
        for place, clue in best.for_others.items():
            layout.roles[place] = layout.roles[place] or clue.role or None
            layout.watched |= {place} if clue.role == "skip" else set()
    layout.roles = _with_ends(layout.roles, best.pair)
    if not layout.header:
        layout.likely = _completions(layout.roles, evidence)[0]


def complete(roles: Sequence[str | None], options: Mapping[int, Sequence[str]]) -> list[list[str]]:
    """The first few ways to give open columns one of their `options` each, with no role twice."""
    places = [place for place in options if roles[place] is None]
    costs: dict[tuple[str, ...], int] = {}
    for chosen in islice(product(*(enumerate(options[place]) for place in places)), 1000):
        way, cost = [role or "skip" for role in roles], 0
        for place, (rank, role) in zip(places, chosen, strict=True):
            follows_date = list(options[place]) == ["time"] and way[place - 1] == "time"
            taken = role != "skip" and role in way and not (follows_date and way.count(role) == 1)
            way[place] = "skip" if taken else role
            cost += len(options[place]) + 1 if taken else rank
        costs[tuple(way)] = min(cost, costs.get(tuple(way), cost))
    ways = sorted(costs, key=lambda way: (costs[way], way.count("skip")))
    return [list(way) for way in ways[:_MOST_OFFERS_A_PAIR]]


def _score(evidence: Evidence, pair: Pair, usual: Pair | None) -> _Reading:
    for_pair = evidence.for_pair(pair)
    others = {p: evidence.for_other(p, pair) for p in evidence.columns if p not in pair}
    points = sum(clue.points for clue in (*for_pair, *others.values()))
    points += _USUAL_PLACE * (pair == usual)
    points += _SIDE_BY_SIDE * (pair == usual or abs(pair[0] - pair[1]) == 1)
    return _Reading(points, pair, for_pair, others)


def _contests(rival: _Reading, usual: _Reading, evidence: Evidence) -> bool:
    """Whether a pair comes near the usual one, and by more than the oddities of that.

    A star, a list of loops or a few users' ratings lets other pairs score by chance. So a rival
    must show what the usual vertex columns are instead, or be the pair that shares its ids,
    and if it does not lead, not just as two scales from 0 to 10 would.
    """
    if rival is usual or usual.points - rival.points >= _LEAD_TO_KEEP:
        return False
    displaced = {place: rival.for_others[place] for place in usual.pair if place not in rival.pair}
    if all(
        clue.role is not None or (clue.reason and evidence.columns[p].holds is not Holds.INTEGERS)
        for p, clue in displaced.items()
    ):
        return True
    shared_ids, *rules = rival.for_pair
    gain = shared_ids.points - usual.for_pair[0].points
    return gain >= _POINTS_TO_CONTEST and (
        rival.points > usual.points
        or min(evidence.columns[end].distinct for end in rival.pair) > _STEPS_OF_A_SCALE
        or any(clue.reason and clue.points >= _POINTS_TO_CONTEST for clue in rules)
        or any(clue.reason for clue in displaced.values())
    )


def _is_beyond_doubt(ranked: Sequence[_Reading]) -> bool:
    """Whether the best pair is far ahead, and by evidence of its own."""
    far_ahead = ranked[0].points - ranked[1].points >= _LEAD_BEYOND_DOUBT
    return far_ahead and any(clue.reason == SHARED_IDS for clue in ranked[0].for_pair)


def _why(reading: _Reading) -> str:
    reasons = [c.reason for c in (*reading.for_pair, *reading.for_others.values()) if c.reason]
    source, target = (place + 1 for place in reading.pair)
    because = "; ".join(reasons) or "no other two are as alike"
    return f"columns {source} and {target} are the vertices: {because}"


def _with_ends(roles: Sequence[str | None], pair: Pair) -> list[str | None]:
    ends = dict(zip(pair, ("src", "dst"), strict=True))
    return [ends.get(place, role) for place, role in enumerate(roles)]


def _completions(roles: Sequence[str | None], evidence: Evidence) -> list[list[str]]:
    first, last = sorted((roles.index("src"), roles.index("dst")))
    columns = evidence.columns.items()
    return complete(roles, {p: c.possible_roles(between=first < p < last) for p, c in columns})


def _close_call(
    name: str,
    layout: Layout,
    ranked: Sequence[_Reading],
    usual: Pair | None,
    evidence: Evidence,
    request: Request,
) -> AmbiguousError:
    """The refusal, which offers each pair that comes near the best."""
    near = [each for each in ranked if ranked[0].points - each.points < _LEAD_TO_MOVE]
    pairs = [each.pair for each in near[:_MOST_PAIRS_OFFERED]]
    if len(pairs) == 1 and not _is_beyond_doubt(ranked):
        pairs.append(usual or ranked[1].pair)
    ways = [_completions(_with_ends(layout.roles, pair), evidence) for pair in pairs]
    offers = [*ways[0], *(way for each in ways[1:] for way in each[:_OFFERS_FOR_A_RUNNER_UP])]
    cause = "the vertices may be columns " + ", or ".join(f"{a + 1} and {b + 1}" for a, b in pairs)
    if len(pairs) == 1:
        cause += ", which share their ids, but nothing shows what the other columns are"
    if layout.header:
        cause = f"the header does not tell which column is src and which dst, and {cause}"
    return request.ambiguous(f"{name}: {cause}", *offers)
