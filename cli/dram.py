"""`graphtide dram`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..hdl import ConfigError
from ..hdl.memory.config import DEVICES, MemoryConfig
from ..hdl.memory.device import load_device
from ..run.summary import write_json
from ..sim_tb.dram import read_trace, replay
from ..toolchain.files import check_outputs
from .display import number, progress, say, table

_SCHEMA = 1
_DEVICE_HELP = f"{', '.join(DEVICES[1:])}, or a .toml file that describes a device."


def dram(
    trace: Annotated[
        Path,
        typer.Argument(
            help="Rows of `0xADDRESS READ|WRITE CYCLE`, plain or gzip.", metavar="TRACE"
        ),
    ],
    device: Annotated[str, typer.Option(help=_DEVICE_HELP, metavar="NAME")] = DEVICES[1],
    outstanding: Annotated[
        int,
        typer.Option(
            help="Requests that may be unanswered at once.", metavar="N", min=1, max=1 << 20
        ),
    ] = MemoryConfig.outstanding,
    json_file: Annotated[
        Path | None, typer.Option("--json", help="Write the figures here.", metavar="FILE")
    ] = None,
) -> None:
    """Replay a trace of memory requests on the DRAM model that runs use."""
    described = load_device(device)
    if described is None:
        raise ConfigError(f"{device} is not a DRAM; --device must be {_DEVICE_HELP[:-1]}")
    check_outputs([json_file], [trace, None if device in DEVICES else device])
    with progress() as show:
        show(f"replaying {trace}")
        found = replay(read_trace(trace), described, outstanding)
    say(f"Simulated on {device}, with at most {outstanding:,} outstanding.")
    table(("figure", "value"), _rows(found), left=1)
    if json_file:
        given = {"schema": _SCHEMA, "trace": str(trace), "device": device}
        write_json(json_file, given | {"outstanding": outstanding} | found)


def _rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    hits = found["row_hit_share"]
    return [
        ("lines read", number(found["reads"])),
        ("lines written", number(found["writes"])),
        ("last answer, ns", number(found["finish_ns"])),
        ("mean read latency, ns", number(found["mean_read_ns"], 1)),
        ("bandwidth, GB/s", number(found["bytes_per_second"] / 1e9, 2)),
        ("  share of the peak", f"{found['bandwidth_share']:.0%}"),
        ("row hits", "-" if hits is None else f"{hits:.0%}"),
        ("energy, microjoules", number(found["energy_uj"], 3)),
        *((f"  {part}", number(used, 3)) for part, used in found["energy_parts_uj"].items()),
    ]
