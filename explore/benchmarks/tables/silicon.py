"""What the synthesis tools estimate."""

from collections.abc import Iterator

from ....hdl.blocks import TOP
from ....run.summary import Summary
from ..jobs import command
from ..table import Cells, Choices, Row, Table

_LIBRARIES = {"asap7": "../cells/asap7_rvt_ss.lib.gz", "sky130": "../cells/sky130hd_tt.lib.gz"}


def _presets(_: Choices) -> Iterator[Row]:
    for name in ("tiny", "small", "paper"):
        yield Row(name, [command("synth", "--preset", name)], _area)


def _area(found: Summary) -> Cells:
    blocks, whole = found["blocks"], found["total"]
    shares = {
        heading: f"{blocks[name]['total']['nand2'] / whole['nand2']:.0%}"
        for heading, name in (("Tiles", "tile"), ("Crossbar", "crossbar"))
    }
    size = {"NAND2": round(whole["nand2"]), "RAM kbit": round(whole["memory_bits"] / 1024)}
    return {**size, "Depth": blocks[TOP]["depth"], **shares}


def _libraries(_: Choices) -> Iterator[Row]:
    for name, file in _LIBRARIES.items():
        yield Row(name, [command("synth", "--liberty", file, "--timing")], _speed)


def _speed(found: Summary) -> Cells:
    blocks = found["blocks"]
    own = (each["own_mhz"] for n, each in blocks.items() if n != "vexriscv" and each["instances"])
    return {
        "MHz": round(blocks[TOP]["mhz"]),
        "MHz without VexRiscv": round(min(filter(None, own))),
        "Logic, mm²": blocks[TOP]["area_um2"] / 1e6,
        "mW": float(blocks[TOP]["milliwatts"]),
    }


def _board(found: Summary) -> Cells:
    names = {"luts": "LUTs", "flip_flops": "Flip-flops", "block_rams": "Block RAMs", "dsps": "DSPs"}
    use = {names[key]: f"{found['total'][key]:,} of {found['available'][key]:,}" for key in names}
    return {**use, "MHz reached": float(found["mhz"]), "Clock": round(found["clock_mhz"])}


TABLES = (
    Table(
        name="silicon",
        title="Area",
        basis="estimated",
        method="Yosys maps each preset to [generic gates](../synthesis.md). Two-input NAND"
        " equivalents include flip-flops and leave out RAM, a kbit is 1,024 bits, and depth is in"
        " gates. The last columns are shares of the logic. `graphtide synth` lists every block.",
        rows=_presets,
        first="Preset",
        headline="{small[NAND2]} two-input NAND gates and {small[RAM kbit]} kbit of RAM",
    ),
    Table(
        name="timing",
        title="Clock rate and power",
        basis="estimated",
        method="OpenSTA times `small` before layout, with no wires, an ideal clock and a model of"
        " the RAMs. ASAP7 is a predictive 7 nm library at its slow corner, and Sky130 a 130 nm one"
        " at its typical corner. VexRiscv is the tiles' processor, which graphtide takes as it is."
        " Power is at the design's own clock rate with both engines running, which they never do"
        " at once.",
        rows=_libraries,
        first="Library",
        headline="On ASAP7 before layout, {asap7[MHz]} MHz, or {asap7[MHz without VexRiscv]}"
        " without the tiles' VexRiscv cores",
    ),
    Table(
        name="board",
        title="The board",
        basis="estimated",
        method="nextpnr places and routes the [board's design](../board.md) with seed 1, and"
        " estimates the rate that it reaches. LUTs are look-up tables, and DSPs multipliers.",
        rows=lambda _: [Row("ulx3s", [command("synth", "--board", "ulx3s")], _board)],
        first="Board",
        headline="A ULX3S uses {ulx3s[LUTs]} look-up tables, and reaches {ulx3s[MHz reached]} MHz"
        " against a clock of {ulx3s[Clock]}",
    ),
)
