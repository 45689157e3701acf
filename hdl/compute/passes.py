"""The order within a pass: its slices, and each slice's steps."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..memory.layout import LINE_ADDRESS_BITS
from .config import ComputeConfig
from .control import Step, controls, revoking
from .layouts import COUNT_BITS
from .ranks import RankControl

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
        return more
