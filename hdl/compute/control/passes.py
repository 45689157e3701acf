"""The order within a pass: its slices, and each slice's steps."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib import invariant
from ...memory.layout import LINE_ADDRESS_BITS
from ..config import ComputeConfig
from ..layouts import COUNT_BITS
from .signals import Action, Step, controls, either, revoking

SEED_GROWTH = 16


class PassSequencer(wiring.Component):
    """Steps through one pass after `begin`, or through initialisation after `initialise`.

    A pass scatters and then applies each slice in turn. To revoke without `resident` values, it
    loads the slice first and clears it afterwards. `finished` pulses after the last step, and
    `offset` is `slice * stride`.

    `entering` is set in the first cycle of a step, and `go` comes `setup` cycles after that.
    PageRank's steps over rows also wait for `ranks_settled`. A step ends when `working`, which
    must rise in answer to `go`, has fallen again.

    If it `has_bins`, the first slice of each group of `bins` is `binning`. Each later one is then
    `replaying`, or is skipped if its bin is not `filled`, or is scattered anew if it `overflowed`.
    When values are offered, such slices are `deferring`: nothing waits for the rows `lingering`
    from their apply steps until the pass ends or is to scatter again. If it `evicts`,
    initialisation begins with an `EVICT` step.

    After `seed`, the pass is one `SEED` step, over the first row or else as many as make the rows
    seeded since initialisation `SEED_GROWTH` times as many. A `packing` pass is one scatter step.
    """

    def __init__(self, config: ComputeConfig, setup: int) -> None:
        self._config = config
        self._setup = setup
        watched = ("action", "ranking", "summing", "resident", "vertices", "known", "packing")
        steps: tuple[str, ...] = ("go", "fenced", "step", "slice", "first_row", "end_row")
        steps += ("binning", "replaying", "deferring")
        super().__init__(
            {
                "control": In(controls(*watched, config=config)),
                "begin": In(1),
                "initialise": In(1),
                "working": In(1),
                "writing": In(1),
                "ranks_settled": In(1),
                "stride": In(LINE_ADDRESS_BITS),
                "steps": Out(controls(*steps, config=config)),
                **dict.fromkeys(("has_bins", "lingering", "evicts"), In(int(config.improved))),
                **dict.fromkeys(("filled", "overflowed"), In(config.bins * config.improved)),
                "seed": In(int(config.improved)),
                "unseeded": Out(int(config.improved)),
                "offset": Out(LINE_ADDRESS_BITS),
                "rows": Out(COUNT_BITS),
                "entering": Out(1),
                "stepping": Out(1),
                "finished": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        steps, control = self.steps, self.control
        more_slices = self._rows(m)
        loads = Signal()
        awaits_ranks = Signal()
        m.d.comb += [
            loads.eq(revoking(control.action) & ~control.resident),
            awaits_ranks.eq(control.ranking & (steps.step != Step.SCATTER) & ~self.ranks_settled),
        ]
        opening = Mux(loads, Step.LOAD_VALUES, Step.SCATTER)
        starting = self.begin | self.initialise | self.seed
        waited = Signal(range(self._setup))
        m.d.sync += [steps.go.eq(0), self.finished.eq(0)]
        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.sync += [steps.slice.eq(0), self.offset.eq(0), steps.replaying.eq(0)]
                with m.If(starting):
                    whole = Mux(self.seed, Step.SEED, Mux(self.evicts, Step.EVICT, Step.INITIALISE))
                    m.d.sync += steps.step.eq(Mux(self.begin, opening, whole))
                    m.next = "setup"
            with m.State("setup"):
                m.d.comb += self.entering.eq(waited == 0)
                with m.If(waited != self._setup - 1):
                    m.d.sync += waited.eq(waited + 1)
                with m.Elif(~awaits_ranks):
                    m.d.sync += [steps.go.eq(1), waited.eq(0)]
                    m.next = "respond"
            with m.State("respond"), m.If(self.working):
                m.next = "work"
            with m.State("work"), m.If(~self.working):
                m.next = "setup"
                self._next_step(m, loads, opening, more_slices)
            if self._config.improved:
                self._look_at_bins(m, more_slices)
        if self._config.improved:
            leads = self.has_bins & (self._bin == 0) & more_slices
            m.d.sync += steps.binning.eq(leads & (steps.step == Step.SCATTER))
        # A step does not wait for the last one's writes, but its reads of what they wrote do. Once
        # up, the fence stays up: the step's own writes go to lines that it has finished reading.
        # A replayed slice reads only its own values, which no earlier slice of the pass wrote.
        lowered = fsm.ongoing("setup") & ~either(steps.replaying)
        m.d.sync += steps.fenced.eq(~self.writing | (steps.fenced & ~lowered))
        m.d.comb += self.stepping.eq(~fsm.ongoing("idle"))
        invariant(m, fsm.ongoing("idle"), "a pass begins during another", when=starting)
        return m

    def _next_step(self, m: Module, loads: Value, opening: Value, more_slices: Value) -> None:
        step = self.steps.step
        with m.If(step == Step.LOAD_VALUES):
            m.d.sync += step.eq(Step.LOAD_PARENTS)
        with m.Elif(step == Step.LOAD_PARENTS):
            m.d.sync += step.eq(Step.SCATTER)
        with m.Elif((step == Step.SCATTER) & ~either(self.control.packing)):
            m.d.sync += [step.eq(Step.APPLY), self.steps.deferring.eq(self._defers)]
        with m.Elif((step == Step.EVICT) & self._config.improved):
            m.d.sync += step.eq(Step.INITIALISE)
        with m.Elif((step == Step.APPLY) & loads):
            m.d.sync += step.eq(Step.CLEAR)
        with m.Elif(step.as_value().matches(Step.APPLY, Step.CLEAR) & more_slices):
            m.d.sync += [step.eq(opening), self.steps.slice.eq(self.steps.slice + 1)]
            m.d.sync += self.offset.eq(self.offset + self.stride)
            if self._config.improved:
                with m.If(self.has_bins):
                    m.next = "bins"
        with m.Else():
            self._finish(m)

    def _finish(self, m: Module) -> None:
        m.d.sync += self.finished.eq(~either(self.steps.deferring))
        m.next = "idle"
        if self._config.improved:
            with m.If(self.steps.deferring):
                m.next = "drain"

    @property
    def _defers(self) -> Value:
        control = self.control
        compares = ~either(control.resident, control.ranking, control.summing)
        return self.has_bins & compares & (control.action == Action.OFFER)

    @property
    def _bin(self) -> Value:
        return self.steps.slice[: exact_log2(self._config.bins)]

    def _look_at_bins(self, m: Module, more_slices: Value) -> None:
        """Find the next slice that has work, at one a cycle."""
        steps, control = self.steps, self.control
        is_whole = (self._bin != 0) & ~self.overflowed.bit_select(self._bin, 1)
        has_work = either(self.filled.bit_select(self._bin, 1), control.ranking, control.summing)
        with m.State("bins"):
            with m.If(~is_whole):
                with m.If(~self.lingering):
                    m.d.sync += [steps.replaying.eq(0), steps.deferring.eq(0)]
                    m.next = "setup"
            with m.Elif(has_work):
                m.d.sync += steps.replaying.eq(1)
                m.next = "setup"
            with m.Elif(more_slices):
                m.d.sync += [
                    steps.slice.eq(steps.slice + 1),
                    self.offset.eq(self.offset + self.stride),
                ]
            with m.Else():
                self._finish(m)
        with m.State("drain"), m.If(~self.lingering):
            m.d.sync += [self.finished.eq(1), steps.deferring.eq(0)]
            m.next = "idle"

    def _rows(self, m: Module) -> Signal:
        """Bound the step's rows. Returns whether another slice follows."""
        config, steps, control = self._config, self.steps, self.control
        shift = exact_log2(config.elements)
        rows = self.rows
        slice_end = Signal(COUNT_BITS)
        more = Signal()
        m.d.sync += rows.eq((control.vertices + config.elements - 1) >> shift)
        m.d.comb += [
            slice_end.eq((steps.slice + 1) << config.address_bits),
            more.eq(slice_end < rows),
        ]
        with m.If(steps.step == Step.INITIALISE):
            has_new = control.known != control.vertices
            m.d.sync += steps.first_row.eq(Mux(has_new, control.known >> shift, rows))
            m.d.sync += steps.end_row.eq(rows)
        with m.Else():
            m.d.sync += steps.first_row.eq(steps.slice << config.address_bits)
            m.d.sync += steps.end_row.eq(Mux(more, slice_end, rows))
        if config.improved:
            self._seed_rows(m)
        return more

    def _seed_rows(self, m: Module) -> None:
        steps = self.steps
        begin = Signal(COUNT_BITS)
        end = Signal(COUNT_BITS)
        with m.If(self.initialise):
            m.d.sync += end.eq(0)
        with m.Elif(self.seed):
            m.d.sync += [begin.eq(end), end.eq(end * SEED_GROWTH | (end == 0))]
        m.d.sync += self.unseeded.eq(end < self.rows)
        with m.If(steps.step == Step.SEED):
            m.d.sync += steps.first_row.eq(begin)
            m.d.sync += steps.end_row.eq(Mux(end < self.rows, end, self.rows))
