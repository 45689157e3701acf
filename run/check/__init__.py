"""Holding the hardware's memory to the model, and to its own rules, after each batch."""

from .hardware import HardwareCheck

__all__ = ["HardwareCheck"]
