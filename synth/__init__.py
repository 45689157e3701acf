"""Verilog export, and the Yosys, formal and FPGA flows."""
