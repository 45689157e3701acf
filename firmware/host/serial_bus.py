"""The host driver's bus, over a serial link to a board."""

import binascii
import os
import struct
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

import numpy as np

from ...hdl import Config, ConfigError
from ...hdl.board.config import BLOCK_RAM_BYTES, board_config, config_checksum
from ...hdl.board.protocol import BAUD, ESCAPE, ESCAPED_BIT, HEADER_BYTES, START, Header, Operation
from ...hdl.memory.layout import WORD_BYTES
from ...hdl.top.engine import Fault
from ...hdl.top.register_map import register_map
from ...hdl.top.run_control import Status
from ...toolchain.tools import ToolError
from .device import DeviceFault, Words

_WORDS_PER_REQUEST = 1024
# The board is silent until a write has ended, which takes a simulated one seconds on a busy host.
_WORDS_PER_WRITE = 256
_TRAILER = struct.Struct("<BH")
_POLL_SECONDS = 0.002


class LinkError(ToolError):
    """The serial link failed."""


class OtherConfiguration(ConfigError):
    """The board was built from another configuration than the host's."""


class SerialBus:
    """The board at the serial device `port`, which must have been built from `config`.

    Opening it resets the accelerator. Use it in a `with`. `timeout` is the longest silence, in
    seconds, while a reply is due.
    """

    slow_reads = True
    """The check is to read back only what a batch can have changed."""

    def __init__(self, port: str, config: Config, *, timeout: float = 10.0) -> None:
        try:
            import serial
        except ImportError:
            raise ToolError("pySerial is missing; get it with `pip install pyserial`") from None
        self._port = port
        self._registers = register_map(config)
        try:
            self._line = serial.Serial(
                port, BAUD, timeout=timeout, write_timeout=timeout, exclusive=True
            )
        except serial.SerialException as error:
            cause = os.strerror(error.errno) if error.errno else "not a serial device"
            raise ConfigError(f"cannot open {port}: {cause}") from None
        # A USB adapter otherwise holds each short reply back for 16 ms. Not every one can be told.
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._line.set_low_latency_mode(True)
        try:
            if self._reset() != config_checksum(config):
                raise OtherConfiguration(
                    f"the board at {port} was built from another configuration; give the same "
                    "--preset, --config and --set as to `graphtide synth --board`"
                )
        except BaseException:
            self._line.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._line.close()

    def read_register(self, offset: int) -> int:
        """One register word."""
        return int.from_bytes(self._request(Operation.READ_REGISTERS, offset, 1), "little")

    def write_register(self, offset: int, value: int) -> None:
        """Write one register word."""
        self._request(Operation.WRITE_REGISTERS, offset, 1, value.to_bytes(WORD_BYTES, "little"))

    def read_words(self, address: int, count: int) -> Words:
        """Words of the board's memory."""
        parts = [
            self._request(
                Operation.READ_MEMORY, address + k * WORD_BYTES, min(_WORDS_PER_REQUEST, count - k)
            )
            for k in range(0, count, _WORDS_PER_REQUEST)
        ]
        return np.frombuffer(b"".join(parts), "<u4").astype(np.uint32)

    def write_words(self, address: int, words: Words) -> None:
        """Store words in the board's memory."""
        for k in range(0, len(words), _WORDS_PER_WRITE):
            part = words[k : k + _WORDS_PER_WRITE].astype("<u4")
            self._request(
                Operation.WRITE_MEMORY, address + k * WORD_BYTES, len(part), part.tobytes()
            )

    def wait(self, cycles: int) -> bool:
        """Poll until the run is done, or the board has counted more than `cycles` for it."""
        while not (status := Status.from_bits(self._get("top.status"))).done:
            if not status.busy:
                raise DeviceFault(Fault.NONE, f"the board at {self._port} was reset during a run")
            if self._get("top.cycles") > cycles:
                return bool(Status.from_bits(self._get("top.status")).done)
            time.sleep(_POLL_SECONDS)
        return True

    def _get(self, name: str) -> int:
        # High word first: a carry between the two reads then gives too little, never too much.
        offsets = list(enumerate(self._registers[name].offsets(0)))
        return sum(self.read_register(offset) << 32 * k for k, offset in reversed(offsets))

    def _reset(self) -> int:
        """Returns the board's checksum. What it still owed an earlier host is skipped."""
        header = _header(Operation.RESET, int.from_bytes(os.urandom(4)), 1)
        self._send(header)
        size = WORD_BYTES + _TRAILER.size
        reply = self._receive(size)
        for _ in range(2 * _WORDS_PER_REQUEST * WORD_BYTES):
            if _intact(header, reply) and not reply[WORD_BYTES]:
                return int.from_bytes(reply[:WORD_BYTES], "little")
            reply = reply[1:] + self._receive(1)
        raise LinkError(f"what {self._port} sends is not from a graphtide board")

    def _request(self, operation: Operation, address: int, count: int, words: bytes = b"") -> bytes:
        request = _header(operation, address, count) + words
        self._send(request)
        reply = self._receive((0 if words else count * WORD_BYTES) + _TRAILER.size)
        if not _intact(request, reply):
            raise LinkError(f"bytes were corrupted on the way to or from {self._port}")
        if reply[-_TRAILER.size]:
            what = operation.name.lower().replace("_", " ")
            raise DeviceFault(Fault.BUS, f"the board refused to {what} at {address:#x}")
        return reply[: -_TRAILER.size]

    def _send(self, request: bytes) -> None:
        for special in (ESCAPE, START):
            request = request.replace(bytes([special]), bytes([ESCAPE, special ^ ESCAPED_BIT]))
        try:
            self._line.write(bytes([START]) + request)
        except OSError as error:
            raise LinkError(f"cannot write to {self._port}: {error}") from None

    def _receive(self, size: int) -> bytes:
        reply = b""
        while len(reply) < size:
            try:
                more = self._line.read(size - len(reply))
            except OSError as error:
                raise LinkError(f"cannot read from {self._port}: {error}") from None
            if not more:
                raise LinkError(
                    f"no answer from {self._port}; is the board loaded with the bitstream of "
                    "`graphtide synth --board`?"
                )
            reply += more
        return reply


def with_memory_of(port: str, preset: str | None, settings: Iterable[str]) -> list[str]:
    """A board's `settings`, and the size of its memory if the one at `port` has block RAM.

    A board without SDRAM is built so by default, and its user need not say it.
    """
    settings = [*settings]
    in_block_ram = [f"memory.size={BLOCK_RAM_BYTES}", *settings]
    config = board_config(preset, None, in_block_ram)
    if config != board_config(preset, None, settings):
        with suppress(OtherConfiguration), SerialBus(port, config):
            return in_block_ram
    return settings


def _header(operation: Operation, address: int, count: int) -> bytes:
    header = Header.const({"operation": operation, "address": address, "more": count - 1})
    return int(header.as_bits()).to_bytes(HEADER_BYTES, "little")


def _intact(request: bytes, reply: bytes) -> bool:
    return binascii.crc_hqx(request + reply[:-2], 0) == int.from_bytes(reply[-2:], "little")
