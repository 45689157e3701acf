"""The end of a run: a row for each batch, then one verdict."""

import shlex
from collections.abc import Sequence

import typer

from ..sim_tb.result import BatchResult, RunResult
from .display import batch_table, counted, number, say

_SHARED_HEADINGS = ("batch", "events", "path", "CAD", "overlap")
_NOT_REPLAYED = ("values", "edges", "json_file", "report", "waves", "waves_from")


def show_batches(result: RunResult) -> None:
    """The table of batches, with cycles from the hardware or counts of work from the model."""
    if not result.batches:
        return
    costs = ("update cycles", "compute cycles") if result.config else ("searched", "lines")
    rows = [_row(index, batch) for index, batch in enumerate(result.batches)]
    batch_table((*_SHARED_HEADINGS, *costs, "edges traversed"), rows, "--json records them all")


def _row(index: int, batch: BatchResult) -> list[str]:
    if batch.update_cycles is None:
        costs = [number(batch.model_work[kind]) for kind in ("searched", "lines")]
    else:
        costs = [number(batch.update_cycles), number(batch.compute_cycles)]
        costs[1] = costs[1] if batch.computed else "deferred"
    measured = [number(batch.cad, 1), number(batch.overlap, 2)]
    traversed = number(batch.edges_traversed) if batch.computed else "deferred"
    return [str(index), number(batch.events), batch.update, *measured, *costs, traversed]


def show_verdict(result: RunResult, command: Sequence[str]) -> None:
    """One line on how the run ended; after a failure, also how to see it in waveforms."""
    batches = counted(len(result.batches), "batch", "batches")
    vertices = counted(result.vertices, "vertex", "vertices")
    graph = f"{batches}, {vertices}, {counted(len(result.edges), 'edge', 'edges')}"
    if result.config is None:
        say(f"\nDONE (golden model only): {graph}", "bold")
        return
    sorting = sum(batch.update_host_seconds or 0 for batch in result.batches)
    seeding = sum(batch.compute_host_seconds or 0 for batch in result.batches)
    print()
    if result.simulated_cycles:
        say(f"{result.simulated_cycles:,} cycles simulated in {result.simulation_seconds:.1f} s.")
    say(f"Host work beside the cycles: {sorting:.3f} s for updates, {seeding:.3f} s for rounds.")
    if result.failure is None:
        say(f"MATCH: the RTL equals the golden model after every batch ({graph})", "bold green")
        return
    replay = [*command, "--waves", "mismatch.vcd", "--waves-from", str(result.failure.batch)]
    say(f"MISMATCH in {result.failure}", "bold red")
    say(f"Replay with waveforms: {shlex.join(replay)}")


def replay_command(context: typer.Context) -> list[str]:
    """The command that was given, without its outputs."""
    plugins = context.find_root().params["plugin"] or ()
    words = ["graphtide", *(f"--plugin={path}" for path in plugins), "run", context.params["graph"]]
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        if parameter.name in ("graph", *_NOT_REPLAYED) or value in (parameter.default, None):
            continue
        for item in value if isinstance(value, tuple | list) else [value]:
            words += [parameter.opts[0]] if item is True else [parameter.opts[0], str(item)]
    return words
