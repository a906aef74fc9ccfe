"""A figure held against its limits, and the record of a known miss."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jostle.support.arrays import Floats


class Check(NamedTuple):
    name: str
    value: float
    low: float = -np.inf
    high: float = np.inf
    is_share: bool = False
    recorded: float | None = None  # of a known miss: the worst figure that does not fail the study
    cause: str = ""
    kind: str = ""  # of a known miss: see `Cause`

    @property
    def passed(self) -> bool:
        """Whether the value meets the limit. False for NaN, and for a known miss."""
        return bool(self.low <= self.value <= self.high)

    @property
    def failed(self) -> bool:
        """Whether it fails the study: it misses by more than is recorded, or its record is out of date."""
        if self.recorded is None:
            return not self.passed
        return self.passed or not min(self.low, self.recorded) <= self.value <= max(self.high, self.recorded)

    @property
    def result(self) -> str:
        return "FAIL" if self.failed else "pass" if self.passed else "miss"

    def known_miss(self, recorded: float, cause: str, kind: str = "") -> "Check":
        """The same check, shown as a miss while no worse than `recorded`, the figure rounded outwards."""
        if not np.isfinite(recorded) or self.low <= recorded <= self.high or not cause.strip():
            raise ValueError(f"{self.name}: a known miss needs a finite figure beyond its limit, and a cause")
        return self._replace(recorded=float(recorded), cause=cause, kind=kind)

    def row(self) -> tuple[str, str, str, bool]:
        """Its name, the value, the requirement, and whether it passed."""
        value, low, high = map(self._text, (self.value, self.low, self.high))
        if self.low == self.high:
            return self.name, value, f"= {low}", self.passed
        if self.low == -np.inf:
            return self.name, value, f"≤ {high}", self.passed
        return self.name, value, f"≥ {low}" if self.high == np.inf else f"{low} to {high}", self.passed

    def note(self) -> str:
        """What is known of its miss, if anything."""
        if self.recorded is None:
            return ""
        if self.passed:
            return f"It passes now, so remove its record of a miss at {self._text(self.recorded)}."
        state = "Worse than the known miss" if self.failed else "A known miss"
        kind = f" ({self.kind})" if self.kind else ""
        return f"{state}{kind}, recorded at {self._text(self.recorded)}. {self.cause}"

    def _text(self, number: float) -> str:
        return f"{100 * number:.3g}%" if self.is_share else f"{number:.4g}"


def at_most(name: str, value: ArrayLike, limit: float, *, share: bool = False) -> Check:
    """Of several values, the largest counts."""
    return Check(name, float(np.max(value)), high=limit, is_share=share)


def at_least(name: str, value: ArrayLike, limit: float, *, share: bool = False) -> Check:
    """Of several values, the smallest counts."""
    return Check(name, float(np.min(value)), low=limit, is_share=share)


def close_to(name: str, value: Floats | float, reference: Floats | float, limit: float) -> Check:
    """The relative error is at most `limit`, in each of several values."""
    return at_most(name, np.abs(value / reference - 1), limit, share=True)


class Cause(NamedTuple):
    """Why a check may go on missing. A defect is mended instead, so there are only two kinds."""

    text: str
    kind: Literal["model", "resolution"]


def model_limit(text: str) -> Cause:
    """The equations themselves give this figure, however finely they are solved."""
    return Cause(text, "model")


def too_coarse(text: str, finer: str) -> Cause:
    """`finer` describes a run that meets the same limit. Some size of the study must check that run."""
    return Cause(f"{text} The limit is met {finer}.", "resolution")


def with_record(check: Check, recorded: float | None, cause: Cause) -> Check:
    """A known miss at the sizes that have a recorded figure, and a plain check at the others."""
    return check if recorded is None else check.known_miss(recorded, *cause)
