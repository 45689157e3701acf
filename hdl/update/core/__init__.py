"""A tile's RISC-V core, with its custom instructions and its way to memory."""

from .core import Core
from .instructions import CustomInstructions

__all__ = ["Core", "CustomInstructions"]
