"""Bytes to text: any common encoding and line end becomes UTF-8 with line feeds."""

import codecs
import copy
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, cast

from .. import limits
from ..errors import InputError, line_error
from ..names import excerpt
from .unpack import Source

CHUNK_BYTES = 2**19

_HEAD_LINES = 500
_MOST_HEAD_LINES = 50_000

# Between one code page and another, a few names are too little for any detector to choose.
_DETECTED = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_UNDECODED = "\x02"  # stands for bytes that the encoding lacks, so that their line can be named
codecs.register_error(__name__, lambda error: (_UNDECODED, cast(UnicodeDecodeError, error).end))
_ASCII = codecs.getincrementaldecoder("ascii")()
_WORDS = re.compile(r"[ \t\r\n,;|]")
_UNICODE_LINE_END = re.compile("[\x85\u2028\u2029]")
_CONTROL = bytes(range(9)) + bytes(range(14, 26)) + bytes(range(28, 32))


class Line(NamedTuple):
    """One line and its number, from 1."""

    number: int
    text: str


class Chunk(NamedTuple):
    """Whole lines, each ending in a line feed, and the number of the first."""

    first: int
    data: bytes

    def lines(self) -> Iterator[Line]:
        """The lines that are not empty."""
        texts = [] if self.data.isspace() else self.data.decode().split("\n")
        return (Line(number, text) for number, text in enumerate(texts, self.first) if text)

    def above(self, line: int) -> "Chunk":
        """The lines before this one."""
        rest = self.data.split(b"\n", max(0, line - self.first))[-1]
        return Chunk(self.first, self.data[: len(self.data) - len(rest)])

    def since(self, line: int) -> "Chunk":
        """The lines from this one on."""
        if line <= self.first:
            return self
        return Chunk(line, self.data.split(b"\n", line - self.first)[-1])


class Text:
    """A file's text, which can be gone through once unless `hold` is called.

    Attributes:
        head: The first lines that are not blank, from which to tell the format.
        held: The text that is in memory, from its start.
    """

    def __init__(self, source: Source, encoding: str | None = None) -> None:
        self.source = source
        self.name = source.name
        self._decoder = Decoder(source.name, source.stream.head, encoding)
        self._damage: InputError | None = None
        self._rest = self._read_chunks()
        self.held: list[Chunk] = []
        self._streamed = False
        self.head = self._read_head()

    def hold(self) -> None:
        """Keep all the text in memory, so that it can be gone through again."""
        self.held += self._rest

    @property
    def all_in_head(self) -> bool:
        """Whether `head` surely has every line."""
        return len(self.head) < _HEAD_LINES and len(self.held) < 2

    def opening(self, lines: int) -> tuple["Text", bool]:
        """The first lines as a text of their own, and whether they are all of this one.

        There are fewer at damage, or if this text has been gone through and holds no more.
        """
        while not self._streamed and self.line_count <= lines and (more := next(self._rest, None)):
            self.held.append(more)
        part = copy.copy(self)
        part._rest, part._damage, part._streamed = iter(()), None, False
        part.held = [chunk for chunk in self.held if chunk.first <= lines]
        part.held[-1:] = [chunk.above(lines + 1) for chunk in part.held[-1:]]
        part.head = [line for line in self.head if line.number <= lines]
        return part, self.line_count <= lines and not (self._streamed or self._damage)

    @property
    def line_count(self) -> int:
        """How many lines are held."""
        return self.held[-1].first + self.held[-1].data.count(b"\n") - 1 if self.held else 0

    def chunks(self, start: int = 1) -> Iterator[Chunk]:
        """The text from line `start` on."""
        for place, chunk in enumerate(chain(self.held, self._rest)):
            self._streamed |= place >= len(self.held)
            if (wanted := chunk.since(start)).data:
                yield wanted
        if self._damage:
            raise self._damage

    def error(self, line: int, cause: str) -> InputError:
        """The error for a fault on one line."""
        return line_error(self.name, line, cause)

    @property
    def open_line(self) -> int:
        """The number of the last line, if it has been read and has no line end; else 0."""
        return self._decoder.open_line

    def packing(self) -> list[str]:
        """The compression and the encoding met so far, unless there is nothing to say."""
        return [*self.source.layers, *self._decoder.remarks()]

    def _read_head(self) -> list[Line]:
        head: list[Line] = []
        uncommented = 0
        for chunk in self._rest:
            self.held.append(chunk)
            for line in chunk.lines():
                if not line.text.isspace():
                    head.append(line)
                    uncommented += not line.text.startswith(("#", "%", "c "))
                if len(head) == _MOST_HEAD_LINES and not uncommented and head[-1].text[0] != "c":
                    raise self.error(
                        line.number, f"over the limit of {len(head):,} opening comments"
                    )
                if uncommented == _HEAD_LINES or len(head) == _MOST_HEAD_LINES:
                    return head
            if uncommented > 1 and len(self.held) > 1:
                break
        if self._damage and uncommented < 2:
            raise self._damage
        return head

    def _read_chunks(self) -> Iterator[Chunk]:
        """The text up to any damage, which is raised only to a reader that gets so far."""
        try:
            while raw := self.source.stream.read(CHUNK_BYTES):
                yield from self._decoder.feed(raw)
            yield from self._decoder.feed(b"")
        except InputError as error:
            self._damage = error


