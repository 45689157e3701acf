"""`graphtide run` and `graphtide model`, which take the same options."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from ..explore.baseline import check_baseline
from ..firmware.host.device import LimitError
from ..firmware.host.serial_bus import SerialBus, with_memory_of
from ..golden import ALGORITHMS, STORES, UPDATES, AbrSettings
from ..hdl import Config, load_config
from ..hdl.board.config import board_choices, board_config
from ..run.checkpoint import Checkpoints
from ..run.loop import RunOptions, RunResult, follow, simulate
from ..run.session import Hardware
from ..run.sources import Source, open_source
from ..streams import InputError
from ..streams.live import IDLE_SECONDS, PAUSE_SECONDS
from ..streams.names import excerpt, from_argument
from ..toolchain.files import check_outputs
from . import options as opt
from .design_options import ConfigFile, Preset, Settings
from .display import FAILED, progress, say
from .options import option
from .run_display import show_resumption, watching
from .run_intent import intent
from .run_outputs import Outputs
from .verdict import replay_command

_NEEDS = {
    **dict.fromkeys(("waves_from", "waves_of"), "waves"),
    **dict.fromkeys(("max_vertices", "float_weights", "pause", "idle"), "live"),
}
_OF_THE_RTL = ("waves", "memory_trace", "port", "checkpoint", "resume")
_OF_A_SIMULATION = ("waves", "memory_trace", "stalls")


def _output(text: str, *names: str) -> Any:
    return option("Output", text, *names, metavar="FILE")


def _choice(panel: str, names: Any, note: str = "") -> Any:
    return option(panel, f"One of {', '.join(names)}. {note}".strip(), metavar="NAME")


def stream(
    context: typer.Context,
    graph: Annotated[str, typer.Argument(help=opt.GRAPH_HELP, metavar="GRAPH")] = opt.DEFAULT_GRAPH,
    algorithm: Annotated[str, _choice("Algorithm", ALGORITHMS)] = "bfs",
    source: opt.Source = None,
    busiest_source: opt.BusiestSource = False,
    parameters: opt.Parameters = None,
    iterations: Annotated[
        int | None, option("Algorithm", "PageRank: exactly N iterations a round.", metavar="N")
    ] = None,
    from_scratch: Annotated[
        bool, option("Algorithm", "No incremental rounds in the hardware.", "--from-scratch")
    ] = False,
    initial: opt.Initial = None,
    static: opt.Static = False,
    undirected: opt.Undirected = False,
    columns: opt.Columns = None,
    bipartite: opt.Bipartite = False,
    batch_size: opt.BatchSize = 10000,
    window: opt.Window = None,
    inserts_first: opt.InsertsFirst = False,
    limit: opt.Limit = None,
    random_weights: opt.RandomWeights = None,
    seed: opt.Seed = 1,
    live: opt.Live = False,
    max_vertices: opt.MaxVertices = None,
    float_weights: opt.FloatWeights = False,
    pause: opt.Pause = PAUSE_SECONDS,
    idle: opt.Idle = IDLE_SECONDS,
    update: Annotated[str, _choice("Policies", UPDATES, "With auto, ABR chooses.")] = "auto",
    no_oca: Annotated[bool, option("Policies", "Compute after every batch.", "--no-oca")] = False,
    abr_period: opt.AbrPeriod = AbrSettings.period,
    abr_lambda: opt.AbrLambda = AbrSettings.cutoff,
    abr_threshold: opt.AbrThreshold = AbrSettings.threshold,
    store: Annotated[str, _choice("Policies", STORES, "The model's store.")] = "adjacency",
    preset: Preset = None,
    config_file: ConfigFile = None,
    settings: Settings = None,
    port: Annotated[
        str | None,
        option("Hardware", "Run on the board at this serial port.", metavar="DEVICE"),
    ] = None,
    stalls: Annotated[
        float,
        option("Hardware", "Chance that memory pauses a handshake.", metavar="P"),
    ] = 0.0,
    watchdog: Annotated[
        int | None,
        option("Hardware", "Idle cycles that are a hang.", metavar="N"),
    ] = None,
    values: Annotated[Path | None, _output("Final `id value` lines.")] = None,
    edges: Annotated[Path | None, _output("Final `src dst weight` lines.")] = None,
    json_file: Annotated[Path | None, _output("The record of the run.", "--json")] = None,
    report: Annotated[Path | None, _output("One self-contained HTML page with plots.")] = None,
    baseline: Annotated[
        bool, option("Output", "Also time the same work in software on this machine.", "--baseline")
    ] = False,
    waves: Annotated[
        Path | None, _output("Waveforms of the RTL: FST for a .fst, and else VCD.")
    ] = None,
    waves_from: Annotated[
        int, option("Output", "The batch at which waveforms start.", metavar="N", min=0)
    ] = 0,
    waves_of: Annotated[
        list[str] | None,
        option("Output", "Only this engine or instance; may be repeated.", metavar="NAME"),
    ] = None,
    memory_trace: Annotated[
        Path | None, _output("The memory's requests, for `graphtide dram` or DRAMsim3.")
    ] = None,
    checkpoint: Annotated[
        Path | None, option("Output", "Save the run there as it goes.", metavar="DIR")
    ] = None,
    resume: Annotated[
        Path | None, option("Output", "Go on from the run saved there.", metavar="DIR")
    ] = None,
) -> None:
    config = (board_config if port else load_config)(preset, config_file, settings or ())
    _refuse_combinations(context, config)
    if port and not config_file:
        context.params["settings"] = settings = with_memory_of(port, preset, settings or ())
        config = board_config(preset, None, settings)
    options = RunOptions(
        algorithm=algorithm,
        parameters=_by_name(parameters or []),
        update=update,
        oca=not no_oca,
        abr=AbrSettings(period=abr_period, cutoff=abr_lambda, threshold=abr_threshold),
        iterations=iterations,
        incremental=not from_scratch,
        store=store,
        seed=seed,
        stalls=stalls,
        watchdog=watchdog,
        waves=waves,
        waves_from=waves_from,
        waves_of=waves_of or (),
        memory_trace=memory_trace,
    )
    if baseline:
        check_baseline(algorithm)
    outputs = Outputs(values=values, edges=edges, json=json_file, report=report, baseline=baseline)
    device_file = config.memory.device if config.memory.device.endswith(".toml") else None
    check_outputs(
        [*outputs.files().values(), waves, memory_trace], [graph, initial, config_file, device_file]
    )
    inputs: dict[str, Any] = {
        "graph": graph,
        "initial": initial,
        "static": static,
        "undirected": undirected or None,
        "columns": columns,
        "bipartite": bipartite,
        "batch_size": batch_size,
        "window": window,
        "inserts_first": inserts_first,
        "limit": limit,
        "source": None if source is None else from_argument(source),
        "busiest_source": busiest_source,
        "random_weights": random_weights,
    }
    if live:
        inputs |= {"live": True, "max_vertices": max_vertices, "float_weights": float_weights}
    waits = {"pause": pause, "idle": idle} if live else {}

    with ExitStack() as stack:
        saving = None
        if checkpoint or resume:
            saving = stack.enter_context(Checkpoints(checkpoint, resume, config, options, inputs))
        with progress() as show:
            show(f"reading {graph}")
            opened = open_source(inputs | waits, options, saving.position if saving else None)
            batches = stack.enter_context(opened)
        design = config if context.info_name == "run" else None
        for line in (*batches.workload.reading, *intent(batches.workload, options, design, port)):
            say(line)
        if resume and saving:
            say(f"resuming from {resume}" if saving.position else f"{resume} holds no batch yet")
        result = _run(batches, options, design, port, saving)

    again = replay_command(context)
    outputs.deliver(result, batches, options, inputs, _simulated(context) if port else again)
    if not result.match:
        raise typer.Exit(FAILED)
    if result.error:
        if saving or (design and isinstance(result.error, KeyboardInterrupt)):
            again += [str(word) for pair in outputs.files().items() for word in pair]
            full = isinstance(result.error, LimitError)
            show_resumption(again, saving.folder if saving else None, more_memory=full)
        raise result.error


def _by_name(parameters: list[str]) -> dict[str, str]:
    for each in parameters:
        if "=" not in each:
            raise InputError(f"--parameter takes NAME=VALUE, not {excerpt(each)}")
    return {name.strip(): value for name, _, value in (each.partition("=") for each in parameters)}


def _run(
    source: Source,
    options: RunOptions,
    config: Config | None,
    port: str | None,
    checkpoints: Checkpoints | None,
) -> RunResult:
    """On the model alone without a `config`, on a board with a `port`, and else simulated."""
    with watching(source) as observer:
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
        if name in _NEEDS and _NEEDS[name] not in given:
            raise InputError(f"{flag} needs --{_NEEDS[name]}")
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
