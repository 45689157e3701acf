"""Descriptions of DRAM devices, and how slow the memory of a configuration can be."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..config.design import Config, read_toml
from ..config.settings import ConfigError, check_settings, setting, unknown
from .config import DEVICES, IDEAL, check_device_name
from .layout import LINE_BYTES

DEVICE_SCHEMA = 1
_BUILT_IN = Path(__file__).with_name("devices")
_MOST_BANKS = 1 << 16
_OPTIONAL = {
    *("two_command_buses", "read_queue", "write_queue", "bank_queue"),
    *("idle_writes", "row_turn", "port_ns"),
}
# Each figure on the left is never less than the one on its right.
_AT_LEAST = (
    *(("tRAS", "tRCD"), ("tRRD_L", "tRRD_S"), ("tCCD_L", "tCCD_S"), ("tWTR_L", "tWTR_S")),
    *(("IDD3N", "IDD2N"), ("IDD0", "IDD3N"), ("IDD4R", "IDD3N"), ("IDD4W", "IDD3N")),
    ("IDD5", "IDD3N"),
)


def _count(doc: str, default: int = 1) -> int:
    return setting(default, doc, minimum=1, maximum=4096)


def _clocks(doc: str, minimum: int = 1) -> int:
    return setting(1, doc, minimum=minimum, maximum=1_000_000)


def _amount(doc: str) -> float:
    return setting(0.0, doc, minimum=0, maximum=100_000, fractional=True)


@dataclass(frozen=True, kw_only=True)
class DramDevice:
    """A DRAM and its controller, under a data sheet's names. Timings are in device clocks."""

    clock_ns: float = _amount("the period of the device's clock")
    channels: int = _count("channels, each with its own controller and buses")
    ranks: int = _count("ranks in a channel")
    groups: int = _count("bank groups in a rank")
    banks: int = _count("banks in a group")
    row_lines: int = _count("64-byte lines in a row")
    burst: int = _count("clocks for which a line holds the data bus")
    address: tuple[str, ...] = setting(
        (),
        "the parts of a line's number, from high to low",
        choices=("row", "channel", "rank", "group", "bank", "column"),
    )
    two_command_buses: bool = setting(False, "a row and a column command may share a clock")

    CL: int = _clocks("from a read to its data")
    CWL: int = _clocks("from a write to its data")
    tRCD: int = _clocks("from an activate to a read or write")
    tRP: int = _clocks("from a precharge to an activate")
    tRAS: int = _clocks("from an activate to a precharge")
    tRRD_S: int = _clocks("between activates in different groups")
    tRRD_L: int = _clocks("between activates in one group")
    tFAW: int = _clocks("the window that holds at most four activates of a rank", 0)
    tCCD_S: int = _clocks("between reads or writes in different groups")
    tCCD_L: int = _clocks("between reads or writes in one group")
    tWTR_S: int = _clocks("from a write's last data to a read in another group", 0)
    tWTR_L: int = _clocks("from a write's last data to a read in its group", 0)
    tWR: int = _clocks("from a write's last data to a precharge", 0)
    tRTP: int = _clocks("from a read to a precharge")
    tRTRS: int = _clocks("idle clocks when the data bus changes its driver", 0)
    tRFC: int = _clocks("the length of a refresh")
    tREFI: int = _clocks("between the refreshes of a rank")

    chips: int = _count("chips in a rank")
    VDD: float = _amount("the supply, in volts")
    IDD0: float = _amount("a chip's mA while it opens and closes rows of one bank")
    IDD2N: float = _amount("a chip's mA with every bank closed")
    IDD3N: float = _amount("a chip's mA with a row open")
    IDD4R: float = _amount("a chip's mA while it reads")
    IDD4W: float = _amount("a chip's mA while it writes")
    IDD5: float = _amount("a chip's mA while it refreshes")

    read_queue: int = _count("reads that a channel queues", 32)
    write_queue: int = _count("writes that a channel buffers", 32)
    bank_queue: int = _count("reads and writes that a bank queues", 8)
    idle_writes: int = setting(
        8, "buffered writes that idle banks leave waiting", minimum=0, maximum=4096
    )
    row_turn: int = _count("accesses after which an open row yields to an older request", 4)
    port_ns: float = _amount("time that a run adds to each answer, for the path to the controller")

    def __post_init__(self) -> None:
        check_settings(self)
        for name in ("clock_ns", "VDD", "IDD2N"):
            if getattr(self, name) < 0.01:
                raise ConfigError(f"{name} must be at least 0.01, not {getattr(self, name)}")
        for larger, smaller in _AT_LEAST:
            if getattr(self, larger) < getattr(self, smaller):
                raise ConfigError(
                    f"{larger} must be at least {smaller}, which is {getattr(self, smaller)}, "
                    f"not {getattr(self, larger)}"
                )
        self._check_address()
        if self.channels * self.ranks * self.groups * self.banks > _MOST_BANKS:
            raise ConfigError(f"channels x ranks x groups x banks must be at most {_MOST_BANKS:,}")
        if self.tREFI <= self._refresh_clocks:
            raise ConfigError(
                f"tREFI must be more than {self._refresh_clocks}, not {self.tREFI}: "
                "tRFC and the closing of rows leave no time for an access between refreshes"
            )

    def _check_address(self) -> None:
        if self.address[:1] != ("row",):
            raise ConfigError("address must start with row, which takes all the high bits")
        for part, count in {"row": 2, **self._parts}.items():
            if self.address.count(part) > 1 or (count > 1 and part not in self.address):
                raise ConfigError(f"address must name {part} once")

    @property
    def _parts(self) -> dict[str, int]:
        counts = (self.channels, self.ranks, self.groups, self.banks, self.row_lines)
        return dict(zip(("channel", "rank", "group", "bank", "column"), counts, strict=True))

    def stride(self, part: str) -> int:
        """How many lines apart two neighbours in one `part` of the address are."""
        lower = self.address[self.address.index(part) + 1 :] if part in self.address else ()
        return math.prod(self._parts[name] for name in lower)

    @property
    def bytes_per_second(self) -> float:
        """The bandwidth of all channels with their data buses never idle."""
        return self.channels * LINE_BYTES / (self.burst * self.clock_ns) * 1e9

    @property
    def _access_clocks(self) -> int:
        """More than one access takes when it meets every wait but a refresh."""
        row = max(self.tRAS, self.tFAW, self.tRRD_L) + self.tRP + self.tRCD
        turns = self.tCCD_L + self.tWTR_L + self.tRTRS + max(self.tWR, self.tRTP)
        return row + turns + self.CL + self.CWL + 2 * self.burst

    @property
    def _refresh_clocks(self) -> int:
        """More than a refresh and one access take, with every rank closing its rows in turn."""
        return self.tRFC + self.ranks * (self._access_clocks + self.groups * self.banks)

    @property
    def slowest_ns(self) -> float:
        """A bound on the mean time of accesses that never overlap, refresh included."""
        stretch = self.tREFI / (self.tREFI - self._refresh_clocks + self._access_clocks)
        return self._access_clocks * stretch * self.clock_ns + self.port_ns


