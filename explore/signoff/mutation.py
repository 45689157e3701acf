"""A mutation campaign over the whole design, with each part's share in proportion to its size."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...hdl import Config
from ...hdl.blocks import TOP, WITH_CORES, blocks
from ...hdl.config.design import IMPROVED, PUBLISHED
from ...hdl.verilog import Verilog
from ...sim_tb.regress import mutation
from ...sim_tb.regress.configurations import configuration
from ...sim_tb.regress.kept import Kept, bench_key
from ...sim_tb.regress.mutation import FIRMWARE, Mutant, explained, mutated, source_line
from ...synth.area.hierarchy import boundaries_of, modules_of
from ...toolchain.cache import source_digest
from ...toolchain.rtl import design_verilog
from . import equivalence

ONE_IN = 22
"""Of so many possible mutants, one is drawn."""

# So that no logic is idle or left out: bitmaps of several regions, each of several words, rows on
# chip, and the crossbar's queues in RAM.
_LARGER_BUFFERS = {"compute.vertex_buffer": 256, "compute.region": 64, "compute.recent_rows": 8}
_LARGER_BUFFERS |= {"compute.switch_depth": 5}
_SIZES: dict[str, dict[str, int]] = {
    TOP: {},
    "group_controller": {"update.index_capacity": 128},  # so that lists move among several sizes
    "group_lookahead": {"update.index_capacity": 128},  # so that a short list has several lines
    "binner": {"compute.lanes": 4},  # so that a row takes several lines
}
_FIRMWARE_CONFIGURATIONS = ("clustered", "baseline")
_MODULE_NAMES = re.compile(r"^(module | +)\w+(?=\(| \S+ +\($)", re.MULTILINE)


@dataclass(frozen=True)
class Outcome:
    """What became of the mutants of a block or of the firmware, of which `size` are possible."""

    part: str
    size: int
    caught: int
    survivors: Sequence[str]
    equivalent: Sequence[str]


def parts() -> list[tuple[str, str]]:
    """Each block, and the firmware, with a machine that has it.

    A block that is the same in both machines is named once.
    """
    improved = list(blocks(mutated_config(TOP, IMPROVED)))
    published = [
        block
        for block in blocks(mutated_config(TOP, PUBLISHED))
        if block not in improved or _text(block, PUBLISHED) != _text(block, IMPROVED)
    ]
    named = [(block, IMPROVED) for block in (*improved, FIRMWARE)]
    return named + [(block, PUBLISHED) for block in published]


def _text(block: str, design: str) -> str:
    return design_verilog(mutated_config(block, design), block).text


def mutated_config(block: str, design: str = IMPROVED) -> Config:
    """The configuration in which a block is mutated. A larger top would take too long."""
    changes = _SIZES.get(block, _LARGER_BUFFERS)
    sized = configuration("tiny" if block == TOP else "clustered").with_settings(changes)
    return sized.with_settings({"top.design": design})


def own_mutants(config: Config, block: str) -> list[Mutant]:
    """The mutants of `block` that are in no named block inside it, so that none counts twice.

    Of modules with the same logic, such as a switch's four queues, only the first counts.
    """
    verilog = design_verilog(config, block)
    modules = modules_of(verilog)
    named = {module for module, name in boundaries_of(config, verilog).items() if name}
    own = [verilog.top]
    for module in own:
        inside = re.findall(r"^ +(\w+) \S+ +\($", modules[module], re.MULTILINE)
        own += [child for child in dict.fromkeys(inside) if child not in (*own, *named)]
    distinct = {_MODULE_NAMES.sub("", modules.get(name, "")): name for name in reversed(own)}
    kept = set(distinct.values())
    return [mutant for mutant in mutation.find_mutants(verilog) if mutant.module in kept]


def outcome(part: str, design: str, kept: Kept, *, seed: int, one_in: int = ONE_IN) -> Outcome:
    """Run the campaign of one of `parts`, unless nothing that it depends on has changed."""
    if part != FIRMWARE:
        found = _block_outcome(mutated_config(part, design), part, kept, seed, one_in)
        return replace(found, part=f"{part} ({design})")
    configs = [configuration(name) for name in _FIRMWARE_CONFIGURATIONS]
    key = [part, seed, one_in, *(bench_key(config, "tile") for config in configs)]
    key.append(source_digest(Path(mutation.__file__).parent))
    return Outcome(**kept.value(key, lambda: asdict(_firmware_outcome(configs, seed, one_in))))


def _share(size: int, one_in: int) -> int:
    return max(1, round(size / one_in))


def _block_outcome(config: Config, block: str, kept: Kept, seed: int, one_in: int) -> Outcome:
    among, verilog = own_mutants(config, block), design_verilog(config, block)
    count = _share(len(among), one_in)
    # Icarus needs no build, which only the benches with a core run long enough to repay.
    simulator = "verilator" if block in WITH_CORES else "icarus"

    def run() -> list[int]:
        ran = mutation.run_campaign(
            config, block, count, seed=seed, simulator=simulator, among=among
        )
        return [among.index(mutant) for mutant in ran.survivors]

    def is_equivalent(mutant: Mutant) -> bool:
        both = [_alone(each, mutant.module) for each in (verilog, mutated(verilog, mutant))]
        key = [*(each.text for each in both), Path(equivalence.__file__)]
        return bool(kept.value(key, lambda: equivalence.proved_equivalent(*both)))

    key = [bench_key(config, block), among, count, seed, simulator]
    key += [Path(mutation.campaign.__file__), Path(mutation.mutants.__file__)]
    alive = [among[number] for number in kept.value(key, run)]
    same = [mutant for mutant in alive if block not in WITH_CORES and is_equivalent(mutant)]
    missed = [explained(verilog, mutant) for mutant in alive if mutant not in same]
    return Outcome(
        block, len(among), count - len(alive), missed, [explained(verilog, each) for each in same]
    )


def _alone(verilog: Verilog, module: str) -> Verilog:
    """`module` and those inside it. A proof of the whole block around it can take minutes."""
    modules, wanted = modules_of(verilog), [module]
    for name in wanted:
        words = dict.fromkeys(re.findall(r"^ +(\w+) [^=<]", modules[name], re.MULTILINE))
        wanted += [word for word in words if word in modules and word not in wanted]
    return Verilog(module, "\n".join(modules[name] for name in wanted))


def _firmware_outcome(configs: Sequence[Config], seed: int, one_in: int) -> Outcome:
    count = _share(len(mutation.find_firmware_mutants()), one_in)
    campaign = mutation.run_firmware_campaign(configs, count, seed=seed)
    survivors, same = (
        [f"{mutant} in `{source_line(mutant)}`" for mutant in mutants]
        for mutants in (campaign.survivors, campaign.unchanged)
    )
    return Outcome(FIRMWARE, campaign.possible, len(campaign.caught), survivors, same)


def markdown(outcomes: Sequence[Outcome]) -> str:
    """A row for each part, and then every mutant that was not caught."""
    lines = ["| Part | Possible | Caught | Missed | Equivalent |", "|---|--:|--:|--:|--:|"]
    notes = []
    for each in outcomes:
        counts = each.size, each.caught, len(each.survivors), len(each.equivalent)
        lines.append(f"| `{each.part}` | {' | '.join(map(str, counts))} |")
        notes += [f"- missed: {mutant}" for mutant in each.survivors]
        notes += [f"- equivalent: {mutant}" for mutant in each.equivalent]
    return "\n".join([*lines, "", *notes, ""])
