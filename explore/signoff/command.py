"""Run the sign-off, or go on with one that was stopped, and print its table.

The parts `faults` and `tests` run pytest, and so need the repository as the current folder.
"""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from ...toolchain.files import write_whole
from .checks import PARTS, Signoff
from .table import markdown, page


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 if every part that was asked for has passed on the present sources."""
    parser = argparse.ArgumentParser(prog="signoff", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--jobs", "-j", type=int, default=os.cpu_count())
    parser.add_argument("--output", "-o", type=Path, default=Path("build/signoff"))
    parser.add_argument("--status", action="store_true", help="run nothing; say what is stale")
    parser.add_argument("--page", type=Path, help="the manual's page, written if all parts pass")
    given = parser.parse_args(arguments)
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    given.output.mkdir(parents=True, exist_ok=True)
    signoff, parts = Signoff(given.output, max(1, given.jobs), given.seed), given.parts or PARTS
    stopped = False
    try:
        for _ in () if given.status else signoff.rows(parts):
            write_whole(given.output / "signoff.md", markdown(signoff.status(PARTS)))
    except KeyboardInterrupt:
        print("stopped; the same command goes on from here", file=sys.stderr)
        stopped = True
    rows = signoff.status(parts)
    print(markdown(rows), end="")
    if given.page and not given.parts and all(row.holds for row in rows):
        write_whole(given.page, page(rows, given.seed))
    if stopped:
        return 128 + signal.SIGINT
    return 0 if all(row.holds for row in rows) else 1
