"""The repair governor, given rounds of chosen lengths."""

from ....hdl.compute.control.governor import FIRST_REST, LONGEST_REST, PATIENCE_SHIFT
from ..kit import FULL_RATE, Testbench, scenario

PLAN = {
    "too many events": "a round is declined for its events",
    "few for the graph": "insertions are repaired because there are more vertices",
    "stale": "a round is declined since many events have come after the last fresh start",
    "gives up": "a descent outlasts its share of a fresh start",
    "too slow": "a repair ends, but later than a fresh start",
    "longest rest": "the rests stop growing",
    "trust returns": "a repair that pays halves the next rest",
}

_SETTLE = 4


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb, self.block = tb, tb.block

    async def declines(self, *, revokes: bool, events: int = 0, vertices: int = 0) -> bool:
        """What the governor says of such a round."""
        self.tb.set(self.block.revokes, revokes)
        self.tb.set(self.block.events, events)
        self.tb.set(self.block.vertices, vertices)
        await self.tb.cycles(_SETTLE)
        return bool(self.tb.get(self.block.declines))

    async def round(
        self, cycles: int, *, revokes: bool, afresh: bool, descends: int = 0, events: int = 0
    ) -> None:
        """A round that lasts `cycles`, after it has perhaps descended and been abandoned."""
        tb, block = self.tb, self.block
        await self.declines(revokes=revokes, events=events)
        await tb.pulse(block.start)
        if descends:
            await tb.cycles(tb.random.randrange(_SETTLE, 9))
            assert not tb.get(block.gives_up), "it gives up before descending"
            tb.set(block.descending, 1)
            await tb.cycles(descends)
            tb.set(block.descending, 0)
            await tb.cycles(2)
            assert tb.get(block.gives_up) == afresh, f"`gives_up` is wrong after {descends}"
            if afresh:
                await tb.pulse(block.abandoned)
        tb.set(block.from_scratch, afresh)
        await tb.cycles(cycles)
        await tb.pulse(block.done)

    async def rest(self, cost: int) -> int:
        """Run the rounds that it declines, with one that only inserts among them; count them."""
        count = 0
        await self.round(3, revokes=False, afresh=False)
        while await self.declines(revokes=True):
            assert not await self.declines(revokes=False), "it declines insertions during a rest"
            await self.round(cost, revokes=True, afresh=True)
            count += 1
            assert count <= LONGEST_REST, "the rest does not end"
        return count


@scenario(FULL_RATE)
async def events_are_held_against_the_last_fresh_start(tb: Testbench) -> None:
    bench = _Bench(tb)
    for cost in (tb.random.randint(64, 300), tb.random.randint(8, 63)):
        await bench.round(cost, revokes=False, afresh=True)
        await bench.round(5, revokes=False, afresh=False)
        for revokes, most in ((False, cost), (True, cost // 2)):
            assert not await bench.declines(revokes=revokes, events=most), f"{most} of {cost}"
            for events in (most + 1, 1 << tb.random.randrange(9, len(tb.block.events))):
                assert await bench.declines(revokes=revokes, events=events), f"{events} of {cost}"
            tb.cover("too many events")


@scenario(FULL_RATE)
async def insertions_are_held_against_the_vertices_too(tb: Testbench) -> None:
    bench, cost = _Bench(tb), tb.random.randint(8, 63)
    await bench.round(cost, revokes=False, afresh=True)
    assert not await bench.declines(revokes=False, events=cost, vertices=cost - 1)
    for events in (cost + 1, 1 << tb.random.randrange(6, len(tb.block.vertices))):
        for vertices in (events - 1, events, events + 1):
            declined = await bench.declines(revokes=False, events=events, vertices=vertices)
            assert declined == (events >= vertices), f"{events} events on {vertices} vertices"
        assert await bench.declines(revokes=True, events=events, vertices=events + 1)
        tb.cover("few for the graph")


@scenario(FULL_RATE)
async def a_stale_cost_is_measured_again(tb: Testbench) -> None:
    bench, cost = _Bench(tb), tb.random.randint(20, 60)
    for _ in range(2):
        await bench.round(cost, revokes=False, afresh=True)
        for events in (cost // 2, cost - cost // 2, 1):
            assert not await bench.declines(revokes=True), "a cost is stale too soon"
            await bench.round(3, revokes=False, afresh=False, events=events)
        assert await bench.declines(revokes=True), "a stale cost is trusted"
        assert not await bench.declines(revokes=False), "insertions wait for a fresh start"
        tb.cover("stale")


@scenario(FULL_RATE)
async def rests_grow_with_failures_and_shrink_with_successes(tb: Testbench) -> None:
    bench, cost = _Bench(tb), tb.random.randint(28, 40)
    patience = cost >> PATIENCE_SHIFT
    await bench.round(cost, revokes=False, afresh=True)
    await bench.round(1, revokes=True, afresh=False, descends=patience)
    assert await bench.rest(cost) == 0, "a repair that paid is followed by a rest"
    await bench.round(cost + 2, revokes=True, afresh=False)
    assert await bench.rest(cost) == FIRST_REST
    tb.cover("too slow")
    for expected in (2 * FIRST_REST, 4 * FIRST_REST, LONGEST_REST, LONGEST_REST):
        await bench.round(cost, revokes=True, afresh=True, descends=patience + 1)
        assert await bench.rest(cost) == expected, f"the rest is not of {expected} rounds"
        tb.cover("gives up")
    tb.cover("longest rest")
    for successes, expected in ((1, LONGEST_REST // 2), (5, FIRST_REST)):
        for _ in range(successes):
            await bench.round(cost - 2, revokes=True, afresh=False)
        await bench.round(cost + 2, revokes=True, afresh=False)
        assert await bench.rest(cost) == expected, f"the rest is not of {expected} rounds"
        tb.cover("trust returns")
