"""Which settings can change without a new build."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields

from ..hdl import Config, ConfigError


def settings_that_build_nothing(config: Config) -> list[str]:
    """The keys of those that leave the Verilog of `config` as it is.

    They are found by changing each in turn and looking at the key that the cache goes by.
    """
    declared = [
        f"{name}.{field.name}"
        for name, section in vars(config).items()
        for field in fields(section)
        if not field.metadata.get("built", True)
    ]
    same = config.hardware_key()
    return [
        key
        for key in config.settings()
        if key in declared or {other.hardware_key() for other in _varied(config, key)} == {same}
    ]


def _varied(config: Config, key: str) -> Iterator[Config]:
    value = config.settings()[key]
    others: list[object] = []
    if isinstance(value, bool):
        others = [not value]
    elif isinstance(value, int):
        others = [value * 2, value // 2, value + 1, value - 1]
    for other in others:
        if other != value:
            with suppress(ConfigError):
                yield config.with_settings({key: other})
