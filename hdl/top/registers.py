"""Declaring registers, and giving them addresses."""

import enum
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

REGISTER_ADDRESS_BITS = 16
_GROUP_BYTES = 0x4000


class Access(enum.Enum):
    """Who writes a register, and when."""

    SETTING = "read/write"  # the host, while no engine runs
    STATUS = "read"  # the hardware
    COUNTER = "counter"  # the hardware, from zero in each run


@dataclass(frozen=True)
class Register:
    """A register of up to 64 bits, or `count` of them, one `per` tile or PE.

    A setting that is `unlocked` may be written during a run, and `top.reset` leaves a `lasting` one
    as it is.
    """

    name: str
    access: Access
    doc: str
    width: int = 32
    count: int = 1
    per: str | None = None
    init: int = 0
    unlocked: bool = False
    lasting: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.width <= 64:
            raise ValueError(f"register {self.name} must have 1 to 64 bits, not {self.width}")

    @property
    def is_array(self) -> bool:
        """Whether its value is a list."""
        return self.count > 1 or self.per is not None

    @property
    def words(self) -> int:
        """32-bit words in one element, the low one first."""
        return 1 if self.width <= 32 else 2


@dataclass(frozen=True)
class Placed:
    """A register with its full name and byte offset."""

    name: str
    offset: int
    register: Register

    @cached_property
    def span(self) -> range:
        """The offsets of all its words."""
        return range(self.offset, self.offsets(self.register.count).start, 4)

    def offsets(self, element: int) -> range:
        """The offsets of one element's words."""
        size = 4 * self.register.words
        return range(self.offset + element * size, self.offset + (element + 1) * size, 4)


class RegisterMap(Mapping[str, Placed]):
    """Registers by full name, such as `update.tasks`. Each group has its own 16 KB page.

    `design` is text that tells apart designs whose registers are the same.
    """

    def __init__(self, groups: Mapping[str, Sequence[Register]], design: str = "") -> None:
        self._design = design
        self._placed: dict[str, Placed] = {}
        for page, (group, registers) in enumerate(groups.items()):
            offset = page * _GROUP_BYTES
            for register in registers:
                name = f"{group}.{register.name}"
                self._placed[name] = Placed(name, offset, register)
                offset += 4 * register.words * register.count
            if offset > (page + 1) * _GROUP_BYTES:
                raise ValueError(f"the {group} registers overflow their page")

    def __getitem__(self, name: str) -> Placed:
        return self._placed[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._placed)

    def __len__(self) -> int:
        return len(self._placed)

    @property
    def fingerprint(self) -> int:
        """A checksum of the map and its design, by which a host knows that it fits the hardware."""
        rows = [(p.name, p.offset, p.register.width, p.register.count) for p in self.values()]
        return zlib.crc32(repr((rows, self._design)).encode())
