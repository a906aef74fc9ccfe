"""A whole experiment: a scenario that recreates it, what was measured, and the same figures from a solver."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jostle.execution.cases import Case, Measured, case
from jostle.measuring.measurement import flows
from jostle.measuring.series import counted_passage, presence
from jostle.results import Result
from jostle.results.result import problem_of
from jostle.scenario import Scenario
from jostle.stepping.run import simulate_with
from jostle.support.arrays import Floats
from jostle.support.errors import SimulationError

USUAL_WINDOW = (0.1, 0.9)
# A density or a speed is held to 10% where a flow is held to 6%.
_DENSITY_WEIGHT = 0.6
_INSTANTS = 200


class Experiment(NamedTuple):
    scenario: Scenario
    flow: float | None  # at its first line, from 10% to 90% of the crossings
    densities: dict[int, float]  # by the number of its area
    window: tuple[float, float] = USUAL_WINDOW  # the shares of the crossings between which they are means
    speed: float | None = None  # in the first area

    def case(self, model: Mapping[str, object], solver: str = "continuum", seed: int = 0) -> Case:
        scenario = self.scenario.with_changes({"model": dict(model), "particles.seed": seed})
        return case(simulated, solver, scenario, self.window)

    def misfits(self, found: Measured) -> Floats:
        """Weighted logarithms of simulated over measured. The areas after the first count as one together."""
        rows = [(found["flow"], self.flow, 1.0)] if self.flow else []
        for k, (area, density) in enumerate(self.densities.items()):
            weight = _DENSITY_WEIGHT / (np.sqrt(len(self.densities) - 1) if k else 1)
            rows.append((max(found["density"][area], 1e-3 * density), density, weight))
        if self.speed:
            rows.append((np.fmax(found["speed"][0], 1e-3 * self.speed), self.speed, _DENSITY_WEIGHT))
        return np.array([weight * np.log(ours / theirs) for ours, theirs, weight in rows])


def simulated(solver: str, scenario: Scenario, window: tuple[float, float]) -> Measured:
    return figures_of(simulate_with(solver, scenario), window)


def figures_of(result: Result, window: tuple[float, float]) -> Measured:
    """The flow, the `span` of the window, and the density and speed in each area.

    Means are taken between the frames too, so that they change smoothly with the model.
    """
    scenario, floor = result.scenario, problem_of(result).floor
    passage = counted_passage(result, scenario.lines[0].name)
    if not (flow := flows(passage).get("flow_10_90")):
        raise SimulationError(f"{scenario.name}: nobody crossed its first line; check that, and the end time")
    span = np.quantile(passage.times, window)
    density, speed, instants = [], [], np.linspace(span[0], span[1], _INSTANTS)
    for area in scenario.areas:
        found = presence(result, shape := floor.within(area.region), 0.0)
        mass, travel = (np.interp(instants, found.times, each).mean() for each in (found.mass, found.travel))
        density.append(mass / shape.area)
        speed.append(travel / mass if mass > 0 else np.nan)
    return {"flow": flow, "density": np.array(density), "speed": np.array(speed), "span": span}
