"""cocotbext-axi's RAM, made to answer late and out of order."""

import logging
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from typing import Any

import cocotb
from cocotb.triggers import Event
from cocotb.types import LogicArray
from cocotbext.axi import AxiBus, AxiRam, AxiResp

from .testbench import Testbench


def axi_ram(tb: Testbench, prefix: str, contents: Any = None) -> "ShuffledRam":
    """A RAM that holds the buffer `contents`, or zeros, on the AXI4 ports named `prefix`."""
    logging.getLogger(f"cocotb.{tb.dut._name}").setLevel(logging.WARNING)
    ram = AxiRam(AxiBus.from_prefix(tb.dut, prefix), tb.dut.clk, size=1 << 32, mem=contents)
    return ShuffledRam(tb, ram)


class ShuffledRam:
    """Gives `ram` the traffic's stalls, and delays each response by the traffic's latency.

    Responses keep their order within an id only, and read beats of different ids interleave.
    The RAM itself fails a burst that crosses 4 KB or has a wrong `wlast`. `response` picks the
    code of each answer.
    """

    def __init__(self, tb: Testbench, ram: AxiRam) -> None:
        self.response: Callable[[], AxiResp] = lambda: AxiResp.OKAY
        reads, writes = ram.read_if, ram.write_if
        self.requests = (reads.ar_channel, writes.aw_channel, writes.w_channel)
        if tb.traffic.stall:
            for channel in self.requests:
                channel.set_pause_generator(tb.traffic.pauses(tb.traffic.stall, tb.random))
        self._next_beat, writes.w_channel.recv = writes.w_channel.recv, self._strobed_beat
        self.reads = _Shuffler(tb, reads.r_channel, "r", lambda: self.response())
        self.writes = _Shuffler(tb, writes.b_channel, "b", lambda: self.response())

    async def _strobed_beat(self) -> Any:
        """The RAM reads a whole beat as a number, but bytes that are not written may be X."""
        beat = await self._next_beat()
        if not beat.wdata.is_resolvable:
            beat.wdata &= LogicArray("".join(8 * strobe for strobe in str(beat.wstrb)))
        return beat


class _Shuffler:
    """Stands between the RAM and the source that drives one response channel."""

    def __init__(
        self, tb: Testbench, source: Any, channel: str, response: Callable[[], AxiResp]
    ) -> None:
        self.overtakes = 0
        self._tb = tb
        self._channel = channel
        self._response = response
        self._held: dict[int, deque[tuple[int, int, Any]]] = defaultdict(deque)
        self.answers = 0
        self.by_id: Counter[int] = Counter()
        self._arrived = Event()
        self._send, source.send = source.send, self._hold
        cocotb.start_soon(self._release())

    async def _hold(self, answer: Any) -> None:
        due = self._tb.cycle + self._tb.random.randint(*self._tb.traffic.latency) - 1
        self.answers += 1
        self.by_id[int(getattr(answer, f"{self._channel}id"))] += 1
        setattr(answer, f"{self._channel}resp", self._response())
        self._held[getattr(answer, f"{self._channel}id")].append((due, self.answers, answer))
        self._arrived.set()

    async def _release(self) -> None:
        while True:
            waiting = [queue for queue in self._held.values() if queue]
            due = [queue for queue in waiting if queue[0][0] <= self._tb.cycle]
            if due:
                oldest = min(queue[0][1] for queue in waiting)
                _, number, answer = self._tb.random.choice(due).popleft()
                self.overtakes += number != oldest
                await self._send(answer)
            elif waiting:
                await self._tb.cycles()
            else:
                self._arrived.clear()
                await self._arrived.wait()
