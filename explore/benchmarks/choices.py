"""What the user chose for the benchmarks that can run in part."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...hdl.config.settings import unknown
from ...streams import InputError


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The options of `graphtide benchmark`, which docs/results/README.md describes."""

    row: Sequence[str] = ()
    device: Sequence[str] = ()
    table: Path | None = None
    results: Path | None = None
    graphtango: Path | None = None
    release: Path | None = None
    saved: bool = False


class FailedRows(RuntimeError):
    """Some runs did not match. The message is the whole table, which names them."""


def chosen(kind: str, names: Sequence[str], known: Collection[str]) -> list[str]:
    """Those of `known` that are among `names`, in their own order; all if there are no names."""
    for name in names:
        if name not in known:
            raise InputError(unknown(kind, name, known))
    return [name for name in known if name in names or not names]
