"""Remembering the last outcome of a computation on arrays, which may have changed in place since."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from jostle.support.arrays import Floats

Outcome = TypeVar("Outcome")
# Of larger arrays, a copy would count towards a run's memory.
_MOST_ROWS = 20_000


class Recall(Generic[Outcome]):
    """Whoever gets an outcome must not change it."""

    def __init__(self) -> None:
        self._last: tuple[object, Outcome] | None = None

    def forget(self) -> None:
        self._last = None

    def __call__(self, compute: Callable[[], Outcome], label: Hashable, *arrays: Floats) -> Outcome:
        """`compute()`, unless the label and the arrays' contents are those of the last call."""
        if len(arrays[0]) > _MOST_ROWS:
            self._last = None
            return compute()
        key = [label, *[array.tobytes() for array in arrays]]
        if self._last is None or self._last[0] != key:
            self._last = None
            self._last = key, compute()
        return self._last[1]
