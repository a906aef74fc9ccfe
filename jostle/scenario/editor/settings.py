"""The editor's JSON, which remembers what has been read of it, so that the rest can be named."""

import math
from collections.abc import Iterator
from typing import Any

from jostle.support.errors import InputError, describe_fault

# Tables whose keys are the names of things.
_COLLECTIONS = ("exits", "distributions", "checkpoints", "zones", "obstacles")


class Settings:
    """One table of it. A null stands for a key that is left out."""

    def __init__(self, table: object, path: str = "") -> None:
        self.path, self._read, self._inner = path, set[str](), dict[str, list["Settings"]]()
        if not isinstance(table, dict):
            raise InputError(f"{path}{describe_fault(table, 'it should be a table of keys')}")
        self._table: dict[str, Any] = {key: value for key, value in table.items() if value is not None}

    def fault(self, key: str, remedy: str) -> InputError:
        return InputError(f"{self._path_to(key)}{describe_fault(self._table.get(key), remedy)}")

    def _path_to(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def get(self, *keys: str, default: Any = None) -> Any:
        """The first of these spellings that is there."""
        self._read.update(keys)
        return next((self._table[key] for key in keys if key in self._table), default)

    def peek(self, key: str) -> Any:
        return self._table.get(key)

    def number(self, *keys: str, default: float | None = None) -> float:
        try:
            value = float(self.get(*keys, default=default))
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not 0 <= value < math.inf:
            raise self.fault(
                next((key for key in keys if key in self._table), keys[0]), "give a number of at least 0"
            )
        return value

    def flag(self, key: str) -> bool:
        value = self.get(key)
        return value.strip().lower() in ("true", "1", "yes", "on") if isinstance(value, str) else bool(value)

    def table(self, key: str) -> "Settings":
        if key not in self._inner:
            self._inner[key] = [Settings(self.get(key) or {}, self._path_to(key))]
        return self._inner[key][0]

    def tables(self, key: str) -> dict[str, "Settings"]:
        """Those of a table by their names, or of a list by their places."""
        if key not in self._inner:
            if not isinstance(given := self.get(key) or {}, dict | list):
                raise self.fault(key, "it should be a table or a list")
            items = given.items() if isinstance(given, dict) else enumerate(given)
            self._inner[key] = [Settings(table, f"{self._path_to(key)}.{name}") for name, table in items]
        return {each.path.removeprefix(f"{self._path_to(key)}."): each for each in self._inner[key]}

    def unread(self) -> Iterator[tuple[str, str]]:
        """The path of each table, with a key of it that nothing has read."""
        for key, value in self._table.items():
            if key in self._inner:
                yield from (pair for inner in self._inner[key] for pair in inner.unread())
            elif key not in self._read and value not in ({}, []):
                yield self.path, key


def summary_of_unread(settings: Settings) -> str:
    """By the kind of table, each key once."""
    by_place = dict[str, dict[str, None]]()
    for path, key in settings.unread():
        first, *_, last = (path or "the file").split(".") * 2
        is_named = first in _COLLECTIONS or first.startswith("journeys") or last.isdecimal()
        by_place.setdefault(first if is_named else last, {})[key] = None
    return "; ".join(f"in {place}, {', '.join(keys)}" for place, keys in by_place.items())
