"""The roles that the names of columns stand for."""

import re
from collections.abc import Sequence

_NOISE = "(?:id|node|vertex|name|label|user|account|ip|addr|address|index|idx|edge|no)*"
# For each role, names that can mean little else, then names that count if there is none of those.
_NAMES = {
    "src": ("source|src|from", "sender|origin|caller|follower|citing|start|u|s|i|row"),
    "dst": (
        "target|tgt|dst|dest|destination|to",
        "receiver|recipient|callee|followee|cited|end|sink|v|t|d|j|col|column",
    ),
    "weight": ("weights?|wt|wgt", "w|cost|length|distance|dist|capacity|rating|value|val|amount"),
    "time": (
        "(?:unix|epoch|event)?(?:time|timestamp|ts|datetime|date)(?:s|ms|us|ns|utc)?",
        "t|when|created|createdat|epoch|unix|timestep|step|year|day",
    ),
    "op": ("op|operation",),
}
_PATTERNS = {
    role: [re.compile(f"{_NOISE}(?:{names}){_NOISE}") for names in tiers]
    for role, tiers in _NAMES.items()
}
_ROW_NUMBER = re.compile(r"|id|index|idx|edgeid|no|unnamed\d+")
_PAIRED = re.compile(r"(.+?)(?:id)?([01a])(?:id)?")
_VERTEX_WORD = re.compile(r"(?:node|vertex|id|user|person|protein|gene|author)(?:id)?")
_LONGEST_NAME = 80


def squash(name: str) -> str:
    """A column's name in lower case, without punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", name[:_LONGEST_NAME].lower())


def roles_from_names(header: Sequence[str]) -> list[str | None]:
    """Each column's role, or None where its name does not tell. A role may come up twice."""
    names = [squash(name) for name in header]
    roles: list[str | None] = [None] * len(names)
    for tier in (0, 1):
        for role, patterns in _PATTERNS.items():
            if role not in roles and tier < len(patterns):
                places = [
                    place
                    for place, name in enumerate(names)
                    if roles[place] is None and patterns[tier].fullmatch(name)
                ]
                # Of the doubtful names of a vertex column, as in "u v t", the first counts.
                for place in places[: 1 if tier and role in ("src", "dst") else None]:
                    roles[place] = role
        if tier == 0 and "src" not in roles and "dst" not in roles and (pair := _pair(names)):
            roles[pair[0]], roles[pair[1]] = "src", "dst"
    for place, name in enumerate(names):
        if roles[place] is None and _ROW_NUMBER.fullmatch(name) and _can_spare_a_column(roles):
            roles[place] = "skip"
    return roles


def names_both_ends(fields: Sequence[str], others: Sequence[str]) -> bool:
    """Whether a row surely names a source and a destination column, given the later cells."""
    names = [squash(name) for name in fields]
    roles = roles_from_names(fields)
    if "src" not in roles or "dst" not in roles:
        return False
    source, target = names[roles.index("src")], names[roles.index("dst")]
    if (pair := _PAIRED.fullmatch(source)) and _pair([source, target]):
        return bool(_VERTEX_WORD.fullmatch(pair[1])) and not any(
            squash(other).startswith(pair[1]) for other in others
        )
    return len(source) > 1 and len(target) > 1


def _pair(names: Sequence[str]) -> tuple[int, int] | None:
    """The places of two names such as node1 and node2, or user_a and user_b."""
    for place, name in enumerate(names):
        if match := _PAIRED.fullmatch(name):
            partner = name[: match.start(2)] + chr(ord(match[2]) + 1) + name[match.end(2) :]
            if partner in names:
                return place, names.index(partner)
    return None


def _can_spare_a_column(roles: Sequence[str | None]) -> bool:
    return roles.count(None) > ("src" not in roles) + ("dst" not in roles)
