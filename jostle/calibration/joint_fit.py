"""Fitting f and φ together, by least squares over simulated experiments and measured speeds.

The unknowns are logarithms. The diffusivity ερφ′ at a usual density stands in for ε, since the data
determine that, and ε trades off against γ and ρ_max. Derivatives are forward differences, at first on cells
twice as large. A run is left out by one Gauss–Newton step.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jostle.calibration import speed_fit
from jostle.calibration.runs import Observation, densest_in
from jostle.execution.cases import Case, Measured
from jostle.support.arrays import Floats
from jostle.support.errors import SimulationError

Values = dict[str, float]
Compute = Callable[[Sequence[Case]], Sequence[Measured]]

USUAL = speed_fit.USUAL | {"diffusivity": 0.3, "gamma": 1.0}
LIMITS = speed_fit.LIMITS | {"diffusivity": (1e-3, 10.0), "gamma": (0.5, 3.0)}
_USUAL_DENSITY, _ROOM = 3.0, 1.1
_SCATTER = speed_fit.SCATTER | {"diffusivity": 3.0, "gamma": 0.5}
_LEAST_NOISE = 0.003
_DIFFERENCE, _LONGEST_STEP = 0.04, 0.7
_MOST_ITERATIONS, _SHORTENINGS = 12, (1, 0.4, 0.1)
_LEAST_GAIN, _LEAST_COARSE_GAIN = 0.05, 0.2  # of the sum of squares


def diffusivity_per_epsilon(values: Mapping[str, float]) -> float:
    """ρφ′ at 3 people/m², or at 60% of a low ρ_max."""
    density, gamma = min(_USUAL_DENSITY, 0.6 * values["rho_max"]), values["gamma"]
    return float(gamma * (1 / density - 1 / values["rho_max"]) ** (-gamma - 1) / density)


def completed(values: Mapping[str, float]) -> Values:
    """With both the diffusivity and ε, from the latter if it is there."""
    scale = diffusivity_per_epsilon(values)
    epsilon = values.get("epsilon") or values["diffusivity"] / scale
    return {
        k: float(f"{v:.4g}")
        for k, v in {**values, "epsilon": epsilon, "diffusivity": epsilon * scale}.items()
    }


class Linearised(NamedTuple):
    """The fit's equations near some values."""

    unknowns: Floats
    misfits: list[Floats]  # by run
    slopes: list[Floats]  # by run: [misfit, unknown]


