"""The device that a run is handed."""

from collections.abc import Mapping
from typing import Any

from ..firmware.host.compute.driver import choose_program
from ..firmware.host.device import Bus
from ..firmware.host.update.driver import check_path
from ..golden.policy import BUILT_IN_POLICY
from ..hdl import Config, ConfigError
from ..hdl.compute.programs.table import BUILT_IN, PROGRAMS
from ..streams import Batch
from ..toolchain.files import OutputError
from .options import RunOptions


class Hardware:
    """An accelerator built from `config`, fresh from reset, behind `bus`.

    A device that measures more than its registers tell, or writes files, overrides the methods.
    """

    def __init__(self, bus: Bus, config: Config) -> None:
        self.bus, self.config = bus, config

    def starting(self, batch: Batch) -> None:
        """`batch` is about to be handed over."""

    def totals(self, earlier: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of `RunResult` that it measures, added to those of an `earlier` run."""
        return {}

    def close(self) -> list[OutputError]:
        """End its use; returns an error for each file that it could not write."""
        return []


def with_algorithm(config: Config, algorithm: str) -> Config:
    """`config` with the program of `algorithm` too, unless its programs were chosen."""
    built = config.compute.algorithms
    if config.compute.enabled and built == BUILT_IN and algorithm in PROGRAMS.keys() - set(built):
        return config.with_settings({"compute.algorithms": (*built, algorithm)})
    return config


def check_supported(config: Config, options: RunOptions, *, integer_weights: bool) -> None:
    """Refuse a run that the design cannot do, before it is built."""
    if options.policy != BUILT_IN_POLICY and config.top.improved:
        raise ConfigError(
            f"the policy {options.policy} runs on the host, and the improved machine decides on "
            "the chip: use --preset published, or --set top.design=published"
        )
    check_path(config, options.update)
    if options.power and options.block:
        raise ConfigError("--power is of the generated design, so it cannot go with --verilog")
    if options.power:
        options.power.check(config)
    if options.algorithm == "none":
        return
    if not config.compute.enabled:
        raise ConfigError(f"{options.algorithm} needs compute.enabled; or use --algorithm none")
    choose_program(config.compute, options.algorithm, integer_weights)
