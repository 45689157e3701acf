import pytest
from amaranth.sim import Simulator


@pytest.fixture
def simulate():
    """Runs `bench(ctx)` on a clocked block in Amaranth's simulator."""

    def run(block, bench):
        simulator = Simulator(block)
        simulator.add_clock(1e-6, if_exists=True)
        simulator.add_testbench(bench)
        simulator.run()

    return run
