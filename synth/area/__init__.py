"""Synthesis with Yosys: the size and logic depth of each block."""
