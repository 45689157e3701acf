"""Reading a record, and finding and changing the slots of a hash index's buckets."""

import operator
from typing import Any

from amaranth import Cat, Value
from amaranth.lib import data, stream

from ..lib import tree
from ..memory import layout
from ..memory.layout import INLINE_EDGES, LINE_ADDRESS_BITS, VERTEX_BITS, WORD_BITS
from .abi import BUCKET_SPILLED, RECORD_INDEX_MASK, RECORD_INDEXED
from .formats import DEGREE_BITS, Line, Op
from .requests import OFFSET_BITS, Statements, ask, line_of, select

# Found by search: at any size from 32 buckets up, ids a power of two apart reach at least half of
# the buckets, and nearly always all of them evenly.
_HASH_SHIFTS = (0, 3, 8, 14, 18)

# Pointers are line addresses. All but `degree` and `capacity` are meaningless at capacity 0.
Record = data.StructLayout(
    {
        "degree": DEGREE_BITS,
        "capacity": DEGREE_BITS + 1,
        "ids": LINE_ADDRESS_BITS,
        "weights": LINE_ADDRESS_BITS,
        "index": LINE_ADDRESS_BITS,
        "index_mask": LINE_ADDRESS_BITS,
        "indexed": DEGREE_BITS,
    }
)

Slots = data.StructLayout(
    {
        "count": range(INLINE_EDGES + 1),
        "spilled": DEGREE_BITS,
        "match": INLINE_EDGES,
        "value": WORD_BITS,
        "last_id": VERTEX_BITS,
        "last_value": WORD_BITS,
    }
)


def read_record(record: data.View, line: Value) -> Statements:
    """Set `record` from the words of `line`."""
    words = Line(line)
    return [
        record.degree.eq(words[layout.RECORD_DEGREE]),
        record.capacity.eq(words[layout.RECORD_CAPACITY]),
        record.ids.eq(line_of(words[layout.RECORD_IDS])),
        record.weights.eq(line_of(words[layout.RECORD_WEIGHTS])),
        record.index.eq(line_of(words[layout.RECORD_INDEX])),
        record.index_mask.eq(words[RECORD_INDEX_MASK]),
        record.indexed.eq(words[RECORD_INDEXED]),
    ]


def line_at(array: Value, position: Value) -> Value:
    """The line that holds element `position` of the array that starts at line `array`."""
    return array + position[OFFSET_BITS:]


def home_bucket(key: Any, mask: Any) -> Any:
    """The first bucket to try for `key`: an Amaranth value, or an array on the host."""
    return tree(operator.xor, [key >> shift for shift in _HASH_SHIFTS]) & mask


def _count_and_ids(line: Value) -> tuple[Value, list[Value]]:
    words = Line(line)
    ids = [words[layout.RECORD_INLINE_IDS + k][:VERTEX_BITS] for k in range(INLINE_EDGES)]
    return words[layout.RECORD_DEGREE][: Slots["count"].width], ids


def matching_slots(line: Value, key: Value) -> Value:
    """A bit for each slot of `line`, set if it is in use and has the id `key`."""
    count, ids = _count_and_ids(line)
    return Cat((id_ == key) & (count > k) for k, id_ in enumerate(ids))


def read_slots(slots: data.View, line: Value, match: Value) -> Statements:
    """Set `slots` from the words of `line` and its `matching_slots`."""
    words, (count, ids) = Line(line), _count_and_ids(line)
    values = [words[layout.RECORD_INLINE_WEIGHTS + k] for k in range(INLINE_EDGES)]
    last = Cat(count == k + 1 for k in range(INLINE_EDGES))
    return [
        slots.count.eq(count),
        slots.spilled.eq(words[BUCKET_SPILLED]),
        slots.match.eq(match),
        slots.value.eq(select(match, values)),
        slots.last_id.eq(select(last, ids)),
        slots.last_value.eq(select(last, values)),
    ]


def add_slot(
    request: stream.Interface, line: Value, slots: data.View, id_: Value, value: Value
) -> Statements:
    """Offer the one write that fills the first free slot."""
    free = Cat(slots.count == k for k in range(INLINE_EDGES))
    mask = Cat(1, 0, free, free)
    return ask(request, Op.WRITE, line, mask, head=slots.count + 1, id=id_, value=value)


def remove_slot(request: stream.Interface, line: Value, slots: data.View) -> Statements:
    """Offer the one write that moves the last slot into the matching one."""
    mask = Cat(1, 0, slots.match, slots.match)
    words = {"head": slots.count - 1, "id": slots.last_id, "value": slots.last_value}
    return ask(request, Op.WRITE, line, mask, **words)


def set_slot(request: stream.Interface, line: Value, slots: data.View, value: Value) -> Statements:
    """Offer a write of the matching slot's value."""
    return ask(request, Op.WRITE, line, slots.match << layout.RECORD_INLINE_WEIGHTS, value=value)
