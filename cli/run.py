"""`graphtide run` and `graphtide model`, which take the same options."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from ..explore.baseline import check_baseline
from ..explore.stretches import prepare_workers, simulate_in_stretches
from ..firmware.host.serial_bus import SerialBus, with_memory_of
from ..hdl import Config, load_config
from ..hdl.board.config import board_choices, board_config
from ..hdl.config.design import fixes
from ..run.checkpoint import CHECKPOINT_FILES, Checkpoints
from ..run.hardware import Hardware, with_algorithm
from ..run.loop import Observer, follow
from ..run.options import OPTIONS, RunOptions, split_choices
from ..run.result import RunResult
from ..run.sources import Source, open_source
from ..sim_tb.native.simulator import simulate
from ..streams import InputError
from ..streams.names import from_argument
from ..toolchain.files import check_outputs
from .design_options import ConfigFile, Preset, Settings
from .display import BAD_INPUT, FAILED, progress, say
from .options import DEFAULT_GRAPH, GRAPH_HELP, option, taking_options
from .run_display import show_resumption, watching
from .run_intent import intent
from .run_outputs import Outputs, graph_files
from .run_signals import Signals
from .verdict import replay_command

_OF_THE_RTL = (
    *("waves", "memory_trace", "port", "checkpoint", "resume"),
    *("block", "workers", "scheduler", "power"),
)
_OF_A_SIMULATION = ("waves", "memory_trace", "stalls", "block")


def _output(text: str, *names: str) -> Any:
    return option("Output", text, *names, metavar="FILE")


@taking_options()
def stream(
    context: typer.Context,
    choices: dict[str, Any],
    graph: Annotated[str, typer.Argument(help=GRAPH_HELP, metavar="GRAPH")] = DEFAULT_GRAPH,
    preset: Preset = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    port: Annotated[
        str | None,
        option("Hardware", "Run on the board at this serial port.", metavar="DEVICE"),
    ] = None,
    workers: Annotated[
        int | None,
        option("Hardware", "Simulate N stretches of the stream side by side.", metavar="N"),
    ] = None,
    scheduler: Annotated[
        str | None, option("Hardware", "Do so on this Dask cluster.", metavar="ADDRESS")
    ] = None,
    values: Annotated[Path | None, _output("Final `id value` lines.")] = None,
    edges: Annotated[Path | None, _output("Final `src dst weight` lines.")] = None,
    json_file: Annotated[Path | None, _output("The record of the run.", "--json")] = None,
    report: Annotated[Path | None, _output("One self-contained HTML page with plots.")] = None,
    baseline: Annotated[
        bool, option("Output", "Also time the same work in software on this machine.", "--baseline")
    ] = False,
    checkpoint: Annotated[
        Path | None, option("Output", "Save the run there as it goes.", metavar="DIR")
    ] = None,
    resume: Annotated[
        Path | None, option("Output", "Go on from the run saved there.", metavar="DIR")
    ] = None,
) -> None:
    config = (board_config if port else load_config)(preset, config_file, settings or ())
    _refuse_combinations(context, config)
    in_stretches = prepare_workers(workers, scheduler, context.params)
    if port and not config_file:
        context.params["settings"] = settings = with_memory_of(port, preset, settings or ())
        config = board_config(preset, None, settings)
    options, inputs = split_choices({"graph": graph} | choices)
    if not (port or fixes("compute.algorithms", config_file, settings or ())):
        config = with_algorithm(config, options.algorithm)
    if inputs["source"] is not None:
        inputs["source"] = from_argument(inputs["source"])
    if baseline:
        check_baseline(options.algorithm)
    outputs = Outputs(values=values, edges=edges, json=json_file, report=report, baseline=baseline)
    device_file = config.memory.device if config.memory.device.endswith(".toml") else None
    folders = [folder for folder in (checkpoint, resume) if folder]
    kept = [folder / name for folder in folders for name in ("", *CHECKPOINT_FILES)]
    kept += map(Path, options.verilog or ())
    kept += [options.power.path] if options.power else []
    growing = [options.changes, options.waves, options.memory_trace]
    check_outputs(
        [*outputs.files().values(), *growing],
        [*graph_files(graph), *graph_files(inputs["initial"]), config_file, device_file, *kept],
    )
    design = config if context.info_name == "run" else None

    with Signals() as signals, ExitStack() as stack:
        saving = None
        if folders:
            saving = stack.enter_context(Checkpoints(checkpoint, resume, config, options, inputs))
            if line := (saving.position or {}).get("line"):
                say(f"{resume} needs the stream from line {line} on; lines above it are skipped")
        with progress() as show:
            show(f"reading {graph}")
            opened = open_source(inputs, options, saving.position if saving else None)
            signals.source = source = stack.enter_context(opened)
        for line in (*source.workload.reading, *intent(source.workload, options, design, port)):
            say(line)
        if resume and saving:
            say(f"resuming from {resume}" if saving.position else f"{resume} holds no batch yet")
        source.recorded = bool(json_file or report or folders)
        writes = bool(outputs.files() or folders or any(growing))
        with watching(source, only_printing=not writes) as observer:
            if in_stretches:
                result = simulate_in_stretches(
                    source, config, options, workers, scheduler, observer
                )
            else:
                result = _run(source, options, design, port, observer, saving)
        signals.delivering, again = True, replay_command(context)
        replay = _simulated(context) if port else again
        complete = outputs.deliver(result, source, options, inputs, replay)

    if not result.match:
        raise typer.Exit(FAILED)
    if result.error:
        if design and not in_stretches:
            words = [str(word) for pair in outputs.files().items() for word in pair]
            words += ["--changes", str(options.changes)] if options.changes else []
            show_resumption(result.error, [*again, *words], saving, design)
        if complete or not isinstance(result.error, KeyboardInterrupt):
            raise result.error
    if not complete:
        raise typer.Exit(BAD_INPUT)


def _run(
    source: Source,
    options: RunOptions,
    config: Config | None,
    port: str | None,
    observer: Observer,
    checkpoints: Checkpoints | None,
) -> RunResult:
    """On the model alone without a `config`, on a board with a `port`, and else simulated."""
    if config is None:
        return follow(source, options, None, observer)
    if port:
        with SerialBus(port, config) as bus:
            return follow(source, options, Hardware(bus, config), observer, checkpoints)
    return simulate(source, config, options, observer, checkpoints=checkpoints)


def _refuse_combinations(context: typer.Context, config: Config) -> None:
    given = {
        parameter.name: parameter.opts[0]
        for parameter in context.command.params
        if context.params[parameter.name or ""] not in (parameter.default, None, (), [])
    }
    for name, flag in given.items():
        if name in _OF_THE_RTL and context.info_name != "run":
            raise InputError(f"{flag} needs the RTL: use `graphtide run`")
        if name in _OF_A_SIMULATION and "port" in given:
            raise InputError(f"{flag} is for simulation, not for --port")
        if name in OPTIONS and (needed := OPTIONS[name].needs) and needed not in given:
            raise InputError(f"{flag} needs --{needed}")
    if "port" in given and config.memory.device != "ideal":
        raise InputError(
            "memory.device is for simulation: with --port the board has its own memory"
        )
    if "values" in given and context.params["algorithm"] == "none":
        raise InputError("--values needs an algorithm, and --algorithm is none")
    if "baseline" in given and "live" in given:
        raise InputError("--baseline reads the stream again, so it cannot be --live")


def _simulated(context: typer.Context) -> list[str]:
    """The command that replays a board's run as a simulation of the board's design."""
    given = context.params
    preset, _, settings = board_choices(
        given["preset"], given["config_file"], given["settings"] or ()
    )
    given.update(port=None, preset=preset, settings=settings)
    return replay_command(context)
