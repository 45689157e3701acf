"""The build cache, shared by firmware, simulators and synthesis."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

_SOURCE_SUFFIXES = (".py", ".v", ".c", ".h", ".cpp", ".S", ".ld", ".toml")


def cache_root() -> Path:
    """`GRAPHTIDE_CACHE`, or else the user's cache folder. It is safe to delete between runs."""
    chosen = os.environ.get("GRAPHTIDE_CACHE")
    return Path(chosen).resolve() if chosen else user_cache_path("graphtide")


def digest(parts: Iterable[object]) -> str:
    """A hash of `parts`: a path counts by its contents, anything else by its text."""
    total = hashlib.sha256()
    for part in parts:
        content = part.read_bytes() if isinstance(part, Path) else part
        raw = content if isinstance(content, bytes) else str(content).encode()
        total.update(hashlib.sha256(raw).digest())
    return total.hexdigest()[:24]


def source_digest(*folders: Path, without: Iterable[Path] = ()) -> str:
    """A hash of the source files in `folders`, less those in the folders `without`."""
    skipped = list(without)
    found = (path for folder in folders for path in sorted(folder.rglob("*")))
    return digest(
        path
        for path in found
        if path.suffix in _SOURCE_SUFFIXES and not any(map(path.is_relative_to, skipped))
    )


def entry(kind: str, key_parts: Iterable[object]) -> Path:
    """Where `cached` keeps the folder for this key, whether or not it has been built."""
    return cache_root() / kind / digest(key_parts)


def cached(kind: str, key_parts: Iterable[object], build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills for this key, built only if no run has finished it.

    Parallel runs wait for the one that builds. A folder gets its final name only once it is
    whole, so an interrupted build leaves nothing that looks finished; its folder stays for its
    logs until the next try.
    """
    finished = entry(kind, key_parts)
    if finished.is_dir():
        with suppress(OSError):  # a cache may be read-only
            os.utime(finished)  # Pruning goes by the time of last use.
        return finished
    finished.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(finished.with_suffix(".lock")):
        if not finished.is_dir():
            # Named by process: compilers that outlived a killed build cannot write into this one.
            for abandoned in finished.parent.glob(f"{finished.name}.partial-*"):
                shutil.rmtree(abandoned, ignore_errors=True)
            partial = finished.with_suffix(f".partial-{os.getpid()}")
            partial.mkdir()
            build(partial)
            partial.rename(finished)
    return finished
