"""What a worker does. Arguments and results travel by value, so it needs no shared disk."""

import pickle
from collections.abc import Mapping

from ...firmware.device import LimitError
from ...hdl import Config, ConfigError
from ...hdl.blocks import TOP
from ...sim_tb.compare import RunOptions, compare
from ...streams import InputError
from ...synth.area import block_areas
from ...synth.targets import find_target
from ..record import RECORD_SCHEMA, Record, make_record


def unchanged(packed: bytes) -> bytes:
    """Makes a dataset a task, which the scheduler can hand out again if a worker dies."""
    return packed


def simulate(
    packed: bytes, inputs: Mapping[str, object], config: Config, options: RunOptions
) -> Record:
    """The record of one point, or its `error` if the design cannot take this input."""
    workload = pickle.loads(packed)
    try:
        return make_record(compare(workload, config, options), workload, options, inputs)
    except (ConfigError, InputError, LimitError) as refusal:
        return {"error": str(refusal)}


def measure_area(config: Config) -> Record:
    """A design's logic in NAND2 equivalents and its RAM in bits."""
    size = block_areas(config, find_target(), jobs=1)[TOP].total
    return {"schema": RECORD_SCHEMA, "nand2": size["nand2"], "memory_bits": size["memory_bits"]}
