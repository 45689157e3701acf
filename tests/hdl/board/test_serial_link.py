"""The serial bus against the Verilated board, through a pseudo-terminal."""

import json
import os

import numpy as np
import pytest
from graphtide.cli.main import main
from graphtide.firmware.host.device import Device, DeviceFault
from graphtide.firmware.host.serial_bus import LinkError, SerialBus, with_memory_of
from graphtide.hdl import ConfigError
from graphtide.hdl.board.config import board_config
from graphtide.hdl.board.protocol import ESCAPE, START, Operation
from graphtide.sim_tb.board import SdramViolation, simulated_board

LEAN = ["update.enabled=false", "compute.algorithms=bfs", "compute.lanes=1", "compute.elements=2"]
CONFIG = board_config(settings=LEAN)
PATIENCE = 120


@pytest.fixture(scope="module")
def port():
    with simulated_board(CONFIG) as device:
        yield device


@pytest.fixture
def bus(port):
    with SerialBus(port, CONFIG, timeout=PATIENCE) as opened:
        yield opened


def run(*words):
    with pytest.raises(SystemExit) as ended:
        main(["run", *map(str, words)])
    return ended.value.code


def test_every_byte_survives_the_link(bus):
    words = np.resize(np.arange(256, dtype=np.uint8), 4 * 1030).view(np.uint32)
    address = START << 8 | 4
    bus.write_words(address, words)
    assert (bus.read_words(address + 4 * 960, 70) == words[960:]).all()
    assert len(bus.read_words(0, 0)) == 0


def test_every_address_line_of_the_sdram_reaches_a_cell_of_its_own(bus):
    addresses = [0, *(1 << bit for bit in range(2, 25)), CONFIG.memory.size - 4]
    for address in addresses:
        bus.write_words(address, np.array([~address & 0xFFFF_FFFF], np.uint32))
    assert [int(~bus.read_words(address, 1)[0]) for address in addresses] == addresses


@pytest.mark.parametrize(("sdram_mhz", "rule"), [(49, "tREF"), (100, "tRFC|tRP|tRCD|tRAS")])
def test_a_clock_that_the_controller_was_not_built_for_breaks_the_sdrams_rules(sdram_mhz, rule):
    with pytest.raises(SdramViolation, match=rule):
        with simulated_board(CONFIG, sdram_mhz=sdram_mhz) as port:
            with SerialBus(port, CONFIG, timeout=PATIENCE) as bus:
                bus.read_words(0, 1024)


def test_refused_accesses_are_reported_and_the_link_goes_on(bus):
    for refused in (
        lambda: bus.read_words(CONFIG.memory.size - 4, 2),
        lambda: bus.write_register(0, 1),
        lambda: bus.read_register(0x3FFC),
        lambda: bus.read_register(0x1_0000),
    ):
        with pytest.raises(DeviceFault, match="refused"):
            refused()
    assert Device(bus, CONFIG).get("top.status") == 0


@pytest.mark.parametrize(
    "left",
    [
        [START, Operation.WRITE_MEMORY.value, 0, 0, 0, 0, 9, 0, 1, 2, ESCAPE],
        [START, Operation.READ_MEMORY.value, 0, 0, 0, 0, 0xFF, 0xFF, *[0] * 30],
        [START, 0x77, *range(9)],
    ],
    ids=["half a write", "a long read", "no such operation"],
)
def test_a_new_host_resets_whatever_the_last_one_left(port, left):
    with SerialBus(port, CONFIG, timeout=PATIENCE) as first:
        Device(first, CONFIG).set("top.watchdog", 5)
        first._line.write(bytes(left))
    with SerialBus(port, CONFIG, timeout=PATIENCE) as second:
        assert Device(second, CONFIG).get("top.watchdog") == 1_000_000


def test_a_corrupted_byte_is_noticed(bus, monkeypatch):
    write = bus._line.write
    monkeypatch.setattr(bus._line, "write", lambda raw: write(raw[:-1] + bytes([raw[-1] ^ 1])))
    with pytest.raises(LinkError, match="corrupted"):
        bus.write_words(64, np.array([7], np.uint32))


def test_waiting_ends_at_the_budget(bus):
    Device(bus, CONFIG).set("top.command", 1)  # this board has no update engine to finish
    assert not bus.wait(1000)


def test_a_reset_during_a_run_ends_the_wait(bus):
    Device(bus, CONFIG).set("top.command", 1)
    bus._reset()
    with pytest.raises(DeviceFault, match="reset during a run"):
        bus.wait(10**9)


def test_another_configuration_is_refused(port):
    other = CONFIG.with_settings({"compute.vertex_buffer": 2 * CONFIG.compute.vertex_buffer})
    with pytest.raises(ConfigError, match="another configuration"):
        SerialBus(port, other, timeout=PATIENCE)


def test_a_silent_or_absent_device_is_named(tmp_path):
    near, far = os.openpty()
    with pytest.raises(LinkError, match="no answer"):
        SerialBus(os.ttyname(far), CONFIG, timeout=0.05)
    os.close(near)
    os.close(far)
    (tmp_path / "file").touch()
    assert run("rmat:3", "--port", tmp_path / "absent") == 2
    assert run("rmat:3", "--port", tmp_path / "file") == 2


def test_run_on_a_port(port, tmp_path):
    record = tmp_path / "run.json"
    settings = [f"--set={setting}" for setting in LEAN]
    assert run("rmat:4:3", "--static", "--port", port, "--json", record, *settings) == 0
    assert json.loads(record.read_text())["batches"][0]["compute_cycles"] > 0


def test_a_board_with_sdram_is_not_taken_for_one_with_block_ram(port):
    assert with_memory_of(port, None, LEAN) == LEAN


@pytest.mark.signoff
def test_a_run_finds_out_that_a_board_has_block_ram(tmp_path):
    record, settings = tmp_path / "run.json", [f"--set={setting}" for setting in LEAN]
    with simulated_board(board_config(settings=[*LEAN, "memory.size=128K"])) as port:
        assert run("rmat:4:3", "--static", "--port", port, "--json", record, *settings) == 0
    assert json.loads(record.read_text())["config"]["memory.size"] == 128 << 10


@pytest.mark.signoff
def test_the_whole_board_matches_the_model():
    with simulated_board(board_config()) as port:
        for algorithm, path in (("bfs", "hau"), ("sssp", "usc"), ("sswp", "core"), ("cc", "hau")):
            options = ["--algorithm", algorithm, "--update", path, "--window", 60]
            assert run("rmat:4:6", "--batch-size", 48, "--port", port, *options) == 0
