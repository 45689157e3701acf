"""Saving a run as it goes, and going on from what was saved."""

from .keeper import Checkpoints

__all__ = ["Checkpoints"]
