"""The port through which a block reads and writes whole lines of graph memory."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .layout import LINE_ADDRESS_BITS, LINE_BITS, LINE_WORDS


class LineWrite(data.Struct):
    """One write: word `k` of `data` is stored where bit `k` of `mask` is set."""

    line: LINE_ADDRESS_BITS  # type: ignore[valid-type]
    data: LINE_BITS  # type: ignore[valid-type]
    mask: LINE_WORDS  # type: ignore[valid-type]


class LinePort(wiring.Signature):
    """A memory client's side of the port.

    `read` carries line addresses (byte address // 64). `data` answers them in order and cannot
    be held back, so a client reserves room before it asks. `written` pulses once per `write`, in
    order. Reads and writes are not ordered against each other: a client waits for `written`
    before it reads a line it wrote.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "read": Out(stream.Signature(LINE_ADDRESS_BITS)),
                "data": In(stream.Signature(LINE_BITS, always_ready=True)),
                "write": Out(stream.Signature(LineWrite)),
                "written": In(1),
            }
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinePort)

    def __repr__(self) -> str:
        return "LinePort()"


class Channel(wiring.Signature):
    """Several `LinePort`s sharing a channel: each transfer carries its client's number as `id`."""

    def __init__(self, id_bits: int) -> None:
        self.read = data.StructLayout({"line": LINE_ADDRESS_BITS, "id": id_bits})
        self.write = data.StructLayout({"write": LineWrite, "id": id_bits})
        answer = data.StructLayout({"data": LINE_BITS, "id": id_bits})
        super().__init__(
            {
                "read": Out(stream.Signature(self.read)),
                "data": In(stream.Signature(answer, always_ready=True)),
                "write": Out(stream.Signature(self.write)),
                "written": In(stream.Signature(id_bits, always_ready=True)),
            }
        )
