"""The part of the cache controller that carries out tasks."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import forward, invariant
from ...memory import layout
from ...memory.layout import INLINE_EDGES, LINE_SHIFT, MIN_CAPACITY, VERTEX_BITS, WORD_BYTES
from ..abi import SPARSE_RATIO, Work
from ..config import UpdateConfig
from ..editor import Edit, ListEditor
from ..formats import CachePort, Change, Handoff, Job, Op
from ..hash_index import HashIndex, IndexOp
from ..records import Record, SlotReader, add_slot, read_record, remove_slot, set_slot
from ..requests import WORD_SHIFT, Statements, ask, line_of, select, word_mask, write_words
from ..watchlist import LinePulse
from .scan_engine import ScanEngine

ChangePulse = stream.Signature(Change, always_ready=True)


class CacheController(wiring.Component):
    """Applies `jobs` to the graph through `cache`, one at a time and in order.

    Each job begins by reading its record, so it sees every earlier change. The target is looked
    for in the record itself or through the hash index (with `hybrid`), or else by the scan engine.
    An insertion that hits rewrites the weight, and a deletion that misses pulses `absent` unless it
    is a mirror. With `cache_writes`, edges are also appended where there is room, and removed.

    The rest goes to the core through `handoffs`, with a pulse on `lock`; a job waits while `locked`
    says that the core has its record. With `software`, jobs go to the core unsearched and unlocked.

    With `change_log`, `changed` pulses once for each job that adds or removes an edge, or has the
    core do so, and for each that rewrites a weight. A weight in an array is written without being
    read, which would cost a miss, so only inside a record is an equal weight told from a new one.

    On cache hits a job takes 4 cycles inline, 8 to rewrite a weight through the index, and 10 for
    a scan of one line, with one more for each further line and 3 to 5 more to append. With
    `short_paths`, each use of the index takes one more.
    """

    def __init__(self, config: UpdateConfig) -> None:
        self._config = config
        pulses = ("absent", "scanned", "probed", "waits_for_core", "busy")
        super().__init__(
            {
                "jobs": In(stream.Signature(Job)),
                "software": In(1),
                "locked": In(1),
                "lock": Out(LinePulse),
                "handoffs": Out(stream.Signature(Handoff)),
                "cache": Out(CachePort),
            }
            | dict.fromkeys(pulses, Out(1))
            | ({"changed": Out(ChangePulse)} if config.change_log else {})
        )
        self._handoff = Signal(Handoff, reset_less=True, name="held")
        self._job = self._handoff.job
        self._record = Signal(Record, reset_less=True, name="record")
        self._uses_index = Signal(name="uses_index")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._add_scan_engine(m)
        self._add_editor(m)
        if self._config.hybrid:
            self._add_index(m)
        if self._config.change_log:
            m.d.sync += self.changed.valid.eq(0)
            m.d.comb += self.changed.payload.job.eq(self._job)  # the next job comes a cycle later
        with m.FSM() as fsm:
            with m.State("idle"):
                self._begin(m)
            with m.State("reading record"), m.If(self.cache.data.valid):
                m.d.sync += self.take_record()
                m.next = "choosing"
            with m.State("choosing"):
                self._choose(m)
            with m.State("scanning"), m.If(self._scan.result.valid):
                found = self._scan.result.payload
                self._searched(m, found.hit, found.position)
            with m.State("editing"), m.If(self._editor.done):
                self._edited(m)
            with m.State("handing over"):
                self._hand_over(m)
            if self._config.hybrid:
                with m.State("probing"), m.If(self._index.done):
                    self._searched(m, self._slots.match.any(), self._slots.value)
                with m.State("indexing"), m.If(self._editor.done):
                    m.d.sync += self._record.indexed.eq(self._record.degree)
                    m.next = "choosing"
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        record = self._record
        room = Mux(record.capacity == 0, INLINE_EDGES, record.capacity)
        choosing = fsm.ongoing("choosing")
        invariant(m, record.degree <= room, "a list has more edges than room", when=choosing)
        invariant(m, ~self.cache.data.valid, "a line comes for no job", when=~self.busy)
        return m

    def take_record(self) -> Statements:
        """Adopt the list's current address and degree, which have just been read."""
        return read_record(self._record, self.cache.data.payload)

    def _share_cache(self, m: Module, request: stream.Interface) -> None:
        """Give a unit the cache port. The units work one after another, so none ever competes."""
        m.d.comb += request.ready.eq(self.cache.request.ready)
        with m.If(request.valid):
            m.d.comb += [
                self.cache.request.valid.eq(1),
                self.cache.request.payload.eq(request.payload),
            ]

    def _add_scan_engine(self, m: Module) -> None:
        m.submodules.scan_engine = self._scan = scan = ScanEngine()
        task, job, record, request = scan.task.payload, self._job, self._record, self.cache.request
        for field, array, inline_word in (
            (task.address, record.ids, layout.RECORD_INLINE_IDS),
            (task.weights, record.weights, layout.RECORD_INLINE_WEIGHTS),
        ):
            m.d.comb += field.eq(array << LINE_SHIFT)
            if not self._config.hybrid:  # the host may still lay inline records
                with m.If(record.capacity == 0):
                    m.d.comb += field.eq(
                        Cat(Const(inline_word * WORD_BYTES, LINE_SHIFT), job.record)
                    )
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

    def _add_editor(self, m: Module) -> None:
        m.submodules.editor = self._editor = editor = ListEditor(self._config)
        self._share_cache(m, editor.request)
        m.d.comb += [
            editor.job.eq(self._job),
            editor.record.eq(self._record),
            editor.position.eq(self._handoff.position),
            editor.uses_index.eq(self._uses_index),
            editor.data.valid.eq(self.cache.data.valid),
            editor.data.payload.eq(self.cache.data.payload),
        ]

    def _add_index(self, m: Module) -> None:
        m.submodules.slot_reader = reader = SlotReader()
        m.submodules.hash_index = self._index = index = HashIndex(
            short_paths=self._config.short_paths
        )
        self._slots = reader.slots
        self._share_cache(m, index.request)
        forward(m, self._editor.index, index.command)
        m.d.comb += [
            self._uses_index.eq(self._record.index != 0),
            reader.line.valid.eq(self.cache.data.valid),
            reader.line.payload.eq(self.cache.data.payload),
            reader.key.eq(Mux(index.listening, index.key, self._job.target)),
            index.base.eq(self._record.index),
            index.mask.eq(self._record.index_mask),
            index.answered.eq(self.cache.data.valid),
            index.slots.eq(reader.slots),
            self._editor.index_done.eq(index.done),
            self.probed.eq(index.probed),
        ]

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

    def _choose(self, m: Module) -> None:
        record = self._record
        if not self._config.hybrid:
            self._start_scan(m)
            return
        with m.If(record.capacity == 0):
            with m.If(self.cache.request.ready):
                self._apply_inline(m)
        with m.Elif(~self._uses_index):
            self._start_scan(m)
        with m.Elif(record.indexed != record.degree):
            self._start_edit(m, Edit.INDEX_TAIL, then="indexing")
        with m.Else():
            command = self._index.command
            m.d.comb += [
                command.valid.eq(1),
                command.payload.op.eq(IndexOp.FIND),
                command.payload.key.eq(self._job.target),
            ]
            with m.If(command.ready):
                m.next = "probing"

    def _start_scan(self, m: Module) -> None:
        m.d.comb += self._scan.task.valid.eq(1)
        m.next = "scanning"

    def _start_edit(self, m: Module, edit: Edit, then: str = "editing") -> None:
        m.d.comb += self._editor.start.eq(edit)
        m.next = then

    def _leave_to_core(self, m: Module, work: Work) -> None:
        m.d.sync += self._handoff.work.eq(work)
        m.next = "handing over"

    def _apply_inline(self, m: Module) -> None:
        job, slots, request = self._job, self._slots, self.cache.request
        hit, writes = slots.match.any(), self._config.cache_writes
        m.next = "idle"
        self._note_change(m, hit, differs=slots.value != job.weight)
        with m.If(hit & ~job.delete):
            m.d.comb += set_slot(request, job.record, slots, job.weight)
        with m.Elif(hit):
            if writes:
                m.d.comb += remove_slot(request, job.record, slots)
            else:
                m.d.sync += self._handoff.position.eq(select(slots.match, range(INLINE_EDGES)))
                self._leave_to_core(m, Work.REMOVE)
        with m.Elif(job.delete):
            m.d.comb += self.absent.eq(~job.mirror)
        with m.Elif((slots.count != INLINE_EDGES) & writes):
            m.d.comb += add_slot(request, job.record, slots, job.target, job.weight)
        with m.Else():
            self._leave_to_core(m, Work.APPEND)

    def _searched(self, m: Module, hit: Value, position: Value) -> None:
        job, record = self._job, self._record
        m.d.sync += self._handoff.position.eq(position[:VERTEX_BITS])
        self._note_change(m, hit, differs=Const(1))
        with m.If(hit & job.delete):
            with m.If(self._removes() | self._uses_index):
                self._start_edit(m, Edit.REMOVE)
            with m.Else():
                self._leave_to_core(m, Work.REMOVE)
        with m.Elif(hit & self._uses_index):
            self._start_edit(m, Edit.REWRITE)
        with m.Elif(hit | job.delete):
            m.d.comb += self.absent.eq(~hit & ~job.mirror)
            self._finish(m, shrinks=Const(0))
        with m.Elif((record.degree < record.capacity) & self._config.cache_writes):
            self._start_edit(m, Edit.APPEND)
        with m.Else():
            self._leave_to_core(m, Work.APPEND)

    def _note_change(self, m: Module, hit: Value, *, differs: Value) -> None:
        if self._config.change_log:
            delete = self._job.delete
            m.d.sync += self.changed.valid.eq(Mux(hit, delete | differs, ~delete))
            m.d.sync += self.changed.payload.rewrite.eq(hit & ~delete)

    def _removes(self) -> Value:
        """Whether the editor takes an edge out of this list's arrays."""
        return (self._record.capacity != 0) & self._config.cache_writes

    def _edited(self, m: Module) -> None:
        record = self._record
        sparse = record.degree * SPARSE_RATIO <= record.capacity
        if not self._config.hybrid:
            sparse &= (record.capacity != MIN_CAPACITY) | (record.degree == 1)
        with m.If(self._job.delete & ~self._removes()):
            self._leave_to_core(m, Work.REMOVE)
        with m.Else():
            self._finish(m, shrinks=self._job.delete & sparse)

    def _finish(self, m: Module, *, shrinks: Value) -> None:
        is_hub = (self._record.capacity >= self._config.index_capacity) & self._config.hybrid
        with m.If(shrinks | (is_hub & ~self._uses_index)):
            self._leave_to_core(m, Work.TIDY)
        with m.Else():
            m.next = "idle"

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
