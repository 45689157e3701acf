"""The CPU time and the memory of whole commands. The memory is read from Linux's /proc."""

import re
import resource
import tempfile
from pathlib import Path

from ....toolchain.cache import cache_root
from ..jobs import python, refusal

# A child's ru_maxrss starts from its parent's, so the child prints its own status.
_PROBE = """
import atexit, os, sys
os.environ["GRAPHTIDE_CACHE"] = sys.argv.pop(1)
atexit.register(lambda: print(open("/proc/self/status").read()))
from graphtide.cli.main import main
main()
"""


def warm_cost(data: Path, *words: str) -> dict[str, float]:
    """The `seconds` and `bytes` of a command on the default design, once that is built."""
    if words[0] == "run":
        _cost(data, cache_root(), "run", "rmat:4")
    return _cost(data, cache_root(), *words)


def cold_costs(data: Path, *commands: str) -> dict[str, dict[str, float]]:
    """The same for each of `commands` in turn, which share a cache that starts empty."""
    with tempfile.TemporaryDirectory() as cache:
        return {each: _cost(data, Path(cache), *each.split()) for each in commands}


def _cost(data: Path, cache: Path, *words: str) -> dict[str, float]:
    before = _seconds_of_children()
    done = python(data, "-c", _PROBE, str(cache), *words)
    if done.returncode:
        raise refusal(words, done)
    kilobytes = int(re.findall(r"VmHWM:\s*(\d+)", done.stdout)[-1])
    return {"seconds": _seconds_of_children() - before, "bytes": 1024 * kilobytes}


def _seconds_of_children() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
