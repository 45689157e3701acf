"""Area of the presets, its split beside the papers', and the clock rates of single blocks."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from ...firmware.rtl import design_verilog
from ...hdl import preset
from ...hdl.blocks import TOP
from ...hdl.board.config import board_config
from ...synth.area import BlockArea, block_areas
from ...synth.placement import place_block
from ...synth.targets import find_target

PRESETS = ("tiny", "small", "paper")
NAND2_PER_RAM_BIT = 1.5  # the six transistors of an SRAM cell

# GraphDynS's parts: the blocks that each is here, and its published share of the area.
PARTS = {
    "Updater, with the crossbar": (("updater", "activating_unit", "crossbar"), "90%"),
    "Processor": (("pe",), "8%"),
    "Prefetcher": (("prefetcher",), "2%"),
    "Dispatcher": (("dispatcher",), "0%"),
}

Areas = Mapping[str, BlockArea]


def run(data: Path) -> str:
    """Four tables: each block's size, the two papers' splits, and clock rates on ECP5."""
    areas = {name: block_areas(preset(name), find_target()) for name in PRESETS}
    tables = (_blocks(areas), _tile(areas), _shares(areas), _clock_rates())
    return "\n\n".join("\n".join(table) for table in tables)


def _row(*cells: object) -> str:
    return "| " + " | ".join(f"{c:,}" if isinstance(c, int) else str(c) for c in cells) + " |"


def _heading(*names: str) -> Iterator[str]:
    yield _row(*names)
    yield "|---|" + "--:|" * (len(names) - 1)


def _blocks(areas: Mapping[str, Areas]) -> Iterator[str]:
    columns = [f"`{name}` {what}" for name in areas for what in ("NAND2", "RAM kbit", "depth")]
    yield from _heading("Block", *columns)
    for block in areas["small"]:
        cells: list[object] = []
        for area in (found[block] for found in areas.values()):
            count = "" if area.instances == 1 else f"{area.instances} x "
            kilobits = round(area.each["memory_bits"] / 1024)
            cells += [f"{count}{area.each['nand2']:,}", kilobits, area.depth]
        yield _row("**whole design**" if block == TOP else f"`{block}`", *cells)


def _tile(areas: Mapping[str, Areas]) -> Iterator[str]:
    def row(title: str, figure: str, block: str, less: str | None = None) -> list[object]:
        sizes = [
            a[block].each[figure] - (a[less].each[figure] if less else 0) for a in areas.values()
        ]
        return [title, *(round(size / (8 if figure == "flip_flops" else 1)) for size in sizes)]

    yield from _heading("One tile", *(f"`{name}`" for name in areas), "Published")
    yield _row(*row("Scan engine, NAND2", "nand2", "scan_engine"), "")
    yield _row(*row("Cache controller with it, NAND2", "nand2", "cache_controller"), "0.0058 mm2")
    yield _row(*row("Task MSHRs, bytes of flip-flops", "flip_flops", "task_mshr"), "1 KB")
    rest = row(
        "Rest of the network interface, bytes", "flip_flops", "network_interface", "task_mshr"
    )
    yield _row(*rest, "2 KB of FIFOs")


def _shares(areas: Mapping[str, Areas]) -> Iterator[str]:
    columns = [f"`{name}` {what}" for name in areas for what in ("logic", "with RAM")]
    yield from _heading("Part", *columns, "Published")
    sizes = [
        {
            part: sum(found[b].total["nand2"] + found[b].total["memory_bits"] * ram for b in blocks)
            for part, (blocks, _) in PARTS.items()
        }
        for found in areas.values()
        for ram in (0, NAND2_PER_RAM_BIT)
    ]
    for part, (_, published) in PARTS.items():
        yield _row(part, *(f"{size[part] / sum(size.values()):.1%}" for size in sizes), published)


def _clock_rates() -> Iterator[str]:
    integer, whole = board_config(), preset("tiny")
    yield from _heading("Block", "LUTs", "Flip-flops", "Block RAMs", "DSPs", "MHz")
    for config, block, note in (
        (integer, "scan_engine", ""),
        (integer, "reduce_pipeline", ", integer programs"),
        (whole, "reduce_pipeline", ", all programs"),
        *((whole, f"float_{unit}", "") for unit in ("add", "multiply", "divide", "compare")),
    ):
        placed = place_block(design_verilog(config, block))
        yield _row(f"`{block}`{note}", *(used for used, _ in placed.use.values()), placed.mhz)
