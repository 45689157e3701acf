"""Opening a file or standard input, through any compression or archive, told by its content."""

from __future__ import annotations

import bz2
import difflib
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from .. import limits
from ..errors import InputError
from ..names import excerpt, for_terminal

Opener = Callable[[], Any]

STANDARD_INPUT = "standard input"

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_PACKED_SUFFIX = re.compile(r"(?:\.(?:gz|bz2|xz|tgz|tar|zip))+$", re.IGNORECASE)
_NOT_A_GRAPH = re.compile(
    r"(?:^|/)(?:__MACOSX/|(?:\.|readme|licen[cs]e|copying|meta\.|ent\.|rel\.)[^/]*$)"
    r"|\.(?:md|html?|pdf|png|jpe?g|bib|properties|v|nodes|node_labels)$",
    re.IGNORECASE,
)
# zipfile raises RuntimeError for encryption and for methods that it lacks.
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)
_HEAD_BYTES = 512
_MOST_LAYERS = 4


@dataclass
class Source:
    """The unpacked bytes of one file.

    Attributes:
        name: What to call it in a message.
        filename: Its own name, less any folder and compression suffix.
        archive: The whole of the innermost archive, if it is in one.
        layers: What it was packed in, outermost first.
        neighbours: Opens, by name, the files in the same folder or archive.
        stack: Closes whatever was opened.
    """

    name: str
    filename: str
    stream: _Metered
    stack: ExitStack
    neighbours: Callable[[str], Opener | None]
    archive: IO[bytes] | None = None
    layers: list[str] = field(default_factory=list)

    def sibling(self, suffix: str) -> Source | None:
        """The file beside this one with the same stem and this suffix, compressed or not."""
        filename = os.path.splitext(self.filename)[0] + suffix
        for packing in ("", ".gz", ".bz2", ".xz"):
            if opener := self.neighbours(filename + packing):
                return _open(for_terminal(filename), filename, opener, self.stack, self.neighbours)
        return None


class _Metered(io.RawIOBase):
    """A stream that shows its first bytes, keeps to the size limits and reports damage."""

    def __init__(self, name: str, stream: IO[bytes], packed: _Metered | None = None) -> None:
        self._name = name
        self._stream = stream
        self._packed: _Metered | None = packed and (packed._packed or packed)
        self._count = 0
        self._damage: InputError | None = None
        self.head = self._pending = self._fetch(_HEAD_BYTES)

    def read(self, size: int = -1) -> bytes:
        """Up to `size` bytes; none at the end."""
        size = size if size >= 0 else io.DEFAULT_BUFFER_SIZE
        data, self._pending = self._pending[:size], self._pending[size:]
        return data if data and self._damage else data + self._fetch(size - len(data))

    def _fetch(self, size: int) -> bytes:
        """What comes before any damage is handed out first, since a reader may want no more."""
        read, parts = getattr(self._stream, "read1", self._stream.read), []
        try:
            while size and not self._damage and (part := read(size)):
                parts.append(part)
                size -= len(part)
        except _DAMAGE as error:
            self._damage = damaged(self._name, error)
        data = b"".join(parts)
        if self._damage and size and not data:
            raise self._damage
        self._count += len(data)
        if self._count > limits.MAX_UNPACKED_BYTES:
            raise InputError(f"{self._name}: over the limit of {limits.MAX_UNPACKED_BYTES:,} bytes")
        if self._packed and self._count > max(
            limits.RATIO_APPLIES_FROM_BYTES, limits.MAX_RATIO * self._packed._count
        ):
            raise InputError(
                f"{self._name}: unpacks to over the limit of {limits.MAX_RATIO} times its size; "
                "if it is a real graph, unpack it first"
            )
        return data