def load_device(name: str) -> DramDevice | None:
    """The built-in device `name`, or the one in that TOML file. `None` stands for `ideal`."""
    check_device_name(name, "a device")
    if name == IDEAL:
        return None
    table = _read(name)
    known = [declared.name for declared in fields(DramDevice)]
    try:
        if "base" in table:
            if (base := table.pop("base")) == IDEAL or base not in DEVICES:
                raise ConfigError(f"base must be one of {', '.join(DEVICES[1:])}, not {base!r}")
            table = _read(base) | table
        if strangers := [key for key in table if key not in known]:
            raise ConfigError(unknown("key", strangers[0], known))
        if missing := [key for key in known if key not in {*table, *_OPTIONAL}]:
            raise ConfigError(f"no value is given for {', '.join(missing)}")
        return DramDevice(**table)
    except ConfigError as error:
        raise ConfigError(f"{name}: {error}") from None


def _read(name: str) -> dict[str, Any]:
    table = read_toml(_BUILT_IN / f"{name}.toml" if name in DEVICES else Path(name), DEVICE_SCHEMA)
    return {key: tuple(value) if isinstance(value, list) else value for key, value in table.items()}


def slowest_line(config: Config, in_flight: int = 1) -> int:
    """A bound on the mean cycles that memory takes for a line, for a driver's cycle budget.

    The engine keeps `in_flight` requests waiting, which a DRAM may still serve one at a time.
    """
    memory = config.memory
    if device := load_device(memory.device):
        return math.ceil(device.slowest_ns * config.top.mhz / 1000)
    return memory.latency // min(in_flight, memory.outstanding)
