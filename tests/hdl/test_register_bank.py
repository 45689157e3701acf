import pytest
from amaranth.sim import Simulator
from graphtide.hdl.top.register_bank import RegisterBank
from graphtide.hdl.top.registers import Access, Register, RegisterMap

OKAY, SLVERR = 0, 2
LIMIT, WIDE, COUNTS, UNMAPPED = 0, 4, 12, 28
REGISTERS = RegisterMap(
    {
        "top": [
            Register("limit", Access.SETTING, "", width=12, init=5),
            Register("wide", Access.SETTING, "", width=40),
            Register("counts", Access.COUNTER, "", width=48, count=2),
        ]
    }
)


class Host:
    def __init__(self, ctx, bank):
        self.ctx, self.bank, self.axi = ctx, bank, bank.axi

    async def send(self, channel, **fields):
        for name, value in (fields | {"valid": 1}).items():
            self.ctx.set(getattr(self.axi, channel + name), value)
        await self.ctx.tick().until(getattr(self.axi, f"{channel}ready"))
        self.ctx.set(getattr(self.axi, f"{channel}valid"), 0)

    async def read(self, address):
        await self.send("ar", addr=address)
        return await self.ctx.tick().sample(self.axi.rdata, self.axi.rresp).until(self.axi.rvalid)

    async def write(self, address, data, strobes=0xF):
        """The response, and the offset that `wrote` announced, if it did."""
        await self.send("w", data=data, strb=strobes)
        await self.send("aw", addr=address)
        seen = self.ctx.tick().sample(self.axi.bresp, self.bank.wrote, self.bank.wrote_at)
        response, wrote, offset = await seen.until(self.axi.bvalid)
        return response, offset if wrote else None


def simulate(bench):
    bank = RegisterBank(REGISTERS)

    async def with_host(ctx):
        ctx.set(bank.axi.rready, 1)
        ctx.set(bank.axi.bready, 1)
        await bench(Host(ctx, bank))

    simulator = Simulator(bank)
    simulator.add_clock(1e-8)
    simulator.add_testbench(with_host)
    simulator.run()


def test_a_setting_starts_at_its_default_and_keeps_only_its_own_bits():
    async def bench(host):
        assert await host.read(LIMIT) == (5, OKAY)
        assert await host.write(LIMIT, 0xFFFF_FFFF) == (OKAY, LIMIT)
        assert await host.read(LIMIT) == (0xFFF, OKAY)

    simulate(bench)


def test_a_wide_setting_is_written_by_words_and_bytes():
    async def bench(host):
        assert await host.write(WIDE + 4, 0xAB) == (OKAY, WIDE + 4)
        await host.write(WIDE, 0x1111_1111)
        await host.write(WIDE, 0x2222_2222, strobes=0b0110)
        assert host.ctx.get(host.bank.values["top.wide"][0]) == 0xAB_1122_2211

    simulate(bench)


def test_an_array_of_wide_counters_reads_low_word_first():
    async def bench(host):
        for signal, value in zip(
            host.bank.values["top.counts"], (1 | 2 << 32, 3 | 4 << 32), strict=True
        ):
            host.ctx.set(signal, value)
        assert [(await host.read(COUNTS + 4 * k))[0] for k in range(4)] == [1, 2, 3, 4]
        assert await host.read(UNMAPPED) == (0, SLVERR)

    simulate(bench)


@pytest.mark.parametrize(("address", "locked"), [(COUNTS, 0), (UNMAPPED, 0), (LIMIT, 1)])
def test_a_refused_write_changes_and_announces_nothing(address, locked):
    async def bench(host):
        host.ctx.set(host.bank.locked, locked)
        assert await host.write(address, 9) == (SLVERR, None)
        assert [(await host.read(at))[0] for at in range(0, UNMAPPED, 4)] == [5, 0, 0, 0, 0, 0, 0]

    simulate(bench)


@pytest.mark.parametrize("locked", [0, 1])
@pytest.mark.parametrize("address", [LIMIT, COUNTS, UNMAPPED])
def test_a_write_without_strobes_succeeds_and_does_nothing(address, locked):
    async def bench(host):
        host.ctx.set(host.bank.locked, locked)
        assert await host.write(address, 9, strobes=0) == (OKAY, None)
        assert [(await host.read(at))[0] for at in range(0, UNMAPPED, 4)] == [5, 0, 0, 0, 0, 0, 0]

    simulate(bench)


def test_a_write_to_bytes_that_a_setting_lacks_is_not_announced():
    """Such a write to `top.command` would start the last command again."""

    async def bench(host):
        assert await host.write(LIMIT, 0, strobes=0b1100) == (OKAY, None)
        assert await host.write(LIMIT, 0, strobes=0b0010) == (OKAY, LIMIT)

    simulate(bench)
