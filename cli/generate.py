"""`graphtide generate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from ..hdl import load_config
from ..hdl.blocks import TOP
from ..sim_tb.port_trace import record_ports
from ..synth.bundle import write_bundle
from .design_options import ConfigFile, Preset, Settings
from .display import number, progress, say, table
from .options import option


def generate(
    output: Annotated[
        Path, option("Output", "The folder to fill.", "-o", "--output", metavar="DIR")
    ],
    block: Annotated[
        str | None, option("Output", "One block alone, not the whole design.", metavar="NAME")
    ] = None,
    name: Annotated[
        str | None,
        option(
            "Output",
            "The top module, and the start of every other module's name.",
            "--name",
            metavar="NAME",
        ),
    ] = None,
    no_bench: Annotated[
        bool, option("Output", "Do not record a bench for the block.", "--no-bench")
    ] = False,
    preset: Preset = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
) -> None:
    """Write the Verilog, register map, C header and firmware: a bundle that needs no Python."""
    config = load_config(preset, config_file, settings or ())
    problems: list[str] = []
    record = None if no_bench else partial(record_ports, warn=problems.append)
    with progress() as show:
        files = write_bundle(
            config,
            output,
            block or TOP,
            name=name,
            record=record,
            inputs=[config_file],
            notify=show,
        )
    rows = [(path, file.purpose, number(len(file.content))) for path, file in files.items()]
    table(("file", "what it is", "bytes"), rows, left=2)
    say(f"\nWrote {len(files)} files to {output}", "bold")
    for problem in problems:
        say(problem, "yellow")
