"""What a study is: cases to compute, and a judgement of what came out."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from jostle.execution.cases import Case, Measured
from jostle.plots.drawing.canvas import finish_graph
from jostle.support.arrays import Floats
from jostle.validation.checks import Check

Plan = dict[Hashable, Case]
Table = dict[str, list[object]]  # by column
Results = Mapping[Any, Measured]  # by the keys of the study's plan


@dataclass
class Findings:
    checks: list[Check] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)  # by caption
    figures: dict[str, Figure] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not any(check.failed for check in self.checks)

    @property
    def comparisons(self) -> list[Check]:
        """A copy of the known misses among `checks`, under the name that older programs read."""
        return [check for check in self.checks if check.recorded is not None and not check.passed]

    def add(self, *checks: Check) -> None:
        self.checks += checks

    def add_table(self, caption: str, columns: Mapping[str, ArrayLike]) -> None:
        self.tables[caption] = {name: np.asarray(cells).tolist() for name, cells in columns.items()}

    def add_row(self, caption: str, row: Mapping[str, object]) -> None:
        for column, value in row.items():
            self.tables.setdefault(caption, {}).setdefault(column, []).append(np.asarray(value).item())


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    claim: str
    method: str
    plan: Callable[[bool], Plan]  # given whether the sizes are full
    assess: Callable[[Results], Findings]
    # What the tests run, in a few seconds. Each defaults to its counterpart above, so no study is left out.
    small_plan: Callable[[], Plan] | None = None
    assess_small: Callable[[Results], Findings] | None = None

    def small(self) -> "Study":
        """The same study at the size that the tests run."""
        cases = self.small_plan() if self.small_plan else self.plan(False)
        return replace(self, plan=lambda _: cases, assess=self.assess_small or self.assess)


def series(results: Results, name: str, *prefix: Hashable) -> tuple[Floats, Floats]:
    """Over the cases whose key is `prefix` and one more item: those items, and the measure `name`."""
    keys = [key for key in results if key[:-1] == prefix]
    return np.array([key[-1] for key in keys]), np.array([results[key][name] for key in keys])


def relative_error(values: Floats, exact: Floats, order: float = 1) -> float:
    return float(np.linalg.norm(np.ravel(values - exact), order) / np.linalg.norm(np.ravel(exact), order))


def changes_on_refining(fields: Iterable[Floats], order: float = 1) -> list[float]:
    """The relative distance of each field from the next, which has twice the cells along every axis."""
    return [relative_error(coarse, halved(fine), order) for coarse, fine in itertools.pairwise(fields)]


def halved(values: Floats) -> Floats:
    """Cell averages on a grid with half as many cells along every axis."""
    pairs = [size for cells in values.shape for size in (cells // 2, 2)]
    return np.asarray(values.reshape(pairs).mean(axis=tuple(range(1, 2 * values.ndim, 2))))


def midpoints(cells: int) -> Floats:
    """Of equal cells on (0, 1)."""
    return (np.arange(cells) + 0.5) / cells


def finish_graphs(panels: Iterable[Axes], **labels: object) -> None:
    for panel in panels:
        finish_graph(panel, **labels)
        if labels.get("xlabel") == "cells":
            panel.set_xscale("log", base=2)
            panel.xaxis.set_major_formatter("{x:.0f}")


def tick_rungs(panel: Axes, rungs: Floats | list[float]) -> None:
    """Label only these on the x axis, since a short logarithmic axis crowds its own labels."""
    panel.set_xticks(rungs, [f"{rung:,g}" for rung in rungs])
    panel.set_xticks([], minor=True)


def finish_radius_graph(panel: Axes, radii: Floats) -> None:
    tick_rungs(panel, radii)
    finish_graph(panel, title="R → 0 at N = ∞", xlabel="radius R", ylabel="relative L1 distance")
