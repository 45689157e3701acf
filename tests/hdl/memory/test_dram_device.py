import re
from pathlib import Path

import pytest
from graphtide.hdl import ConfigError, preset
from graphtide.hdl.config.settings import descriptions
from graphtide.hdl.memory.device import DramDevice, load_device, slowest_line

PAGE = (Path(__file__).parents[3] / "docs" / "performance.md").read_text()


@pytest.fixture
def described(tmp_path):
    def load(text):
        (tmp_path / "mine.toml").write_text(text)
        return load_device(str(tmp_path / "mine.toml"))

    return load


def test_the_built_in_devices_have_their_peak_bandwidths():
    assert load_device("ideal") is None
    assert load_device("ddr4-2400").bytes_per_second == pytest.approx(19.2e9, rel=0.01)
    assert load_device("hbm2").bytes_per_second == pytest.approx(256e9)


def test_the_manual_names_every_key_and_its_example_loads(described):
    assert [key for key in descriptions(DramDevice) if f"`{key}`" not in PAGE] == []
    device = described(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    assert (device.channels, device.CL, device.stride("channel")) == (2, 17, 128)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("tRCD = 0", "tRCD must be at least 1"),
        ("tRCD = 1.5", "tRCD must be a whole number"),
        ("tRAS = 10", "tRAS must be at least tRCD"),
        ("tCCD_L = 3", "tCCD_L must be at least tCCD_S"),
        ("IDD4R = 10", "IDD4R must be at least IDD3N"),
        ("tREFI = 430", "tREFI must be more than"),
        ("clock_ns = 0", "clock_ns must be at least"),
        ("VDD = 0", "VDD must be at least"),
        ("clock_ns = nan", "clock_ns must be a number"),
        ("channels = 2", "address must name channel once"),
        ("address = ['rank', 'row', 'bank', 'group', 'column']", "address must start with row"),
        ("address = ['row', 'plane']", "address must be one of"),
        ("ranks = 4096\nbanks = 4096", "channels x ranks x groups x banks must be at most"),
        ("trcd = 3", "unknown key 'trcd'"),
    ],
)
def test_an_impossible_device_is_refused_with_its_key(described, change, message):
    with pytest.raises(ConfigError, match=f"mine.toml: {message}"):
        described(f"base = 'ddr4-2400'\n{change}")


def test_a_device_without_a_base_must_be_whole(described):
    with pytest.raises(ConfigError, match="no value is given for channels, ranks"):
        described("clock_ns = 1")
    with pytest.raises(ConfigError, match="base must be one of ddr4-2400, hbm2"):
        described("base = 'ideal'")


def test_the_settings_leave_the_hardware_alone_and_refuse_a_stranger():
    small = preset("small")
    other = small.with_settings({"memory.device": "hbm2", "memory.outstanding": 1})
    assert other.hardware_key() == small.hardware_key()
    with pytest.raises(ConfigError, match=r"memory\.device.*did you mean 'hbm2'"):
        small.with_settings({"memory.device": "hbm"})


def test_the_slowest_line_follows_the_overlap_and_the_clock():
    small = preset("small")
    assert slowest_line(small, 50) == 2
    assert slowest_line(small.with_settings({"memory.outstanding": 1}), 50) == 100
    ddr4 = small.with_settings({"memory.device": "ddr4-2400"})
    assert slowest_line(ddr4, 50) > (39 + 17) * 0.83
    assert slowest_line(ddr4.with_settings({"top.mhz": 4000})) > 3.9 * slowest_line(ddr4)
