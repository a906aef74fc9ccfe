"""Sets of the model's keys that were fitted to real crowds."""

import functools
import tomllib
from pathlib import Path
from typing import Any


@functools.cache
def presets() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("presets.toml").read_text(encoding="utf-8"))
