# Amaranth ships no types. This tells mypy that its enumerations are Python's, with a shape.
import enum
from typing import Any

EnumView = Any

class Enum(enum.Enum):  # type: ignore[misc]
    def __init_subclass__(cls, shape: object = ...) -> None: ...

class IntEnum(enum.IntEnum):  # type: ignore[misc]
    def __init_subclass__(cls, shape: object = ...) -> None: ...
