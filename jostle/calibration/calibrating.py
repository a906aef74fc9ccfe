"""A whole calibration: the fit, its uncertainty, and its error on runs that it has not seen."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import tomli_w
import xarray as xr

from jostle.calibration import joint_fit, predictions, speed_fit, two_way_fit
from jostle.calibration.learning import findings, learn
from jostle.calibration.predictions import described
from jostle.calibration.runs import Observation, observe, read_manifest
from jostle.calibration.simulations import Simulations
from jostle.calibration.two_way_fit import Counterflow
from jostle.execution.cases import Scheduler, Workers
from jostle.laws.speed_law import tabulated
from jostle.scenario import Model
from jostle.scenario.tables.section import NotNegative, Positive, Section
from jostle.stepping.run import Progress
from jostle.support.arrays import Floats
from jostle.support.errors import InputError
from jostle.support.output import with_short_rows

Item = TypeVar("Item")

# A parameter whose standard error is a larger share of it than this is called undetermined.
_VAGUE = 0.25


class Fixed(Section):
    """Values that are known, and so are not fitted."""

    free_speed: Positive | None = None
    steepness: Positive | None = None
    rho_max: Positive | None = None
    shape: Positive | None = None
    epsilon: Positive | None = None
    gamma: Positive | None = None
    counterflow_friction: NotNegative | None = None
    sidestep: NotNegative | None = None
    lane_edge: Positive | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A fitted model and the evidence for it, as `calibrate` returns them.

    Attributes
    ----------
    model : Model
        The fitted model, which any solver can run.
    parameters : dict
        For each parameter, its `value`, its uncertainty and a verdict in words.
    held_out : list of dict
        For each run, what was measured, and what a fit to the other runs predicts.
    samples : dict
        For each run, rows of density in people/m² and speed in m/s.
    curves : xarray.Dataset or None
        For a free φ, functions of the density: `f`, the `diffusivity` ερφ′ in m²/s, the ends of their 90%
        bands as in `f_low` and `f_high`, `is_reached`, `is_determined`, and any nearest `power_law`.
    maps : dict
        The `measured` and the `fitted` density of each run that was fitted by its maps.

    Examples
    --------
    >>> import numpy as np
    >>> person, frame = np.divmod(np.arange(20 * 150), 150)  # a single file at 1 m/s, 1 m apart
    >>> position = np.column_stack([0.1 * frame - person, np.full(len(frame), 0.5)])
    >>> tracks = jostle.Trajectories(person, frame, position, frame_rate=10)
    >>> found = jostle.calibrate([{"file": tracks, "area": "POLYGON ((-2 0, 0 0, 0 1, -2 1, -2 0))"}])
    >>> found.to_toml().splitlines()[0]
    '[model]'
    """

    model: Model
    parameters: dict[str, dict[str, Any]]
    held_out: list[dict[str, Any]]
    samples: dict[str, Floats]
    curves: xr.Dataset | None = None
    maps: dict[str, xr.Dataset] = field(default_factory=dict)

    def to_toml(self) -> str:
        """A [model] table for a scenario file."""
        unused = {"gamma"} if self.model.congestion else None
        return with_short_rows(
            tomli_w.dumps({"model": self.model.model_dump(exclude_none=True, exclude=unused)})
        )

    def metrics(self) -> dict[str, Any]:
        """The parameters, the held-out errors and any curves, as a dict that is fit for JSON."""
        found = {"parameters": self.parameters, "held_out": self.held_out}
        if self.curves is None:
            return found
        # The top of a band is infinite beyond a capacity that the data allow.
        curves = {
            name: [value if np.isfinite(value) else None for value in values.to_numpy().tolist()]
            for name, values in self.curves.variables.items()
        }
        return found | {"curves": curves | self.curves.attrs, "findings": findings(self.curves)}

    def __repr__(self) -> str:
        lines = [f"{name} = {each['value']:.4g}: {each['verdict']}" for name, each in self.parameters.items()]
        lines += [] if self.curves is None else findings(self.curves)
        heading = "Each run, predicted from the others:"
        lines.append(heading if self.held_out else "One run gives no check of the fit.")
        return "\n".join(
            [*lines, *(f"  {described(row, bool(self.model.free_speed))}" for row in self.held_out)]
        )


