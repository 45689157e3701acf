"""The sequencer, with the bench in the place of all the blocks that it steers."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any

from ....hdl.compute.config import FLOOD_STEPS
from ....hdl.compute.control.improved_passes import SEED_GROWTH
from ....hdl.compute.control.signals import LEAD_CYCLES, Action, Origin, Step
from ....hdl.compute.interface import EVENT_BITS
from ....hdl.compute.layouts import SUM_FRACTION_BITS
from ....hdl.compute.programs.ranks import RESIDUAL_BITS, RESIDUAL_FRACTION_BITS, RankControl
from ....hdl.compute.programs.table import RankProgram, VertexProgram
from ....hdl.compute.residuals.formats import LINKED_FRACTION_BITS
from ....hdl.compute.residuals.rules import (
    FREE_SWEEPS,
    FRESH_BITS,
    HEADROOMS,
    LEAST_SLACK,
    USUAL_SLACK,
    most_damping,
)
from ....hdl.memory.layout import LINE_BYTES, VERTEX_BITS
from ..kit import BURSTY, FULL_RATE, MIXED, Record, Testbench, scenario
from ._programs import as_float, as_word, from_fixed
from ._rounds import Round

PLAN = {
    "from scratch": "a round ignores the lists",
    "whole repair": "a round offers, and then revokes and wakes",
    "nothing to revoke": "a round goes from its offers straight to the iterations",
    "nothing revoked": "a round returns to the rows that its offers changed",
    "weights checked": "inserted edges are checked for a worse weight",
    "weights not checked": "without `reweighted`, they are not",
    "no new vertices": "initialisation has no rows",
    "several slices": "a pass goes over more than one slice",
    "slice loaded": "a slice is loaded and cleared, to revoke",
    "segments": "each slice has tables of its own",
    "fence": "a step starts before the last one's writes are acknowledged",
    "converged": "PageRank stops below the tolerance",
    "limit": "PageRank stops after its most iterations",
    "resumes swapped": "PageRank starts from ranks in the spare array",
    "small sums": "the rank shared among all vertices, and the change, are far below 1",
    "no vertices": "PageRank has nothing to rank",
    "bin replayed": "a later slice is replayed from its bin",
    "bin skipped": "a slice with an empty bin has no steps",
    "bin overflowed": "a slice whose bin overflowed is scattered again",
    "second group": "a graph has more slices than there are bins",
    "lingering": "deferred rows hold up the end of a pass",
    "evicted": "a round begins by emptying resident buffers",
    "packed": "PageRank packs the graph and reads the copy",
    "not packed": "PageRank reads the records, since the copy did not fit",
    "pushed": "a round reads the log, lets new vertices send, and sweeps while any is marked",
    "one way": "after many sweeps, values only rise or only fall",
    "overflowed": "sums that do not fit end in a fresh start, and from scratch in a fault",
    "seeded": "vertices start in several stages",
    "flooded": "one scatter and one apply step serve all slices, until the first seed step",
    "too many slices": "a graph is too large to flood",
    "declined": "a round with many events starts from scratch",
    "searched": "suspects look for other parents",
    "crowded": "a search that fills the ring ends in a fresh start",
    "abandoned": "a long descent ends in a fresh start",
}

_SWITCHES = ("bins", "evict", "packed", "gradual", "adaptive", "flood", "residuals")
_FRONTIER_PULSES = ("restart", "advance", "rewind")
_WAKING_CYCLES = 4  # for which the top shows an engine its settings before `start`
_FENCE_CYCLES = 3
# The most cycles that may be lost, from the last busy one to the next `go` or to `done`.
_STEP_GAP, _PASS_GAP = 6, 13
_MOST_LINGERING = 20
_RANK_GAP = RankControl.LATENCY + LEAD_CYCLES


class _Bench:
    """`pending` and `writing` are what the engine would report."""

    def __init__(self, tb: Testbench) -> None:
        self.tb, self.block = tb, tb.block
        self.config = tb.config.compute
        self.pending = self.swapped = self.crowded = False
        self.sinks_bits, self.change_bits = SUM_FRACTION_BITS - 1, 20
        self._writing = self._sinks = self._change = self._rested_at = 0
        self._lingering = 0
        self.filled = self.overflowed = 0
        self._pulses: Counter[str] = Counter()
        self._seen: deque[Record] = deque(maxlen=LEAD_CYCLES + 1)
        self._round: Round
        tb.each_cycle(self._watch)

    def _watch(self) -> None:
        tb, control = self.tb, self.block.control
        # Some controls are X until they first have a meaning, so they are read as text.
        names = control.signature.members
        seen = Record({name: tb.port(getattr(control, name)).bits() for name in names})
        self._seen.append(seen)
        pulses = [name for name in (*_FRONTIER_PULSES, "go") if tb.get(getattr(control, name))]
        self.pending &= not set(pulses) & set(_FRONTIER_PULSES)
        pulses += [name for name in ("iterated", "done") if tb.get(getattr(self.block, name))]
        self._pulses.update(pulses)
        self._writing, self._lingering = (max(0, n - 1) for n in (self._writing, self._lingering))
        self._report()

    def _report(self) -> None:
        self.tb.set(self.block.pending, self.pending)
        self.tb.set(self.block.writing, self._writing > 0)
        if self.config.improved:
            self.tb.set(self.block.lingering, self._lingering > 0)
            self.tb.set(self.block.crowded, self.crowded)

    def _require(self, expected: Record, seen: Iterable[Record]) -> None:
        for controls in seen:
            wrong = {
                name: (controls[name], f"{value:b}")
                for name, value in expected.items()
                if controls[name].lstrip("0") != f"{value:b}".lstrip("0")
            }
            assert not wrong, f"controls (got, expected): {wrong}, in {expected}"

    async def _next(self, pulse: str, others: set[str], gap: int) -> None:
        tb = self.tb
        await tb.until(lambda: self._pulses["go"] or self._pulses["done"], f"`{pulse}`")
        got, self._pulses = self._pulses, Counter()
        assert got == Counter({pulse, *others}), f"pulses {dict(got)}, expected {pulse}, {others}"
        lost = tb.cycle - self._rested_at - self._binning_gap
        assert lost <= gap, f"`{pulse}` came {lost} cycles after the last work, not {gap}"

    async def _step(self, expected: Record, pulses: set[str], gap: int, activates: bool) -> None:
        tb, step = self.tb, Step(expected.step)
        if self._round.ranking and step != Step.SCATTER and expected.get("vertices"):
            expected["base"] = self._round.base(step, self._sinks)
        await self._next("go", pulses, gap + _RANK_GAP * self._round.ranking)
        self._require(expected, self._seen)
        assert expected.get("deferring") or not self._lingering, "deferred rows were not awaited"
        if step == Step.INITIALISE or activates or self._round.ranking or tb.chance(0.8):
            tb.set(self.block.busy, 1)
            if expected.get("replaying"):
                await tb.cycles()  # the fence stays as it is
            else:
                await self._await_fence(expected)
            await self._work(step, expected, activates)
            tb.set(self.block.busy, 0)
        self._rested_at = tb.cycle

    async def _await_fence(self, expected: Record) -> None:
        self.tb.cover("fence", self._writing)
        while self._writing:
            self._require(Record(expected, fenced=0), [self._seen[-1]])
            await self.tb.cycles()
        await self.tb.cycles(_FENCE_CYCLES)

    async def _work(self, step: Step, expected: Record, activates: bool) -> None:
        """Write a while, and change the reports in the very last busy cycle."""
        tb, random = self.tb, self.tb.random
        cycles = random.randint(1, 4)
        if step != Step.SCATTER:
            self._writing = cycles + random.randint(*tb.traffic.latency)
        if step == Step.APPLY and expected.get("deferring"):
            self._lingering = cycles + random.choice([0, _MOST_LINGERING])
            tb.cover("lingering", self._lingering > cycles)
        fence = {} if expected.get("replaying") else {"fenced": 1}
        for left in reversed(range(cycles)):
            self.pending |= activates and not left
            if step == Step.SCATTER and not left:
                self._sinks = random.getrandbits(self.sinks_bits)
                tb.set(self.block.sinks, self._sinks)
            if step == Step.APPLY:
                tb.set(self.block.change, random.getrandbits(30) if left else self._change)
            self._report()
            await tb.cycles()
            self._require(Record(expected, **fence), [self._seen[-1]])
            assert tb.get(self.block.stepping), "`stepping` is low in a step"

    def _slices(self) -> dict[int, bool]:
        """The slices that a pass is to visit, and whether each is replayed."""
        model, cover, visited = self._round, self.tb.cover, {}
        for number in range(1 if model.floods else model.slices):
            own = 1 << number % self.config.bins
            has_bin = model.has_bins and own != 1
            whole = has_bin and not self.overflowed & own
            if not whole or self.filled & own or model.ranking:
                visited[number] = whole
            cover("bin replayed", visited.get(number))
            cover("bin skipped", number not in visited)
            cover("bin overflowed", has_bin and not whole)
            cover("second group", has_bin and number > self.config.bins)
        return visited

    @property
    def _binning_gap(self) -> int:
        """A cycle for each slice that is looked at, and the wait for deferred rows."""
        return self._round.has_bins * (self._round.slices + _MOST_LINGERING)

    async def _pass(self, origin: Origin, action: Action, pulses: set[str], active: bool) -> None:
        model, gap, slices = self._round, _PASS_GAP, self._slices()
        activating = self.tb.random.choice([*slices]) if active else None
        defers = model.has_bins and action == Action.OFFER and not model.ranking
        defers = defers and not (model.settings.resident or model.floods)
        for in_slice, step in product(slices, model.steps(action)):
            expected = model.controls(step, action, in_slice, self.swapped)
            leads = in_slice % self.config.bins == 0 and in_slice + 1 < model.slices
            leads &= not model.floods
            if self.config.improved:
                expected.update(
                    binning=model.has_bins and leads and step == Step.SCATTER,
                    replaying=slices[in_slice],
                    deferring=defers and (step == Step.APPLY or slices[in_slice]),
                )
            if self.config.orders:
                gains = model.program and model.program.gains_by_order and action == Action.OFFER
                expected["ordering"] = bool(
                    gains and expected.resident and expected.update_scheduling
                )
            if slices[in_slice]:
                expected["all_whole"] = not self.overflowed
            expected.update(model.list_controls(origin, action, in_slice))
            await self._step(expected, pulses, gap, (step, in_slice) == (Step.APPLY, activating))
            pulses, gap = set(), _STEP_GAP
            self.tb.cover("slice loaded", step == Step.CLEAR)
        self.tb.cover("flooded", model.floods)
        self.tb.cover("several slices", model.slices > 1)
        self.tb.cover("segments", model.slices > 1 and model.settings.segment_stride)

    def _settings(self, program: int, resumes: bool, given: dict[str, Any]) -> Record:
        tb, random, capacity = self.tb, self.tb.random, self.config.capacity
        ports = self.block.settings
        names = [name for name in ports.signature.members if name != "parameters"]
        settings = Record({n: tb.port(getattr(ports, n)).noise(random) for n in names})
        settings.update({name: 0 for name in _SWITCHES if name in settings})
        sizes = [
            random.randint(1, capacity),
            capacity,
            capacity + 1,
            random.randint(1, 3 * capacity),
        ]
        vertices = min(random.choice(sizes), 2**VERTEX_BITS - 1)
        settings.update(
            program=program,
            vertices=vertices,
            known=random.choice([vertices, random.randint(1, vertices)]) * resumes,
            resident=vertices <= capacity and tb.chance(0.7),
            in_records=random.choice([settings.in_records, settings.out_records]),
            segment_stride=random.choice([0, settings.segment_stride | LINE_BYTES]),
            damping=as_word(random.uniform(0.5, 1)),
        )
        return Record(settings, **given)

    async def run(
        self,
        program: int,
        *,
        resumes: bool,
        active: Iterable[int] = (),
        declined: bool = False,
        **given: Any,
    ) -> list[Action]:
        """Run a round in which `active` says of each pass in turn whether it activates a row.

        For PageRank it says whether the ranks moved by the tolerance or more. Returns the actions
        of the repair, which the sequencer must have `declined` if that is set.
        """
        tb, settings, plan = self.tb, self._settings(program, resumes, given), iter(active)
        self._round = model = Round(self.config, settings)
        for name, value in settings.items():
            tb.set(getattr(self.block.settings, name), value)
        await tb.cycles(_WAKING_CYCLES)
        await tb.pulse(self.block.start)
        self._rested_at, self.swapped = tb.cycle, self.swapped and resumes
        tb.cover("no new vertices", settings.known == settings.vertices)
        tb.cover("resumes swapped", self.swapped and model.ranking)
        if declined:
            resumes, settings["known"] = False, 0
        await self._initialise({"restart"}, _STEP_GAP)
        actions = []
        if model.ranking:
            await self._rank(lambda: next(plan, 0))
        elif resumes:
            for origin, action, pulses in model.repair(lambda: self.pending):
                if await self._abandons():
                    settings["known"] = 0
                    await self._initialise({"restart"}, _PASS_GAP)
                    break
                await self._pass(origin, action, pulses, bool(next(plan, 0)))
                actions.append(action)
        await self._iterate(plan)
        await self._finish()
        return actions

    async def _abandons(self) -> bool:
        """Whether the sequencer, at its next step, has chosen to start afresh."""
        tb = self.tb
        if not (self._round.settings.get("adaptive") or self.crowded):
            return False
        for stepping in (0, 1):
            await tb.until(lambda level=stepping: tb.get(self.block.stepping) == level, "a pass")  # type: ignore[misc]
        return bool(self._pulses["restart"])

    async def _initialise(self, pulses: set[str], gap: int) -> None:
        model, settings = self._round, self._round.settings
        for step in [Step.EVICT] * settings.get("evict", 0) + [Step.INITIALISE]:
            expected = model.controls(step, Action.OFFER, 0, self.swapped)
            activates = step == Step.INITIALISE and not settings.known and not model.ranking
            await self._step(expected, pulses, gap, activates)
            pulses = set()
            self.tb.cover("evicted", step == Step.EVICT)

    async def _iterate(self, plan: Iterator[int]) -> None:
        model, seeded = self._round, 0
        gradual = model.settings.get("gradual") and not model.settings.known and not model.ranking
        while self.pending or (gradual and seeded < model.rows):
            if self.pending:
                pulses = {"advance", "iterated"}
                await self._pass(Origin.FRONTIER, Action.OFFER, pulses, bool(next(plan, 0)))
                continue
            model.floods = False
            expected = model.controls(Step.SEED, Action.OFFER, 0, self.swapped)
            expected.update(first_row=seeded, end_row=min(model.rows, seeded * SEED_GROWTH or 1))
            await self._step(expected, set(), _PASS_GAP, bool(next(plan, 0)))
            self.tb.cover("seeded", seeded)
            seeded = expected.end_row

    async def _pack(self) -> bool:
        """Returns whether there is a packed copy."""
        tb, model, settings = self.tb, self._round, self._round.settings
        if not settings.get("packed") or settings.prepacked:
            return bool(settings.get("packed"))
        expected = model.controls(Step.SCATTER, Action.PACK, 0, self.swapped)
        expected.update(origin=Origin.EVERYONE.value)
        await self._step(expected, set(), _PASS_GAP, activates=False)
        fits = not tb.get(self.block.pack_overflowed)
        tb.cover("packed" if fits else "not packed")
        return fits

    async def _rank(self, moves: Callable[[], int]) -> None:
        settings, random = self._round.settings, self.tb.random
        origin = Origin.SOURCES if settings.segment_stride else Origin.EVERYONE
        origin = Origin.PACKED if await self._pack() else origin
        self.tb.cover("no vertices", not settings.vertices)
        for done in range(settings.iteration_limit if settings.vertices else 0):
            change = 1 << self.change_bits | random.getrandbits(self.change_bits)
            self._change = change >> (0 if moves() else 9)
            await self._pass(origin, Action.OFFER, {"iterated"}, active=False)
            self.swapped = not self.swapped
            if done and _relative(self._change) < settings.tolerance:
                return self.tb.cover("converged")
        self.tb.cover("limit", settings.vertices)

    async def push(
        self, program: int, *, resumes: bool, sweeps: int, overflows: int = 0, damping: float = 0.85
    ) -> None:
        """Run a round that pushes residuals, in which the sums overflow so many times."""
        tb, block = self.tb, self.block
        given = {"residuals": 1, "resident": 0, "segment_stride": 0, "tolerance": 0}
        given |= _counts(tb, tb.chance(0.8), tb.chance(0.8)) | {"vertices": 9, "known": 5 * resumes}
        settings = self._settings(program, resumes, given | {"damping": as_word(damping)})
        self._round, diverged = Round(self.config, settings), tb.tally(block.diverged)
        for name, value in settings.items():
            tb.set(getattr(block.settings, name), value)
        await tb.cycles(_WAKING_CYCLES)
        if not tb.get(block.pushed):
            settings["known"] = 0
        await tb.pulse(block.start)
        self._rested_at, self.swapped = tb.cycle, self.swapped and resumes
        await self._push_passes(sweeps, overflows > 0)
        if overflows and settings.known:
            settings["known"] = 0
            await self._push_passes(sweeps, overflows > 1)
        await self._finish()
        fits = self._sinks < 1 << LINKED_FRACTION_BITS
        assert diverged() == (not fits) and tb.get(block.pushed), "the round's outcome is wrong"
        linked = as_word(self._sinks * 2.0 ** (self._scale - LINKED_FRACTION_BITS))
        assert not fits or tb.get(block.linked) == linked, "`linked` is wrong"
        tb.cover("overflowed" if overflows else "pushed")

    @property
    def _scale(self) -> int:
        damping = as_float(self._round.settings.damping)
        headroom = next(
            (bits for bits in HEADROOMS if damping <= most_damping(bits)), HEADROOMS[-1]
        )
        return self.config.capacity.bit_length() - 1 + headroom

    def _require_slack(self, rules: Record) -> None:
        settings = self._round.settings
        slack = USUAL_SLACK if as_float(settings.damping) <= 7 / 8 else LEAST_SLACK
        slack /= 1 if settings.known else 2**FRESH_BITS
        assert (rules.scale, rules.slack) == (self._scale, as_word(slack)), rules

    async def _push_passes(self, sweeps: int, overflows: bool) -> None:
        tb, settings = self.tb, self._round.settings
        logs = {Origin.INSERTED: settings.inserted_count, Origin.DELETED: settings.deleted_count}
        passes: list[tuple[Origin, set[str]]] = [
            (origin, set()) for origin, count in logs.items() if count and settings.known
        ]
        passes += [(Origin.FRONTIER, {"advance", "iterated"})]
        passes += [(Origin.MARKED, {"iterated"})] * sweeps
        expected = Record(pushing=1, known=settings.known, base=0)
        expected["damping"] = as_word(as_float(settings.damping) / 2**self._scale)
        holds, moved = None, 1
        await self._step(Record(expected, step=Step.INITIALISE.value), {"restart"}, _PASS_GAP, True)
        tb.set(self.block.sinks, 0)
        for left, (origin, pulses) in enumerate(passes, 1 - len(passes)):
            tb.set(self.block.marked, 1)
            expected.update(step=Step.SCATTER.value, origin=origin.value, action=Action.OFFER.value)
            await self._next("go", pulses, _PASS_GAP)
            self._require(expected, self._seen)
            rules, number = tb.get(self.block.control.rules), sweeps - 1 + left
            assert rules.reshapes == (number == 0 and settings.known > 0), "`reshapes` is wrong"
            self._require_slack(rules)
            if number >= FREE_SWEEPS and not (holds and moved):
                holds = "holds_rises" if holds == "holds_falls" else "holds_falls"
                tb.cover("one way", holds == "holds_rises")
            assert all(rules[n] == (n == holds) for n in ("holds_rises", "holds_falls")), rules
            await tb.pulse(self.block.busy)
            self._sinks = tb.random.getrandbits(min(self.sinks_bits, LINKED_FRACTION_BITS))
            self._sinks |= (overflows and not left) << LINKED_FRACTION_BITS
            moved = tb.random.getrandbits(1)
            tb.set(self.block.sinks, self._sinks)
            tb.set(self.block.moved, moved)
            tb.set(self.block.marked, bool(left) or overflows)
            await tb.cycles(3)
            self._rested_at = tb.cycle
        tb.set(self.block.marked, 0)

    async def _finish(self) -> None:
        tb, model = self.tb, self._round
        await self._next("done", set(), _PASS_GAP + _RANK_GAP * model.ranking + self._writing)
        assert not self._lingering, "`done` came before the deferred rows were applied"
        assert not self._writing, "`done` came before the last write was acknowledged"
        assert not tb.get(self.block.stepping), "`stepping` outlasts the round"
        assert tb.get(self.block.swapped) == self.swapped, "`swapped` is wrong"
        residual = _relative(self._change) if model.ranking and model.settings.tolerance else 0
        assert tb.get(self.block.residual) == residual, "`residual` is wrong"
        await tb.cycles(tb.random.randint(1, 4))
        assert not self._pulses, f"pulses after the round: {dict(self._pulses)}"


def _relative(change: int) -> int:
    return from_fixed(change << SUM_FRACTION_BITS - RESIDUAL_FRACTION_BITS)


def _numbers(tb: Testbench, wanted: Callable[[Any], object]) -> list[int]:
    """The programs of which `wanted` holds, in a random order."""
    numbers = [k for k, program in enumerate(tb.config.compute.programs) if wanted(program)]
    return tb.random.sample(numbers, len(numbers))


def _is_monotone(program: object) -> bool:
    return isinstance(program, VertexProgram) and program.reduce in ("min", "max")


def _is_pagerank(program: object) -> bool:
    return isinstance(program, RankProgram) and not program.restarts


def _counts(tb: Testbench, deletes: int, inserts: int) -> dict[str, Any]:
    """Counts with a single bit set, which is the least that may pass for a list."""
    lists = {"deleted_count": deletes, "inserted_count": inserts}
    return {name: any_ << tb.random.randrange(EVENT_BITS) for name, any_ in lists.items()}


@scenario(MIXED, FULL_RATE)
async def every_program_starts_from_scratch_and_repairs(tb: Testbench) -> None:
    bench, counts = _Bench(tb), _counts(tb, 1, 1)
    for program in _numbers(tb, _is_monotone):
        await bench.run(program, resumes=False, active=[tb.chance(0.5)], **counts)
        await bench.run(program, resumes=True, active=[1, 1, 0, 1], reweighted=1, **counts)
        tb.cover("from scratch")


@scenario(BURSTY, FULL_RATE)
async def a_repair_has_only_the_passes_that_it_needs(tb: Testbench) -> None:
    bench = _Bench(tb)
    weighted = _numbers(tb, lambda p: _is_monotone(p) and p.weights)
    for program in (weighted or _numbers(tb, _is_monotone))[:1]:
        for deletes, inserts, reweighted in product((0, 1), repeat=3):
            given: dict[str, Any] = _counts(tb, deletes, inserts)
            given |= {"reweighted": reweighted}
            given |= {"vertices": 9, "known": 5, "resident": tb.chance(0.8)}
            # The last plan leaves changed rows behind it, which the next round must forget.
            plans = [[], [1, 1, 1, 0, 1], [1]] if deletes or inserts else [[]]
            for plan in plans:
                actions = await bench.run(program, resumes=True, active=plan, **given)
                order = [action for action in actions if action in (Action.WAKE, Action.OFFER)]
                tb.cover("whole repair", order == [Action.OFFER, Action.WAKE])
                tb.cover("nothing revoked", order == [Action.OFFER, Action.OFFER])
                tb.cover("nothing to revoke", plan and actions == [Action.OFFER])
                tb.cover("searched", Action.ADOPT in actions)
                tb.cover("weights checked", Action.CHECK in actions)
                tb.cover("weights not checked", weighted and inserts and not reweighted)


@scenario(MIXED, FULL_RATE)
async def pagerank_iterates_to_its_tolerance_or_limit(tb: Testbench) -> None:
    bench, capacity = _Bench(tb), tb.config.compute.capacity
    distant = 1 << tb.random.randrange(2, 32)
    near: dict[str, Any] = {"tolerance": _relative(1 << 16), "iteration_limit": distant}
    sliced: dict[str, Any] = {"vertices": min(2 * capacity + 1, 2**VERTEX_BITS - 1), "resident": 0}
    for program in _numbers(tb, _is_pagerank):
        await bench.run(program, resumes=False, active=[1, 1], **near)
        # The last round's residual is still below the tolerance, and must not end this one.
        await bench.run(program, resumes=True, **near)
        once: dict[str, Any] = near | {"iteration_limit": 1}
        await bench.run(program, resumes=False, active=[1], **once)
        for stride in (0, tb.random.getrandbits(24) * LINE_BYTES):
            fixed: dict[str, Any] = {"tolerance": 0, "iteration_limit": 2, "segment_stride": stride}
            await bench.run(program, resumes=False, **sliced, **fixed)
        await bench.run(program, resumes=False, tolerance=0, iteration_limit=0)
        await bench.run(program, resumes=False, vertices=0, **near)


@scenario(FULL_RATE)
async def pagerank_is_exact_at_every_scale(tb: Testbench) -> None:
    """Each conversion to float32 meets counts of leading zeros with every bit set and clear."""
    bench, random = _Bench(tb), tb.random
    for program in _numbers(tb, _is_pagerank):
        for zeros in range(random.randrange(5), SUM_FRACTION_BITS - 1, 5):
            bench.sinks_bits = SUM_FRACTION_BITS - 1 - zeros
            bench.change_bits = max(0, RESIDUAL_BITS - 1 - zeros)
            damping = as_word(1 - 2.0**-zeros * random.uniform(0.5, 1))
            given: dict[str, Any] = {"damping": damping, "tolerance": 1, "iteration_limit": 1}
            await bench.run(program, resumes=False, active=[1], **given)
            tb.cover("small sums", zeros >= 32)
        bench.change_bits = RESIDUAL_BITS - 1  # Only so large a change is rounded.
        for _ in range(12):
            await bench.run(
                program, resumes=False, active=[1], vertices=9, tolerance=1, iteration_limit=1
            )


@scenario(MIXED, FULL_RATE)
async def bins_decide_which_slices_a_pass_visits(tb: Testbench) -> None:
    bench, config, random = _Bench(tb), tb.config.compute, tb.random
    chosen = _numbers(tb, _is_monotone)[:1] + _numbers(tb, _is_pagerank)
    for program, slices in product(chosen if config.improved else (), (4, config.bins + 2)):
        bench.filled = random.getrandbits(config.bins) & random.getrandbits(config.bins) | 2
        bench.overflowed = bench.filled & random.choice([0, 2, 1 << random.randrange(config.bins)])
        tb.set(tb.block.filled, bench.filled)
        tb.set(tb.block.overflowed, bench.overflowed)
        vertices = min(slices * config.capacity - 1, 2**VERTEX_BITS - 1)
        given = _counts(tb, slices == 4, 1)
        given |= {"vertices": vertices, "known": 9, "resident": 0}
        given |= {"bins": LINE_BYTES << random.randrange(24), "segment_stride": 0}
        given |= {"evict": random.getrandbits(1), "tolerance": 0, "iteration_limit": 1}
        await bench.run(program, resumes=True, active=[1], **given)


@scenario(MIXED, FULL_RATE)
async def pagerank_reads_a_copy_if_there_is_one(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    for program in _numbers(tb, _is_pagerank) if config.packs else ():
        for prepacked, overflowed in product((0, 1), repeat=2):
            tb.set(tb.block.pack_overflowed, overflowed)
            given: dict[str, Any] = {"packed": LINE_BYTES << tb.random.randrange(24)}
            given |= {"prepacked": prepacked, "tolerance": 0, "iteration_limit": 2}
            await bench.run(program, resumes=False, **given)


@scenario(MIXED, FULL_RATE)
async def a_gradual_round_seeds_every_row(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    for program in _numbers(tb, _is_monotone)[:1] if config.improved else ():
        for rows in (1, SEED_GROWTH, SEED_GROWTH + 1):
            given: dict[str, Any] = {"gradual": 1, "vertices": rows * config.elements}
            await bench.run(program, resumes=False, active=[0, 1, 1, 0, 0, 1], **given)
        await bench.run(program, resumes=True, active=[1], gradual=1, **_counts(tb, 0, 1))


@scenario(FULL_RATE)
async def only_a_round_that_is_the_last_floods(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    most = min(config.flood_slices * config.capacity, 2**VERTEX_BITS - 2)
    for program in _numbers(tb, _is_monotone) if config.floods else ():
        given: dict[str, Any] = {"flood": 1, "resident": 0, "segment_stride": 0, "vertices": most}
        given |= {"update_scheduling": 1, "bins": LINE_BYTES}
        given["gradual"] = config.vertex_programs[program].gradual
        spoilers: list[dict[str, Any]] = [{"flood": 0}, {"update_scheduling": 0}]
        spoilers += [{"gradual": not given["gradual"]}]
        spoilers += [{"segment_stride": LINE_BYTES}, {"vertices": most + 1}]
        for spoiler in [{}, *spoilers * (config.programs[program].name in FLOOD_STEPS)]:
            await bench.run(program, resumes=False, active=[1, 0, 1], **given | spoiler)
            tb.cover("too many slices", "vertices" in spoiler)


@scenario(FULL_RATE)
async def a_costly_repair_gives_way_to_a_fresh_start(tb: Testbench) -> None:
    bench, config = _Bench(tb), tb.config.compute
    for program in _numbers(tb, _is_monotone)[:1] if config.improved else ():
        given: dict[str, Any] = {"adaptive": 1, "vertices": 9, "resident": 1, "reweighted": 0}
        await bench.run(program, resumes=False, active=[1] * 8, **given)
        given |= {"known": 9, "deleted_count": 0}
        await bench.run(program, resumes=True, active=[1], inserted_count=1, **given)
        many = {"inserted_count": 1 << EVENT_BITS - 1}
        await bench.run(program, resumes=True, active=[1] * 8, declined=True, **given, **many)
        tb.cover("declined")
        given |= {"deleted_count": 1, "inserted_count": 0}
        actions = await bench.run(program, resumes=True, active=[1] * 12, **given)
        assert 1 < len(actions) < 8, f"a descent of 12 levels was left after {len(actions)}"
        await bench.run(program, resumes=True, declined=True, **given)
        tb.cover("abandoned")


@scenario(FULL_RATE)
async def a_search_ends_before_the_ring_overflows(tb: Testbench) -> None:
    bench = _Bench(tb)
    bench.crowded = tb.config.compute.improved
    for program in _numbers(tb, lambda p: bench.crowded and _is_monotone(p) and p.may_adopt)[:1]:
        given: dict[str, Any] = _counts(tb, 1, 0) | {"reweighted": 0}
        actions = await bench.run(program, resumes=True, active=[1] * 4, **given)
        assert actions == [Action.REVOKE], f"a crowded search went on with {actions}"
        tb.cover("crowded")


@scenario(MIXED)
async def residuals_are_swept_until_nothing_is_marked(tb: Testbench) -> None:
    bench = _Bench(tb)
    for program in _numbers(tb, _is_pagerank) if tb.config.compute.pushes else ():
        await bench.push(program, resumes=True, sweeps=2)  # the last round did not push
        await bench.push(program, resumes=True, sweeps=FREE_SWEEPS + 12)
        for overflows in (0, 1, 2):
            await bench.push(program, resumes=True, sweeps=1, overflows=overflows)
        for bits in HEADROOMS:
            for damping in (most_damping(bits), most_damping(bits) + 2**-20):
                bench.sinks_bits = LINKED_FRACTION_BITS - 6 * bits + tb.random.randrange(6)
                await bench.push(program, resumes=tb.chance(0.5), sweeps=0, damping=damping)
        await bench.push(program, resumes=False, sweeps=0)
