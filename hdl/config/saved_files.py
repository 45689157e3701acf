"""Reading TOML files and JSON records, in whichever encoding an editor saved them."""

import json
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from .settings import ConfigError

# The "surrogateescape" handler turns each byte that is not UTF-8 into one of these code points.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def read_toml(file: Path, schema: int, *, keep_schema: bool = False) -> dict[str, Any]:
    """The contents of a TOML file, whose optional `schema` key must equal `schema`.

    That key is left out of the result unless `keep_schema` is set.
    """
    text = _read_text(file)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{file}: not a TOML file: {error}{_lookalike(text, error)}") from None
    _check_spelling(file, text, table)
    _check_schema(file, table.get("schema", schema), schema)
    return {key: value for key, value in table.items() if keep_schema or key != "schema"}


def read_recorded_settings(file: Path, schema: int) -> dict[str, Any]:
    """The `config` of the JSON record of a run or of a synthesis."""
    try:
        record = json.loads(_read_text(file))
    except json.JSONDecodeError as error:
        raise ConfigError(f"{file}: not a JSON file: {error}") from None
    if not isinstance(record, dict) or not isinstance(record.get("config"), dict):
        raise ConfigError(f"{file}: has no `config`, as the records of `run` and `synth` have")
    _check_schema(file, record.get("schema"), schema)
    return record["config"]


def _check_schema(file: Path, found: object, schema: int) -> None:
    if found != schema:
        raise ConfigError(f"{file}: schema is {found!r}; this release reads {schema}")


def _read_text(file: Path) -> str:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise ConfigError(f"{file}: {error.strerror}") from None
    # By the byte-order mark, or else by the zero bytes of the first character, which in TOML as
    # in JSON is ASCII.
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding, "surrogateescape" if "utf-8" in encoding else "strict")
    except UnicodeDecodeError as error:
        raise ConfigError(f"{file}: damaged {encoding.upper()}: {error.reason}") from None
    # DOS programs end a file with Ctrl-Z.
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _check_spelling(file: Path, text: str, table: dict[str, Any]) -> None:
    """Refuse bytes of a legacy code page outside comments: the file does not say which page."""
    strays = list(_STRAY_BYTE.finditer(text))
    if not strays or not _STRAY_BYTE.search(json.dumps(table, ensure_ascii=False, default=str)):
        return
    for stray in strays:
        if tomllib.loads(f"{text[: stray.start()]}?{text[stray.end() :]}") != table:
            line = text.count("\n", 0, stray.start()) + 1
            raise ConfigError(f"{file}, line {line}: {_described(stray[0])}; save it as UTF-8")


def _lookalike(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The character at fault, if it is one that passes for ASCII, such as a curly quote."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    return "" if found.isascii() else f": {_described(found)}"


def _described(character: str) -> str:
    if not _STRAY_BYTE.match(character):
        return f"the character there is a {unicodedata.name(character, ascii(character))}"
    byte = character.encode(errors="surrogateescape")
    name = unicodedata.name(byte.decode("cp1252", "replace"))
    return f"the byte {byte[0]:#x} is not UTF-8 (in Windows-1252 it is a {name})"
