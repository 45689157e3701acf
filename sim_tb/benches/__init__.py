"""The cocotb benches: one module for each block, named after it, on the plumbing in `kit`.

A module holds `PLAN`, its coverage points with what each means, and its scenarios.
"""
