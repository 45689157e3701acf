"""A channel's arbiter, against a queue for each client."""

from functools import partial
from itertools import pairwise

from ..kit import FULL_RATE, Record, Sink, Source, Testbench, require_full_rate, scenario

PLAN = {
    "read": "a client's read reaches the channel with its id",
    "write": "and so does its write",
    "answers": "a line and an acknowledgement go back in one cycle",
    "contended": "clients take turns",
}


class _Requests:
    """The reads, or the writes, of all clients."""

    def __init__(self, tb: Testbench, kind: str, body: str) -> None:
        self.ids: list[int] = []
        self._tb, self._kind, self._body = tb, kind, body
        self._queues: list[list[object]] = [[] for _ in tb.block.clients]
        self.sources = [
            Source(tb, getattr(client, kind), queue.append)
            for client, queue in zip(tb.block.clients, self._queues, strict=True)
        ]
        self.channel = Sink(tb, getattr(tb.block.channel, kind), self._passed)
        tb.owes(lambda: any(self._queues) and f"a {kind} to reach the channel")

    def send(self, each: int) -> None:
        for source in self.sources:
            source.extend(
                source.noise() if self._kind == "write" else self._tb.random.getrandbits(24)
                for _ in range(each)
            )

    def _passed(self, request: Record) -> None:
        queue = self._queues[request.id]
        assert queue[:1] == [request[self._body]], f"the channel got {request}, not {queue[:1]}"
        queue.pop(0)
        self.ids.append(request.id)
        self._tb.cover(self._kind)


def _both(tb: Testbench) -> list[_Requests]:
    return [_Requests(tb, "read", "line"), _Requests(tb, "write", "write")]


@scenario()
async def requests_keep_their_order(tb: Testbench) -> None:
    for requests in _both(tb):
        requests.send(8)


@scenario()
async def answers_reach_their_client(tb: Testbench) -> None:
    channel, clients = tb.block.channel, tb.block.clients
    lines = [Sink(tb, client.data) for client in clients]
    data = Source(tb, channel.data, lambda answer: lines[answer.id].expected.append(answer.data))
    written = Source(tb, channel.written)

    def acknowledges(number: int) -> bool:
        return bool(tb.get(channel.written.valid) and tb.get(channel.written.payload) == number)

    await tb.cycles()
    for number, client in enumerate(clients):
        tb.track(client.written, partial(acknowledges, number))
    data.extend(data.noise(id=tb.random.randrange(len(clients))) for _ in range(20))
    written.extend(tb.random.randrange(len(clients)) for _ in range(20))
    await tb.drain()
    tb.cover("answers", set(data.cycles) & set(written.cycles))


@scenario(FULL_RATE)
async def clients_take_turns_every_cycle(tb: Testbench) -> None:
    both, clients = _both(tb), len(tb.block.clients)
    for requests in both:
        requests.send(4)
    await tb.drain()
    for requests in both:
        require_full_rate(requests.channel.cycles, "requests")
        steps = {(after - before) % clients for before, after in pairwise(requests.ids)}
        assert steps == {1 % clients}, f"the clients came in the order {requests.ids}"
    tb.cover("contended", clients > 1)
