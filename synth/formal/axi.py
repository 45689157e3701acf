"""Proofs of the AXI4 master that reaches the graph memory."""

from functools import partial

from amaranth import Array, Cat, Mux, Value
from amaranth.lib import wiring

from ...hdl.memory.axi import AxiMaster
from ...hdl.memory.layout import LINE_BITS, LINE_BYTES, WORD_BITS
from .checker import Checker
from .proof import Method, Proof, Stuck
from .streams import InOrder, Wires, check_handshake, moves, sampled

_PAGE_BYTES = 4096
_INCREMENTING = 1


def _agree(a: Value, b: Value) -> Value:
    """Whether `a` starts with `b`."""
    return sampled(a[: len(b)]) == sampled(b)


def _part(whole: Value, number: Value, width: int) -> Value:
    return Value.cast(Array(whole[k : k + width] for k in range(0, len(whole), width))[number])


def axi_channel(axi: wiring.PureInterface, name: str) -> Wires:
    """One of an AXI port's five channels, with all its fields as the payload."""
    valid, ready = f"{name}valid", f"{name}ready"
    fields = [f for f in axi.signature.members if f.startswith(name) and f not in (valid, ready)]
    payload = Cat(getattr(axi, field) for field in fields)
    return Wires(getattr(axi, valid), getattr(axi, ready), payload)


def _addresses(c: Checker, block: AxiMaster, name: str, request: Wires) -> None:
    """Each request, given as its id and line, becomes one legal burst of exactly that line."""
    channel = axi_channel(block.axi, name)
    id_, address, length, size, burst = (
        getattr(block.axi, name + field) for field in ("id", "addr", "len", "size", "burst")
    )
    line = (address // LINE_BYTES - block.base)[: len(request.payload) - len(id_)]
    offered = Wires(channel.valid, channel.ready, Cat(id_, line))
    InOrder(c, f"{name}_request", request, offered, capacity=1)
    check_handshake(c, name, channel)
    placed = (line + block.base)[: len(block.base)] * LINE_BYTES
    whole = (address == placed) & ((length + 1) << size == LINE_BYTES)
    c.check(f"{name}_is_one_line", whole & (burst == _INCREMENTING), when=channel.valid)
    end = address % _PAGE_BYTES + ((length + 1) << size)
    c.check(f"{name}_within_4k", end <= _PAGE_BYTES, when=channel.valid)
    c.check(f"{name}_halts", ~moves(request), when=block.halt)


def _write_beats(c: Checker, block: AxiMaster) -> None:
    """The beats carry the line and its mask, lowest first, and only the last is marked so."""
    axi, request, w = block.axi, block.channel.write, axi_channel(block.axi, "w")
    width = len(axi.wdata)
    beats, words = LINE_BITS // width, width // WORD_BITS
    write = c.latest("write", request.payload.write, when=moves(request))
    ends = moves(w) & axi.wlast
    sending = c.flag("sending", up=moves(request), down=ends)
    beat = c.count("w_beat", beats - 1, up=moves(w), clear=ends)
    strobes = Cat(bit.replicate(WORD_BITS // 8) for bit in _part(write.mask, beat, words))
    check_handshake(c, "w", w)
    c.check("w_offered", w.valid == sending)
    c.check("w_not_overrun", ~sending | ends, when=moves(request))
    c.check("w_data", _agree(axi.wdata, _part(write.data, beat, width)), when=w.valid)
    c.check("w_strobes", axi.wstrb == strobes, when=w.valid)
    c.check("w_last", axi.wlast == (beat == beats - 1), when=w.valid)
    c.cover("w_ends_before_aw", ends & axi.awvalid & ~axi.awready)
    c.cover("writes_back_to_back", ends & moves(request))

    left = c.probe("beats_left", range(beats + 1))
    c.lemma("beats_left", Mux(sending, left == beats - beat, beat == 0))
    unsent, mask = c.probe("unsent", LINE_BITS), c.probe("mask", len(write.mask))
    for k in range(beats):
        shifted = _agree(unsent, write.data[k * width :]) & (mask == write.mask[k * words :])
        c.lemma(f"unsent_{k}", shifted, when=sending & (beat == k))


def _read_beats(c: Checker, block: AxiMaster) -> None:
    """The beats of any one id make up its line, however those of others come between them."""
    axi, answer = block.axi, block.channel.data
    width = len(axi.rdata)
    beats = LINE_BITS // width
    watched = c.constant("watched_id", len(axi.rid))
    arrives = axi.rvalid & (axi.rid == watched)
    beat = c.count("r_beat", beats - 1, up=arrives, clear=arrives & axi.rlast)
    c.assume("r_last", axi.rlast == (beat == beats - 1), when=arrives)
    line = Cat(c.latest(f"beat_{k}", axi.rdata, when=arrives & (beat == k)) for k in range(beats))
    c.check("r_answered", answer.valid == c.past(axi.rvalid & axi.rlast))
    c.check("r_id", answer.payload.id == c.past(axi.rid), when=answer.valid)
    due = answer.valid & (answer.payload.id == watched)
    c.check("r_data", _agree(answer.payload.data, line), when=due)
    c.cover("r_delivers", due & line.any())
    if beats > 1:
        c.cover("r_interleaves", axi.rvalid & ~arrives & (beat != 0))
        ids = range(1 << len(axi.rid))
        lines = Array(c.probe(f"partial_lines[{k}]", LINE_BITS - width) for k in ids)
        held = c.named("partial_line", Value.cast(lines[watched]))
        for k in range(1, beats):
            c.lemma(f"partial_{k}", _agree(held[-k * width :], line[: k * width]), when=beat == k)


def _master(c: Checker, block: AxiMaster) -> None:
    axi, channel = block.axi, block.channel
    read, write = channel.read, channel.write
    c.assume("base_fixed", block.base == c.constant("fixed_base", len(block.base)))
    for name, port, line in (
        ("ar", read, read.payload.line),
        ("aw", write, write.payload.write.line),
    ):
        _addresses(c, block, name, Wires(port.valid, port.ready, Cat(port.payload.id, line)))
    _write_beats(c, block)
    _read_beats(c, block)
    c.check("takes_every_response", axi.rready & axi.bready)
    c.check("b_answered", channel.written.valid == c.past(axi.bvalid))
    c.check("b_id", channel.written.payload == c.past(axi.bid), when=channel.written.valid)
    failed = (axi.rvalid & (axi.rresp != 0)) | (axi.bvalid & (axi.bresp != 0))
    c.check("reports_errors", block.error == c.past(failed))
    c.cover("error", block.error)


PROOFS = tuple(
    Proof(
        name=f"axi_master_{width}",
        sizes=f"{width}-bit bus, 2 ids, sampled data",
        make=partial(AxiMaster, data_width=width, id_bits=1),
        describe=_master,
        method=Method.INDUCTION,
        depth=1,
        faults=(fault,),
    )
    for width, fault in ((128, Stuck("partial_lines[1]", 0)), (LINE_BITS, Stuck("mask", 0)))
)
