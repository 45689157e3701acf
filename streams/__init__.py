"""Files and generators to batches of edge events."""

from .errors import InputError
from .events import Events
from .workload import Batch, Workload

__all__ = ["Batch", "Events", "InputError", "Workload"]
