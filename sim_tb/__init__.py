"""Simulators, cocotb benches, and the comparison of the RTL with the golden model."""
