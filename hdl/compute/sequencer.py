"""The order of a round: its passes, each pass's slices, and each slice's steps."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..engine import register_signature
from ..memory.layout import LINE_ADDRESS_BITS, LINE_SHIFT
from ..registers import Access
from .config import OPTIMISATIONS, ComputeConfig
from .control import (
    EVERY_CONTROL,
    Action,
    Origin,
    Step,
    controls,
    program_is,
    revoking,
    sends_values,
)
from .interface import interface
from .layouts import COUNT_BITS, SUM_BITS
from .programs import PageRank
from .ranks import RESIDUAL_BITS, RankControl

_SETUP_CYCLES = 2  # for the registers that follow from a new step
_RESPONSE_CYCLES = 2  # from `go` until `working` tells of it


class PassSequencer(wiring.Component):
    """Steps through one pass after `begin`, or through initialisation after `initialise`.

    A pass scatters and then applies each slice in turn. To revoke without `resident` values, it
    loads the slice first and clears it afterwards. A step starts with `go` and ends when `working`
    falls. `finished` pulses after the last. `offset` is `slice * stride`.
    Apply and initialise steps of PageRank start late
    enough for `RankControl`.
    """

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls("action", "ranking", "resident", "vertices", "known")),
                "begin": In(1),
                "initialise": In(1),
                "working": In(1),
                "writing": In(1),
                "stride": In(LINE_ADDRESS_BITS),
                "steps": Out(controls("go", "fenced", "step", "slice", "first_row", "end_row")),
                "offset": Out(LINE_ADDRESS_BITS),
                "rows": Out(COUNT_BITS),
                "stepping": Out(1),
                "finished": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        steps, control = self.steps, self.control
        more_slices = self._rows(m)
        loads = revoking(control.action) & ~control.resident
        opening = Mux(loads, Step.LOAD_VALUES, Step.SCATTER)
        timer = Signal(range(RankControl.LATENCY + 2 * _SETUP_CYCLES + 1))
        setup = Mux(control.ranking, RankControl.LATENCY + 2 * _SETUP_CYCLES, _SETUP_CYCLES)
        m.d.sync += [timer.eq(timer + 1), steps.go.eq(0), self.finished.eq(0)]
        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.sync += [timer.eq(0), steps.slice.eq(0), self.offset.eq(0)]
                with m.If(self.begin | self.initialise):
                    m.d.sync += steps.step.eq(Mux(self.initialise, Step.INITIALISE, opening))
                    m.next = "setup"
            with m.State("setup"), m.If(timer == setup):
                m.d.sync += [steps.go.eq(1), timer.eq(0)]
                m.next = "respond"
            with m.State("respond"), m.If(timer == _RESPONSE_CYCLES - 1):
                m.next = "work"
            with m.State("work"), m.If(~self.working):
                m.d.sync += timer.eq(0)
                m.next = "setup"
                self._next_step(m, loads, opening, more_slices)
        m.d.sync += steps.fenced.eq(~self.writing | (steps.fenced & ~fsm.ongoing("setup")))
        m.d.comb += self.stepping.eq(~fsm.ongoing("idle"))
        return m

    def _next_step(self, m: Module, loads: Value, opening: Value, more_slices: Value) -> None:
        step = self.steps.step
        with m.If(step == Step.LOAD_VALUES):
            m.d.sync += step.eq(Step.LOAD_PARENTS)
        with m.Elif(step == Step.LOAD_PARENTS):
            m.d.sync += step.eq(Step.SCATTER)
        with m.Elif(step == Step.SCATTER):
            m.d.sync += step.eq(Step.APPLY)
        with m.Elif((step == Step.APPLY) & loads):
            m.d.sync += step.eq(Step.CLEAR)
        with m.Elif((step != Step.INITIALISE) & more_slices):
            m.d.sync += [step.eq(opening), self.steps.slice.eq(self.steps.slice + 1)]
            m.d.sync += self.offset.eq(self.offset + self.stride)
        with m.Else():
            m.d.sync += self.finished.eq(1)
            m.next = "idle"

    def _rows(self, m: Module) -> Signal:
        """Bound the step's rows. Returns whether another slice follows."""
        config, steps, control = self._config, self.steps, self.control
        shift = exact_log2(config.elements)
        rows, slice_end, more = self.rows, Signal(COUNT_BITS), Signal()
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
        return more


