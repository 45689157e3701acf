"""The roles that the names of columns stand for."""

import re
from collections.abc import Sequence
from itertools import combinations, product

from .evidence import Pair

_NOISE = "(?:id|node|vertex|name|label|user|account|ip|addr|address|index|idx|edge|no)*"
# For each role, names that can mean little else, then names that count if there is none of those.
_NAMES = {
    "src": ("source|src|from", "sender|origin|caller|follower|citing|subject|start|u|s|i|row"),
    "dst": (
        "target|tgt|dst|dest|destination|to",
        "receiver|recipient|callee|followee|cited|object|end|sink|v|t|d|j|col|column",
    ),
    "weight": ("weights?|wt|wgt", "w|cost|length|distance|dist|capacity|rating|value|val|amount"),
    "time": (
        "(?:unix|epoch|event)?(?:time|timestamp|ts|datetime|date)(?:s|ms|us|ns|utc)?",
        "t|when|created|createdat|epoch|unix|timestep|step|year|day",
    ),
    "op": ("op|operation",),
}
_PATTERNS = {
    role: [re.compile(f"{_NOISE}({names}){_NOISE}") for names in tiers]
    for role, tiers in _NAMES.items()
}
# Doubtful names that are a source and a destination when they come together, the surest first.
_PARTNERS = [
    *(("sender", "receiver"), ("sender", "recipient"), ("caller", "callee")),
    *(("follower", "followee"), ("citing", "cited"), ("subject", "object")),
    *(("u", "v"), ("i", "j"), ("u", "i"), ("s", "o"), ("s", "d"), ("s", "t"), ("h", "t")),
    *(("row", "col"), ("row", "column")),
]
_ENDS_IN_WORDS = (
    {"source", "src", "from", "sender", "origin", "start"},
    {"target", "tgt", "dst", "dest", "destination", "to", "receiver", "recipient", "end"},
)
_TIME_WORDS = {"time", "timestamp", "date", "datetime", "ts", "created", "creation", "at", "utc"}
_OPERATION_WORDS = {"op", "operation", "action", "event", "type", "kind", "change", "update"}
_DELETING = re.compile(
    "del|drop(?:ped)?|un(?:follow|friend|link).*|(?:delet|remov|expir|revok|cancel|terminat).*"
)
_ENDING = re.compile("end(?:s|ed|ing|time|date)?|until|to|terminus|stop.*|finish.*|clos(?:ed?|ing)")
_ABOUT_A_VERTEX = _TIME_WORDS | {"port", "type", "class", "lat", "lon", "lng", "valid", "year"}
_ACTORS = "user|customer|person|author|actor|member|student|reviewer|buyer|visitor|drug|gene"
_THINGS = (
    "item|movie|film|product|book|song|track|artist|album|page|article|paper|post|comment|tag|"
    "genre|game|business|venue|course|group|forum|subreddit|repo|video|token|disease|asin|isbn"
)
_VERTEX_WORD = re.compile(r"(?:node|vertex|id|user|person|protein|gene|author)(?:id)?")
_ENTITY = re.compile(f"({_ACTORS}|{_THINGS}|node|vertex|friend|head|tail)(?:id|idx|name)?")
_ROW_NUMBER = re.compile(r"|id|index|idx|edgeid|no|skip|unnamed\d+")
_PAIRED = re.compile(r"(.+?)(?:id)?([01a])(?:id)?")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_LONGEST_NAME = 80
_MOST_NAMES_PAIRED = 64


