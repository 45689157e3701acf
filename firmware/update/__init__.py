"""The update engine's firmware and its host driver."""

from .build import build_firmware, firmware_header

__all__ = ["build_firmware", "firmware_header"]