def calibrate(
    runs: str | os.PathLike[str] | Sequence[Mapping[str, object]],
    *,
    law: Literal["weidmann", "monotone"] = "weidmann",
    congestion: Literal["power", "free"] = "power",
    solver: Literal["continuum", "particles"] | None = None,
    fixed: Mapping[str, float] | None = None,
    data: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Calibration:
    """Fit the speed law and the congestion function to measured runs.

    Parameters
    ----------
    runs : str, path or sequence of dict
        A TOML file of [[run]] tables, or a list of such tables. A run's `file` may also be `Trajectories` or
        a result, and its `scenario` a `Scenario`.
    law : {"weidmann", "monotone"}
        Whether the speed law has Weidmann's form, or is any falling curve.
    congestion : {"power", "free"}
        Whether φ is the paper's power law, or a free spline.
    solver : {"continuum", "particles"}, optional
        The solver with which a free φ is fitted. The default is the continuum, unless particles match the
        tracks clearly better.
    fixed : dict, optional
        Known values of any of `free_speed` (m/s), `steepness` (1/m²), `shape`, `rho_max` (1/m²), `epsilon`,
        `gamma`, `counterflow_friction`, `sidestep` and `lane_edge` (m).
    data : str or path, optional
        The folder that holds the runs' files. The default is that of the TOML file.
    jobs : int, optional
        The number of local processes. The default is one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, to use in place of local processes.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.
    output : str or path, optional
        A folder that keeps finished simulations, so that the same call goes on after an interruption.

    Returns
    -------
    Calibration
        The fitted model, its uncertainties, and its errors on runs that were left out.

    Examples
    --------
    >>> import numpy as np
    >>> person, frame = np.divmod(np.arange(20 * 150), 150)  # a single file at 1 m/s, 1 m apart
    >>> position = np.column_stack([0.1 * frame - person, np.full(len(frame), 0.5)])
    >>> tracks = jostle.Trajectories(person, frame, position, frame_rate=10)
    >>> found = jostle.calibrate([{"file": tracks, "area": "POLYGON ((-2 0, 0 0, 0 1, -2 1, -2 0))"}])
    >>> round(float(found.model.free_speed * found.model.f(1.0)), 1)
    1.0
    """
    if law not in ("weidmann", "monotone"):
        raise InputError(f"law = {law!r}: choose from weidmann, monotone")
    if congestion not in ("power", "free"):
        raise InputError(f"congestion = {congestion!r}: choose from power, free")
    if solver not in (None, *predictions.SOLVERS) or (solver == "particles" and congestion == "power"):
        raise InputError(
            f"solver = {solver!r}: choose continuum, or for a free congestion function particles"
        )
    folder = Path()
    if isinstance(runs, str | os.PathLike):
        folder, (runs, in_file) = Path(runs).parent, read_manifest(Path(runs))
        fixed = {**in_file, **(fixed or {})}
    known = Fixed(**(fixed or {})).model_dump(exclude_none=True)
    if congestion == "free" and "gamma" in known:
        raise InputError("fixed.gamma: a free φ has no exponent; leave it out")
    observed, two_way = observe(runs, folder if data is None else Path(data), congestion == "free")
    if not observed:
        which = " of one-way flow, for the speed law" if two_way else ""
        raise InputError(f"give at least one measured run{which}")

    simulations = Simulations(Workers(jobs, scheduler), None if output is None else Path(output), progress)
    if congestion == "free":
        one_way = {name: value for name, value in known.items() if name not in two_way_fit.KEYS}
        model, folds, parameters, curves, by_run = learn(
            observed, one_way, law == "monotone", solver, simulations
        )
        models = [model, *folds]
    else:
        if not all(
            run.experiment.scenario.model.free_speed
            for run in observed
            if run.experiment and run.experiment.maps
        ):
            raise InputError(
                "runs in the paper's units need a free congestion function, which also gives the nearest "
                "power law"
            )
        fits, models = _fit_one_way(observed, known, law == "monotone", simulations)
        parameters = _estimates(fits, known, any(run.experiment for run in observed))
        curves, by_run = None, models[:1] * len(observed)
    maps = _fitted_maps(observed, by_run, curves.attrs["solver"] if curves else "continuum", simulations)
    simulations.begin(1.0)
    held_out = predictions.held_out(observed, models[1:], simulations)
    models[0] |= {name: known[name] for name in two_way_fit.KEYS if name in known}
    if two_way:
        found, rows = _fit_two_way(two_way, Model(**models[0]), known)
        models[0] |= {name: each["value"] for name, each in found.items()}
        parameters, held_out = parameters | found, held_out + rows
    samples = {run.name: run.samples for run in observed}
    return Calibration(Model(**models[0]), parameters, held_out, samples, curves, maps)


def _fitted_maps(
    runs: list[Observation], models: list[dict[str, Any]], solver: str, simulations: Simulations
) -> dict[str, xr.Dataset]:
    filmed = [
        (run.experiment, model)
        for run, model in zip(runs, models, strict=True)
        if run.experiment and run.experiment.maps
    ]
    found = simulations([each.case(model, solver, 1) for each, model in filmed])
    return {
        each.name: each.maps.beside(own["maps"])
        for (each, _), own in zip(filmed, found, strict=True)
        if each.maps
    }


def _fit_one_way(
    runs: list[Observation], known: Mapping[str, float], is_monotone: bool, simulations: Simulations
) -> tuple[list[dict[str, float]], list[dict[str, Any]]]:
    """The values and the model of the fit to all runs, and then of those that leave one out."""
    samples = [[run.samples for run in fold if len(run.samples)] for fold in _leave_one_out(runs)]
    if is_monotone and not all(samples):
        raise InputError(
            "law = 'monotone' needs measured speeds: give two runs a file, or a density and a speed"
        )
    fits = [speed_fit.fit_weidmann(own, known) if own else speed_fit.USUAL for own in samples]
    laws = [*map(speed_fit.weidmann_keys, fits)]
    if is_monotone:
        pairs = zip(samples, fits, strict=True)
        laws = [speed_fit.monotone_keys(own, fit["rho_max"], known.get("free_speed")) for own, fit in pairs]
        fits = [{name: law[name] for name in ("free_speed", "rho_max")} for law in laws]
    congestion = {name: known[name] for name in ("epsilon", "gamma") if name in known}
    if not any(run.experiment for run in runs):
        usual = Model(preset="weidmann")
        strength = usual.epsilon * joint_fit.diffusivity_per_epsilon(dict(usual))
        fits = [
            joint_fit.completed(fit | {"gamma": usual.gamma, "diffusivity": strength} | congestion)
            for fit in fits
        ]
    else:
        # A monotone law comes from the speeds alone.
        fixed = speed_fit.USUAL | fits[0] | congestion if is_monotone else known
        fit = joint_fit.JointFit(runs, fixed, simulations, laws[0]["speed_law"] if is_monotone else None)
        whole = fit.solved(joint_fit.USUAL | fits[0], simulations.begin)
        found = [fit.values_of(whole.unknowns), *fit.folds(whole)]
        names = (*fits[0], "gamma", "epsilon", "diffusivity")
        fits = [
            {name: new[name] for name in names} | (old if is_monotone else {})
            for old, new in zip(fits, found, strict=True)
        ]
        laws = laws if is_monotone else [*map(speed_fit.weidmann_keys, fits)]
    return fits, [
        law | {name: fit[name] for name in ("epsilon", "gamma")} for law, fit in zip(laws, fits, strict=True)
    ]


def _estimates(
    fits: list[dict[str, float]], known: Mapping[str, float], is_simulated: bool
) -> dict[str, dict[str, Any]]:
    found = {}
    for name, value in fits[0].items():
        low, high = joint_fit.LIMITS.get(name, (0, np.inf))
        found[name] = _estimate(
            name, [fit[name] for fit in fits], known, not 1.01 * low < value < 0.99 * high
        )
        if name in ("epsilon", "gamma", "diffusivity") and not (is_simulated or name in known):
            found[name] |= {
                "standard_error": None,
                "verdict": "the usual value; only a run with a scenario informs it",
            }
    # Two standard errors of its logarithm.
    epsilon = found["epsilon"]
    factor = epsilon["standard_error"] and float(np.exp(2 * epsilon["standard_error"] / epsilon["value"]))
    epsilon |= {"low": factor and epsilon["value"] / factor, "high": factor and epsilon["value"] * factor}
    return found


def _leave_one_out(runs: list[Item]) -> list[list[Item]]:
    """All runs, and then all but each one."""
    return [runs, *(runs[:k] + runs[k + 1 :] for k in range(len(runs)) if runs[1:])]


def _fit_two_way(
    runs: list[Counterflow], model: Model, known: Mapping[str, float]
) -> tuple[dict[str, dict[str, Any]], list[dict[str, Any]]]:
    """The parameters, and each run as predicted from the others."""
    law, speed = tabulated(model.speed_law, model.rho_max), model.free_speed or 1.0
    fits, found = [two_way_fit.fit_two_way(fold, law, speed, known) for fold in _leave_one_out(runs)], {}
    for name, value in fits[0].items():
        # Only tracks inform the sidestep, so leaving out any other run says nothing of its error.
        informs = [name != "sidestep" or run.encounters is not None for run in runs]
        values = [value, *(fit[name] for fit, counts in zip(fits[1:], informs, strict=False) if counts)]
        low, high = two_way_fit.LIMITS[name]
        found[name] = _estimate(name, values, known, not low + 1e-3 < value < high - 1e-3)
        if not (any(informs) or name in known):
            found[name]["verdict"] = "the usual value; only a two-way run with tracks informs it"
    rows = []
    for run, fit in zip(runs, fits[1:], strict=False):
        lanes = (fit["counterflow_friction"], fit["lane_edge"], run.width, run.density)
        measured = {"run": run.name, "density": run.density, "speed": run.speed}
        predicted = speed * two_way_fit.steady_share(law, *lanes)
        keys = model.model_dump(exclude_none=True) | fit
        rows.append(measured | {"predicted_speed": predicted, "model": keys})
    return found, rows


def _estimate(
    name: str, values: list[float], known: Mapping[str, float], is_at_limit: bool
) -> dict[str, Any]:
    """From the fit to all runs and then those that leave one out, by the jackknife."""
    value, others = values[0], np.array(values[1:])
    error = float(np.sqrt(len(others) - 1) * others.std()) if len(others) > 2 and name not in known else None
    if name in known:
        verdict = "fixed"
    elif error is None:
        verdict = "its uncertainty needs three runs or more"
    elif error > _VAGUE * value or is_at_limit:
        verdict = f"± {error:.2g}; the data do not determine it"
    else:
        verdict = f"± {error:.2g}"
    return {"value": value, "standard_error": error, "verdict": verdict}
