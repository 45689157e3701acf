import pytest
from amaranth.sim import Simulator
from graphtide.hdl.top.engine import Fault
from graphtide.hdl.top.run_control import Command, RunControl

COMMAND_AT, DONE_AT, CYCLES = 6, 16, 30


def trace(**inputs):
    """The outputs in each cycle. `inputs` give their values by cycle, and are otherwise 0."""
    block, rows = RunControl(), []
    inputs = {"issued": {COMMAND_AT: 1}, "command": {COMMAND_AT: Command.UPDATE}} | inputs

    async def bench(ctx):
        for cycle in range(CYCLES):
            for name, values in inputs.items():
                ctx.set(getattr(block, name), values.get(cycle, 0))
            status = {n: ctx.get(getattr(block.status, n)) for n in ("busy", "done", "halted")}
            rows.append(
                status | {n: ctx.get(getattr(block, n)) for n in ("start", "error", "cycles")}
            )
            await ctx.tick()

    simulator = Simulator(block)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return rows


def always(value):
    return dict.fromkeys(range(CYCLES), value)


def cycles_with(rows, name):
    return [cycle for cycle, row in enumerate(rows) if row[name]]


@pytest.mark.parametrize("fault", [Fault.NONE, Fault.TRAP])
def test_a_run_is_timed_from_start_to_done_and_keeps_the_engines_fault(fault):
    rows = trace(done={DONE_AT: 1}, fault={DONE_AT: fault})
    (start,) = cycles_with(rows, "start")
    ended = {"busy": 0, "done": 1, "halted": 0, "start": 0}
    assert rows[-1] == ended | {"error": fault, "cycles": DONE_AT - start + 1}


def test_acknowledging_clears_the_interrupt_and_starts_nothing():
    rows = trace(done={DONE_AT: 1}, issued={COMMAND_AT: 1, 25: 1})
    assert cycles_with(rows, "done")[-1] == 25
    assert len(cycles_with(rows, "start")) == 1


@pytest.mark.parametrize("cycle", range(DONE_AT + 8))
def test_a_bus_error_in_any_cycle_halts_and_interrupts(cycle):
    for row in trace(done={DONE_AT: 1}, bus_error={cycle: 1})[cycle + 1 :]:
        assert (row["error"], row["halted"], row["done"]) == (Fault.BUS, 1, 1)
        assert not row["busy"] and not row["start"]


def test_the_watchdog_counts_from_the_last_progress():
    unfed = cycles_with(trace(watchdog=always(4)), "halted")[0]
    rows = trace(watchdog=always(4), progress={13: 1, 16: 1})
    (start,) = cycles_with(rows, "start")
    assert cycles_with(rows, "halted")[0] - 17 == unfed - start == 5
    assert (rows[-1]["error"], rows[-1]["done"]) == (Fault.HUNG, 1)


def test_a_watchdog_of_zero_never_fires():
    assert trace()[-1]["busy"]
