import pytest
from amaranth import Module
from amaranth.sim import Simulator
from graphtide.hdl.board.uart import UartReceiver, UartTransmitter


def simulate(design, *benches):
    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    for bench in benches:
        simulator.add_testbench(bench)
    simulator.run()


def frame(byte, stop=1):
    return [0, *(byte >> k & 1 for k in range(8)), stop]


def received(levels, divisor):
    receiver, found = UartReceiver(divisor), []

    async def bench(ctx):
        for level in [*levels, *[1] * 2 * divisor]:
            ctx.set(receiver.rx, level)
            await ctx.tick()
            if ctx.get(receiver.o.valid):
                found.append(ctx.get(receiver.o.payload))

    simulate(receiver, bench)
    return found


@pytest.mark.parametrize("cycles_per_bit", [48.5, 50, 51.5])
def test_bytes_back_to_back_arrive_from_a_sender_three_percent_off(cycles_per_bit):
    sent = [0x00, 0xFF, 0x55, 0xC0, 0x01]
    bits = [bit for byte in sent for bit in frame(byte)]
    levels = [bits[int(k / cycles_per_bit)] for k in range(int(len(bits) * cycles_per_bit))]
    assert received(levels, 50) == sent


def test_a_glitch_and_a_byte_without_a_stop_bit_are_dropped():
    bits = [*frame(0x12, stop=0), *[1] * 12, *frame(0x34)]
    levels = [0, 0, *[1] * 20] + [bit for bit in bits for _ in range(10)]
    assert received(levels, 10) == [0x34]


def test_each_bit_sent_lasts_the_divisor():
    m = Module()
    m.submodules.transmitter = transmitter = UartTransmitter(4)

    async def bench(ctx):
        ctx.set(transmitter.i.payload, 0xA3)
        ctx.set(transmitter.i.valid, 1)
        for bit in frame(0xA3) * 2:
            for _ in range(4):
                await ctx.tick()
                assert ctx.get(transmitter.tx) == bit

    simulate(m, bench)
