"""Output files that appear whole or not at all, and never in place of an input."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any

COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 1, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=1),  # noqa: SIM115
}
PLUGINS: set[Path] = set()
"""The user's files that this process has run, which are inputs of whatever command follows."""


class OutputError(ValueError):
    """An output cannot be written where it was asked for."""


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse, before any work is done, outputs that would fail or overwrite something needed.

    The input ``-`` is standard input.
    """
    taken = {
        _identity(Path("/dev/stdin" if path == "-" else path)): "an input"
        for path in (*inputs, *PLUGINS)
        if path is not None
    }
    for path in filter(None, outputs):
        if str(path) == "-":
            raise OutputError("cannot write -: standard output is /dev/stdout")
        with _reported(path):
            if path.is_char_device() or path.is_socket():
                continue
            if (identity := _identity(path)) in taken:
                raise OutputError(f"cannot write {path}: it is also {taken[identity]}")
            if path.is_dir():
                raise OutputError(f"cannot write {path}: it is a folder")
            if _descriptor(path) is None and not _is_stream(path):
                tempfile.TemporaryFile(dir=_target(path).parent).close()
                taken[identity] = "another output"


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be made or written, without making it."""
    with _reported(folder):
        above = Path(os.path.realpath(folder)).parents
        existing = next(path for path in (folder, *above) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=existing).close()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which becomes `path` when the block ends without an error."""
    with _reported(path), ExitStack() as stack:
        if _descriptor(path) is not None:
            partial = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
            yield partial
            with partial.open("rb") as whole, _opened(path) as file:
                shutil.copyfileobj(whole, file)
        elif _is_stream(path):
            yield path
        else:
            target = _target(path)
            partial = target.with_name(f".graphtide-{os.getpid()}-{target.name[-50:]}")
            stack.callback(partial.unlink, missing_ok=True)
            if target.exists():
                partial.touch(0o600)  # Nobody else may read it before it has the earlier mode.
            yield partial
            with suppress(FileNotFoundError):
                _inherit(partial, target)
            partial.replace(target)


def write_whole(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Write text, bytes or lines to `path`, leaving any earlier file if that fails.

    They are compressed if the suffix says so.
    """
    parts = [content] if isinstance(content, str | bytes) else content
    compress = COMPRESSORS.get(path.suffix.lower(), nullcontext)
    with _opened(path) as plain, compress(plain) as file:
        file.writelines(part.encode() if isinstance(part, str) else part for part in parts)


class Growing:
    """An output that can be read while it is written. It starts behind `keep` bytes of a file.

    Each part is there whole or not at all, and is compressed by itself if the suffix says so.
    """

    def __init__(self, path: Path, *, keep: int = 0) -> None:
        self._path, self._size, self._cuts = path, keep, self.can_cut(path)
        with _reported(path):
            descriptor = _descriptor(path)
            file = path if descriptor is None else descriptor
            self._file = io.FileIO(file, "a" if self._cuts else "w", closefd=descriptor is None)
            if self._cuts:
                self._file.truncate(keep)

    @staticmethod
    def can_cut(path: Path) -> bool:
        """Whether `path` is a file that only we write, not a device, a pipe or the shell's."""
        return _descriptor(path) is None and not _is_stream(path)

    def add(self, text: str) -> bytes:
        """Write a part, and return its bytes. A pipe whose reader has left is no error."""
        if self._size and not text:
            return b""
        buffer, compress = io.BytesIO(), COMPRESSORS.get(self._path.suffix.lower(), nullcontext)
        with compress(buffer) as packed:
            packed.write(text.encode())
        print(end="", flush=True)
        left = buffer.getbuffer()
        with _reported(self._path), suppress(BrokenPipeError):
            try:
                while left:
                    left = left[self._file.write(left) :]
            finally:
                if left and self._cuts:
                    self._file.truncate(self._size)
        self._size += buffer.tell()
        return buffer.getvalue()

    def close(self) -> None:
        """End it."""
        self._file.close()


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    """The file to write. A pipe whose reader has left is no error."""
    print(end="", flush=True)
    with _reported(path), suppress(BrokenPipeError), ExitStack() as stack:
        if (descriptor := _descriptor(path)) is None:
            yield stack.enter_context(stack.enter_context(replacing(path)).open("wb"))
        else:
            # Opened anew, the file would have two positions, each writing over the other.
            yield stack.enter_context(open(descriptor, "wb", closefd=False))


def _identity(path: Path) -> object:
    """What is the same for all the names of one file, whether or not it exists."""
    try:
        found = path.stat()
    except OSError:
        return os.path.realpath(path)
    return found.st_dev, found.st_ino


def _descriptor(path: Path) -> int | None:
    """The descriptor on which the shell has opened this file for us, if it has."""
    if path.name.isdecimal() and _identity(path.parent) == _identity(Path("/dev/fd")):
        return int(path.name)
    standard = (stream.fileno() for stream in (sys.__stdout__, sys.__stderr__) if stream)
    return next((n for n in standard if _identity(Path(f"/dev/fd/{n}")) == _identity(path)), None)


def _is_stream(path: Path) -> bool:
    """A device or a pipe is written in place."""
    return path.exists() and not (path.is_file() or path.is_dir())


def _target(path: Path) -> Path:
    """The file behind any links. An earlier one must be writable, as the shell would have it."""
    with suppress(FileNotFoundError):
        os.close(os.open(path, os.O_WRONLY))
    return Path(os.path.realpath(path))


def _inherit(new: Path, old: Path) -> None:
    """Give `new` the owner and mode of `old`. A group that cannot be kept gets no access."""
    earlier = old.stat()
    mode = stat.S_IMODE(earlier.st_mode)
    try:
        os.chown(new, -1, earlier.st_gid)
    except OSError:
        mode &= ~stat.S_IRWXG
    with suppress(OSError):  # Only root may give a file away, and some file systems have no modes.
        new.chmod(mode)
        os.chown(new, earlier.st_uid, -1)


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from None
