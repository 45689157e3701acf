"""What is declared about one option."""

from dataclasses import KW_ONLY, dataclass
from enum import Flag, auto
from typing import Any


class Use(Flag):
    """Where an option is taken besides `graphtide run`, and what else holds for it."""

    NONE = 0
    COMPARE = auto()
    LIVE_GRAPH = auto()
    INSPECT = auto()
    SWEEP = auto()
    """A key of a sweep's ``[run]``."""
    DATASET = auto()
    """A key of one of a sweep's datasets."""
    REPEATED = auto()
    """A resumed run must give it the same value."""
    PYTHON = COMPARE | LIVE_GRAPH


@dataclass(frozen=True)
class Option:
    """An option that takes values of `kind`, shown with `help` under the heading `panel`.

    Attributes:
        flag: Its spelling on the command line, if that is not its keyword's. The flag of a `bool`
            turns the default round.
        needs: The keyword of an option without which it means nothing.
        shown_default: What the help says that the default is.
        also: The other types that a sweep file may give it.
    """

    kind: Any
    default: Any
    panel: str
    help: str
    metavar: str | None = None
    _: KW_ONLY
    uses: Use = Use.NONE
    flag: str | None = None
    needs: str | None = None
    shown_default: str | None = None
    also: tuple[type, ...] = ()

    def spelling(self, name: str) -> str:
        """On the command line, if its keyword is `name`."""
        return self.flag or "--" + name.replace("_", "-")

    def is_given(self, value: Any) -> bool:
        """Whether `value` asks for something other than the default."""
        if self.kind is bool:
            return bool(value) != bool(self.default)
        if self.kind in (list, dict):
            return bool(value)
        return value is not None and (self.default is None or value != self.default)

    @property
    def types(self) -> tuple[type, ...]:
        """Those that a sweep file may give it."""
        return (self.kind, *self.also, *[int] * (self.kind is float))
