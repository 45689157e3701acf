"""Proofs of the register bank and of the run control."""

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl.top.engine import Fault
from ...hdl.top.register_bank import RegisterBank, lite_signature
from ...hdl.top.registers import Access, Register, RegisterMap
from ...hdl.top.run_control import Command, RunControl
from .axi import axi_channel
from .checker import Checker
from .proof import Method, Proof, Stuck
from .streams import check_handshake, moves

_OKAY, _SLAVE_ERROR = 0, 2
_REGISTERS = (
    Register("narrow", Access.SETTING, "", width=12, init=5),
    Register("wide", Access.SETTING, "", width=40),
    Register("state", Access.STATUS, "", width=8),
)


class _Bank(wiring.Component):
    """A small register bank whose registers are ports."""

    def __init__(self) -> None:
        flows = {Access.SETTING: Out, Access.STATUS: In}
        values = {r.name: flows[r.access](r.width) for r in _REGISTERS}
        super().__init__({"axi": In(lite_signature()), "locked": In(1), **values})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.bank = bank = RegisterBank(RegisterMap({"top": _REGISTERS}))
        wiring.connect(m, wiring.flipped(self.axi), bank.axi)
        m.d.comb += bank.locked.eq(self.locked)
        for register in _REGISTERS:
            port, (value,) = getattr(self, register.name), bank.values[f"top.{register.name}"]
            m.d.comb += port.eq(value) if register.access is Access.SETTING else value.eq(port)
        return m


def _response(c: Checker, block: _Bank, name: str, *requests: str) -> Value:
    """Each request gets one response, and soon. Gives the first cycle of each response."""
    response = axi_channel(block.axi, name)
    check_handshake(c, name, response)
    owed = []
    for request in requests:
        channel = axi_channel(block.axi, request)
        count = c.count(f"{request}_unanswered", 2, up=moves(channel), down=moves(response))
        c.check(f"{request}_taken_when_idle", channel.ready, when=count == 0)
        owed.append(count != 0)
    c.check(f"{name}_follows_request", Cat(owed).all(), when=response.valid)
    c.streak(f"{name}_comes", 1, Cat(owed).all() & ~response.valid)
    return c.named(f"{name}_begins", response.valid & ~c.past(response.valid & ~response.ready))


def _bank(c: Checker, block: _Bank) -> None:
    axi = block.axi
    settings = [block.narrow, block.wide[:32], block.wide[32:]]
    words = [*settings, block.state]

    begins = _response(c, block, "r", "ar")
    asked = c.latest("asked", axi.araddr[2:], when=moves(axi_channel(axi, "ar")))
    expected: Value = Const(0)
    for position, word in enumerate(words):
        expected = Mux(asked == position, word, expected)
    c.check("r_data", axi.rdata == c.past(expected), when=begins)
    c.check("r_resp", axi.rresp == Mux(asked < len(words), _OKAY, _SLAVE_ERROR), when=begins)
    c.cover("reads_what_was_written", begins & (asked == 2) & axi.rdata.any())

    begins = _response(c, block, "b", "aw", "w")
    at = c.latest("written_at", axi.awaddr[2:], when=moves(axi_channel(axi, "aw")))
    data, strobes = (
        c.latest(name, getattr(axi, name), when=moves(axi_channel(axi, "w")))
        for name in ("wdata", "wstrb")
    )
    allowed = c.past((at < len(settings)) & ~block.locked)
    empty = c.past(strobes == 0)
    c.check("b_resp", axi.bresp == Mux(allowed | empty, _OKAY, _SLAVE_ERROR), when=begins)
    for position, word in enumerate(settings):
        merged = Cat(Mux(strobes[k // 8], data[k], word[k]) for k in range(len(word)))
        changes = begins & allowed & c.past(at == position)
        now = Mux(changes, c.past(merged), c.past(word))
        c.check(f"setting_{position}", word == now, when=c.past(1))
    c.cover("refuses_while_locked", begins & (axi.bresp != _OKAY) & c.past(at == 0))
    c.cover("data_before_address", moves(axi_channel(axi, "aw")) & ~axi.wready)


def _run_control(c: Checker, block: RunControl) -> None:
    status, settle = block.status, 5
    c.assume("watchdog_fixed", block.watchdog == c.constant("limit", 2))
    c.assume("locked_while_busy", ~block.issued, when=status.busy)
    running = c.flag("running", up=block.start & ~block.done, down=block.done | ~status.busy)
    c.assume("done_ends_a_run", running | block.start, when=block.done)
    c.assume("progress_is_from_a_run", running | block.start, when=block.progress)

    most = 2**2 + 2 * settle
    stalled = status.busy & ~block.progress & block.watchdog.any()
    c.streak("never_hangs", most, stalled)
    c.check("every_end_interrupts", status.done, when=c.past(status.busy) & ~status.busy)
    c.check("clock_runs_while_busy", block.awake, when=status.busy)
    c.check("starts_once", ~running, when=block.start)
    c.check(
        "halt_is_final", status.halted & ~status.busy & ~block.start, when=c.past(status.halted)
    )
    first_error = c.past(block.bus_error & ~status.halted)
    c.check(
        "bus_error_halts",
        status.halted & status.done & (block.error == Fault.BUS),
        when=first_error,
    )
    reported = c.latest("reported", block.fault, when=block.done)
    finished = c.past(status.busy) & ~status.busy & ~status.halted
    c.check("engine_fault_is_kept", block.error == reported, when=finished)
    names_engine = (block.command == Command.UPDATE) | (block.command == Command.COMPUTE)
    c.check(
        "command_is_answered", status.busy | status.done, when=c.past(block.issued & names_engine)
    )
    for fault in (Fault.NONE, Fault.TRAP, Fault.BUS, Fault.HUNG):
        halts = status.halted == (fault in (Fault.BUS, Fault.HUNG))
        c.cover(f"ends_with_{fault.name.lower()}", status.done & halts & (block.error == fault))


PROOFS = (
    Proof(
        name="register_bank",
        sizes="settings of 12 and 40 bits, a status of 8",
        make=_Bank,
        describe=_bank,
        method=Method.PDR,
        depth=6,
        faults=(Stuck("bank.enabled", 2**32 - 1),),
    ),
    Proof(
        name="run_control",
        sizes="watchdog of up to 3 cycles",
        make=RunControl,
        describe=_run_control,
        method=Method.PDR,
        depth=6,
        faults=(Stuck("idle_cycles", 0),),
    ),
)
