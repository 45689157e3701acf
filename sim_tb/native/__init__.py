"""The native Verilator harness: clock loop and memory model in C++, memory shared with NumPy."""

from .bus import NativeBus
from .design import Design, build_design

__all__ = ["Design", "NativeBus", "build_design"]
