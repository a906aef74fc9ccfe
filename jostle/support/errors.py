"""The errors that jostle raises on purpose."""

import difflib
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

Entry = TypeVar("Entry")
Key = tuple[str | int, ...]

_short = reprlib.Repr()
_short.maxstring = _short.maxother = 70


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message says why, and what to do.

    Examples
    --------
    >>> try:
    ...     jostle.load_scenario("ring", {"model.epsilon": -1})
    ... except jostle.InputError as error:
    ...     print("model.epsilon" in str(error))
    True
    """


class SimulationError(RuntimeError):
    """A solver cannot go on.

    Attributes
    ----------
    result : Result or None
        The frames that were saved until then, if there are any.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"term": [{"drift": ["sqrt(0.12 - t)"]}]})
    >>> try:
    ...     jostle.continuum.simulate(ring)
    ... except jostle.SimulationError as error:
    ...     print(error.result.status)
    failed
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of what was being read before each line of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{source}: {line}" for line in str(error).splitlines())) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the whole list."""
    choices = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(word[:200].lower(), choices, n=1)
    everything = f"choose from {', '.join(choices.values())}"
    return f"did you mean '{choices[nearest[0]]}'?" if nearest else everything


def entry_named(name: str, known: Mapping[str, Entry], kind: str) -> Entry:
    """Raises ValueError, with a suggestion, if there is none."""
    if name not in known:
        raise ValueError(f"unknown {kind}; {suggestion(name, known)}")
    return known[name]


class SectionError(InputError):
    """Faults in a table, kept by key so that an enclosing table can prefix its own."""

    def __init__(self, faults: list[tuple[Key, str]]) -> None:
        self.faults = faults
        super().__init__("\n".join(".".join(map(str, key)) + text for key, text in faults))

    def __reduce__(self) -> tuple[object, ...]:
        return SectionError, (self.faults,)


def refuse(key: str, value: object, remedy: str) -> SectionError:
    """The error for one key. A value of None stands for a key that was left out."""
    return SectionError([((key,), describe_fault(value, remedy))])


@contextmanager
def blaming(key: str, value: object) -> Iterator[None]:
    """Refuse a key for any ValueError, whose text is the remedy."""
    try:
        yield
    except ValueError as error:
        raise refuse(key, value, str(error)) from None


def describe_fault(value: object, remedy: str) -> str:
    if value is None:
        return f": {remedy}"
    return f" = {_short.repr(list(value) if isinstance(value, tuple) else value)}: {remedy}"
