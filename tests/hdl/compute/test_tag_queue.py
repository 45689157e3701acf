import random

import pytest
from amaranth import Module
from graphtide.hdl.compute.tag_queue import TagQueue
from graphtide.hdl.lib import Fifo


@pytest.mark.parametrize("depth", [2, 5])
def test_it_is_a_registered_fifo_cycle_for_cycle(simulate, depth):
    m = Module()
    m.submodules += (queues := [TagQueue(8, depth), Fifo(8, depth, registered=True)])
    chance, levels = random.Random(depth), set()

    def shown(ctx, queue):
        head = ctx.get(queue.o.payload) if ctx.get(queue.o.valid) else None
        return head, ctx.get(queue.i.ready), ctx.get(queue.level)

    async def bench(ctx):
        for offers, takes in [(0.5, 0.5), (1, 1), (0.9, 0.3), (0.3, 0.9), (0.8, 0.8)]:
            for cycle in range(200):
                valid, ready = chance.random() < offers, chance.random() < takes
                for queue in queues:
                    ctx.set(queue.i.valid, valid)
                    ctx.set(queue.i.payload, cycle)
                    ctx.set(queue.o.ready, ready)
                assert shown(ctx, queues[0]) == shown(ctx, queues[1])
                levels.add(ctx.get(queues[0].level))
                await ctx.tick()

    simulate(m, bench)
    assert levels == set(range(depth + 1))
