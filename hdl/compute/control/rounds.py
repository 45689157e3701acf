"""The order of the passes in a round."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from ...lib import invariant
from ...memory.layout import WORD_BITS
from ..config import ComputeConfig
from .signals import Action, Origin, controls, either


class _Pass(enum.Enum, shape=4):
    NONE = 0
    INITIALISE = 1
    OFFER = 2
    REVOKE = 3
    CHECK = 4
    DESCEND = 5
    WAKE = 6
    RESUME = 7  # the first iteration of a logged round that revoked nothing
    ITERATE = 8
    RANK = 9
    SEED = 10
    PACK = 11


class RoundSequencer(wiring.Component):
    """Runs a round from `start` to `done`: it `begin`s each pass once the last has `finished`.

    New vertices are initialised first. An incremental round of a vertex program then

    1. revokes each value that came by a deleted edge, or by one whose weight got worse;
    2. revokes their descendants, a level a pass;
    3. wakes the in-neighbours of all the revoked vertices;
    4. offers along the inserted edges.

    A `logged` round offers first, since a log may insert an edge that has since gone or got worse:
    steps 1 and 2 then undo such offers, and step 3 also wakes the vertices that were improved.

    Every round ends by offering from the frontier until nothing is `pending`, or for PageRank
    from every vertex until it has `converged` or reached the `limit`. `converged` is read only
    while `ranks_settled`. `iterated` pulses for each such pass, and `swapped` toggles for each of
    PageRank's. A `summing` program iterates as PageRank does, until nothing is `pending`. `done`
    waits until nothing is `writing`.

    A round is `fresh` if it ignores the last one's values although it was given them. That is so
    when a `joining` program would have to revoke, for a value then has no one parent, and when a
    `RepairGovernor` `declines` the repair or `gives_up` on it, which leaves it `abandoned`.

    A `gradual` round from scratch pulses `seed` whenever nothing is pending, until no row is
    `unseeded`. PageRank `packs` the graph first if told to, and reads the copy if it `has_copy`.
    """

    def __init__(self, config: ComputeConfig) -> None:
        events = ("start", "finished", "pending", "writing", "ranks_settled", "converged")
        facts = ("has_deletions", "has_insertions", "reweighted", "applies", "logged")
        watched = ("ranking", "summing", "joining", "segmented", "vertices", "known", "gradual")
        orders = ("origin", "action", "restart", "advance", "rewind", "packing")
        adapts = int(config.improved)
        super().__init__(
            {
                "control": In(controls(*watched, config=config)),
                **dict.fromkeys(events + facts, In(1)),
                "limit": In(WORD_BITS),
                "orders": Out(controls(*orders, config=config)),
                **dict.fromkeys(("initialise", "begin", "swapped", "iterated", "done"), Out(1)),
                "revokes": Out(1),
                "fresh": Out(adapts | config.reduces_with("or")),
                **dict.fromkeys(("declines", "gives_up"), In(adapts)),
                **dict.fromkeys(("descending", "abandoned"), Out(adapts)),
                **dict.fromkeys(("packs", "has_copy"), In(int(config.packs))),
                "unseeded": In(int(config.improved)),
                "seed": Out(int(config.improved)),
            }
        )
        self._launch = Signal(_Pass, name="launch")
        self._between_passes = Signal(name="between_passes", init=1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        from_scratch = Signal()
        m.d.comb += from_scratch.eq(self.control.known == 0)
        m.d.comb += self.revokes.eq(self.has_deletions | (self.reweighted & self.has_insertions))
        self._give_orders(m)
        m.d.sync += [self.done.eq(0), self.abandoned.eq(0)]
        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start):
                self._run(m, _Pass.INITIALISE)
                with m.If(from_scratch):
                    m.d.sync += self.swapped.eq(0)
                m.d.sync += self.fresh.eq(self.declines | (self.control.joining & self.revokes))
                m.next = "choose"
            with m.State("choose"), m.If(self._between_passes):
                with m.If(either(self.control.ranking, self.control.summing)):
                    m.next = "rank"
                    with m.If(self.packs & self.control.ranking):
                        self._run(m, _Pass.PACK)
                with m.Elif(from_scratch):
                    m.next = "iterate"
                with m.Else():
                    m.next = "deletions"
                    with m.If(self.logged & self.has_insertions):
                        self._run(m, _Pass.OFFER)
            self._repair_states(m)
            self._iteration_states(m, from_scratch)
        m.d.comb += self.descending.eq(
            fsm.ongoing("descendants") & (self.orders.origin == Origin.FRONTIER)
        )
        invariant(m, fsm.ongoing("idle"), "a round starts during another", when=self.start)
        invariant(m, ~self._between_passes, "a pass ends that never began", when=self.finished)
        return m

    def _run(self, m: Module, kind: _Pass) -> None:
        m.d.comb += self._launch.eq(kind)

    def _give_orders(self, m: Module) -> None:
        """Carry out the `launch` that the states choose."""
        orders, launch = self.orders, self._launch
        # A value is what apply made of a message, so only without apply do the two compare.
        check = Mux(self.applies, Action.REVOKE, Action.CHECK)
        ranked = Mux(self.control.segmented, Origin.SOURCES, Origin.EVERYONE)
        ranked = Mux(self.has_copy & self.control.ranking, Origin.PACKED, ranked)
        passes = {
            _Pass.PACK: (Origin.EVERYONE, Action.OFFER),
            _Pass.OFFER: (Origin.INSERTED, Action.OFFER),
            _Pass.REVOKE: (Origin.DELETED, Action.REVOKE),
            _Pass.CHECK: (Origin.INSERTED, check),
            _Pass.DESCEND: (Origin.FRONTIER, Action.REVOKE),
            _Pass.WAKE: (Origin.FRONTIER, Action.WAKE),
            _Pass.RANK: (ranked, Action.OFFER),
        }
        with m.If(launch != _Pass.NONE):
            m.d.sync += [self._between_passes.eq(0), orders.packing.eq(launch == _Pass.PACK)]
            with m.Switch(launch):
                for kind, (origin, action) in passes.items():
                    with m.Case(kind):
                        m.d.sync += [orders.origin.eq(origin), orders.action.eq(action)]
                with m.Default():
                    m.d.sync += [orders.origin.eq(Origin.FRONTIER), orders.action.eq(Action.OFFER)]
        with m.Elif(self.finished):
            m.d.sync += self._between_passes.eq(1)

        def among(*kinds: _Pass) -> Value:
            return launch.as_value().matches(*kinds)

        # Before it revokes, the frontier steps over any improved rows, since their descendants
        # keep their values. The rows that REVOKE resets are still pending when CHECK follows it.
        revokes_first = among(_Pass.REVOKE) | (among(_Pass.CHECK) & ~self.has_deletions)
        advances = among(_Pass.DESCEND, _Pass.ITERATE) | (revokes_first & self.pending)
        m.d.sync += [
            self.initialise.eq(among(_Pass.INITIALISE)),
            self.begin.eq(~among(_Pass.NONE, _Pass.INITIALISE, _Pass.SEED)),
            self.seed.eq(among(_Pass.SEED)),
            self.iterated.eq(among(_Pass.RESUME, _Pass.ITERATE, _Pass.RANK)),
            orders.restart.eq(among(_Pass.INITIALISE)),
            orders.advance.eq(advances | (among(_Pass.RANK) & self.control.summing)),
            orders.rewind.eq(among(_Pass.WAKE, _Pass.RESUME)),
        ]

    def _repair_states(self, m: Module) -> None:
        checks_weights = Signal()
        revoked = Signal()
        improved = Signal()
        m.d.comb += checks_weights.eq(self.reweighted & self.has_insertions)
        with m.State("deletions"), m.If(self._between_passes):
            m.d.sync += [revoked.eq(0), improved.eq(self.pending)]
            m.next = "weights"
            with m.If(self.has_deletions):
                self._run(m, _Pass.REVOKE)
            with m.Elif(self.logged & ~checks_weights):
                m.next = "iterate"
        with m.State("weights"), m.If(self._between_passes):
            m.next = "descendants"
            with m.If(checks_weights):
                self._run(m, _Pass.CHECK)
        with m.State("descendants"), m.If(self._between_passes):
            with m.If(self.gives_up):
                m.d.sync += [self.fresh.eq(1), self.abandoned.eq(1)]
                self._run(m, _Pass.INITIALISE)
                m.next = "choose"
            with m.Elif(self.pending):
                m.d.sync += revoked.eq(1)
                self._run(m, _Pass.DESCEND)
            with m.Else():
                m.next = "insertions"
                with m.If(revoked):
                    self._run(m, _Pass.WAKE)
                with m.Elif(improved):
                    self._run(m, _Pass.RESUME)
        with m.State("insertions"), m.If(self._between_passes):
            m.next = "iterate"
            with m.If(self.has_insertions & ~self.logged):
                self._run(m, _Pass.OFFER)

    def _iteration_states(self, m: Module, from_scratch: Value) -> None:
        iterations = Signal.like(self.limit)
        ranked_enough = Signal()
        summing = either(self.control.summing)
        m.d.comb += ranked_enough.eq(
            (iterations == self.limit)
            | (Mux(summing, ~self.pending, self.converged) & (iterations != 0))
            | (self.control.vertices == 0)
        )
        with m.State("iterate"), m.If(self._between_passes):
            with m.If(self.pending):
                self._run(m, _Pass.ITERATE)
            with m.Elif(self.control.gradual & from_scratch & self.unseeded):
                self._run(m, _Pass.SEED)
            with m.Else():
                m.next = "finish"
        with m.State("rank"), m.If((self.ranks_settled | summing) & self._between_passes):
            with m.If(ranked_enough):
                m.next = "finish"
            with m.Else():
                self._run(m, _Pass.RANK)
                m.next = "swap"
        with m.State("swap"), m.If(self._between_passes):
            m.d.sync += [self.swapped.eq(~self.swapped), iterations.eq(iterations + 1)]
            m.next = "rank"
        with m.State("finish"), m.If(~self.writing):
            m.d.sync += [self.done.eq(1), iterations.eq(0), self.fresh.eq(0)]
            m.next = "idle"
