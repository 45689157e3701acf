"""What the synthesis tools estimate."""

from collections.abc import Iterator
from functools import partial

from ....hdl.blocks import TOP
from ....hdl.top.register_map import ENGINES
from ....run.summary import Summary
from ...conclusions.times import Times, baseline_seconds
from ..jobs import command
from ..table import Cells, Choices, Row, Table

_LIBRARIES = {"asap7": "../cells/asap7_rvt_ss.lib.gz", "sky130": "../cells/sky130hd_tt.lib.gz"}
_RESOURCES = {"luts": "LUTs", "flip_flops": "Flip-flops", "block_rams": "Block RAMs"}
_RESOURCES |= {"ultra_rams": "UltraRAMs", "dsps": "DSPs"}
_DEEPEST = ["float_multiply", "float_divide", "sweeper", "sequencer"]
_DEEPEST += ["streaming_cache", "group_controller"]
_DIGG = "temporal/out.munmun_digg_reply"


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
    whole, energy = found["blocks"][TOP], found["energy"]
    return {
        "MHz": round(whole["mhz"]),
        "Logic, mm²": whole["area_um2"] / 1e6,
        "RAM, mm²": whole["ram_um2"] / 1e6,
        "mW": float(whole["milliwatts"]),
        **{f"{engine.title()}, pJ a cycle": float(energy[f"{engine}_pj"]) for engine in ENGINES},
    }


def _use(found: Summary) -> Cells:
    total = found["total"]
    return {_RESOURCES[key]: f"{total[key]:,} of {n:,}" for key, n in found["available"].items()}


def _kria(_: Choices) -> Iterator[Row]:
    job = command("synth", "--preset", "fpga", "--target", "k26")
    yield Row("k26", [job], lambda found: {**_use(found), "Depth": found["blocks"][TOP]["depth"]})


def _deepest_blocks(_: Choices) -> Iterator[Row]:
    for block in _DEEPEST:
        job = command("synth", "--preset", "fpga", "--target", "ecp5", "--block", block)
        yield Row(block, [job], partial(_placed, block))


def _placed(block: str, found: Summary) -> Cells:
    own = found["blocks"][block]
    return {"Depth": own["depth"], "MHz": float(own["mhz"])}


def _kria_runs(_: Choices) -> Iterator[Row]:
    for algorithm, more in (("bfs", ("--source", 451)), ("pagerank", ("--batch-size", 20_000))):
        words = (_DIGG, "--algorithm", algorithm, *more, "--preset", "fpga", "--baseline")
        yield Row(f"fpga-{algorithm}", [command("run", *words)], _beside_software)


def _beside_software(found: Summary) -> Cells:
    chip, software = Times.of(found).hardware, baseline_seconds(found)
    return {
        "FPGA, ms": 1e3 * chip,
        "Software, ms": 1e3 * software,
        "Library": found["baseline"]["name"],
        "Times as fast": software / chip,
    }


def _board(found: Summary) -> Cells:
    return {**_use(found), "MHz reached": float(found["mhz"]), "Clock": round(found["clock_mhz"])}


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
        " at its typical corner. Power is at the design's own clock rate, or at 1 GHz if that is"
        " less, with both engines running.",
        rows=_libraries,
        first="Library",
        headline="On ASAP7 before layout, the whole design reaches {asap7[MHz]} MHz",
    ),
    Table(
        name="fpga",
        title="The preset `fpga` on a Kria K26",
        basis="estimated",
        method="Yosys maps it to [UltraScale+ cells](../synthesis.md#amds-kria-k26); Vivado has not"
        " been run. LUTs are look-up tables, and DSPs multipliers. A block RAM has 18 kbit, and"
        " depth is in LUTs.",
        rows=_kria,
        first="Chip",
        headline="The preset `fpga` takes {k26[LUTs]} look-up tables of a Kria K26",
    ),
    Table(
        name="fpga_blocks",
        title="Its deepest blocks on an ECP5",
        basis="estimated",
        method="No open tool places an UltraScale+ part, so nextpnr places and routes each block"
        " [by itself](../synthesis.md#clock-rates-on-an-fpga) on a much slower chip. Depth is in"
        " that chip's LUTs, which have four inputs where the K26's have six.",
        rows=_deepest_blocks,
        first="Block",
    ),
    Table(
        name="fpga_time",
        title="Its time on Digg",
        basis="estimated",
        method="The cycles are simulated on `ddr4-2400`, and the clock of 200 MHz is assumed. The"
        " [software](../performance.md#the-software-baseline) is measured on the machine that ran"
        " the benchmark, and not on the K26's much slower processors.",
        rows=_kria_runs,
    ),
    Table(
        name="board",
        title="The board",
        basis="estimated",
        method="nextpnr places and routes the [board's design](../board.md) with seed 1, and"
        " estimates the rate that it reaches.",
        rows=lambda _: [Row("ulx3s", [command("synth", "--board", "ulx3s")], _board)],
        first="Board",
        headline="A ULX3S uses {ulx3s[LUTs]} look-up tables, and reaches {ulx3s[MHz reached]} MHz"
        " against a clock of {ulx3s[Clock]}",
    ),
)
