"""Mutation testing: would a bench notice a fault in the Verilog or in the firmware?"""

from .campaign import FIRMWARE, Campaign, run_campaign, run_firmware_campaign
from .firmware import find_firmware_mutants, mutated_firmware, source_line
from .mutants import Mutant, explained, find_mutants, mutated, with_mutants

__all__ = [
    "FIRMWARE",
    "Campaign",
    "Mutant",
    "explained",
    "find_firmware_mutants",
    "find_mutants",
    "mutated",
    "mutated_firmware",
    "run_campaign",
    "run_firmware_campaign",
    "source_line",
    "with_mutants",
]
