"""Settings of the memory interface and of the memory simulated behind it."""

from dataclasses import dataclass

from ..settings import check_settings, setting
from .layout import ADDRESS_BITS, LINE_BITS


@dataclass(frozen=True)
class MemoryConfig:
    """`size` and `latency` describe the memory outside the chip and leave the Verilog unchanged."""

    channels: int = setting(1, "AXI4 ports, all onto one flat memory", minimum=1, maximum=16)
    data_width: int = setting(
        LINE_BITS, "bits a channel moves each cycle", choices=(32, 64, 128, 256, LINE_BITS)
    )
    latency: int = setting(100, "cycles from a request to its answer", minimum=1, maximum=10_000)
    size: int = setting(
        1 << ADDRESS_BITS, "bytes of graph memory", minimum=1 << 15, maximum=1 << ADDRESS_BITS
    )

    def __post_init__(self) -> None:
        check_settings(self, "memory.")

    @property
    def bytes_per_cycle(self) -> int:
        """Bandwidth of all channels together, shared by reads and writes."""
        return self.channels * self.data_width // 8


PRESETS: dict[str, dict[str, object]] = {
    "tiny": {"data_width": 128, "latency": 4, "size": 64 << 20},
    "small": {},
    "paper": {"channels": 8},
}
