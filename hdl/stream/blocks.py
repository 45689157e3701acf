"""The stream controller's blocks, by the names that `generate`, `regress` and `synth` take."""

from collections.abc import Callable

from amaranth.lib import wiring

from ..config.design import Config
from ..top.frame import axi_id_bits
from .intake import EventIntake
from .reporter import Reporter
from .sequencer import BatchSequencer
from .shortcut import Shortcut

BLOCKS: dict[str, Callable[[Config], wiring.Component]] = {
    "event_intake": lambda config: EventIntake(updates=config.update.enabled),
    "batch_sequencer": lambda config: BatchSequencer(config.compute),
    "reporter": lambda config: Reporter(config.memory.channels, compares=config.compute.enabled),
    "shortcut": lambda config: Shortcut(axi_id_bits(config)),
}