class Decoder:
    """Turns bytes, cut anywhere, into whole lines. `head` is the start of the bytes.

    Attributes:
        open_line: The number of the last line, once it is known to have no line end.
    """

    def __init__(self, name: str, head: bytes, encoding: str | None = None) -> None:
        self._name, self._encoding = name, (encoding or "UTF-8").upper()
        self._decoder: codecs.IncrementalDecoder | None = None
        # While all is ASCII the encoding is left open, and a line that is not whole waits here.
        self._waiting = b""
        self._guessed = ""  # the first word of a legacy code page that was not given
        self._given = bool(encoding)
        self.open_line = 0
        if encoding or b"\0" in head:
            self._settle(head)
        self._line, self._partial, self._returns = 1, b"", ""

    def feed(self, raw: bytes) -> Iterator[Chunk]:
        """The lines that these bytes complete, up to any damage. No bytes mark the end."""
        block = self._partial + self._decode(raw)
        # DOS programs end a file with Ctrl-Z.
        if not raw and (block := block.rstrip(b"\x1a")):
            self.open_line = 0 if block.endswith(b"\n") else self._line + block.count(b"\n")
            block = block.removesuffix(b"\n") + b"\n"
        end, cause = block.rfind(b"\n") + 1, ""
        if (block.find(b"\n") if end else len(block)) > limits.MAX_LINE_BYTES:
            end, cause = 0, f"longer than the limit of {limits.MAX_LINE_BYTES:,} bytes"
        elif len(block.translate(None, _CONTROL)) != len(block):
            place = min(found for byte in _CONTROL if (found := block.find(byte)) >= 0)
            end = block.rfind(b"\n", 0, place) + 1
            cause = f"holds the control byte {block[place]:#04x}: damaged, or not a text file"
            if block[place] == ord(_UNDECODED):
                cause = f"is damaged {self._encoding}, or in another encoding; give --encoding"
        chunk, self._partial = Chunk(self._line, block[:end]), block[end:]
        self._line += chunk.data.count(b"\n")
        if chunk.data:
            yield chunk
        if cause:
            raise line_error(self._name, self._line, cause)

    def remarks(self) -> list[str]:
        """What is to be said of the encoding met so far."""
        if word := self._guessed:
            return [f"warning: read as Windows-1252; if {excerpt(word)} is wrong, give --encoding"]
        return [] if self._encoding.startswith("UTF-8") else [self._encoding]

    def _settle(self, sample: bytes) -> None:
        if not self._given:
            import chardet

            found = chardet.detect(sample, max_bytes=len(sample), include_encodings=_DETECTED)
            self._encoding = codecs.lookup(found["encoding"] or "utf-8").name.upper()
        self._decoder = codecs.getincrementaldecoder(self._encoding)(__name__)

    def _decode(self, raw: bytes) -> bytes:
        """UTF-8 with line feeds, cut anywhere."""
        last, raw, self._waiting = not raw, self._waiting + raw, b""
        if not self._decoder and not raw.isascii():
            end = 1 + max(raw.rfind(b"\n"), raw.rfind(b"\r"))
            if raw[:end].isascii() and not last and len(raw) <= limits.MAX_LINE_BYTES:
                raw, self._waiting = raw[:end], raw[end:]
            else:
                self._settle(raw if last else raw[:end] or raw)
        try:
            text = self._returns + (self._decoder or _ASCII).decode(raw, last)
        except UnicodeError as error:  # as for UTF-16 that is given, but has no byte-order mark
            raise InputError(f"{self._name}: is not {self._encoding}: {error}") from None
        if self._encoding == "CP1252" and not self._given and not text.isascii():
            if not raw.decode(errors="ignore").isascii():
                raise InputError(f"{self._name}: UTF-8 only in part; mend it, or give --encoding")
            self._guessed = self._guessed or next(w for w in _WORDS.split(text) if not w.isascii())
        # A line feed that belongs to these carriage returns may start the next block.
        self._returns = "" if last else "\r" * (text.endswith("\r") + text.endswith("\r\r"))
        text = text.removesuffix(self._returns)
        if not text.isascii():
            text = _UNICODE_LINE_END.sub("\n", text.replace("\ufeff", ""))
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text.encode(errors="replace")