class JointFit:
    def __init__(
        self,
        runs: Sequence[Observation],
        known: Mapping[str, float],
        compute: Compute,
        table: object = None,
    ) -> None:
        """`table` is a speed law that takes the place of Weidmann's form."""
        self._runs, self._known, self._compute, self._table = runs, known, compute, table
        self._names = [name for name in USUAL if name.replace("diffusivity", "epsilon") not in known]
        densest = max(densest_in(run) for run in runs)
        limits = LIMITS | {
            "rho_max": (max(_ROOM * densest, LIMITS["rho_max"][0]), max(2 * densest, LIMITS["rho_max"][1]))
        }
        self._limits = np.log([limits[name] for name in self._names]).reshape(-1, 2).T
        self._usual = np.log([USUAL[name] for name in self._names])
        self._scatter = np.array([_SCATTER[name] for name in self._names])

    def unknowns_of(self, values: Mapping[str, float]) -> Floats:
        return np.asarray(np.clip(np.log([values[name] for name in self._names]), *self._limits))

    def values_of(self, unknowns: Floats) -> Values:
        return completed(dict(zip(self._names, np.exp(unknowns), strict=True)) | dict(self._known))

    def model_of(self, values: Mapping[str, float]) -> dict[str, Any]:
        keys = speed_fit.weidmann_keys(values) | {name: values[name] for name in ("epsilon", "gamma")}
        return keys if self._table is None else keys | {"speed_law": self._table}

    def solved(self, start: Mapping[str, float], on_iteration: Callable[[], None]) -> Linearised:
        """By the Gauss–Newton method. Derivatives come from the coarse cells for as long as they serve."""
        unknowns, is_coarse = self.unknowns_of(start), True
        (misfits,) = self._misfits([unknowns])
        for _ in range(_MOST_ITERATIONS):
            here = Linearised(unknowns, misfits, self._slopes(unknowns, is_coarse))
            on_iteration()
            unknowns, misfits = self._improved(here)
            gain = 1 - self._cost(here, unknowns, misfits) / self._cost(here, here.unknowns, here.misfits)
            if gain < _LEAST_GAIN and not is_coarse:
                break
            is_coarse &= gain > _LEAST_COARSE_GAIN
        return Linearised(unknowns, misfits, here.slopes)

    def _improved(self, here: Linearised) -> tuple[Floats, list[Floats]]:
        """The unknowns and misfits after a step, which is shortened until it gains."""
        cost, step = self._cost(here, here.unknowns, here.misfits), self.stepped(here) - here.unknowns
        for share in _SHORTENINGS:
            with contextlib.suppress(SimulationError):
                (misfits,) = self._misfits([unknowns := here.unknowns + share * step])
                if self._cost(here, unknowns, misfits) < cost:
                    return unknowns, misfits
        return here.unknowns, here.misfits

    def linearised(self, values: Mapping[str, float]) -> Linearised:
        unknowns = self.unknowns_of(values)
        return Linearised(unknowns, self._misfits([unknowns])[0], self._slopes(unknowns, False))

    def stepped(self, here: Linearised, without: int | None = None) -> Floats:
        """The least squares of the linearised equations, less one run's, within the limits."""
        from scipy.optimize import lsq_linear

        if not self._names:
            return here.unknowns
        kept = [k for k in range(len(self._runs)) if k != without]
        pull = self._pull([here.misfits[k] for k in kept])
        matrix = np.vstack([*(here.slopes[k] for k in kept), np.diag(pull)])
        misfits = np.concatenate([*(here.misfits[k] for k in kept), pull * (here.unknowns - self._usual)])
        reach = np.clip(self._limits - here.unknowns, -_LONGEST_STEP, _LONGEST_STEP)
        return np.asarray(here.unknowns + lsq_linear(matrix, -misfits, tuple(reach), method="bvls").x)

    def folds(self, here: Linearised) -> list[Values]:
        """The fit without each run in turn."""
        return [self.values_of(self.stepped(here, k)) for k in range(len(self._runs)) if self._runs[1:]]

    def _pull(self, misfits: list[Floats]) -> Floats:
        """The prior counts as far as the data are noisy."""
        return np.asarray(max(np.sqrt(np.mean(np.concatenate(misfits) ** 2)), _LEAST_NOISE) / self._scatter)

    def _cost(self, here: Linearised, unknowns: Floats, misfits: list[Floats]) -> float:
        prior = self._pull(here.misfits) * (unknowns - self._usual)
        return float(np.square(np.concatenate([*misfits, prior])).sum()) + 1e-300

    def _slopes(self, unknowns: Floats, is_coarse: bool) -> list[Floats]:
        points = [unknowns, *(unknowns + _DIFFERENCE * np.eye(len(unknowns)))]
        by_run = zip(*self._misfits(points, is_coarse), strict=True)
        return [(np.array(found)[1:] - found[0]).T / _DIFFERENCE for found in by_run]

    def _misfits(self, points: list[Floats], is_coarse: bool = False) -> list[list[Floats]]:
        """[point, run]"""
        values = [self.values_of(point) for point in points]
        experiments = [run.experiment for run in self._runs if run.experiment]
        experiments = [each.coarse() for each in experiments] if is_coarse else experiments
        found = iter(self._compute([each.case(self.model_of(own)) for own in values for each in experiments]))

        def misfits(run: Observation, own: Values) -> Floats:
            simulated = run.experiment.misfits(next(found)) if run.experiment else np.zeros(0)
            # Where the density varies, congestion adds to the speed, and only a simulation can say how much.
            is_simulated = run.experiment and (run.experiment.densities or run.experiment.maps)
            if is_simulated or self._table is not None:
                return simulated
            density, speed = run.samples.T
            law = speed_fit.weidmann(density, *(own[name] for name in speed_fit.USUAL))
            return np.append(simulated, (law - speed) / np.sqrt(max(len(speed), 1)))

        return [[misfits(run, own) for run in self._runs] for own in values]
