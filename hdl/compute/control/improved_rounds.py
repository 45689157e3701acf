"""What the packed copy, the gradual start and the governor add to the passes of a round."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ..config import ComputeConfig
from .governor import RepairGovernor
from .rounds import Pass, RoundSequencer
from .signals import Action, Origin


class ImprovedRoundSequencer(RoundSequencer):
    """The improved machine's `RoundSequencer`.

    While it is `governed`, a round is also `fresh` when the `RepairGovernor` declines the repair or
    gives up on it. `events` and `vertices` are that block's.

    While `searching`, each pass that revokes is followed by one to `ADOPT`. Its suspects take room
    in the ring, so such a repair is also given up if that is `crowded`.

    A `gradual` round from scratch pulses `seed` whenever nothing is pending, until no row is
    `unseeded`. PageRank `packs` the graph first if told to, and reads the copy if it `has_copy`.
    """

    CONTROLS = (*RoundSequencer.CONTROLS, "gradual", "searching")

    def __init__(self, config: ComputeConfig) -> None:
        self._governor = governor = RepairGovernor()
        flags = ("governed", "crowded", "unseeded", *("packs", "has_copy") * config.packs)
        sizes = {name: governor.signature.members[name] for name in ("events", "vertices")}
        super().__init__(config, **dict.fromkeys(flags, In(1)), **sizes, seed=Out(1))
        self._abandons = Signal(name="abandons")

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
        return m

    def _starts_afresh(self) -> Value:
        return super()._starts_afresh() | (self.governed & self._governor.declines)

    def _begin_sums(self, m: Module) -> None:
        super()._begin_sums(m)
        if self._config.packs:
            with m.If(self.packs & self.control.ranking):
                self._run(m, Pass.PACK)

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
            m.d.sync += self.fresh.eq(1)
            self._run(m, Pass.INITIALISE)
            m.next = "choose"
        with m.Elif(self._between_passes & has_suspects):
            self._run(m, Pass.ADOPT)
        with m.Else():
            super()._descend(m, revoked, changed_by_offers)

    def _nothing_pending(self, m: Module) -> None:
        with m.If(self.control.gradual & self._from_scratch & self.unseeded):
            self._run(m, Pass.SEED)
        with m.Else():
            super()._nothing_pending(m)
