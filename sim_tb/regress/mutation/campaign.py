"""Running a bench on a sample of mutants."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from ....firmware.tile.build import build_firmware
from ....hdl import Config
from ....toolchain.rtl import design_verilog
from ....toolchain.tools import ToolError
from .. import run_bench
from .firmware import find_firmware_mutants, mutated_firmware
from .mutants import Mutant, find_mutants, with_mutants

FIRMWARE = "firmware"


@dataclass(frozen=True)
class Campaign:
    """A block's sampled mutants, out of `possible`, by what became of them.

    The `unchanged` ones are of the firmware, and compile to the very same image.
    """

    block: str
    possible: int
    caught: Sequence[Mutant]
    survivors: Sequence[Mutant]
    unchanged: Sequence[Mutant] = ()


def run_campaign(
    config: Config,
    block: str,
    count: int,
    *,
    seed: int = 1,
    simulator: str = "verilator",
    among: Sequence[Mutant] | None = None,
) -> Campaign:
    """Draw `count` mutants at random, and run the bench on each until one of its tests fails.

    They are drawn from all of the block's, or from `among`. All share one build and one
    simulator, in which the unchanged design must pass as well.
    """
    verilog = design_verilog(config, block)
    possible = find_mutants(verilog) if among is None else among
    mutants = Random(f"{seed}/{block}").sample(possible, min(count, len(possible)))
    options = {"seed": seed, "simulator": simulator, "verilog": with_mutants(verilog, mutants)}
    caught = _caught(config, block, mutants, **options)
    return Campaign(block, len(possible), caught, [m for m in mutants if m not in caught])


def run_firmware_campaign(configs: Sequence[Config], count: int, *, seed: int = 1) -> Campaign:
    """The same for the firmware, under the tile's bench.

    Settings compile parts of it out, so each mutant runs on every one of `configs` whose image it
    changes. One that the compiler refuses is passed over for the next.
    """
    possible = find_firmware_mutants()
    drawn: list[Mutant] = []
    for mutant in Random(f"{seed}/{FIRMWARE}").sample(possible, len(possible)):
        if len(drawn) == count:
            break
        with suppress(ToolError):
            mutated_firmware(configs[0], mutant)
            drawn.append(mutant)
    caught: list[Mutant] = []
    tried: set[Mutant] = set()
    for config in configs:
        images = _changed_images(config, [mutant for mutant in drawn if mutant not in caught])
        if images:
            numbered = dict(enumerate(images.values(), 1))
            caught += _caught(config, "tile", list(images), seed=seed, firmware=numbered)
        tried.update(images)
    survivors = [mutant for mutant in drawn if mutant in tried and mutant not in caught]
    return Campaign(
        FIRMWARE, len(possible), caught, survivors, [m for m in drawn if m not in tried]
    )


def _changed_images(config: Config, mutants: Sequence[Mutant]) -> dict[Mutant, Path]:
    original, images = build_firmware(config).read_bytes(), {}
    for mutant in mutants:
        with suppress(ToolError):
            images[mutant] = mutated_firmware(config, mutant)
    return {mutant: image for mutant, image in images.items() if image.read_bytes() != original}


def _caught(config: Config, block: str, mutants: Sequence[Mutant], **options: Any) -> list[Mutant]:
    result = run_bench(config, block, mutants=[*range(1, len(mutants) + 1), 0], **options)
    failed = {int(test.name.rpartition("/")[2]): test for test in result.failures}
    if 0 in failed:
        raise RuntimeError(f"{block} fails {failed[0].name} unmutated: {failed[0].failure}")
    return [mutant for number, mutant in enumerate(mutants, 1) if number in failed]
