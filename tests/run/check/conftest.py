from itertools import count

import numpy as np
import pytest
from graphtide.firmware.host.driver import Driver
from graphtide.run.check import hardware
from graphtide.sim_tb.native import NativeBus


@pytest.fixture
def no_intervals(monkeypatch):
    """Everything is read only at the first and the last batch."""
    monkeypatch.setattr(hardware, "CYCLES_PER_ITEM", 10**9)


@pytest.fixture
def plant(monkeypatch):
    """Lets `fault(lines, driver)` change the memory after a batch, as faulty hardware would.

    Unless it is `tracked`, the memory model does not hear of the write.
    """
    wait, take_written = Driver.wait, NativeBus.take_written
    planted = []

    def taken(bus):
        return np.union1d(take_written(bus), planted.pop()) if planted else take_written(bus)

    def after(index, fault, *, tracked=True):
        waits = count()

        def faulty(driver):
            report = wait(driver)
            if next(waits) == index:
                lines = driver.graph._device._bus.memory.reshape(-1, 16)
                before = lines.copy()
                fault(lines, driver)
                planted.extend([np.flatnonzero((lines != before).any(axis=1))] * tracked)
            return report

        monkeypatch.setattr(Driver, "wait", faulty)
        monkeypatch.setattr(NativeBus, "take_written", taken)

    return after
