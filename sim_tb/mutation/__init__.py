"""Mutation testing: would a block's bench notice a fault in its Verilog?"""

from .campaign import Campaign, run_campaign
from .mutants import Mutant, find_mutants, mutated, with_mutants

__all__ = ["Campaign", "Mutant", "find_mutants", "mutated", "run_campaign", "with_mutants"]
