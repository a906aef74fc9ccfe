"""The errors that jostle raises on purpose."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message says why and what to do."""


class SimulationError(RuntimeError):
    """A solver cannot go on. `result` holds the frames saved until then, when there are any."""

    result: Any = None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the whole list."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"
