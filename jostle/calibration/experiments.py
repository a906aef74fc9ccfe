"""A whole experiment: a scenario that recreates it, what was measured, and the same figures from a solver."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jostle.calibration.maps import Maps, series_of_result
from jostle.execution.cases import Case, Measured, case
from jostle.measuring.series import counted_passage, flows, presence
from jostle.problem.problem import Problem
from jostle.results import Result
from jostle.results.result import problem_of
from jostle.scenario import Area, Scenario
from jostle.stepping.run import simulate_with
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError

USUAL_WINDOW = (0.1, 0.9)
# A density or a speed is held to 10% where a flow is held to 6%.
_DENSITY_WEIGHT = 0.6


class Experiment(NamedTuple):
    scenario: Scenario
    flow: float | None  # at its first line, from 10% to 90% of the crossings
    densities: dict[int, float]  # by the number of its area
    window: tuple[float, float] = USUAL_WINDOW  # the shares of the crossings between which they are means
    speed: float | None = None  # in the first area
    maps: Maps | None = None
    name: str = ""

    def case(self, model: Mapping[str, object], solver: str = "continuum", seed: int = 0) -> Case:
        changes = {"name": self.name or self.scenario.name, "model": dict(model), "particles.seed": seed}
        # The values that were measured need not go to a worker.
        maps = self.maps and self.maps._replace(values=np.zeros(0))
        return case(_tried, solver, self.scenario, changes, self.window, maps)

    def coarse(self) -> "Experiment":
        """On cells twice as large, unless they are large already."""
        problem = Problem(self.scenario)
        size = float(problem.grid.spacing[0])
        if size > problem.site.detail / 1.5:
            return self
        changes = {"continuum.cells": None, "continuum.cell_size": 2 * size}
        return self._replace(scenario=self.scenario.with_changes(changes))

    def misfits(self, found: Measured) -> Floats:
        """Those of the figures, and of any maps over their size, which together weigh as one density."""
        pairs = zip(self.maps.differences(found["maps"]), self.maps.sizes, strict=True) if self.maps else ()
        maps = (_DENSITY_WEIGHT / np.sqrt(2) * gaps.ravel() / (size or np.inf) for gaps, size in pairs)
        return np.concatenate([self.figure_misfits(found), *maps])

    def figure_misfits(self, found: Measured) -> Floats:
        """Weighted logarithms of simulated over measured. The areas after the first count as one together."""
        rows = [(found["flow"], self.flow, 1.0)] if self.flow else []
        if maps := self.maps:
            both = (maps.crowdedness(each) for each in (found["maps"], maps.values))
            rows += [(ours, theirs, _DENSITY_WEIGHT) for ours, theirs in zip(*both, strict=True)]
        for k, (area, density) in enumerate(self.densities.items()):
            weight = _DENSITY_WEIGHT / (np.sqrt(len(self.densities) - 1) if k else 1)
            rows.append((max(found["density"][area], 1e-3 * density), density, weight))
        if self.speed and not self.maps:
            rows.append((np.fmax(found["speed"][0], 1e-3 * self.speed), self.speed, _DENSITY_WEIGHT))
        return np.array([weight * np.log(ours / theirs) for ours, theirs, weight in rows])


def _tried(
    solver: str, scenario: Scenario, changes: dict[str, Any], window: tuple[float, float], maps: Maps | None
) -> Measured:
    try:
        # Whatever the scenario has to say, it said when it was read.
        with warnings.catch_warnings(action="ignore"):
            return simulated(solver, scenario.with_changes(changes), window, maps)
    except (InputError, SimulationError) as error:
        laws = ", ".join(f"{k} = {v:.4g}" for k, v in changes["model"].items() if isinstance(v, float))
        cause = str(error).removeprefix(f"{changes['name']}: ")
        raise SimulationError(
            f"{changes['name']}: its {solver} run failed within the fit, at {laws}: {cause}"
        ) from None


def simulated(
    solver: str, scenario: Scenario, window: tuple[float, float], maps: Maps | None = None
) -> Measured:
    result = simulate_with(solver, scenario)
    figures = figures_of(result, window) if scenario.lines or not maps else {}
    if not maps:
        return figures
    delay = 0.0
    if maps.landmark:
        count, time = maps.landmark
        passage = counted_passage(result, scenario.lines[0].name)
        delay = (
            float(np.interp(count, passage.each * (np.arange(len(passage.times)) + 0.5), passage.times))
            - time
        )
    return {**figures, "maps": maps.taken_from(series_of_result(result, maps.lattice), delay)}


def figures_of(result: Result, window: tuple[float, float], areas: Sequence[Area] | None = None) -> Measured:
    """The flow, the `span` of the window, and the density and speed in each area, by default its own.

    Means are taken between the frames too, so that they change smoothly with the model.
    """
    scenario, floor = result.scenario, problem_of(result).floor
    passage = counted_passage(result, scenario.lines[0].name)
    if not (flow := flows(passage).get("flow_10_90")):
        raise SimulationError(f"{scenario.name}: nobody crossed its first line; check that, and the end time")
    span = np.quantile(passage.times, window)
    shapes = [floor.within(area.region) for area in (scenario.areas if areas is None else areas)]
    means = [presence(result, shape, 0.0).density_and_speed(span, shape.area) for shape in shapes]
    density, speed = np.reshape(means, (-1, 2)).T
    return {"flow": flow, "density": density, "speed": speed, "span": span}
