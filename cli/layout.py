"""`graphtide layout`."""

from pathlib import Path
from typing import Annotated

import typer

from ..hdl import ConfigError, load_config
from ..hdl.config.settings import unknown
from ..hdl.top.register_map import engine_interfaces
from ..sim_tb import waves
from ..toolchain.files import check_outputs, write_whole
from ..toolchain.rtl import design_verilog
from .design_options import ConfigFile, Preset, Settings
from .display import progress, say
from .options import option


def layout(
    engine: Annotated[str, typer.Argument(help="update or compute.", metavar="ENGINE")],
    preset: Preset = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    output: Annotated[
        Path | None,
        option("Output", "The file.", "--output", "-o", metavar="FILE", show_default="ENGINE.gtkw"),
    ] = None,
) -> None:
    """Write a GTKWave layout of one engine, for the waveforms of `run`."""
    config = load_config(preset, config_file, settings or ())
    if engine not in (engines := engine_interfaces(config)):
        raise ConfigError(unknown("engine", engine, engines))
    output = output or Path(f"{engine}.gtkw")
    check_outputs([output], [config_file])
    with progress() as show:
        write_whole(output, waves.layout(design_verilog(config, notify=show), engine))
    say(f"Open waveforms with it: gtkwave WAVES {output}")
