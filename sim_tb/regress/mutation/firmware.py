"""Faults made mechanically in the cores' C."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ....firmware.tile.build import SOURCES, build_firmware
from ....hdl import Config
from .mutants import BINARY, Mutant, replaced

_OPERATORS = BINARY | {"+=": "-=", "-=": "+=", "|=": "&=", "&=": "|=", "*=": "+=", "/=": "*="}
_OPERATORS |= {"/": "*", "%": "/"}
_NO_CODE = re.compile(r" *(//|#|_Static_assert|__asm__|:)")
_WORD = re.compile(r"(?<= )\S+(?= |$)")
_IF = re.compile(r"\bif (?=\()")
_STORE = re.compile(r" +(?P<site>(?:record|block|tile|list)\b[^=;(]* = [^;]+|\w+\([^;]*\));")


def find_firmware_mutants() -> list[Mutant]:
    """A mutant for each binary operator, `if`, call and store to a record, a list or a pool."""
    return [
        Mutant(path.name, number, *change)
        for path in sorted(SOURCES.glob("*.[ch]"))
        for number, line in enumerate(path.read_text().split("\n"))
        if not _NO_CODE.match(line)
        for change in _changes(line.partition("//")[0].rstrip())
    ]


def _changes(line: str) -> Iterator[tuple[int, str, str, str]]:
    for word in _WORD.finditer(line):
        if word[0] in _OPERATORS:
            yield word.start(), "binary operator", word[0], _OPERATORS[word[0]]
    for found in _IF.finditer(line):
        if condition := _bracketed(line[found.end() :]):
            yield found.end(), "condition", condition, f"(!{condition})"
    if statement := _STORE.fullmatch(line):
        yield statement.start("site"), "statement", statement["site"], f"if (0) {statement['site']}"


def _bracketed(text: str) -> str:
    """The start of `text`, up to the bracket that closes its first."""
    depth = 0
    for end, character in enumerate(text, 1):
        depth += (character == "(") - (character == ")")
        if not depth:
            return text[:end]
    return ""


def source_line(mutant: Mutant) -> str:
    """The line of C that the mutant changes."""
    return (SOURCES / mutant.module).read_text().split("\n")[mutant.line].strip()


def mutated_firmware(config: Config, mutant: Mutant) -> Path:
    """The image with one fault. A `ToolError` says that the compiler refuses it."""
    with tempfile.TemporaryDirectory() as folder:
        sources = Path(shutil.copytree(SOURCES, Path(folder, SOURCES.name)))
        lines = (sources / mutant.module).read_text().split("\n")
        lines[mutant.line] = replaced(lines[mutant.line], mutant, mutant.changed)
        (sources / mutant.module).write_text("\n".join(lines))
        return build_firmware(config, sources=sources)
