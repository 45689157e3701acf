"""What the packed copy, the gradual start and the governor add to the passes of a round."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ..config import ComputeConfig
from .governor import RepairGovernor
from .rounds import Pass, RoundSequencer
from .signals import Action, Origin, Phase

PUSHES_AN_ITERATION = 4
"""A pass to `PUSH` is short, so a round may have this many for each iteration of the limit."""


class ImprovedRoundSequencer(RoundSequencer):
    """The improved machine's `RoundSequencer`.

    While it is `governed`, a round is also `fresh` when the `RepairGovernor` declines the repair or
    gives up on it. `events` and `vertices` are that block's.

    While `searching`, each pass that revokes is followed by one to `ADOPT`. Its suspects take room
    in the ring, so such a repair is also given up if that is `crowded`.

    A `gradual` round from scratch pulses `seed` whenever nothing is pending, until no row is
    `unseeded`. PageRank `packs` the graph first if told to, and reads the copy if it `has_copy`.

    If it `may_push`, an incremental round of PageRank goes through each `phase` instead, and pushes
    until nothing is pending. It starts afresh if the ranks are not `balanced`, or never settle.
    """

    CONTROLS = (*RoundSequencer.CONTROLS, "gradual", "searching")

    def __init__(self, config: ComputeConfig) -> None:
        self._governor = governor = RepairGovernor()
        flags = ("governed", "crowded", "unseeded", *("packs", "has_copy") * config.packs)
        sizes = {name: governor.signature.members[name] for name in ("events", "vertices")}
        pushing = (
            {"may_push": In(1), "balanced": In(1), "phase": Out(Phase)} if config.pushes else {}
        )
        super().__init__(config, **dict.fromkeys(flags, In(1)), **sizes, **pushing, seed=Out(1))
        self._abandons = Signal(name="abandons")
        self._pushes_left = Signal.like(self.limit * PUSHES_AN_ITERATION, name="pushes_left")

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        m.submodules.governor = governor = self._governor
        m.d.sync += [self.seed.eq(self._launch == Pass.SEED), governor.abandoned.eq(self._abandons)]
        m.d.comb += [
            governor.start.eq(self.start),
            governor.done.eq(self.done),
            governor.from_scratch.eq(self._from_scratch),
            governor.revokes.eq(self._revokes),
            governor.events.eq(self.events),
            governor.vertices.eq(self.vertices),
        ]
        if self._config.pushes:
            with m.If(self._launch != Pass.NONE):
                m.d.sync += self.phase.eq(Phase.NONE)
            for name in ("OPEN", "PUSH", "SCALE"):
                with m.If(self._launch == Pass[name]):
                    m.d.sync += self.phase.eq(Phase[name])
        return m

    def _starts_afresh(self) -> Value:
        return super()._starts_afresh() | (self.governed & self._governor.declines)

    def _begin_sums(self, m: Module) -> None:
        super()._begin_sums(m)
        if self._config.packs:
            with m.If(self.packs & self.control.ranking):
                self._run(m, Pass.PACK)
        if self._config.pushes:
            with m.If(self.may_push & ~self._from_scratch):
                self._run(m, Pass.OPEN)
                m.d.sync += self._pushes_left.eq(self.limit * PUSHES_AN_ITERATION)
                m.next = "push"

    def _iteration_states(self, m: Module) -> None:
        super()._iteration_states(m)
        if not self._config.pushes:
            return
        left = self._pushes_left
        with m.State("push"), m.If(self._between_passes):
            with m.If(self.phase == Phase.SCALE):
                m.next = "finish"
            with m.Elif(~self.balanced | (left == 0)):
                self._start_again(m)
            with m.Elif(self.pending):
                self._run(m, Pass.PUSH)
                m.d.sync += left.eq(left - 1)
            with m.Else():
                self._run(m, Pass.SCALE)

    def _start_again(self, m: Module) -> None:
        m.d.sync += self.fresh.eq(1)
        self._run(m, Pass.INITIALISE)
        m.next = "choose"

    def _origin_of_sums(self) -> Value:
        records = super()._origin_of_sums()
        if not self._config.packs:
            return records
        return Mux(self.has_copy & self.control.ranking, Origin.PACKED, records)

    def _descend(self, m: Module, revoked: Signal, changed_by_offers: Signal) -> None:
        governor, searching = self._governor, self.control.searching
        hopeless = (self.governed & governor.gives_up) | (searching & self.crowded)
        has_suspects = searching & self.pending & (self.orders.action == Action.REVOKE)
        m.d.comb += [
            governor.descending.eq(self.orders.origin == Origin.FRONTIER),
            self._abandons.eq(self._between_passes & hopeless),
        ]
        with m.If(self._abandons):
            self._start_again(m)
        with m.Elif(self._between_passes & has_suspects):
            self._run(m, Pass.ADOPT)
        with m.Else():
            super()._descend(m, revoked, changed_by_offers)

    def _nothing_pending(self, m: Module) -> None:
        with m.If(self.control.gradual & self._from_scratch & self.unseeded):
            self._run(m, Pass.SEED)
        with m.Else():
            super()._nothing_pending(m)
