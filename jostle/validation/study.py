"""What a study is: cases to compute, and a judgement of what came out."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from jostle.execution.cases import Case, Measured

Results = Mapping[Any, Measured]  # by the keys of the study's plan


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
        required = (
            f"≤ {high}" if self.low == -np.inf else f"≥ {low}" if self.high == np.inf else f"{low} to {high}"
        )
        return self.name, value, required, self.passed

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


def at_most(name: str, value: Any, limit: float, *, share: bool = False) -> Check:
    """Of several values, the largest counts."""
    return Check(name, float(np.max(value)), high=limit, is_share=share)


def at_least(name: str, value: Any, limit: float, *, share: bool = False) -> Check:
    """Of several values, the smallest counts."""
    return Check(name, float(np.min(value)), low=limit, is_share=share)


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


@dataclass
class Findings:
    checks: list[Check] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    tables: dict[str, dict[str, list[Any]]] = field(default_factory=dict)  # by caption, then by column
    figures: dict[str, Figure] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not any(check.failed for check in self.checks)

    @property
    def comparisons(self) -> list[Check]:
        """A copy of the known misses among `checks`, under the name that older programs read."""
        return [check for check in self.checks if check.recorded is not None and not check.passed]

    def add_row(self, caption: str, row: Mapping[str, Any]) -> None:
        for column, value in row.items():
            self.tables.setdefault(caption, {}).setdefault(column, []).append(np.asarray(value).item())


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    claim: str
    method: str
    plan: Callable[[bool], Mapping[Any, Case]]  # given whether the sizes are full
    assess: Callable[[Results], Findings]
    # What the tests run, in a few seconds. Each defaults to its counterpart above, so no study is left out.
    small_plan: Callable[[], Mapping[Any, Case]] | None = None
    assess_small: Callable[[Results], Findings] | None = None

    def small(self) -> "Study":
        """The same study at the size that the tests run."""
        cases = self.small_plan() if self.small_plan else self.plan(False)
        return replace(self, plan=lambda _: cases, assess=self.assess_small or self.assess)


def series(results: Results, name: str, *prefix: Any) -> tuple[Any, Any]:
    """Over the cases whose key is `prefix` and one more item: those items, and the measure `name`."""
    keys = [key for key in results if key[:-1] == prefix]
    return np.array([key[-1] for key in keys]), np.array([results[key][name] for key in keys])


def relative_error(values: Any, exact: Any, order: float = 1) -> float:
    return float(np.linalg.norm(np.ravel(values - exact), order) / np.linalg.norm(np.ravel(exact), order))


def halved(values: Any) -> Any:
    """Cell averages on a grid with half as many cells along every axis."""
    pairs = [size for cells in values.shape for size in (cells // 2, 2)]
    return values.reshape(pairs).mean(axis=tuple(range(1, 2 * values.ndim, 2)))


def finish_graphs(panels: Iterable[Any], **labels: Any) -> None:
    for panel in panels:
        panel.set(**labels)
        panel.grid(alpha=0.25)
        if labels.get("xlabel") == "cells":
            panel.set_xscale("log", base=2)
            panel.xaxis.set_major_formatter("{x:.0f}")
        if panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize="x-small")