def open_source(path: str, stack: ExitStack) -> Source:
    """Open a file, or standard input for ``-``. Everything opened is left on `stack`."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("standard input: nothing is piped in")
        return open_stream(STANDARD_INPUT, "", sys.stdin.buffer, stack)
    file, name = Path(path), for_terminal(path)
    check_path(path)

    def neighbours(filename: str) -> Opener | None:
        other = file.parent / filename
        return partial(open, other, "rb") if os.path.isfile(other) else None

    return _open(name, file.name, partial(open, file, "rb"), stack, neighbours)


def open_stream(name: str, filename: str, stream: Any, stack: ExitStack) -> Source:
    """Unpack a stream of bytes that is open already."""
    return _unpack(Source(name, filename, _Metered(name, stream), stack, lambda _: None))


def check_path(path: str) -> None:
    """Refuse a path at which there is no file."""
    if os.path.isdir(path):
        raise InputError(f"{for_terminal(path)}: is a folder; name the graph file in it")
    if not os.path.exists(path):
        raise InputError(f"{for_terminal(path)}: no such file{_nearest_file(Path(path))}")


def _open(
    name: str,
    filename: str,
    opener: Opener,
    stack: ExitStack,
    neighbours: Callable[[str], Opener | None],
) -> Source:
    try:
        stream = stack.enter_context(opener())
    except _DAMAGE as error:
        raise damaged(name, error) from None
    return _unpack(Source(name, filename, _Metered(name, stream), stack, neighbours))


def _unpack(source: Source) -> Source:
    """Peel off compression and archives until plain content is left."""
    while layer := packing_of(source.stream.head):
        if len(source.layers) == _MOST_LAYERS:
            raise InputError(f"{source.name}: packed in over the limit of {_MOST_LAYERS} layers")
        source.layers.append(layer)
        try:
            if layer in _COMPRESSIONS:
                inner = _COMPRESSIONS[layer][1](source.stream)
            else:
                inner = _enter_archive(source, layer)
        except _DAMAGE as error:
            raise damaged(source.name, error) from None
        source.stream = _Metered(source.name, source.stack.enter_context(inner), source.stream)
    source.filename = _PACKED_SUFFIX.sub("", source.filename)
    return source


def packing_of(head: bytes) -> str | None:
    """The compression or archive that these bytes open, if any."""
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if head[257:263] in (b"ustar\x00", b"ustar ") and b"\x00" in head[:257]:
        return "tar"
    return next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, head)), None)


def _enter_archive(source: Source, kind: str) -> Any:
    """Point `source` at the one graph in its archive, and open that. Nothing is extracted."""
    copy = source.archive = source.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(source.stream, copy)
    copy.seek(0)
    members: dict[str, Opener]
    if kind == "zip":
        zipped = source.stack.enter_context(zipfile.ZipFile(copy))
        members = {n: partial(zipped.open, n) for n in zipped.namelist() if not n.endswith("/")}
    else:
        tar = source.stack.enter_context(tarfile.TarFile(fileobj=copy))
        members = {m.name: partial(tar.extractfile, m) for m in tar if m.isfile()}
    chosen = _choose_member(source, list(members))
    source.filename = PurePosixPath(chosen).name
    folder = chosen.removesuffix(source.filename)
    source.name += f" ({for_terminal(source.filename)})"
    source.neighbours = lambda filename: members.get(folder + filename)
    return members[chosen]()


def _choose_member(source: Source, names: list[str]) -> str:
    """The archive's graph, as against its notes and its files about vertices."""
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError(f"{source.name}: is a spreadsheet or document; save it as CSV")
    if "format.npy" in names:  # SciPy's sparse matrix
        return "format.npy"
    graphs = [name for name in names if not _NOT_A_GRAPH.search(_PACKED_SUFFIX.sub("", name))]
    paths = {name: PurePosixPath(name) for name in graphs}
    # Graphalytics ships expected outputs, and SuiteSparse other matrices, named after the graph.
    main = (
        [
            name
            for name, path in paths.items()
            if path.suffix in (".e", ".mtx", ".edges")
            and all(
                other.name.startswith((path.stem + "_", path.stem + "-"))
                and (other.suffix != path.suffix or path.parent.name == path.stem)
                for other in paths.values()
                if other != path
            )
        ]
        if len(graphs) < 100
        else []
    )
    if len(graphs) == 1 or len(main) == 1:
        return (main or graphs)[0]
    if not graphs:
        raise InputError(f"{source.name}: the archive holds no graph")
    raise InputError(
        f"{source.name}: the archive holds {len(graphs)} files that could be the graph "
        f"({', '.join(map(excerpt, graphs[:4]))}); unpack it and name one"
    )


def damaged(name: str, error: Exception) -> InputError:
    """The error for an input that the system or a decompressor could not read."""
    if isinstance(error, InputError):
        return error
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"{name}: cannot be read: {error.strerror}")
    return InputError(f"{name}: is damaged or cut short: {for_terminal(str(error))}")


def _nearest_file(file: Path) -> str:
    kind, colon, rest = file.name.partition(":")
    if colon and (close := difflib.get_close_matches(kind.lower(), ("rmat", "stinger"), 1)):
        return f"; did you mean {for_terminal(close[0] + colon + rest)}?"
    try:
        close = difflib.get_close_matches(file.name, os.listdir(file.parent), 1, 0.7)
    except (OSError, ValueError):
        return ""
    return f"; did you mean {for_terminal(str(file.parent / close[0]))}?" if close else ""
