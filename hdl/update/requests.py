"""Address arithmetic, and the statements that fill in a cache request."""

import operator
from collections.abc import Iterable
from typing import Any

from amaranth import Cat, Const, Mux, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream
from amaranth.utils import exact_log2

from ..lib import tree
from ..memory.layout import LINE_SHIFT, LINE_WORDS, WORD_BYTES
from .formats import MAX_MORE, Op

WORD_SHIFT = exact_log2(WORD_BYTES)
OFFSET_BITS = exact_log2(LINE_WORDS)
WHOLE_LINE = (1 << LINE_WORDS) - 1

Statements = list[Any]


def line_of(address: Value) -> Value:
    """The line that holds a byte address."""
    return address[LINE_SHIFT:]


def word_mask(offset: ValueLike) -> Value:
    """The mask of the one word at `offset` in its line."""
    return Const(1) << Value.cast(offset)[:OFFSET_BITS]


def fold(value: Value, width: int) -> Value:
    """A hash of `value` in `width` bits, to which all of its bits contribute."""
    return tree(operator.xor, [value[low : low + width] for low in range(0, len(value), width)])


def select(one_hot: Value, choices: Iterable[ValueLike]) -> Value:
    """The choice whose bit is set, or zero."""
    return tree(operator.or_, [Mux(one_hot[k], choice, 0) for k, choice in enumerate(choices)])


def first_set(bits: Value) -> Value:
    """The lowest set bit of `bits` alone."""
    return Cat(bit & ~bits[:place].any() for place, bit in enumerate(bits))


def at_most(value: Value, limit: int = MAX_MORE) -> Value:
    """The smaller of the two."""
    return Mux(value > limit, limit, value)


def ask(
    request: stream.Interface,
    op: ValueLike,
    line: ValueLike,
    mask: ValueLike = WHOLE_LINE,
    **fields: Any,
) -> Statements:
    """Offer `op` on the words `mask` of `line`. `fields` are the request's others."""
    fields |= {"op": op, "line": line, "mask": mask}
    return [request.valid.eq(1), *(request.payload[name].eq(v) for name, v in fields.items())]


def write_words(
    request: stream.Interface, line: ValueLike, mask: ValueLike, word: ValueLike
) -> Statements:
    """Offer a write of `word` to each of the words `mask` of `line`."""
    return ask(request, Op.WRITE, line, mask, head=word, id=word, value=word)