class Sequencer(wiring.Component):
    """Runs a round from `start` to `done` by driving `control`.

    New vertices are initialised first. An incremental round of a vertex program then

    1. revokes each value that came by a deleted edge, or by one whose weight got worse;
    2. revokes their descendants, a level a pass;
    3. wakes the in-neighbours of all the revoked vertices;
    4. offers along the inserted edges.

    Every round ends by offering from the frontier until nothing is `pending`, or for PageRank
    from every vertex until the ranks converge or the limit is reached. `iterated` pulses for each
    such pass. `stepping` is set throughout every pass.
    """

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        settings = [r for r in interface(config).registers if r.access is Access.SETTING]
        super().__init__(
            {
                "settings": Out(register_signature(settings)),
                "start": In(1),
                "working": In(1),
                "writing": In(1),
                "pending": In(1),
                "sinks": In(SUM_BITS),
                "change": In(RESIDUAL_BITS),
                "control": Out(controls(*EVERY_CONTROL)),
                "swapped": Out(1),
                "residual": Out(32),
                "stepping": Out(1),
                "iterated": Out(1),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.passes = passes = PassSequencer(self._config)
        for name in passes.control.signature.members:
            m.d.comb += getattr(passes.control, name).eq(getattr(self.control, name))
        for name in passes.steps.signature.members:
            m.d.comb += getattr(self.control, name).eq(getattr(passes.steps, name))
        m.d.comb += [
            passes.working.eq(self.working),
            passes.writing.eq(self.writing),
            passes.stride.eq(self.settings.segment_stride[LINE_SHIFT:]),
            self.stepping.eq(passes.stepping),
        ]
        reads_weights = self._describe_program(m)
        self._point_at_memory(m, passes.offset)
        self._point_at_list(m, passes, reads_weights)
        converged = self._rank_control(m) if self._config.has_pagerank else Signal(init=1)
        _Round(m, self, passes, reads_weights, converged).build()
        return m

    def _describe_program(self, m: Module) -> Value:
        config, control, settings = self._config, self.control, self.settings
        for name in ("program", "resident", "vertices", "known", "source", "damping"):
            m.d.comb += getattr(control, name).eq(getattr(settings, name))
        m.d.comb += [getattr(control, n).eq(getattr(settings, n)) for n in OPTIMISATIONS]
        reads_weights = program_is(config, settings.program, lambda p: p.weights)
        both_ways = program_is(config, settings.program, lambda p: p.both_ways)
        if config.has_pagerank:
            m.d.sync += control.ranking.eq(settings.program == config.programs.index(PageRank()))
        loading = (control.step == Step.LOAD_VALUES) | (control.step == Step.LOAD_PARENTS)
        compares = Mux(
            control.ranking, settings.tolerance != 0, ~control.resident & ~revoking(control.action)
        )
        m.d.sync += [
            control.maximum.eq(program_is(config, settings.program, lambda p: p.reduce == "max")),
            control.weighted.eq(reads_weights & sends_values(control.action)),
            control.two_tables.eq(both_ways & (settings.in_records != settings.out_records)),
            control.reads_old.eq(loading | ((control.step == Step.APPLY) & compares)),
        ]
        return reads_weights

    def _point_at_memory(self, m: Module, offset: Value) -> None:
        control, settings = self.control, self.settings
        values, spare = settings.values[LINE_SHIFT:], settings.spare[LINE_SHIFT:]
        # PageRank writes the array it is not reading, since later slices need the old ranks.
        alternate = control.ranking & (control.step == Step.APPLY)
        m.d.comb += [
            control.frontier.eq(settings.frontier[LINE_SHIFT:]),
            control.frontier_mask.eq(settings.frontier_mask),
            control.parents.eq(spare),
        ]
        m.d.sync += [
            control.segmented.eq(settings.segment_stride.any()),
            control.out_records.eq(settings.out_records[LINE_SHIFT:] + offset),
            control.in_records.eq(settings.in_records[LINE_SHIFT:] + offset),
            control.old_values.eq(Mux(self.swapped, spare, values)),
            control.new_values.eq(Mux(self.swapped ^ alternate, spare, values)),
        ]

    def _point_at_list(self, m: Module, passes: PassSequencer, reads_weights: Value) -> None:
        control, settings = self.control, self.settings
        m.d.sync += control.wide_events.eq(reads_weights & (control.origin == Origin.INSERTED))
        lists = {
            Origin.DELETED: (settings.deleted[LINE_SHIFT:], settings.deleted_count),
            Origin.INSERTED: (
                settings.inserted[LINE_SHIFT:],
                settings.inserted_count << reads_weights,
            ),
            Origin.SOURCES: (settings.sources[LINE_SHIFT:] + passes.offset, passes.rows),
        }
        for origin, (line, slots) in lists.items():
            with m.If(control.origin == origin):
                m.d.sync += [control.host_list.eq(line), control.host_slots.eq(slots)]

    def _rank_control(self, m: Module) -> Value:
        m.submodules.ranks = ranks = RankControl()
        control, settings = self.control, self.settings
        initialising = control.step == Step.INITIALISE
        m.d.comb += [
            ranks.enable.eq(control.ranking),
            ranks.uniform.eq(initialising),
            ranks.damping.eq(settings.damping),
            ranks.sinks.eq(self.sinks),
            ranks.vertices.eq(settings.vertices),
            ranks.change.eq(self.change),
            ranks.tolerance.eq(settings.tolerance),
        ]
        # New vertices of an incremental round start from 0, which keeps the sum of the ranks.
        m.d.sync += control.base.eq(Mux(initialising & (settings.known != 0), 0, ranks.base))
        m.d.sync += self.residual.eq(
            Mux(control.ranking & settings.tolerance.any(), ranks.residual, 0)
        )
        return ranks.converged


class _Round:
    """The state machine of a `Sequencer`. Each state waits for the last pass, then acts."""

    _SETTLE_CYCLES = 8  # for the residual to be summed and compared, and for counters to catch up

    def __init__(
        self, m: Module, owner: Sequencer, passes: PassSequencer, weighted: Value, converged: Value
    ) -> None:
        self._m = m
        self._owner = owner
        self._passes = passes
        self._weighted = weighted
        self._converged = converged
        self._waiting = Signal()

    def build(self) -> None:
        m, owner, control = self._m, self._owner, self._owner.control
        pulses = Cat(control.restart, control.advance, control.rewind, owner.done, owner.iterated)
        m.d.sync += Cat(pulses, self._passes.begin, self._passes.initialise).eq(0)
        with m.If(self._passes.finished):
            m.d.sync += self._waiting.eq(0)
        with m.FSM():
            with m.State("idle"), m.If(owner.start):
                m.d.sync += [control.restart.eq(1), control.action.eq(Action.OFFER)]
                m.d.sync += [self._passes.initialise.eq(1), self._waiting.eq(1)]
                with m.If(owner.settings.known == 0):
                    m.d.sync += owner.swapped.eq(0)
                m.next = "choose"
            with m.State("choose"), m.If(~self._waiting):
                with m.If(control.ranking):
                    m.next = "settle"
                with m.Elif(owner.settings.known == 0):
                    m.next = "iterate"
                with m.Else():
                    m.next = "deletions"
            self._repair_states()
            self._iteration_states()

    def _run(self, origin: Origin, action: Action) -> None:
        control = self._owner.control
        self._m.d.sync += [control.origin.eq(origin), control.action.eq(action)]
        self._m.d.sync += [self._passes.begin.eq(1), self._waiting.eq(1)]

    def _repair_states(self) -> None:
        m, owner, settings = self._m, self._owner, self._owner.settings
        revoked = Signal()
        with m.State("deletions"):
            m.d.sync += revoked.eq(0)
            m.next = "weights"
            with m.If(settings.deleted_count != 0):
                self._run(Origin.DELETED, Action.REVOKE)
        with m.State("weights"), m.If(~self._waiting):
            m.next = "descendants"
            # A buffer holds what apply made of a message, so only without one do they compare.
            applies = program_is(owner._config, settings.program, lambda p: p.apply)
            with m.If(self._weighted & (settings.inserted_count != 0)):
                self._run(Origin.INSERTED, Action.CHECK)
                with m.If(applies):
                    m.d.sync += owner.control.action.eq(Action.REVOKE)
        with m.State("descendants"), m.If(~self._waiting):
            with m.If(owner.pending):
                m.d.sync += [owner.control.advance.eq(1), revoked.eq(1)]
                self._run(Origin.FRONTIER, Action.REVOKE)
            with m.Else():
                m.next = "insertions"
                with m.If(revoked):
                    m.d.sync += owner.control.rewind.eq(1)
                    self._run(Origin.FRONTIER, Action.WAKE)
        with m.State("insertions"), m.If(~self._waiting):
            m.next = "iterate"
            with m.If(settings.inserted_count != 0):
                self._run(Origin.INSERTED, Action.OFFER)

    def _iteration_states(self) -> None:
        m, owner, settings = self._m, self._owner, self._owner.settings
        iterations = Signal.like(settings.iteration_limit)
        timer = Signal(range(self._SETTLE_CYCLES))
        with m.State("iterate"), m.If(~self._waiting):
            with m.If(owner.pending):
                m.d.sync += [owner.control.advance.eq(1), owner.iterated.eq(1)]
                self._run(Origin.FRONTIER, Action.OFFER)
            with m.Else():
                m.next = "finish"
        with m.State("rank"), m.If(~self._waiting):
            m.d.sync += [owner.swapped.eq(~owner.swapped), iterations.eq(iterations + 1)]
            m.next = "settle"
        with m.State("settle"):
            m.d.sync += timer.eq(timer + 1)
            with m.If(timer.all()):
                enough = (iterations == settings.iteration_limit) | (settings.vertices == 0)
                with m.If(enough | (self._converged & (iterations != 0))):
                    m.next = "finish"
                with m.Else():
                    m.d.sync += owner.iterated.eq(1)
                    self._run(Origin.EVERYONE, Action.OFFER)
                    with m.If(owner.control.segmented):
                        m.d.sync += owner.control.origin.eq(Origin.SOURCES)
                    m.next = "rank"
        with m.State("finish"), m.If(~owner.writing):
            m.d.sync += [owner.done.eq(1), iterations.eq(0)]
            m.next = "idle"
