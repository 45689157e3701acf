"""Area of the presets, and its split beside the papers'."""

from collections.abc import Mapping
from pathlib import Path

from ...hdl import preset
from ...hdl.blocks import TOP
from ...synth.area.sizes import BlockArea, block_areas
from ...synth.area.targets import find_target
from ..sweep.results import NAND2_PER_RAM_BIT
from .tables import table

PRESETS = ("tiny", "small", "paper")

# GraphDynS's parts: the blocks that each is here, and its published share of the area.
PARTS = {
    "Updater, with the crossbar": (("updater", "activating_unit", "crossbar"), "90%"),
    "Processor": (("pe",), "8%"),
    "Prefetcher": (("prefetcher",), "2%"),
    "Dispatcher": (("dispatcher",), "0%"),
}

Areas = Mapping[str, Mapping[str, BlockArea]]


def run(data: Path) -> str:
    """Three tables: each block's size, and the two papers' splits."""
    areas = {name: block_areas(preset(name), find_target()) for name in PRESETS}
    return "\n\n".join((_blocks(areas), _tile(areas), _shares(areas)))


def _blocks(areas: Areas) -> str:
    rows = []
    for block in areas["small"]:
        row: list[object] = ["**whole design**" if block == TOP else f"`{block}`"]
        for area in (found[block] for found in areas.values()):
            count = "" if area.instances == 1 else f"{area.instances} x "
            kilobits = round(area.each["memory_bits"] / 1024)
            row += [f"{count}{area.each['nand2']:,}", kilobits, area.depth]
        rows.append(row)
    columns = (f"`{name}` {what}" for name in areas for what in ("NAND2", "RAM kbit", "depth"))
    return table(("Block", *columns), rows)


def _tile(areas: Areas) -> str:
    def gates(block: str) -> list[float]:
        return [found[block].each["nand2"] for found in areas.values()]

    def stored(block: str) -> list[int]:
        sizes = (found[block].each for found in areas.values())
        return [round((size["flip_flops"] + size["memory_bits"]) / 8) for size in sizes]

    mshrs = stored("task_mshr")
    fifos = [whole - part for whole, part in zip(stored("network_interface"), mshrs, strict=True)]
    rows: list[list[object]] = [
        ["Scan engine, NAND2", *gates("scan_engine"), ""],
        ["Cache controller with it, NAND2", *gates("cache_controller"), "0.0058 mm2"],
        ["Task MSHRs, bytes", *mshrs, "1 KB"],
        ["FIFOs and the rest of the network interface, bytes", *fifos, "2 KB"],
    ]
    return table(("One tile", *(f"`{name}`" for name in areas), "Published"), rows)


def _shares(areas: Areas) -> str:
    sizes = [
        {
            part: sum(found[b].total["nand2"] + found[b].total["memory_bits"] * ram for b in blocks)
            for part, (blocks, _) in PARTS.items()
        }
        for found in areas.values()
        for ram in (0, NAND2_PER_RAM_BIT)
    ]
    rows = [
        [part, *(f"{size[part] / sum(size.values()):.1%}" for size in sizes), published]
        for part, (_, published) in PARTS.items()
    ]
    columns = (f"`{name}` {what}" for name in areas for what in ("logic", "with RAM"))
    return table(("Part", *columns, "Published"), rows)
