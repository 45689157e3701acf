"""A cluster's updating elements, and the apply phase that serves them."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import forward, invariant, shared, tree
from ...memory.port import LinePort
from ..config import ComputeConfig
from ..control.signals import Step, controls, hand_down
from ..layouts import PEEK, activation, update
from ..programs.ranks import RESIDUAL_BITS
from .apply_unit import ApplyUnit
from .horizon import Horizon
from .peek import Peeker
from .ready_bitmap import ReadyBitmap, RowScanner
from .reduce_pipeline import ReducePipeline


class Updater(wiring.Component):
    """A `ReducePipeline` and a `ReadyBitmap` for each stream of `i`, and one `ApplyUnit` for all.

    Element `k` holds vertex `k` of each of the cluster's rows. In a scatter step each element
    reduces a message a cycle. Any other step starts on `go`, and is over when `busy` falls,
    though it may still be `writing`. `row_taken` pulses for each row that a step visits, and
    `stalled` has a bit for each element whose message waits for an earlier result. The updater is
    also `busy` while its bitmaps clear after reset. While `deferring`, a step is over as soon as
    the updater stops `holding` the buffers and bitmaps.

    On the improved machine, a `Peeker` answers `peek` during scatter steps.

    Where vertices are ordered, those beyond the `Horizon` stay marked, and `postponing` says so.
    """

    CONTROLS: tuple[str, ...] = (
        *ReducePipeline.CONTROLS,
        *RowScanner.CONTROLS,
        *ApplyUnit.CONTROLS,
        *Horizon.CONTROLS,
    )

    def __init__(self, config: ComputeConfig, **further: wiring.Member) -> None:
        self._config = config
        self._regions = Signal(config.regions, name="regions")
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "cluster": In(range(config.clusters)),
                "i": In(stream.Signature(update(config))).array(config.row),
                "activated": Out(stream.Signature(activation(config))),
                "mem": Out(LinePort()),
                "residual": Out(RESIDUAL_BITS),
                "row_taken": Out(1),
                "stalled": Out(config.row),
                "revoked": Out(range(config.row + 1)),
                "writing": Out(1),
                **({"holding": Out(1), "peek": In(PEEK)} if config.improved else {}),
                **({"postponing": Out(1)} if config.orders else {}),
                "busy": Out(1),
                **further,
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.scanner = scanner = RowScanner(self._config)
        m.submodules.apply = apply = ApplyUnit(self._config)
        reducers = [shared(ReducePipeline, self._config) for _ in self.i]
        bitmaps = [shared(ReadyBitmap, self._config) for _ in self.i]
        hand_down(m, self.control, scanner, *reducers)
        for k, (reducer, bitmap) in enumerate(zip(reducers, bitmaps, strict=True)):
            m.submodules[f"reduce_pipeline_{k}"] = reducer
            m.submodules[f"ready_bitmap_{k}"] = bitmap
            m.d.comb += [
                bitmap.forget.eq(scanner.forget),
                bitmap.take.eq(scanner.take),
                bitmap.word.eq(scanner.word),
                scanner.bits[k].eq(bitmap.bits),
            ]
        self._feed(m, reducers, bitmaps)
        self._share_buffers(m, apply, reducers)
        elements_busy = Cat(each.busy for each in reducers + bitmaps).any()
        forward(m, scanner.o, apply.i)
        forward(m, apply.activated, self.activated)
        wiring.connect(m, apply.mem, wiring.flipped(self.mem))
        m.d.comb += [
            self._regions.eq(tree(lambda a, b: a | b, (each.regions for each in bitmaps))),
            scanner.regions.eq(self._regions),
            apply.cluster.eq(self.cluster),
            self.residual.eq(apply.residual),
            self.revoked.eq(apply.revoked),
            self.row_taken.eq(apply.i.valid & apply.i.ready),
            self.stalled.eq(Cat(each.i.valid & ~each.i.ready for each in reducers)),
            self.writing.eq(apply.writing),
            self.busy.eq(Cat(scanner.busy, apply.busy, self._at_work(), elements_busy).any()),
        ]
        control = self.control
        if self._config.improved:
            # For the rows that it has deferred, the apply step goes on during the next scatter.
            step = Mux(control.deferring, Step.APPLY, control.step)
            hand_down(m, control, apply, step=step, reads_old=control.deferring | control.reads_old)
            visiting = scanner.busy | apply.holding
            m.d.comb += self.holding.eq(visiting | elements_busy)
        else:
            hand_down(m, control, apply)
            visiting = scanner.busy | apply.busy
        # Messages and rows share the ports of the buffers and the bitmaps, with no arbiter.
        reducing = Cat(each.busy for each in reducers).any()
        invariant(m, ~reducing, "a message arrives outside scatter", when=visiting)
        if self._config.orders:
            self._order(m, scanner, apply, bitmaps)
        return m

    def _feed(self, m: Module, reducers: list[ReducePipeline], bitmaps: list[ReadyBitmap]) -> None:
        """Give the reducers their messages, and the bitmaps their marks."""
        for messages, reducer, bitmap in zip(self.i, reducers, bitmaps, strict=True):
            forward(m, messages, reducer.i)
            wiring.connect(m, reducer.modified, bitmap.mark)

    def _ask(self, m: Module, peek: wiring.PureInterface) -> None:
        wiring.connect(m, wiring.flipped(self.peek), peek)

    def _at_work(self) -> list[Value]:
        """What keeps a variant busy."""
        return []

    def _share_buffers(self, m: Module, apply: ApplyUnit, reducers: list[ReducePipeline]) -> None:
        if not self._config.improved:
            for own, reducer in zip(apply.buffers, reducers, strict=True):
                wiring.connect(m, own, reducer.buffer)
            return
        m.submodules.peeker = peeker = Peeker(self._config)
        self._ask(m, peeker.peek)
        m.d.comb += peeker.receiving.eq(Cat(each.i.valid for each in reducers))
        position = Signal.like(peeker.position)
        m.d.comb += position.eq(Mux(peeker.wants, peeker.position, apply.buffers[0].read_addr))
        for own, reducer, reads, value in zip(
            apply.buffers, reducers, peeker.reads, peeker.values, strict=True
        ):
            m.d.comb += [
                reducer.buffer.read_en.eq(own.read_en | reads),
                reducer.buffer.read_addr.eq(position),
                own.read_data.eq(reducer.buffer.read_data),
                value.eq(reducer.buffer.read_data),
                reducer.buffer.write_en.eq(own.write_en),
                reducer.buffer.write_addr.eq(own.write_addr),
                reducer.buffer.write_data.eq(own.write_data),
            ]

    def _order(
        self, m: Module, scanner: RowScanner, apply: ApplyUnit, bitmaps: list[ReadyBitmap]
    ) -> None:
        m.submodules.horizon = horizon = Horizon(self._config)
        hand_down(m, self.control, horizon)
        wiring.connect(m, apply.judged, horizon.i)
        # A row is in the apply unit's writer while its postponed vertices are marked.
        m.d.sync += scanner.drained.eq(
            ~Cat(apply.i.valid, apply.busy, *(e.busy for e in bitmaps)).any()
        )
        m.d.comb += [
            scanner.sharing.eq(horizon.limiting),
            apply.limiting.eq(horizon.limiting),
            apply.horizon.eq(horizon.value),
            self.postponing.eq(horizon.waiting),
        ]
        for postponed, bitmap in zip(horizon.postponed, bitmaps, strict=True):
            with m.If(postponed):
                m.d.comb += [bitmap.mark.valid.eq(1), bitmap.mark.payload.eq(horizon.index)]
