"""The clock rates of single blocks on ECP5, from nextpnr."""

from pathlib import Path

from ...hdl import preset
from ...hdl.board.config import board_config
from ...synth.fpga.placement import place_block
from ...toolchain.rtl import design_verilog
from .tables import table

SEEDS = (1, 2, 3)


def run(data: Path) -> str:
    """The two inner loops, and the float32 units."""
    integer, whole = board_config(), preset("tiny")
    rows = []
    for config, block, note in (
        (integer, "scan_engine", ""),
        (integer, "reduce_pipeline", ", integer programs"),
        (whole, "reduce_pipeline", ", all programs"),
        *((whole, f"float_{unit}", "") for unit in ("add", "multiply", "divide", "compare")),
    ):
        placed = [place_block(design_verilog(config, block), seed=seed) for seed in SEEDS]
        use = (used for used, _ in placed[0].use.values())
        rows.append([f"`{block}`{note}", *use, *(each.mhz for each in placed)])
    rates = (f"MHz, seed {seed}" for seed in SEEDS)
    return table(("Block", "LUTs", "Flip-flops", "Block RAMs", "DSPs", *rates), rows)
