import pytest
from graphtide.hdl.compute.apply.reduce_pipeline import ReducePipeline
from graphtide.hdl.compute.config import ComputeConfig

MESSAGES = 60


def add_ones(simulate, vertices, *, zero_stall=True):
    """Sends ones to `vertices` in rotation. Returns their sums, and the cycles spent sending."""
    pipeline, sums, stalls = ReducePipeline(ComputeConfig(vertex_buffer=32)), [], []

    async def bench(ctx):
        ctx.set(pipeline.control.ranking, 1)
        ctx.set(pipeline.control.zero_stall_atomics, zero_stall)
        ctx.set(pipeline.i.valid, 1)
        for number in range(MESSAGES):
            ctx.set(pipeline.i.payload, {"target": number % vertices, "message": {"value": 1}})
            while not ctx.get(pipeline.i.ready):
                stalls.append(number)
                await ctx.tick()
            await ctx.tick()
        ctx.set(pipeline.i.valid, 0)
        await ctx.tick().until(~pipeline.busy)
        ctx.set(pipeline.buffer.read_en, 1)
        for vertex in range(vertices):
            ctx.set(pipeline.buffer.read_addr, vertex)
            await ctx.tick()
            sums.append(ctx.get(pipeline.buffer.read_data.value))

    simulate(pipeline, bench)
    return sums, MESSAGES + len(stalls)


@pytest.mark.parametrize("vertices", [1, 2, 3, 4])
def test_no_update_is_lost_or_stalled_at_any_distance(simulate, vertices):
    assert add_ones(simulate, vertices) == ([MESSAGES // vertices] * vertices, MESSAGES)


def test_the_baseline_stalls_instead(simulate):
    assert add_ones(simulate, 1, zero_stall=False) == ([MESSAGES], 4 * MESSAGES - 3)


@pytest.mark.parametrize(("path", "vertices"), [("execute", 1), ("read", 2)])
def test_each_forwarding_path_is_needed(simulate, monkeypatch, path, vertices):
    monkeypatch.setattr(ReducePipeline, f"_forward_to_{path}", lambda _, hit, new, old: old)
    assert sum(add_ones(simulate, vertices)[0]) < MESSAGES
