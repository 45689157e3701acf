"""The ULX3S's SDRAM, an MT48LC16M16: its geometry, the mode that it runs in, and its pins."""

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...config.settings import ConfigError

PART = "MT48LC16M16"
DATA_BITS, BANK_BITS, ROW_BITS, COLUMN_BITS = 16, 2, 13, 9
DATA_BYTES = DATA_BITS // 8
CELL_ADDRESS_BITS = ROW_BITS + BANK_BITS + COLUMN_BITS
"""A cell is the `DATA_BITS` at one column of one row of one bank."""
SDRAM_BYTES = DATA_BYTES << CELL_ADDRESS_BITS

CAS_LATENCY = 2
# LiteDRAM wants a hundred cycles between refreshes, and the CAS latency holds up to 100 MHz.
SLOWEST_MHZ, FASTEST_MHZ = 15, 100


def check_clock(mhz: int) -> None:
    """Refuse a clock at which the chip cannot be run."""
    if not SLOWEST_MHZ <= mhz <= FASTEST_MHZ:
        raise ConfigError(
            f"the SDRAM needs a clock of {SLOWEST_MHZ} to {FASTEST_MHZ} MHz, not {mhz}; "
            "--set memory.size=128K puts the graph in block RAM"
        )


def pins_signature() -> wiring.Signature:
    """The chip's pins but its clock, all active high, named as in amaranth-boards.

    The controller counts on one register between each of them and the chip: the FPGA's pad has it.
    """
    widths = {"clk_en": 1, "cs": 1, "ras": 1, "cas": 1, "we": 1, "ba": BANK_BITS, "a": ROW_BITS}
    widths |= {"dqm": DATA_BYTES, "dq_o": DATA_BITS, "dq_oe": 1}
    driven = {name: Out(width) for name, width in widths.items()}
    return wiring.Signature(driven | {"dq_i": In(DATA_BITS)})
