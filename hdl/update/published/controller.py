"""The part of the cache controller that carries out tasks."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import invariant
from ...memory import layout
from ...memory.layout import INLINE_EDGES, LINE_SHIFT, WORD_BYTES
from ..abi import Work
from ..formats import CachePort, Handoff, Job, Op
from ..records import Record, read_record
from ..requests import WORD_SHIFT, Statements, ask, line_of, word_mask, write_words
from ..watchlist import LinePulse
from .scan_engine import ScanEngine


class CacheController(wiring.Component):
    """Searches for the targets of `jobs` through `cache`, one job at a time and in order.

    Each job begins by reading its record, so it sees every earlier change, and the scan engine then
    looks for the target. An insertion that hits rewrites the weight, and a deletion that misses
    pulses `absent` unless it is a mirror.

    An edge to append or to remove goes to the core through `handoffs`, with a pulse on `lock`; a
    job waits while `locked` says that the core has its record. With `software`, jobs go to the core
    unsearched and unlocked.

    On cache hits a job takes 10 cycles for a scan of one line, and one more for each further line.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "jobs": In(stream.Signature(Job)),
                "software": In(1),
                "locked": In(1),
                "lock": Out(LinePulse),
                "handoffs": Out(stream.Signature(Handoff)),
                "cache": Out(CachePort),
            }
            | dict.fromkeys(("absent", "scanned", "waits_for_core", "busy"), Out(1))
        )
        self._handoff = Signal(Handoff, reset_less=True, name="held")
        self._job = self._handoff.job
        self._record = Signal(Record, reset_less=True, name="record")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scan, record = self._add_scan_engine(m), self._record
        with m.FSM() as fsm:
            with m.State("idle"):
                self._begin(m)
            with m.State("reading record"), m.If(self.cache.data.valid):
                m.d.sync += self.take_record()
                m.next = "starting scan"
            with m.State("starting scan"):
                m.d.comb += scan.task.valid.eq(1)
                m.next = "scanning"
            with m.State("scanning"), m.If(scan.result.valid):
                self._searched(m, scan.result.payload)
            with m.State("handing over"):
                self._hand_over(m)
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        room = Mux(record.capacity == 0, INLINE_EDGES, record.capacity)
        invariant(m, record.degree <= room, "a list has more edges than room", when=scan.task.valid)
        invariant(m, ~self.cache.data.valid, "a line comes for no job", when=~self.busy)
        return m

    def take_record(self) -> Statements:
        """Adopt the list's current address and degree, which have just been read."""
        return read_record(self._record, self.cache.data.payload)

    def _add_scan_engine(self, m: Module) -> ScanEngine:
        m.submodules.scan_engine = scan = ScanEngine()
        task, job, record, request = scan.task.payload, self._job, self._record, self.cache.request
        # The firmware makes no inline lists, but the host may have laid some.
        for field, array, inline_word in (
            (task.address, record.ids, layout.RECORD_INLINE_IDS),
            (task.weights, record.weights, layout.RECORD_INLINE_WEIGHTS),
        ):
            inline = Cat(Const(inline_word * WORD_BYTES, LINE_SHIFT), job.record)
            m.d.comb += field.eq(Mux(record.capacity == 0, inline, array << LINE_SHIFT))
        m.d.comb += [
            task.degree.eq(record.degree),
            task.target.eq(job.target),
            task.weight.eq(job.weight),
            task.rewrite.eq(~job.delete),
            scan.data.payload.eq(self.cache.data.payload),
            scan.data.valid.eq(self.cache.data.valid & ~scan.task.ready),
            scan.read.ready.eq(request.ready),
            scan.write.ready.eq(request.ready),
            scan.result.ready.eq(1),
            self.scanned.eq(scan.scanned),
        ]
        read, write = scan.read.payload, scan.write.payload
        with m.If(scan.read.valid):
            m.d.comb += ask(request, Op.READ, read.line, read.mask, more=read.more)
        with m.If(scan.write.valid):
            mask = word_mask(write.address[WORD_SHIFT:])
            m.d.comb += write_words(request, line_of(write.address), mask, write.word)
        return scan

    def _begin(self, m: Module) -> None:
        jobs, request = self.jobs, self.cache.request
        m.d.comb += [
            jobs.ready.eq(request.ready & ~self.locked),
            self.waits_for_core.eq(jobs.valid & self.locked),
        ]
        with m.If(jobs.valid & jobs.ready):
            m.d.sync += self._job.eq(jobs.payload)
            with m.If(self.software):
                self._leave_to_core(m, Work.SEARCH)
            with m.Else():
                m.d.comb += ask(request, Op.READ, jobs.payload.record)
                m.next = "reading record"

    def _searched(self, m: Module, found: data.View) -> None:
        job = self._job
        m.d.sync += self._handoff.position.eq(found.position)
        with m.If(found.hit & job.delete):
            self._leave_to_core(m, Work.REMOVE)
        with m.Elif(found.hit | job.delete):
            m.d.comb += self.absent.eq(~found.hit & ~job.mirror)
            m.next = "idle"
        with m.Else():
            self._leave_to_core(m, Work.APPEND)

    def _leave_to_core(self, m: Module, work: Work) -> None:
        m.d.sync += self._handoff.work.eq(work)
        m.next = "handing over"

    def _hand_over(self, m: Module) -> None:
        # The core must not look at the list before the controller's last write has landed.
        handoffs = self.handoffs
        m.d.comb += [
            handoffs.valid.eq(~self.cache.pending),
            handoffs.payload.eq(self._handoff),
            self.lock.payload.eq(self._job.record),
            self.waits_for_core.eq(~handoffs.ready),
        ]
        with m.If(handoffs.valid & handoffs.ready):
            m.d.comb += self.lock.valid.eq(~self.software)
            m.next = "idle"