def squash(name: str) -> str:
    """A column's name in lower case, without punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", name[:_LONGEST_NAME].lower())


def words_of(name: str) -> set[str]:
    """The words of a name such as ``creationDate`` or ``SOURCE_SUBREDDIT``, in lower case."""
    return {word.lower() for word in _WORD.findall(name[:_LONGEST_NAME])}


def suggests_time(name: str) -> bool:
    """Whether a name has a word for time. So has ``travel_time``: the values must agree."""
    return bool(words_of(name) & _TIME_WORDS) or bool(re.search("date$|time", squash(name)))


def suggests_operation(name: str) -> bool:
    """Whether a name has a word that a column of operations might have."""
    return bool(words_of(name) & _OPERATION_WORDS)


def speaks_of_deleting(text: str) -> bool:
    """Whether a name or a value has a word for deleting, as ``EDGE_REMOVAL`` has."""
    return any(map(_DELETING.fullmatch, words_of(text))) or squash(text) in ("ended", "closed")


def names_an_end(name: str, dated: bool) -> bool:
    """Whether a column is named for when edges end. Unless it is `dated`, ``end_lat`` is not."""
    rest = {word for word in words_of(name) if not _ENDING.fullmatch(word)}
    plain = dated or rest <= _TIME_WORDS | {"on", "valid", "year", "day", "step"}
    return speaks_of_deleting(name) or (rest != words_of(name) and plain)


def named_ends(header: Sequence[str]) -> list[Pair]:
    """The pairs of columns that the names offer as source and destination, the likeliest first."""
    names = [squash(name) for name in header]
    sources, targets = (_matches(names, role, 0) for role in ("src", "dst"))
    if sources or targets:
        sources = sources or _partners_for("src", header, targets)
        targets = targets or _partners_for("dst", header, sources)
        return list(product(sources, targets))
    if pair := _numbered_pair(names):
        return [pair]
    found = [*_partners(names), *_worded_pairs(header), *_twins(names), *_entities(names)]
    doubtful = list(product(_matches(names, "src", 1), _matches(names, "dst", 1)))
    spans = [(a, b) for a, b in doubtful if _core(names[a]) == "start"]
    return list(dict.fromkeys(found + spans if found else doubtful))


def half_named_ends(header: Sequence[str]) -> list[Pair]:
    """The pairs that could be the vertices, where the names do not give both."""
    names = [squash(name) for name in header]
    taken = other_roles(header, ())
    free = [place for place, role in enumerate(taken) if role is None]
    free = [place for place in free if not suggests_operation(header[place])]
    for tier, (side, role) in product((0, 1), enumerate(("src", "dst"))):
        for place in _matches(names, role, tier)[:1]:
            others = [other for other in free if other != place]
            # Beside two other columns, a single letter may as well be a distance or a time.
            if len(_core(names[place])) > 1 or len(others) < 2:
                others = [
                    other for other in others if not _ROW_NUMBER.fullmatch(names[other])
                ] or others
                return [(other, place) if side else (place, other) for other in others]
    named = [place for place in free if not _ROW_NUMBER.fullmatch(names[place])]
    return list(combinations(named if len(named) >= 2 else free[-2:], 2))


def other_roles(header: Sequence[str], ends: Sequence[int]) -> list[str | None]:
    """The role of each column but `ends`, or None where its name does not tell. It may recur."""
    names = [squash(name) for name in header]
    roles: list[str | None] = [None] * len(names)
    for tier, role in product((0, 1), ("weight", "time", "op")):
        if role not in roles:
            for place in _matches(names, role, tier):
                roles[place] = roles[place] or (None if place in ends else role)
    for place, name in enumerate(names):
        if ends and place not in ends and roles[place] is None and _ROW_NUMBER.fullmatch(name):
            roles[place] = "skip"
    return roles


def names_both_ends(fields: Sequence[str], others: Sequence[str]) -> bool:
    """Whether a row surely names a source and a destination column, given the later cells."""
    if not (pairs := named_ends(fields)):
        return False
    source, target = (squash(fields[place]) for place in pairs[0])
    if (pair := _PAIRED.fullmatch(source)) and _numbered_pair([source, target]):
        return bool(_VERTEX_WORD.fullmatch(pair[1])) and not any(
            squash(other).startswith(pair[1]) for other in others
        )
    if min(len(source), len(target)) == 1:
        # Single letters are vertices in many a small example, but hardly beside longer names.
        roles = other_roles(fields, pairs[0])
        known = all(
            len(f) == 1 or r or suggests_operation(f) for f, r in zip(fields, roles, strict=True)
        )
        return known and len(others) >= 6 and 2 * sum(len(o) > 1 for o in others) > len(others)
    if _core(source) and _core(target):
        return True
    # Vertices may be called source_a and target_a, or user and item, but then others are too.
    words = words_of(fields[pairs[0][0]]) | words_of(fields[pairs[0][1]])
    known = source != target or bool(_ENTITY.fullmatch(source))
    return known and not any(words & words_of(o) or _ENTITY.fullmatch(squash(o)) for o in others)


def names_roles(source: str, target: str) -> bool:
    """Whether two names say which end each is, as from and to do and user and item do not."""
    names = [squash(source), squash(target)]
    return bool(_numbered_pair(names)) or (all(map(_core, names)) and not two_id_spaces(*names))


def two_id_spaces(source: str, target: str) -> bool:
    """Whether the names of the vertex columns are of different things, as users and items are."""
    names = [squash(source), squash(target)]
    if [_core(name) for name in names] == ["u", "i"]:
        return True
    # Two things, as in paper and cited_paper, are of one kind if one is named within the other.
    stems = [re.sub("(?:id|idx|name)$", "", name) for name in names]
    related = stems[0] in stems[1] or stems[1] in stems[0]
    return any(map(_is_thing, names)) and not related


def _matches(names: Sequence[str], role: str, tier: int) -> list[int]:
    return [
        place
        for pattern in _PATTERNS[role][tier : tier + 1]
        for place, name in enumerate(names)
        if pattern.fullmatch(name)
    ]


def _core(name: str) -> str:
    """The word or letter that makes this the name of a vertex column, or nothing."""
    matches = (pattern.fullmatch(name) for pattern in (*_PATTERNS["src"], *_PATTERNS["dst"]))
    return next((match[1] for match in matches if match), "")


def _partners_for(role: str, header: Sequence[str], named: Sequence[int]) -> list[int]:
    """The columns that could be one end, when only the other has a sure name."""
    names = [squash(name) for name in header]
    doubtful = [place for place in _matches(names, role, 1) if place not in named]
    worded = [place for place in _worded(header)[role == "dst"] if place not in named]
    places = [place for place in doubtful if _core(names[place]) != "t"][:1] or worded
    entities = [p for p, name in enumerate(names) if p not in named and _ENTITY.fullmatch(name)]
    if places or not doubtful:
        return places or entities
    taken = other_roles(header, named)
    return doubtful + [p for p, role in enumerate(taken) if role is None and p not in named]


def _partners(names: Sequence[str]) -> list[Pair]:
    """The places of names such as u and v. A t beside s and d may be the target or the time."""
    cores = [_core(name) or name for name in names]
    found = [pair for pair in _PARTNERS if set(pair) <= set(cores)]
    pairs = [(cores.index(source), cores.index(target)) for source, target in found]
    if found[:2] == [("s", "d"), ("s", "t")]:
        return sorted(pairs[:2], key=lambda pair: pair[1] != pair[0] + 1)
    return pairs[:1]


def _worded(header: Sequence[str]) -> list[list[int]]:
    """The columns with a word for a source in their name, and those with one for a destination."""
    words = [words_of(name) for name in header[:_MOST_NAMES_PAIRED]]
    return [
        [p for p, each in enumerate(words) if each & ends and not each & _ABOUT_A_VERTEX]
        for ends in _ENDS_IN_WORDS
    ]


def _worded_pairs(header: Sequence[str]) -> list[Pair]:
    """The places of names such as start_station and end_station; those of ids come first."""
    rests = [words_of(name).difference(*_ENDS_IN_WORDS) for name in header]
    pairs = [
        (a, b) for a, b in product(*_worded(header)) if a != b and rests[a] == rests[b] != set()
    ]
    return [pair for pair in pairs if "id" in rests[pair[0]]] or pairs


def _twins(names: Sequence[str]) -> list[Pair]:
    """The places of two columns of one name, which has no other role."""
    roles = other_roles(names, ())
    places = [p for p, name in enumerate(names[:_MOST_NAMES_PAIRED]) if name and not roles[p]]
    return [(a, b) for a, b in combinations(places, 2) if names[a] == names[b]]


def _entities(names: Sequence[str]) -> list[Pair]:
    """The places of names such as user and item. Ids are surer than any other such names."""
    places = [p for p, name in enumerate(names[:_MOST_NAMES_PAIRED]) if _ENTITY.fullmatch(name)]
    ids = [place for place in places if names[place].endswith("id")]
    return list(combinations(ids if len(ids) > 1 else places, 2))


def _is_thing(name: str) -> bool:
    return bool((match := _ENTITY.fullmatch(name)) and match[1] in _THINGS.split("|"))


def _numbered_pair(names: Sequence[str]) -> Pair | None:
    """The places of two names such as node1 and node2, or user_a and user_b."""
    for place, name in enumerate(names):
        if match := _PAIRED.fullmatch(name):
            partner = name[: match.start(2)] + chr(ord(match[2]) + 1) + name[match.end(2) :]
            if partner in names:
                return place, names.index(partner)
    return None
