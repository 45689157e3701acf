"""Declaring and checking the fields of a configuration section."""

import difflib
import math
from collections.abc import Iterable, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, TypeVar

T = TypeVar("T")


class ConfigError(ValueError):
    """A setting, or a combination of settings, that cannot be built."""


@dataclass(frozen=True)
class _Rule:
    doc: str
    minimum: int | None
    maximum: int | None
    power_of_two: bool
    choices: Sequence[object] | None
    fractional: bool

    def broken_by(self, value: Any, default: Any) -> str | None:
        """What `value` should have been, if it is not allowed."""
        if self.fractional:
            if type(value) not in (int, float) or math.isnan(value):
                return "a number"
        elif type(value) is not type(default):
            kinds = {bool: "true or false", int: "a whole number", tuple: "a list", str: "text"}
            return kinds.get(type(default), type(default).__name__)
        items = value if isinstance(value, tuple) else (value,)
        if self.choices is not None and any(item not in self.choices for item in items):
            return "one of " + ", ".join(map(str, self.choices))
        if self.minimum is not None and value < self.minimum:
            return f"at least {self.minimum}"
        if self.maximum is not None and value > self.maximum:
            return f"at most {self.maximum}"
        if self.power_of_two and value.bit_count() != 1:
            return "a power of two"
        return None


def setting(
    default: T,
    doc: str,
    *,
    minimum: int | None = None,
    maximum: int | None = None,
    power_of_two: bool = False,
    choices: Sequence[object] | None = None,
    fractional: bool = False,
    built: bool = True,
    improved: bool = False,
) -> T:
    """A dataclass field with its one-line description and its legal values.

    A `fractional` number need not be whole. A setting that is not `built` leaves the Verilog as
    it is. An `improved` one belongs to the improved machine alone.
    """
    rule = _Rule(doc, minimum, maximum, power_of_two, choices, fractional)
    return field(default=default, metadata={"rule": rule, "built": built, "improved": improved})


def check_value(section: Any, name: str, value: object, prefix: str = "") -> None:
    """Refuse `value` for the field `name` of a section if it breaks that field's rule."""
    declared = next(f for f in fields(section) if f.name == name)
    wanted = declared.metadata["rule"].broken_by(value, declared.default)
    if wanted:
        raise ConfigError(f"{prefix}{name} must be {wanted}, not {value!r}")


def check_settings(section: Any, prefix: str = "") -> None:
    """Refuse a section in which any setting breaks its own rule."""
    for declared in _declared(section):
        check_value(section, declared.name, getattr(section, declared.name), prefix)


def _declared(section: Any) -> list[Field[Any]]:
    """The settings that a section has on its machine."""
    improved = getattr(section, "improved", True)
    return [f for f in fields(section) if f.metadata and (improved or not f.metadata["improved"])]


def descriptions(section: Any) -> dict[str, str]:
    """The one-line description of each setting that a section has on its machine, by name."""
    return {f.name: f.metadata["rule"].doc for f in _declared(section)}


def on_machine(section: T, *, improved: bool) -> T:
    """An engine's section for that machine. A setting that the machine lacks has its default."""
    declared = fields(section)  # type: ignore[arg-type]
    lacking = {f.name: f.default for f in declared if f.metadata.get("improved") and not improved}
    return replace(section, improved=improved, **lacking)  # type: ignore[type-var]


def built_key(section: Any) -> str:
    """The section's `repr`, less the settings that leave the Verilog as it is."""
    built = (
        f"{f.name}={getattr(section, f.name)!r}"
        for f in fields(section)
        if f.metadata.get("built", True)
    )
    return f"{type(section).__name__}({', '.join(built)})"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that does not exist, with the nearest one that does."""
    names = list(known)
    by_last_part = {n.rpartition(".")[2]: n for n in names}
    spellings = by_last_part | {n: n for n in names}
    nearest = difflib.get_close_matches(name.lower(), spellings, n=1)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {spellings[nearest[0]]!r}?"
    return f"unknown {kind} {name!r}; choose from {', '.join(names)}"
