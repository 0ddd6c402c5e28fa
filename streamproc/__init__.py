"""Excess thrust with a live 95 % band. The names in `__all__` are the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamproc.blocks import Block
    from streamproc.bus import subscribe
    from streamproc.config import Config, load_config, parse_config
    from streamproc.engine.feeds import ChannelHealth
    from streamproc.errors import ConfigError, InputError
    from streamproc.frames import Column, Frames
    from streamproc.pipeline import Output, Pipeline
    from streamproc.signals.stamps.source_alarms import SourceAlarm

__version__ = "0.1.0"
__all__ = [
    "Block",
    "ChannelHealth",
    "Column",
    "Config",
    "ConfigError",
    "Frames",
    "InputError",
    "Output",
    "Pipeline",
    "SourceAlarm",
    "load_config",
    "parse_config",
    "subscribe",
]

# Imported on first use, so that a subscriber or the hub does not wait for numba.
_HOMES = {
    "blocks": ["Block"],
    "bus": ["subscribe"],
    "config": ["Config", "load_config", "parse_config"],
    "engine.feeds": ["ChannelHealth"],
    "errors": ["ConfigError", "InputError"],
    "frames": ["Column", "Frames"],
    "pipeline": ["Output", "Pipeline"],
    "signals.stamps.source_alarms": ["SourceAlarm"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"streamproc.{module}"), name)
    raise AttributeError(f"module 'streamproc' has no attribute '{name}'")
