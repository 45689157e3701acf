"""The proof that the scan engine finds a target exactly when it is within the degree."""

from amaranth import Cat, Const, Mux, Signal, Value

from ...hdl.memory.layout import (
    ADDRESS_BITS,
    LINE_ADDRESS_BITS,
    LINE_BYTES,
    LINE_WORDS,
    VERTEX_BITS,
    WORD_BYTES,
)
from ...hdl.update.formats import MAX_MORE, Line, Scan
from ...hdl.update.published.scan_engine import MAX_OUTSTANDING, ScanEngine
from .checker import Checker
from .proof import Method, Proof, Stuck
from .streams import check_handshake, moves

_LONGEST = 1024
_MOST_LINES = _LONGEST // LINE_WORDS + 1


class _Search:
    """A plain search of whatever lines the cache answers with, beside the engine's own."""

    def __init__(self, c: Checker, block: ScanEngine) -> None:
        self.starts = starts = moves(block.task)
        self.task = task = c.latest("task", block.task.payload, when=starts)
        self.active = c.flag("active", up=starts, down=moves(block.result))
        self.offset = c.named("offset", task.address[:6][2:])
        self.end = c.named("end", self.offset + task.degree[: _LONGEST.bit_length()])
        self.lines = c.named("lines", Mux(task.degree.any(), (self.end + 15)[4:], 0))
        self.asked = c.count("asked", _MOST_LINES, up=moves(block.read), clear=starts)
        self.answered = c.count("answered", _MOST_LINES, up=block.data.valid, clear=starts)
        self.hit, self.position = Signal(name="hit"), Signal(VERTEX_BITS, name="position")
        inside = c.named("answer_in_list", self.in_list(self.answered))
        with c.m.If(starts):
            c.m.d.sync += self.hit.eq(0)
        with c.m.Elif(block.data.valid & ~self.hit):
            for k, word in reversed(list(enumerate(Line(block.data.payload)))):
                with c.m.If(inside[k] & (word[:VERTEX_BITS] == task.target)):
                    place = Cat(Const(k, 4), self.answered) - self.offset
                    c.m.d.sync += [self.hit.eq(1), self.position.eq(place)]

    def in_list(self, line: Value) -> Value:
        """A bit for each word of the list's line number `line`: whether it is within the degree."""
        places = (Cat(Const(k, 4), line) for k in range(LINE_WORDS))
        return Cat((self.offset <= place) & (place < self.end) for place in places)


def _scan(c: Checker, block: ScanEngine) -> None:
    search = _Search(c, block)
    task, read, write, result = search.task, block.read, block.write, block.result
    c.assume("degree_fits", block.task.payload.degree <= _LONGEST, when=block.task.valid)
    c.assume("answers_follow_reads", search.answered != search.asked, when=block.data.valid)
    for name in ("read", "write", "result"):
        check_handshake(c, name, getattr(block, name))
    c.check("one_task_at_a_time", block.task.ready == ~search.active)
    c.check("quiet_when_idle", search.active, when=read.valid | write.valid | result.valid)

    line = (task.address // LINE_BYTES + search.asked)[:LINE_ADDRESS_BITS]
    later = search.lines - search.asked - 1
    c.check("reads_only_the_list", search.asked < search.lines, when=read.valid)
    c.check("reads_in_order", read.payload.line == line, when=read.valid)
    c.check("read_mask", read.payload.mask == search.in_list(search.asked), when=read.valid)
    c.check(
        "read_more", read.payload.more == Mux(later > MAX_MORE, MAX_MORE, later), when=read.valid
    )

    c.check("hit_exactly_when_present", result.payload.hit == search.hit, when=result.valid)
    found, missed = result.valid & search.hit, result.valid & ~search.hit
    c.check("first_position", result.payload.position == search.position, when=found)
    c.check("miss_saw_every_line", search.answered == search.lines, when=missed)
    c.check("no_answer_left_over", search.answered == search.asked, when=result.valid)

    wrote = c.flag("wrote", up=moves(write), down=search.starts)
    due = search.hit & task.rewrite
    address = (task.weights + WORD_BYTES * search.position)[:ADDRESS_BITS]
    right = (write.payload.address == address) & (write.payload.word == task.weight)
    c.check("writes_the_weight_once", due & ~wrote & right, when=write.valid)
    c.check("writes_before_result", wrote == due, when=result.valid)
    offers = read.valid | write.valid | result.valid
    c.streak("never_stalls", 1, search.active & ~offers & (search.answered == search.asked))

    c.cover("hit_in_third_line", found & (search.position == 40) & wrote)
    c.cover("empty_list", missed & (task.degree == 0))
    beyond = block.data.valid & (Line(block.data.payload)[-1] == task.target)
    c.cover("target_just_past_the_degree", missed & c.past(c.past(beyond)) & (search.end == 31))
    _lemmas(c, block, search, wrote)


def _lemmas(c: Checker, block: ScanEngine, search: _Search, wrote: Value) -> None:
    task, active, asked, lines = search.task, search.active, search.asked, search.lines
    asking, compared, unwritten = map(c.probe, ("_asking", "_compared", "unwritten"))
    outstanding = c.probe("_outstanding", range(MAX_OUTSTANDING + 1))
    found = block.result.payload
    c.lemma("degree", task.degree <= _LONGEST)
    c.lemma("outstanding", search.answered + outstanding == asked)
    c.lemma("idle", ~(asking | compared | unwritten | outstanding.any()), when=~active)
    c.lemma("compared", search.answered.any(), when=compared)

    # What the search knew a cycle ago is what the engine knows now.
    knew = c.past(search.hit & ~search.starts)
    start = Signal(VERTEX_BITS)
    c.m.d.comb += start.eq(LINE_WORDS * (search.answered - compared) - search.offset)
    words = range(LINE_WORDS)
    for name, holds in {
        "held": c.probe("held", Scan.size) == task.as_value(),
        "first_mask": c.probe("_first_mask", LINE_WORDS) == Cat(search.offset <= k for k in words),
        "last_mask": c.probe("_last_mask", LINE_WORDS)
        == Cat((search.end - 1)[:4] >= k for k in words),
        "asking": Mux(asking, asked < lines, (asked == lines) | (found.hit & (asked < lines))),
        "asked_last": c.probe("_asked_last") == (asked.any() & (asked == lines)),
        "first": c.probe("first") == ~search.answered.any(),
        "line": block.read.payload.line == (task.address // LINE_BYTES + asked)[:LINE_ADDRESS_BITS],
        "left": ~asking | (c.probe("left", 22) + asked + 1 == lines),
        "from_word": c.probe("from_word", LINE_WORDS) == asked.any().replicate(LINE_WORDS),
        "hit": (found.hit == knew) & (compared | (knew == search.hit)) & (search.hit | ~knew),
        "position": ~found.hit | (found.position == search.position),
        "line_start": found.hit | (c.probe("line_start", VERTEX_BITS) == start),
        "unwritten": unwritten + wrote == (found.hit & task.rewrite),
    }.items():
        c.lemma(name, holds, when=active)


PROOFS = (
    Proof(
        name="scan_engine",
        sizes="lists of up to 1,024 ids, at any address",
        make=ScanEngine,
        describe=_scan,
        method=Method.INDUCTION,
        depth=2,
        faults=(Stuck("_last_mask", 2**LINE_WORDS - 1),),
    ),
)
