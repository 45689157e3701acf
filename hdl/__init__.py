"""The accelerator as Amaranth RTL, and the configuration it is generated from."""

from .config import PRESETS, Config, load_config, preset
from .settings import ConfigError

__all__ = ["PRESETS", "Config", "ConfigError", "load_config", "preset"]
