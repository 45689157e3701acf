"""The horizon, given the rows of apply steps."""

from ....hdl.compute.apply.horizon import ENOUGH_ROWS
from ....hdl.compute.control.signals import LEAD_CYCLES, Step
from ....hdl.compute.programs.table import INFINITY
from ..kit import FULL_RATE, Record, Testbench, scenario

PLAN = {
    "starts": "a step has enough rows to be limited",
    "ends": "a step has so few rows that all are sent",
    "grows": "too few rows were sent",
    "shrinks": "too many rows were sent",
    "saturates": "the horizon would lie beyond the worst value",
    "not ordering": "the rows of other passes are ignored",
}


class _Bench:
    def __init__(self, tb: Testbench, maximum: int) -> None:
        self.tb, self.block = tb, tb.block
        self._flip, self._width = INFINITY * maximum, 0
        tb.steer(maximum=maximum)

    async def go(self, step: Step) -> None:
        self.tb.steer(step=step)
        await self.tb.cycles(LEAD_CYCLES)
        await self.tb.pulse(self.block.control.go)
        await self.tb.cycles(2)

    async def _row(self, key: int, sends: bool, ordering: bool) -> int:
        """A row whose first marked value is `key` from the best. Returns its postponed vertices."""
        tb, random, config = self.tb, self.tb.random, self.tb.config.compute
        first = random.randrange(config.row)
        marked = (random.getrandbits(config.row) | 1) << first & (1 << config.row) - 1
        sent = (marked & random.getrandbits(config.row) or marked) * sends
        values = [random.getrandbits(32) for _ in range(config.row)]
        values[first], index = key ^ self._flip, random.getrandbits(config.address_bits)
        row = Record(values=values, index=index, sent=sent, postponed=marked ^ sent)
        tb.set(self.block.i.payload, row)
        await tb.pulse(self.block.i.valid)
        await tb.cycles()
        assert tb.get(self.block.postponed) == row.postponed * ordering, "`postponed` is wrong"
        assert not ordering or tb.get(self.block.index) == index, "`index` is wrong"
        return int(row.postponed * ordering)

    async def one_pass(self, rows: int, sent: int, keys: range, *, ordering: bool = True) -> None:
        """An apply step that sends so many of its rows, and the start of the next scatter."""
        tb, chosen = self.tb, self.tb.random.choices(keys, k=rows)
        tb.steer(ordering=ordering)
        await self.go(Step.APPLY)
        waiting = any([await self._row(key, k < sent, ordering) for k, key in enumerate(chosen)])
        await self.go(Step.SCATTER)
        assert tb.get(self.block.waiting) == waiting, "`waiting` is wrong"
        if ordering:
            self._adjust(chosen, sent, waiting)
        assert tb.get(self.block.limiting) == bool(self._width), "`limiting` is wrong"
        if self._width:
            end = min(chosen) + self._width
            assert tb.get(self.block.value) == min(end, INFINITY) ^ self._flip, "a wrong horizon"
            tb.cover("saturates", end > INFINITY)
        tb.cover("not ordering", not ordering)

    def _adjust(self, keys: list[int], sent: int, waiting: bool) -> None:
        wanted, cover = max(ENOUGH_ROWS, len(keys) / 2), self.tb.cover
        if not self._width:
            self._width = len(keys) >= ENOUGH_ROWS and (max(keys) - min(keys)) // 4 | 1
            cover("starts", self._width)
        elif len(keys) < ENOUGH_ROWS // 4:
            self._width = 0
            cover("ends")
        elif sent < wanted and waiting and self._width <= INFINITY:
            self._width += self._width // 2 + 1
            cover("grows")
        elif sent > wanted:
            self._width -= self._width // 4
            cover("shrinks")


@scenario(FULL_RATE)
async def the_width_follows_the_rows_sent(tb: Testbench) -> None:
    most, enough = min(tb.config.compute.vertex_buffer, 3 * ENOUGH_ROWS), ENOUGH_ROWS
    for maximum, keys in (
        (0, range(5, 900)),
        (1, range(INFINITY)),
        (0, range(INFINITY - 9, INFINITY)),
    ):
        bench = _Bench(tb, maximum)
        await bench.go(Step.INITIALISE)
        await bench.one_pass(enough, enough, keys, ordering=False)
        steps = [(enough - 1, 3), (enough, enough), *[(enough // 4, 0)] * 5, (enough, enough)]
        steps += [(most, most // 2 + k) for k in (-1, 0, 1)] + [(enough // 4 - 1, 0), (most, 1)]
        for rows, sent in steps:
            await bench.one_pass(rows, sent, keys)
