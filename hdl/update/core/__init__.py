"""A tile's RISC-V core, with its custom instructions and its way to memory."""

from .core import Core

__all__ = ["Core"]
