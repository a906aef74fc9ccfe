"""Finding declared code by its address, only when it is wanted."""

import importlib
from typing import Any


def load(address: str) -> Any:
    """The object at "package.module:name"."""
    module, _, name = address.partition(":")
    return getattr(importlib.import_module(module), name)
