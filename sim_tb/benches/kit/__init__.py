"""What every bench shares, so that a bench is stimulus and a scoreboard."""

from .memory import LineMemory, from_words, to_words
from .ports import Port, Record
from .scenario import scenario
from .streams import Sink, Source
from .testbench import Testbench
from .traffic import FULL_RATE, MIXED

__all__ = [
    "FULL_RATE",
    "MIXED",
    "LineMemory",
    "Port",
    "Record",
    "Sink",
    "Source",
    "Testbench",
    "from_words",
    "scenario",
    "to_words",
]
