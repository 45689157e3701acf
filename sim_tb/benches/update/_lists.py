"""Edge lists and their hash indexes in a bench's memory, from the documented layout."""

from collections import Counter

from ....hdl.memory import layout
from ....hdl.memory.layout import INLINE_EDGES, LINE_BYTES, LINE_WORDS
from ....hdl.update.abi import BUCKET_SPILLED, RECORD_INDEX_MASK, RECORD_INDEXED
from ....hdl.update.records import home_bucket
from ..kit import LineMemory, Record, masked

Edge = tuple[int, int]


def written_words(request: Record) -> dict[int, int]:
    """The words that a cache request writes, by word address."""
    words = [request.head] * layout.RECORD_INLINE_IDS
    words += [request.id] * INLINE_EDGES + [request.value] * INLINE_EDGES
    return masked(words, request.mask, request.line)


def read_list(memory: LineMemory, record: int) -> list[Edge]:
    """The (id, weight) pairs of the record at a line, in their order."""
    words = memory.load(record * LINE_BYTES, LINE_WORDS)
    degree, capacity = words[layout.RECORD_DEGREE], words[layout.RECORD_CAPACITY]
    assert degree <= (capacity or INLINE_EDGES) < 1 << 16, f"record {record:#x} holds {words}"
    if not capacity:
        return _slots(words)
    ids, weights = (
        memory.load(words[k], degree) for k in (layout.RECORD_IDS, layout.RECORD_WEIGHTS)
    )
    return list(zip(ids, weights, strict=True))


def _slots(words: list[int]) -> list[Edge]:
    ids, values = words[layout.RECORD_INLINE_IDS :], words[layout.RECORD_INLINE_WEIGHTS :]
    return list(zip(ids, values, strict=False))[: words[layout.RECORD_DEGREE]]


def store_slots(memory: LineMemory, line: int, slots: list[Edge], second_word: int = 0) -> None:
    """Lay an inline record or a bucket, leaving what is in its unused slots."""
    words = memory.load(line * LINE_BYTES, LINE_WORDS)
    words[:2] = len(slots), second_word
    for k, (key, value) in enumerate(slots):
        words[layout.RECORD_INLINE_IDS + k], words[layout.RECORD_INLINE_WEIGHTS + k] = key, value
    memory.store(line * LINE_BYTES, words)


def store_index(memory: LineMemory, first: int, buckets: int, ids: list[int]) -> None:
    """Lay an index of `ids` in the lines from `first` on."""
    slots: list[list[Edge]] = [[] for _ in range(buckets)]
    spilled: Counter[int] = Counter()
    for position, key in enumerate(ids):
        bucket = home_bucket(key, buckets - 1)
        while len(slots[bucket]) == INLINE_EDGES:
            spilled[bucket] += 1
            bucket = (bucket + 1) % buckets
        slots[bucket].append((key, position))
    for bucket, held in enumerate(slots):
        store_slots(memory, first + bucket, held, spilled[bucket])


def check_index(memory: LineMemory, record: int, ids: list[int]) -> None:
    """If the record has an index, it must hold its indexed `ids`, with exact spill counts."""
    words = memory.load(record * LINE_BYTES, LINE_WORDS)
    if not (words[layout.RECORD_CAPACITY] and words[layout.RECORD_INDEX]):
        return
    buckets, indexed = words[RECORD_INDEX_MASK] + 1, words[RECORD_INDEXED]
    assert indexed <= len(ids), f"{indexed} of {len(ids)} positions are said to be indexed"
    found, spilled, passed = [], Counter[int](), Counter[int]()
    for bucket in range(buckets):
        line = memory.load(words[layout.RECORD_INDEX] + bucket * LINE_BYTES, LINE_WORDS)
        spilled[bucket] = line[BUCKET_SPILLED]
        for key, position in _slots(line):
            home = home_bucket(key, buckets - 1)
            passed.update((home + k) % buckets for k in range((bucket - home) % buckets))
            found.append((position, key))
    assert sorted(found) == list(enumerate(ids[:indexed])), f"the index of {ids} holds {found}"
    assert spilled == passed, f"the spill counts are {+spilled}, expected {passed}"
