"""A crossbar with one queue for each input saturates near 0.59. This one must not."""

import numpy as np
import pytest
from amaranth import Cat
from graphtide.hdl import preset
from graphtide.hdl.compute.layouts import MESSAGE, result
from graphtide.hdl.compute.scatter.crossbar import Crossbar

WARM_UP, MEASURED = 60, 100


def throughput(simulate, name, targets):
    """Results delivered for each output and cycle, with every input always offering one."""
    config, taken = preset(name).compute, []
    crossbar = Crossbar(config)

    async def bench(ctx):
        ctx.set(crossbar.control.zero_stall_atomics, 1)
        ctx.set(Cat(port.valid for port in crossbar.i), -1)
        ctx.set(Cat(port.ready for port in crossbar.o), -1)
        offers, width = targets(config), result(config).size
        for _ in range(WARM_UP + MEASURED):
            packed = sum(int(t) << k * width + MESSAGE.size for k, t in enumerate(offers))
            ctx.set(Cat(port.payload for port in crossbar.i), packed)
            ready = [ctx.get(port.ready) for port in crossbar.i]
            taken.append(np.mean([ctx.get(port.valid) for port in crossbar.o]))
            offers = np.where(ready, targets(config), offers)
            await ctx.tick()

    simulate(crossbar, bench)
    return np.mean(taken[WARM_UP:])


@pytest.mark.parametrize("name", ["small", pytest.param("paper", marks=pytest.mark.signoff)])
def test_uniform_traffic_passes_near_the_full_rate(simulate, name):
    random = np.random.default_rng(1)
    rate = throughput(simulate, name, lambda c: random.integers(0, c.capacity, c.total_lanes))
    print(f"{name}: {rate:.3f}")
    assert rate > 0.85
