"""How busy each part of a design was in a simulation, from its value change dump (VCD).

A run's dump has millions of lines and only counts are wanted, so it is read in one plain loop.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...hdl.config.settings import ConfigError
from ...hdl.verilog import REPORT_PORT

_ENABLES = ("read_en", "write_en")
# What a simulated design has for its invariants, and the exported one has not.
_ONLY_SIMULATED = re.compile(rf"invariant_\d+|the_report|{REPORT_PORT}")
_UNKNOWN_AS_0 = bytes.maketrans(b"xXzZ", b"0000")


@dataclass(frozen=True)
class Activity:
    """Of one instance without its children, for each cycle of the design's clock.

    `toggles` is how often a net changes, and `clocked` how often the instance's clock runs.
    `accesses` has the reads and writes of each RAM that is known, and `ram_accesses` of the others.
    """

    toggles: float = 0.1
    clocked: float = 1.0
    ram_accesses: float = 0.5
    accesses: Mapping[str, float] = field(default_factory=dict)


@dataclass
class Scope:
    """An instance in a dump: the code and width of each of its signals, and the scopes inside."""

    signals: dict[str, tuple[bytes, int]] = field(default_factory=dict)
    scopes: dict[str, "Scope"] = field(default_factory=dict)

    def at(self, path: str) -> "Scope | None":
        """The scope at the dotted `path` below this one."""
        name, _, rest = path.partition(".")
        inner = self.scopes.get(name)
        return inner.at(rest) if inner and rest else inner

    def walk(self, without: Collection[str] = (), path: str = "") -> Iterator[tuple[str, "Scope"]]:
        """This scope and those below it by path, less all that is at the paths `without`."""
        yield path.removesuffix("."), self
        for name, inner in self.scopes.items():
            if path + name not in without and not _ONLY_SIMULATED.fullmatch(name):
                yield from inner.walk(without, f"{path}{name}.")


class Waves:
    """The dump at `path` of a simulation of the module that has `ports`, by name and width."""

    def __init__(self, path: Path, ports: Mapping[str, int]) -> None:
        self._path = path
        self._toggles: Counter[bytes] = Counter()
        self._time_high: Counter[bytes] = Counter()
        try:
            with Path(path).open("rb") as lines:
                self.top = self._find(_declarations(lines), ports)
                self._duration = self._count(lines)
        except OSError as error:
            raise ConfigError(f"{path}: {error.strerror}") from None
        except ConfigError:
            raise
        except (ValueError, IndexError):
            raise ConfigError(f"{path}: not a whole value change dump (VCD)") from None
        self.cycles = self._toggles[self.top.signals["clk"][0]] // 2
        if not self.cycles:
            raise ConfigError(f"{path}: the clock never ticks in it")

    def _find(self, root: Scope, ports: Mapping[str, int]) -> Scope:
        # The innermost, since a simulator wraps the top in a scope with the same ports.
        for _, scope in reversed(list(root.walk())):
            if all(scope.signals.get(name, (b"", 0))[1] == bits for name, bits in ports.items()):
                return scope
        raise self._other_design("no module in it has the block's ports")

    def _other_design(self, reason: str) -> ConfigError:
        return ConfigError(f"{self._path}: {reason}; record the same block with the same settings")

    def _count(self, lines: Iterable[bytes]) -> int:
        signals = (item for _, scope in self.top.walk() for item in scope.signals.items())
        enables = {code for name, (code, _) in signals if name in _ENABLES}
        values: dict[bytes, int] = {}
        since: dict[bytes, int] = {}
        start, now = None, 0
        for line in lines:
            first = line[:1]
            if first == b"#":
                now = int(line[1:])
                start = now if start is None else start
                continue
            if first in b"bB":
                digits, code = line[1:].split()
            elif first in b"01xXzZ":
                digits, code = first, line[1:].strip()
            else:
                continue
            value = int(digits.translate(_UNKNOWN_AS_0), 2)
            self._toggles[code] += (values.get(code, value) ^ value).bit_count()
            values[code] = value
            if code in enables:
                self._time_high[code] += now - since.pop(code, now)
                if value:
                    since[code] = now
        self._time_high.update({code: now - rose for code, rose in since.items()})
        return now - (start or 0)

    def inside(self, scope: Scope, instance: str) -> Scope:
        """The scope of `instance` in `scope`."""
        inner = scope.at(instance)
        if inner is None:
            raise self._other_design(f"it has no instance {instance}")
        return inner

    def activity(self, scope: Scope, children: Collection[str]) -> Activity:
        """The means over the signals of `scope`, leaving out its `children` and its RAMs' own."""
        widths: dict[bytes, int] = {}
        clocked: dict[bytes, float] = {}
        accesses = {}
        for path, inner in scope.walk(children):
            clocks = {code for name, (code, _) in inner.signals.items() if name.endswith("clk")}
            ticks = min((self._toggles[code] for code in clocks), default=2 * self.cycles)
            running = min(ticks / 2 / self.cycles, 1)
            if all(name in inner.signals for name in _ENABLES):
                high = (self._time_high[inner.signals[name][0]] for name in _ENABLES)
                accesses[path] = sum(min(time / self._duration, running) for time in high)
                continue
            for name, (code, width) in inner.signals.items():
                if code not in clocks and not _ONLY_SIMULATED.fullmatch(name):
                    widths[code], clocked[code] = width, running
        bits = max(sum(widths.values()), 1)
        share = sum(clocked[code] * width for code, width in widths.items()) / bits
        toggles = sum(self._toggles[code] for code in widths) / bits / self.cycles
        return Activity(toggles, share, Activity.ram_accesses * share, accesses)


def _declarations(lines: Iterable[bytes]) -> Scope:
    open_scopes = [Scope()]
    words: list[bytes] = []
    for line in lines:
        for word in line.split():
            words.append(word)
            if word != b"$end":
                continue
            match words:
                case [b"$enddefinitions", *_]:
                    return open_scopes[0]
                case [b"$scope", _, name, *_]:
                    open_scopes.append(open_scopes[-1].scopes.setdefault(_name(name), Scope()))
                case [b"$upscope", *_]:
                    open_scopes.pop()
                case [b"$var", kind, width, code, name, *_] if kind in (b"wire", b"reg", b"logic"):
                    open_scopes[-1].signals[_name(name)] = (code, int(width))
            words = []
    raise ValueError("the declarations do not end")


def _name(word: bytes) -> str:
    return word.decode().removeprefix("\\")
