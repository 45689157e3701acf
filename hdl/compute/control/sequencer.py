"""From the host's settings to the control signals of every step."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...memory.layout import LINE_SHIFT, WORD_BITS
from ...top.engine import register_signature
from ...top.registers import Access
from ..config import OPTIMISATIONS, ComputeConfig
from ..interface import interface
from ..layouts import SUM_BITS
from ..programs.ranks import RESIDUAL_BITS, RankControl
from ..programs.stages import Stages
from .governor import RepairGovernor
from .passes import PassSequencer
from .rounds import RoundSequencer
from .signals import (
    EVERY_CONTROL,
    LEAD_CYCLES,
    Origin,
    Step,
    controls,
    either,
    from_events,
    hand_down,
    program_is,
    revoking,
    sends_values,
)

# A control that follows from the step, or from `RankControl`, is one register behind it. The
# bench fails if one is ever later than that.
_DERIVE_CYCLES = 1
_RANK_CYCLES = RankControl.LATENCY + _DERIVE_CYCLES + LEAD_CYCLES


def _reported(m: Module, report: Value, name: str) -> Value:
    """All reports are equally late, so each is final when `working` falls."""
    return Stages(m).delay(report, name, reset=True)


def _unchanged_for(m: Module, cycles: int, changing: Value) -> Value:
    """Whether `changing` has been low for the last `cycles`."""
    left = Signal(range(cycles + 1))
    with m.If(changing):
        m.d.sync += left.eq(cycles)
    with m.Elif(left != 0):
        m.d.sync += left.eq(left - 1)
    return left == 0


class Sequencer(wiring.Component):
    """Runs a round from `start` to `done` by driving `control`.

    A `RoundSequencer` chooses the passes and a `PassSequencer` their steps. The other control
    signals follow from those and from the `settings`. `stepping` is set throughout every pass.

    The rest of the engine reports whether any block is `busy` or `writing`, whether activated rows
    are `pending`, and PageRank's sums of `sinks` and of the `change`. All must be final once
    nothing is busy. So must the bins that are `filled` or `overflowed`, and whether the packed
    copy has. They come from all over the engine, so each passes a register first.
    """

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        settings = [r for r in interface(config).registers if r.access is Access.SETTING]
        super().__init__(
            {
                "settings": Out(register_signature(settings)),
                "start": In(1),
                "busy": In(1),
                "writing": In(1),
                "pending": In(1),
                "sinks": In(SUM_BITS),
                "change": In(RESIDUAL_BITS),
                "filled": In(config.bins * config.improved),
                "overflowed": In(config.bins * config.improved),
                "lingering": In(int(config.improved)),
                "pack_overflowed": In(int(config.packs)),
                "fresh": Out(int(config.improved)),
                "control": Out(controls(*EVERY_CONTROL, config=config)),
                "swapped": Out(1),
                "residual": Out(WORD_BITS),
                "stepping": Out(1),
                "iterated": Out(1),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rounds = rounds = RoundSequencer(self._config)
        m.submodules.passes = passes = PassSequencer(self._config, _DERIVE_CYCLES + LEAD_CYCLES)
        hand_down(m, self.control, rounds, passes)
        for driven in (rounds.orders, passes.steps):
            for name in driven.signature.members:
                m.d.comb += getattr(self.control, name).eq(getattr(driven, name))
        settings, reads_weights = self.settings, self._describe_program(m)
        known = Mux(rounds.fresh, 0, settings.known)
        m.d["sync" if len(rounds.fresh) else "comb"] += self.control.known.eq(known)
        # `go` counts as work, so that `working` has no gap before the blocks answer it.
        working = _reported(m, self.control.go | self.busy, "working")
        writing = _reported(m, self.writing, "unacknowledged")
        m.d.comb += [
            rounds.start.eq(self.start),
            rounds.finished.eq(passes.finished),
            rounds.pending.eq(_reported(m, self.pending, "activated")),
            rounds.writing.eq(writing),
            rounds.has_deletions.eq(settings.deleted_count != 0),
            rounds.has_insertions.eq(settings.inserted_count != 0),
            rounds.reweighted.eq(reads_weights & settings.reweighted),
            rounds.logged.eq(settings.logged),
            rounds.applies.eq(program_is(self._config, settings.program, lambda p: p.apply)),
            rounds.limit.eq(settings.iteration_limit),
            passes.initialise.eq(rounds.initialise),
            passes.begin.eq(rounds.begin),
            passes.working.eq(working),
            passes.writing.eq(writing),
            passes.stride.eq(settings.segment_stride[LINE_SHIFT:]),
            self.stepping.eq(passes.stepping),
            self.swapped.eq(rounds.swapped),
            self.iterated.eq(rounds.iterated),
            self.done.eq(rounds.done),
        ]
        self._improvements(m, rounds, passes)
        self._point_at_memory(m, passes.offset)
        self._point_at_list(m, passes, reads_weights)
        if self._config.has_pagerank:
            settled = _unchanged_for(m, _RANK_CYCLES, changing=working | passes.entering)
            m.d.comb += [
                rounds.converged.eq(self._rank_control(m)),
                rounds.ranks_settled.eq(settled),
                passes.ranks_settled.eq(settled),
            ]
        return m

    def _improvements(self, m: Module, rounds: RoundSequencer, passes: PassSequencer) -> None:
        config, control, settings = self._config, self.control, self.settings
        if config.improved:
            m.d.sync += control.all_whole.eq(~passes.overflowed.any())
            m.d.sync += passes.has_bins.eq(settings.bins.any())
            m.d.comb += [
                passes.filled.eq(_reported(m, self.filled, "filled")),
                passes.overflowed.eq(_reported(m, self.overflowed, "overflowed")),
                passes.lingering.eq(_reported(m, self.lingering, "lingering")),
                passes.evicts.eq(settings.evict),
                control.bins.eq(settings.bins[LINE_SHIFT:]),
                control.bin_bits.eq(settings.bin_bits),
            ]
        if config.packs:
            fits = settings.prepacked | ~_reported(m, self.pack_overflowed, "pack_overflowed")
            m.d.sync += rounds.packs.eq(settings.packed.any() & ~settings.prepacked)
            m.d.sync += rounds.has_copy.eq(settings.packed.any() & fits)
            m.d.comb += [
                control.packed.eq(settings.packed[LINE_SHIFT:]),
                control.degrees.eq(settings.degrees[LINE_SHIFT:]),
                control.packed_lines.eq(settings.packed_lines),
                control.prepacked.eq(settings.prepacked),
            ]
        if config.improved:
            m.d.comb += [
                control.gradual.eq(settings.gradual),
                passes.seed.eq(rounds.seed),
                rounds.unseeded.eq(passes.unseeded),
            ]
        if config.improved:
            self._govern(m, rounds)

    def _govern(self, m: Module, rounds: RoundSequencer) -> None:
        m.submodules.governor = governor = RepairGovernor()
        settings = self.settings
        # The clusters share a log's events, whereas the host's counts are already for each.
        events = settings.deleted_count + (settings.inserted_count << rounds.reweighted)
        shared_by = exact_log2(self._config.clusters)
        own = Mux(settings.logged, events >> shared_by, events)
        governs = settings.adaptive & ~self.control.ranking & settings.known.any()
        m.d.comb += [
            governor.start.eq(self.start),
            governor.done.eq(rounds.done),
            governor.abandoned.eq(rounds.abandoned),
            governor.descending.eq(rounds.descending),
            governor.from_scratch.eq(self.control.known == 0),
            governor.revokes.eq(rounds.revokes),
            governor.events.eq(own),
            governor.vertices.eq(settings.known >> shared_by),
            rounds.declines.eq(governs & governor.declines),
            rounds.gives_up.eq(governs & governor.gives_up),
            self.fresh.eq(rounds.fresh),
        ]

    def _describe_program(self, m: Module) -> Value:
        config, control, settings = self._config, self.control, self.settings
        for name in ("program", "resident", "vertices", "source", "damping"):
            m.d.comb += getattr(control, name).eq(getattr(settings, name))
        m.d.comb += [getattr(control, n).eq(getattr(settings, n)) for n in OPTIMISATIONS]
        reads_weights = program_is(config, settings.program, lambda p: p.weights)
        both_ways = program_is(config, settings.program, lambda p: p.both_ways)
        if config.has_pagerank:
            m.d.sync += control.ranking.eq(settings.program.matches(*config.rank_programs))
        if config.parameter_words:
            m.d.comb += control.parameters.eq(Cat(settings.parameters))
        for flag, name in ((control.summing, "sum"), (control.joining, "or")):
            chosen = program_is(config, settings.program, lambda p, name=name: p.reduce == name)
            m.d.sync += flag.eq(chosen)
        loading = (control.step == Step.LOAD_VALUES) | (control.step == Step.LOAD_PARENTS)
        if config.improved:
            loading |= (control.step == Step.SEED) & ~control.resident
        compares = Mux(
            control.ranking, settings.tolerance != 0, ~control.resident & ~revoking(control.action)
        )
        m.d.sync += [
            control.maximum.eq(program_is(config, settings.program, lambda p: p.reduce != "min")),
            control.weighted.eq(reads_weights & sends_values(control.action)),
            control.two_tables.eq(both_ways & (settings.in_records != settings.out_records)),
            control.reads_old.eq(loading | ((control.step == Step.APPLY) & compares)),
        ]
        return reads_weights

    def _point_at_memory(self, m: Module, offset: Value) -> None:
        control, settings = self.control, self.settings
        values, spare = settings.values[LINE_SHIFT:], settings.spare[LINE_SHIFT:]
        # A sum is written to the array that is not being read, since later slices need the old one.
        alternate = either(control.ranking, control.summing) & (control.step == Step.APPLY)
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
        m.d.sync += control.slots_in_all.eq(settings.logged & from_events(control.origin))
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
            ranks.sinks.eq(_reported(m, self.sinks, "all_sinks")),
            ranks.vertices.eq(self._restart_count(m, initialising)),
            ranks.change.eq(_reported(m, self.change, "all_change")),
            ranks.tolerance.eq(settings.tolerance),
        ]
        # New vertices of an incremental round start from 0, which keeps the sum of the ranks.
        m.d.sync += control.base.eq(Mux(initialising & (settings.known != 0), 0, ranks.base))
        m.d.sync += self.residual.eq(
            Mux(control.ranking & settings.tolerance.any(), ranks.residual, 0)
        )
        return ranks.converged

    def _restart_count(self, m: Module, initialising: Value) -> Value:
        """Among how many vertices the base rank is shared."""
        vertices = self.settings.vertices
        if not self._config.has_restarts:
            return vertices
        count = Signal.like(vertices)
        m.d.sync += count.eq(vertices)
        for k, p in self._config.rank_programs.items():
            if p.restart_count:
                with m.If((self.settings.program == k) & ~initialising):
                    m.d.sync += count.eq(p.call(p.restart_count, self.control.parameters, vertices))
        return count
