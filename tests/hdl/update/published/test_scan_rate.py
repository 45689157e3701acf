"""The scan engine behind the real controller and L1."""

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator
from graphtide.hdl import preset
from graphtide.hdl.memory.layout import LINE_BYTES, LINE_WORDS
from graphtide.hdl.update.cache import Cache
from graphtide.hdl.update.formats import Op
from graphtide.hdl.update.published.controller import CacheController

RECORD, IDS = 1, 64


def cycles_of_scanned_lines(lines):
    """Put a list into the L1, delete an id that it lacks, and note when each line is compared."""
    m = Module()
    m.submodules.controller = controller = CacheController()
    m.submodules.cache = cache = Cache(preset("published").update)
    wiring.connect(m, controller.cache, cache.clients[0])
    seen = []

    async def send(ctx, port, payload):
        ctx.set(port.payload, payload)
        ctx.set(port.valid, 1)
        await ctx.tick().until(port.ready)
        ctx.set(port.valid, 0)

    async def bench(ctx):
        writes = [(RECORD, lines * LINE_WORDS, IDS * LINE_BYTES)]
        writes += [(IDS + k, 7, 7) for k in range(lines)]
        for line, head, others in writes:
            write = {"op": Op.WRITE, "line": line, "mask": 0xFFFF, "head": head, "id": others}
            await send(ctx, cache.clients[1].request, write)
        await send(ctx, controller.jobs, {"record": RECORD, "target": 9, "delete": 1})
        for cycle in range(lines + 20):
            if ctx.get(controller.scanned):
                seen.append(cycle)
            await ctx.tick()
        assert not ctx.get(controller.busy)

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return seen


@pytest.mark.parametrize("lines", [1, 128])
def test_one_line_a_cycle_on_cache_hits(lines):
    seen = cycles_of_scanned_lines(lines)
    assert seen == list(range(seen[0], seen[0] + lines))
