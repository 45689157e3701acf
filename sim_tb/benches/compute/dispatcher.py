"""The dispatcher, with the bench in the place of the edge prefetcher and the other clusters."""

from functools import partial

from ....hdl.memory import layout
from ....hdl.memory.layout import INLINE_EDGES, LINE_ADDRESS_BITS, LINE_BYTES, LINE_WORDS
from ..kit import FULL_RATE, Record, Sink, Source, Testbench, require_full_rate, scenario

PLAN = {
    "inline list": "a record holds its own edges",
    "full inline list": "a record holds seven edges",
    "span": "a list is fetched from its arrays",
    "list across PEs": "one vertex's edges go to several PEs",
    "list kept on one PE": "without `balancing`, a long list stays together",
    "both kinds wait": "an inline list and a fetched one take turns",
    "at the threshold": "a list of exactly eThreshold edges is not split",
    "split": "a longer list is cut for the clusters",
    "assigned": "a span arrives from another cluster",
    "assigned queue full": "a span from another cluster is held back",
}


def listed(edges: Record) -> Record:
    """An edge list without the slots past its count."""
    return Record(edges, ids=edges.ids[: edges["count"]], weights=edges.weights[: edges["count"]])


class _Bench:
    def __init__(self, tb: Testbench, balancing: bool) -> None:
        self.tb = tb
        self.config, block = tb.config.compute, tb.block
        self.balancing = balancing
        self.records, self.fetched = Source(tb, block.records), Source(tb, block.fetched)
        self.spans = Sink(tb, block.spans, self._fetch)
        self.dealt: list[int] = []
        for number, port in enumerate(block.work):
            Sink(tb, port, partial(self._dealt, number), view=listed)
        self._spans: tuple[list[Record], list[Record]] = ([], [])
        self._lists: tuple[list[Record], list[Record]] = ([], [])
        self._pe = self._cluster = 0
        self._was_inline = False
        self._unfinished: Record | None = None
        if self.config.clusters > 1:
            self.split, self.assigned = Sink(tb, block.split), Source(tb, block.assigned)
        tb.steer(balancing=balancing)
        tb.each_cycle(self._watch_busy)
        tb.owes(lambda: any(self._spans + self._lists) and "a span or a list")

    def inline(self, degree: int) -> None:
        record = self.records.noise()
        words = record.words
        words[layout.RECORD_DEGREE], words[layout.RECORD_CAPACITY] = degree, 0
        ids, weights = (
            words[first : first + degree]
            for first in (layout.RECORD_INLINE_IDS, layout.RECORD_INLINE_WEIGHTS)
        )
        edges = Record(ids=ids, weights=weights, source=record.source, count=degree, last=1)
        self._lists[0].append(edges)
        self.records.put(record)
        self.tb.cover("inline list")
        self.tb.cover("full inline list", degree == INLINE_EDGES)

    def in_arrays(self, degree: int) -> None:
        record, random, size = self.records.noise(), self.tb.random, self.config.split_threshold
        ids, weights = (random.getrandbits(LINE_ADDRESS_BITS - 1) for _ in range(2))
        capacity = layout.MIN_CAPACITY << (degree // layout.MIN_CAPACITY).bit_length()
        record.words[:4] = degree, capacity, ids * LINE_BYTES, weights * LINE_BYTES
        span = Record(source=record.source, ids=ids, weights=weights, count=degree)
        may_split = self.config.clusters > 1 and self.balancing
        if may_split and degree > size:
            self._expect_cuts(span)
        else:
            self._spans[0].append(span)
        self.tb.cover("at the threshold", may_split and degree == size)
        self.records.put(record)

    def _expect_cuts(self, span: Record) -> None:
        size = self.config.split_threshold
        for first in range(0, span["count"], size):
            lines, count = first // LINE_WORDS, min(size, span["count"] - first)
            part = Record(span, ids=span.ids + lines, weights=span.weights + lines, count=count)
            self.split.expected.append(Record(message=part, target=self._cluster))
            self._cluster = (self._cluster + 1) % self.config.clusters
        self.tb.cover("split")

    def assign(self) -> None:
        self._spans[1].append(self.assigned.noise())
        self.assigned.put(self._spans[1][-1])
        self.tb.cover("assigned")

    def _fetch(self, span: Record) -> None:
        _take(self._spans, span)
        self.tb.cover("span")
        for more in reversed(range(self.tb.random.randint(1, 3))):
            count = LINE_WORDS if more else self.tb.random.randint(1, LINE_WORDS)
            edges = self.fetched.noise(source=span.source, count=count, last=not more)
            self._lists[1].append(listed(edges))
            self.fetched.put(edges)

    def _dealt(self, pe: int, edges: Record) -> None:
        self._check_turns(inline=self._lists[0][:1] == [edges])
        _take(self._lists, edges)
        assert pe == self._pe, f"PE {pe} got a list in the turn of PE {self._pe}"
        intrudes = self._unfinished not in (None, edges.source)
        assert not intrudes, "without balancing, a list came between those of one vertex"
        self.dealt.append(self.tb.cycle)
        stays = not (edges.last or self.balancing)
        self._unfinished = edges.source if stays else None
        self._pe = (pe + (not stays)) % self.config.cluster_pes
        if not edges.last and self.config.cluster_pes > 1:
            self.tb.cover("list kept on one PE" if stays else "list across PEs")

    def _check_turns(self, *, inline: bool) -> None:
        """Neither kind of list may starve the other."""
        tb, block = self.tb, self.tb.block
        chosen_now = self.balancing and self.dealt[-1:] == [tb.cycle - 1]
        contested = chosen_now and tb.get(block.fetched.valid) and tb.get(block.records.valid)
        if contested and tb.get(block.records.payload).words[layout.RECORD_CAPACITY] == 0:
            assert inline != self._was_inline, "one kind of list went twice as the other waited"
            tb.cover("both kinds wait")
        self._was_inline = inline

    def _watch_busy(self) -> None:
        busy, offered = (self.tb.get(p) for p in (self.tb.block.busy, self.tb.block.spans.valid))
        assert busy == offered, "`busy` does not follow the spans that are queued"


def _take(queues: tuple[list[Record], ...], item: Record) -> None:
    """Remove `item` from the head of one of `queues`."""
    queue = next((queue for queue in queues if queue[:1] == [item]), None)
    assert queue, f"got {item}, expected one of {[queue[0] for queue in queues if queue]}"
    queue.pop(0)


def _shuffle_records(tb: Testbench, *, balancing: bool) -> None:
    bench, size = _Bench(tb, balancing), tb.config.compute.split_threshold
    for degree in [1, 8, 17, size - 1, size, size + 1, 2 * size, 3 * size + 5] * 3:
        bench.in_arrays(degree)
        for _ in range(tb.random.choice([0, 0, 1, 3])):
            bench.inline(tb.random.randint(1, INLINE_EDGES))
        if bench.config.clusters > 1:
            bench.assign()


@scenario()
async def balances_edges(tb: Testbench) -> None:
    _shuffle_records(tb, balancing=True)


@scenario()
async def keeps_a_vertex_on_one_pe(tb: Testbench) -> None:
    _shuffle_records(tb, balancing=False)


@scenario(FULL_RATE)
async def one_record_a_cycle(tb: Testbench) -> None:
    bench = _Bench(tb, balancing=True)
    for queue in (bench.inline, bench.in_arrays):
        bench.records.cycles.clear()
        bench.dealt.clear()
        for _ in range(20):
            queue(5)
        await tb.drain()
        require_full_rate(bench.records.cycles, "records")
        require_full_rate(bench.dealt, "lists")


@scenario(FULL_RATE)
async def full_span_queues_lose_nothing(tb: Testbench) -> None:
    bench = _Bench(tb, balancing=True)
    bench.spans.hold(50)
    for _ in range(40):
        bench.in_arrays(9)
        if bench.config.clusters > 1:
            bench.assign()
    await tb.drain()
    tb.cover("assigned queue full", bench.config.clusters > 1 and bench.assigned.stalls)
