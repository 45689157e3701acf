"""Ports that are read and written in the terms of their Amaranth shapes."""

from collections.abc import Callable, Mapping
from random import Random
from typing import Any

from amaranth import Shape
from amaranth.hdl import ShapeCastable, ShapeLike
from amaranth.lib import data

_KNOWN = str.maketrans("xXzZ", "0000")
_UNKNOWN = str.maketrans("1xXzZ", "01111")


class Record(dict[str, Any]):
    """The fields of a struct, as keys and as attributes."""

    def __getattr__(self, name: str) -> Any:
        return self[name]


def _layout(shape: ShapeLike) -> data.Layout | None:
    while isinstance(shape, ShapeCastable) and not isinstance(shape, data.Layout):
        shape = shape.as_shape()
    return shape if isinstance(shape, data.Layout) else None


def packer(shape: ShapeLike) -> Callable[[Any], int]:
    """A function from a value of `shape` to its bits."""
    mask = (1 << Shape.cast(shape).width) - 1
    fields = {key: (field.offset, packer(field.shape)) for key, field in _layout(shape) or ()}

    def pack(value: Any) -> int:
        if isinstance(value, int):
            return value & mask
        if isinstance(value, Mapping | list | tuple):
            items = value.items() if isinstance(value, Mapping) else enumerate(value)
            return sum(fields[key][1](item) << fields[key][0] for key, item in items)
        return int(getattr(value, "value", value)) & mask

    return pack


def _unpacker(shape: ShapeLike) -> Callable[[int, int], Any]:
    layout = _layout(shape)
    if layout is None:
        mask = (1 << Shape.cast(shape).width) - 1
        return lambda bits, unknown: None if unknown & mask else bits & mask
    fields: list[Any] = [(key, field.offset, _unpacker(field.shape)) for key, field in layout]
    if isinstance(layout, data.ArrayLayout):
        return lambda bits, unknown: [part(bits >> at, unknown >> at) for _, at, part in fields]
    return lambda bits, unknown: Record(
        {key: part(bits >> at, unknown >> at) for key, at, part in fields}
    )


def unpacked(shape: ShapeLike, bits: int) -> Any:
    """The value of `shape` that has these bits."""
    return _unpacker(shape)(bits, 0)


def is_known(value: Any) -> bool:
    """Whether no part of an unpacked value was X or Z."""
    if isinstance(value, dict | list | tuple):
        return all(map(is_known, value.values() if isinstance(value, dict) else value))
    return value is not None


class Port:
    """One port. A struct is a `Record`, an array a list, and anything else an unsigned number.

    With no `handle` the port has no wire, as an always-ready stream's `ready`, and reads as
    `constant`.
    """

    def __init__(self, name: str, handle: Any, shape: ShapeLike, constant: int = 0) -> None:
        self.name = name
        self._handle = handle
        self._constant = constant
        self._width = Shape.cast(shape).width
        self._pack, self._unpack = packer(shape), _unpacker(shape)
        self._driven: int | None = None

    def bits(self) -> str:
        """The value at the last clock edge, as text."""
        if self._handle is None:
            return f"{self._constant:b}"
        # As `str(handle.value)`, without the object in between, which costs more than the read.
        text: str = self._handle._handle.get_signal_val_binstr()
        return text

    def get(self, view: Callable[[Any], Any] | None = None) -> Any:
        """The value at the last clock edge, or the part that `view` picks. It must hold no X."""
        text = self.bits()
        if text.isdigit():
            value = self._unpack(int(text, 2), 0)
            return view(value) if view else value
        value = self._unpack(int(text.translate(_KNOWN), 2), int(text.translate(_UNKNOWN), 2))
        picked = view(value) if view else value
        assert is_known(picked), f"{self.name} holds X, shown here as None: {picked}"
        return picked

    def set(self, value: Any) -> None:
        """Drive `value` from this cycle on. Fields that it leaves out are zero."""
        bits = self._pack(value)
        if bits != self._driven and self._handle is not None:
            self._handle.value = self._driven = bits

    def noise(self, random: Random) -> Any:
        """A random value of the port's shape."""
        return self._unpack(random.getrandbits(self._width), 0)

    def scramble(self, random: Random) -> None:
        """Drive noise, which the block must ignore."""
        self.set(random.getrandbits(self._width))
