"""The bytes on the serial link. Numbers are little-endian.

A request is `START`, a `Header`, and for a write its words. After `START`, a byte equal to `START`
or `ESCAPE` is sent as `ESCAPE` and then that byte XOR `ESCAPED_BIT`. `START` therefore always
begins a request, whatever was left unfinished.

The reply is not escaped: for a read its words, then a status byte (0, or 1 if any word was
refused), then the CRC-16/XMODEM of the header, the words and the status.
"""

from amaranth.lib import data, enum

START = 0xC0
ESCAPE = 0xDB
ESCAPED_BIT = 0x20
BAUD = 1_000_000


class Operation(enum.Enum, shape=8):
    """What a request asks for. Any other value gets no reply."""

    RESET = 0  # resets the accelerator, and reads the checksum of its configuration
    READ_REGISTERS = 1
    WRITE_REGISTERS = 2
    READ_MEMORY = 3
    WRITE_MEMORY = 4


class Header(data.Struct):
    """`operation` on `more` + 1 consecutive 32-bit words from the byte address `address`."""

    operation: Operation
    address: 32  # type: ignore[valid-type]
    more: 16  # type: ignore[valid-type]


HEADER_BYTES = Header.as_shape().size // 8
