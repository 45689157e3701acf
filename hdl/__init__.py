"""The accelerator as Amaranth RTL, and the configuration it is generated from."""

from .config.design import PRESETS, Config, load_config, preset
from .config.settings import ConfigError

__all__ = ["PRESETS", "Config", "ConfigError", "load_config", "preset"]
