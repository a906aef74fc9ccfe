"""Fitting ε and γ by simulating the measured flows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from jostle.execution.cases import Case, Measured, case
from jostle.measuring import measure
from jostle.scenario import Model, Scenario
from jostle.stepping.run import simulate_with
from jostle.support.arrays import Floats

# The values of ε that are tried, as multiples of the usual one.
MULTIPLES = (0.1, 0.33, 1.0, 3.3, 10.0)
# Simulated flows are not themselves surer than this.
_LEAST_SCATTER = 0.02


class EpsilonFit(NamedTuple):
    multiple: float
    low: float | None  # None where the data set no limit within the range tried
    high: float | None
    misfit: float  # the root mean square of log(simulated/measured)
    bias: float  # the geometric mean of simulated/measured

    def is_clearly_better(self, other: "EpsilonFit", runs: int) -> bool:
        return runs * (other.misfit**2 - self.misfit**2) > 4 * max(self.misfit, _LEAST_SCATTER) ** 2


def usual_epsilon(gamma: float, rho_max: float) -> float:
    """The ε that makes εφ at 85% of capacity what it is in the weidmann preset."""
    usual = Model(preset="weidmann")
    return float(usual.epsilon * usual.phi(0.85 * usual.rho_max) / (rho_max * 0.85 / 0.15) ** gamma)


def simulated_flow(solver: str, scenario: Scenario) -> Measured:
    result = simulate_with(solver, scenario)
    return {"flow": measure(result).flow_10_90 or np.nan}


def flow_case(
    scenario: Scenario, model: Mapping[str, object], solver: str = "continuum", seed: int = 0
) -> Case:
    return case(simulated_flow, solver, scenario.with_changes({"model": dict(model), "particles.seed": seed}))


def fit_epsilon(ratios: Floats) -> EpsilonFit:
    """From simulated over measured flow [multiple, run]. In the interval, χ² is within 4 of its least."""
    logs = np.log(np.geomspace(MULTIPLES[0], MULTIPLES[-1], 201))
    errors = PchipInterpolator(np.log(MULTIPLES), np.log(ratios))(logs)
    squares = (errors**2).sum(axis=1)
    runs = ratios.shape[1]
    variance = max(squares.min() / max(runs - 1, 1), _LEAST_SCATTER**2)
    fits = np.flatnonzero(squares <= squares.min() + 4 * variance)
    low, high = (None if end in (0, len(logs) - 1) else float(np.exp(logs[end])) for end in fits[[0, -1]])
    # Where the data leave ε open, it stays as near the usual value as they allow.
    best = squares.argmin() if low and high else fits[np.abs(logs[fits]).argmin()]
    misfit, bias = float(np.sqrt(squares[best] / runs)), float(np.exp(errors[best].mean()))
    return EpsilonFit(float(np.exp(logs[best])), low, high, misfit, bias)
