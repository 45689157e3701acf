"""What a batch costs each driver of the improved machine, against plain memory."""

import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean, median

import numpy as np

from ....firmware.host.device import Device, Words
from ....firmware.host.driver import Driver
from ....firmware.host.shape import StreamShape
from ....golden import Scheduler
from ....hdl import Config
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BYTES
from ....hdl.stream import formats
from ....hdl.top.register_map import IDENTITY, register_map
from ....run.summary import Summary
from ....streams import Batch, Events
from ....synth.bundle.contents import host_files
from ....toolchain.compiler import compiler
from ....toolchain.tools import ToolError
from .. import jobs

_PROGRAM = Path(__file__).with_name("host_cost.c")
_VERTICES, _BATCHES = 1 << 17, 1000
_AT = formats.constants()


def library_cost(_: Path, events: str, changes: str = "0") -> dict[str, float]:
    """The `seconds` in which libgraphtide submits a batch, and takes its changes and completion."""
    with tempfile.TemporaryDirectory() as folder:
        for name, (content, _purpose) in host_files(Config()).items():
            if isinstance(content, str) and "/" not in name:
                Path(folder, name).write_text(content)
        sources = ("-I.", "-xc", str(_PROGRAM), "-xc", "libgraphtide.c")
        for words in ((*compiler(), "-O2", *sources, "-o", "cost"), ("./cost", events, changes)):
            done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise ToolError(f"{words[0]} ended with status {done.returncode}: {done.stderr}")
    return {"seconds": float(done.stdout)}


def library_cost_of_run(data: Path, *arguments: str) -> dict[str, float]:
    """The same for the mean batch of these arguments of `graphtide run`, with its changes."""
    summary: Summary = jobs.graphtide(data, "model", *arguments)
    # Behind a skipped start the first round is from scratch, and is left out as it is for the chip.
    batches = summary["batches"][bool(summary["input"].get("skip")) :]
    events, changes = (round(mean(b[k] or 0 for b in batches)) for k in ("events", "changed"))
    return {"seconds_an_event": library_cost(data, str(events), str(changes))["seconds"] / events}


def driver_cost(_: Path, events: str) -> dict[str, float]:
    """The median `seconds` of the Python driver for a batch, and its register `accesses`."""
    config, count = Config(), int(events)
    shape = StreamShape(vertices=_VERTICES, most_events=count)
    driver = Driver(Device(_Plain(config), config), shape, Scheduler(), algorithm="bfs")
    src, dst = np.random.default_rng(1).integers(_VERTICES, size=(2, count))
    given = Events(src, dst)
    reports = [driver.step(Batch(k, count, given, _VERTICES, False)) for k in range(_BATCHES)]
    return {
        "seconds": median(report.host_seconds for report in reports),
        "accesses": max(report.host_accesses for report in reports),
    }


class _Plain:
    """A bus with nothing but memory behind it, which answers each doorbell with a completion."""

    def __init__(self, config: Config) -> None:
        self._memory = np.zeros(config.memory.size // WORD_BYTES, np.uint32)
        self._map, self._position = register_map(config), 0
        self._registers = defaultdict(int, {0: IDENTITY, WORD_BYTES: self._map.fingerprint})

    def read_register(self, offset: int) -> int:
        return self._registers[offset]

    def write_register(self, offset: int, value: int) -> None:
        self._registers[offset] = value
        if offset != self._map["stream.submitted"].offset:
            return
        ring, mask = (
            self._registers[self._map[f"stream.{name}"].offset]
            for name in ("results", "result_mask")
        )
        line = self.read_words(ring + (self._position & mask) * LINE_BYTES, LINE_WORDS)
        facts = _AT["FACT_UPDATED"] | _AT["FACT_COMPUTED"] | _AT["FACT_RAN"]
        line[_AT["COMPLETION_FACTS_WORD"]] = facts << _AT["COMPLETION_FACTS_SHIFT"]
        line[_AT["COMPLETION_VERTICES_WORD"]] = _VERTICES
        line[_AT["COMPLETION_RELEASED_WORD"]] = value
        line[_AT["SEAL_WORD"]] = self._position | _AT["RESULT_COMPLETION"] << _AT["SEAL_KIND_SHIFT"]
        self._position += 1

    def read_words(self, address: int, count: int) -> Words:
        return self._memory[address // WORD_BYTES :][:count]

    def write_words(self, address: int, words: Words) -> None:
        self.read_words(address, len(words))[:] = words

    def wait(self, cycles: int) -> bool:
        return True
