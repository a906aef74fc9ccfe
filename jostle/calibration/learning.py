"""Learning a free φ: what the runs say beforehand, and the fitted curves with their bands."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import integrate

from jostle.calibration import speed_fit
from jostle.calibration.free_fit import fitted
from jostle.calibration.free_law import FreeLaw, Scales
from jostle.calibration.misfits import LeastSquares, Posterior
from jostle.calibration.runs import Observation, densest_in
from jostle.calibration.simulations import Simulations
from jostle.problem.laws import Laws
from jostle.problem.problem import Problem
from jostle.scenario.tables.model import Model, congestion_tables
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

_DRAWS, _POINTS = 2000, 121
_BAND = (0.05, 0.95)
# Shares of all the time that people spend in view, between which the densities count as reached.
_REACHED = (0.02, 0.995)
# The data determine the diffusivity where its band is within this factor of it either way.
DETERMINED = 2.0
_POOR_MAPS = 0.15
_FEWEST_FIGURES, _LEAST_GAMMA = 3, 0.05
# The usual diffusivity, over the speed times the maps' spacing. That is 0.3 m²/s for people.
_USUAL_DIFFUSIVITY = 0.22


class Learnt(NamedTuple):
    model: dict[str, Any]
    folds: list[dict[str, Any]]  # the model without each run
    parameters: dict[str, dict[str, Any]]
    curves: xr.Dataset
    by_run: list[dict[str, Any]]  # the model as each run takes it


def learn(
    runs: list[Observation],
    known: Mapping[str, float],
    bends_freely: bool,
    solver: str | None,
    simulations: Simulations,
) -> Learnt:
    scales, given = _scales(runs, known)
    law = FreeLaw(scales, given, bends_freely)
    fit, start = LeastSquares(runs, law, simulations), law.usual.copy()
    if scales.is_metric and (
        samples := [run.samples for run in runs if len(run.samples) and not run.experiment]
    ):
        start[: len(law.names)] = np.log([speed_fit.fit_weidmann(samples, given)[name] for name in law.names])
    maps = [run.experiment.maps for run in runs if run.experiment and run.experiment.maps]
    has_choice = maps and all(each.is_of_people for each in maps)
    found = fitted(fit, start, solver or (None if has_choice else "continuum"))
    draws = (
        np.random.default_rng(0)
        .multivariate_normal(found.unknowns, found.covariance, _DRAWS)
        .clip(*law.limits)
    )
    curves = _curves(law, found, draws, _reached(runs, scales))
    by_run = [fit.model_for(run.experiment, found.unknowns) for run in runs]
    simulated = [model for run, model in zip(runs, by_run, strict=True) if run.experiment] or by_run
    return Learnt(
        {
            key: value
            for key, value in simulated[0].items()
            if all(each.get(key) == value for each in simulated)
        },
        [fit.model_for(run.experiment, fold) for run, fold in zip(runs, found.folds, strict=False)],
        _parameters(law, found, draws, curves, given),
        curves,
        by_run,
    )


def _scales(runs: list[Observation], known: Mapping[str, float]) -> tuple[Scales, dict[str, float]]:
    """And the known values, with those that the runs' scenarios impose."""
    experiments = [run.experiment for run in runs if run.experiment]
    figures = sum(len(each.densities) + bool(each.flow) + bool(each.speed) for each in experiments)
    figures += sum(len(run.samples) for run in runs if not (run.experiment and run.experiment.densities))
    if figures < _FEWEST_FIGURES and not any(each.maps for each in experiments):
        raise InputError(
            f"too little data for a free φ: the runs give {figures} figure{'s' * (figures != 1)} in all, and "
            f"even the least curve needs {_FEWEST_FIGURES}; add runs, densities or tracks, or fit the power "
            "law"
        )
    problems, given = [Problem(each.scenario) for each in experiments], dict(known)
    is_metric = {problem.units.counts_people for problem in problems} | {
        True for run in runs if not run.experiment
    }
    if len(is_metric) > 1:
        raise InputError("some runs are in metres and some in the paper's units; fit each kind apart")
    densest = max(map(densest_in, runs))
    if True in is_metric:
        has_speed_law, usual = True, _USUAL_DIFFUSIVITY * speed_fit.USUAL["free_speed"]
        groups = [group for each in experiments for group in each.scenario.groups]
        if len(experiments) == len(runs) and all(group.velocity or group.speed for group in groups):
            # Nobody walks at it, so it would only rescale ε.
            given.setdefault("free_speed", problems[0].reference_speed)
    else:
        if "free_speed" in known:
            raise InputError(
                "fixed.free_speed: the runs are in the paper's units, where each group has its own"
            )
        if (
            len(capacities := sorted({problem.laws.capacity for problem in problems})) > 1
            and "rho_max" not in known
        ):
            raise InputError(
                f"the runs' scenarios have the capacities {capacities}, and one law has one; fit them apart"
            )
        given = {"rho_max": problems[0].laws.capacity, "free_speed": 1.0} | given
        has_speed_law = any(problem.laws.speed_law for problem in problems)
        usual = _USUAL_DIFFUSIVITY * problems[0].reference_speed * problems[0].site.detail / 2
    if densest >= given.get("rho_max", np.inf):
        raise InputError(
            f"the runs reach a density of {densest:.3g}, but rho_max is fixed at {given['rho_max']:g}"
        )
    return Scales(densest, min(3.0, 0.7 * densest), usual, has_speed_law, True in is_metric), given


def _reached(runs: list[Observation], scales: Scales) -> tuple[float, float]:
    """The densities that were measured. Of runs that give only flows, those up to their start's."""
    ends = [
        density
        for run in runs
        if not (run.experiment and run.experiment.maps)
        for density in run.samples[:, 0]
    ]
    for each in (run.experiment for run in runs if run.experiment):
        if each.maps:
            density, mass = each.maps.densities()
            ends += [*np.quantile(density, _REACHED, weights=np.maximum(mass, 0), method="inverted_cdf")]
        else:
            ends += each.densities.values()
    return (float(min(ends)), float(max(ends))) if ends else (0.0, scales.densest)


def _curves(law: FreeLaw, found: Posterior, draws: Floats, reached: tuple[float, float]) -> xr.Dataset:
    capacity = law.values(found.unknowns)["rho_max"]
    density = np.linspace(0, min(max(1.25 * law.scales.densest, capacity / 2), 0.99 * capacity), _POINTS)[1:]
    curves = xr.Dataset(
        coords={"density": density},
        attrs={"reached": list(reached), "solver": found.solver, "map_error": found.map_error},
    )
    drawn = {}
    for name, curve in (("f", law.shares), ("diffusivity", law.diffusivity)):
        drawn[name] = np.array([curve(draw, density) for draw in draws])
        low, high = np.quantile(drawn[name], _BAND, axis=0, method="nearest")
        for key, values in (
            (name, curve(found.unknowns, density)),
            (f"{name}_low", low),
            (f"{name}_high", high),
        ):
            curves[key] = "density", values
    # The model's rows round off the spline's kink at its last knot.
    model = Model(**law.model(found.unknowns))
    laws = Laws(model.epsilon, capacity, congestion_tables(model), None, None, False)
    curves["diffusivity"] = "density", laws.diffusivity(density)
    is_narrow = curves["diffusivity_high"] < DETERMINED**2 * curves["diffusivity_low"]
    curves["is_reached"] = (
        "density",
        (density >= reached[0] - density[0]) & (density <= reached[1] + density[0]),
    )
    curves["is_determined"] = is_narrow & curves["is_reached"]
    return curves.merge(_nearest_power_law(curves, capacity, drawn["diffusivity"]))


def _nearest_power_law(curves: xr.Dataset, capacity: float, drawn: Floats) -> xr.Dataset:
    """Over the densities that determine φ, by least squares in the logarithm, weighted by the band.

    The interval of γ is that of the same fit to each of the `drawn` diffusivities [draw, density].
    """
    density, value, low, high, own = (
        curves[name].to_numpy()
        for name in ("density", "diffusivity", "diffusivity_low", "diffusivity_high", "is_determined")
    )
    if own.sum() < _POINTS / 10:
        return xr.Dataset()
    # ερφ′ = εγ (1/ρ − 1/ρ_max)^(−γ − 1) / ρ
    x, y, weights = -np.log(1 / density - 1 / capacity), np.log(value * density), 1 / np.log(high / low)[own]
    gamma = max(float(np.polyfit(x[own], y[own], 1, w=weights)[0]) - 1, _LEAST_GAMMA)
    level = float(np.average((y - (gamma + 1) * x)[own], weights=weights**2))
    logs = np.log(drawn[:, own] * density[own])
    gammas = np.polyfit(x[own], logs[np.isfinite(logs).all(axis=1)].T, 1, w=weights)[0] - 1
    about = {"gamma": gamma, "epsilon": float(np.exp(level) / gamma)}
    about |= dict(zip(("gamma_low", "gamma_high"), np.quantile(gammas, _BAND).tolist(), strict=True))
    return xr.Dataset({"power_law": ("density", np.exp(level + (gamma + 1) * x) / density, about)})


def findings(curves: xr.Dataset) -> list[str]:
    """What the data say of φ, and how far to trust that, in words."""
    said = _reach_and_form(curves)
    if curves.attrs["solver"] == "particles":
        said.append("It is the law with which the particles, and not the continuum, best match the data.")
    if (error := curves.attrs["map_error"]) > _POOR_MAPS:
        said.append(
            f"The fitted maps of the density are {error:.0%} from the measured ones, so the model lacks "
            "something here. The bands do not hold that error."
        )
    return said


def _reach_and_form(curves: xr.Dataset) -> list[str]:
    low, high = curves.attrs["reached"]
    reach = (
        f"The data reach densities from {low:.2g} to {high:.2g}."
        if high > 1.05 * low
        else f"The data reach only a density of {high:.2g}."
    )
    own = curves.sel(density=curves["is_determined"])
    if not own.sizes["density"]:
        factors = (curves["diffusivity_high"] / curves["diffusivity_low"]).where(curves["is_reached"]) ** 0.5
        return [
            f"{reach} They do not determine φ: at best, ερφ′ is known within a factor of "
            f"{float(factors.min()):.2g}. Congestion shows only where the density varies, as before a door, "
            "and never in a uniform crowd. Add such runs, with their floor or scenario."
        ]
    ends = own["density"].to_numpy()[[0, -1]]
    said = [
        f"{reach} They determine ερφ′ within a factor of {DETERMINED:g} at densities from {ends[0]:.2g} to "
        f"{ends[1]:.2g}."
    ]
    if "power_law" in curves:
        power = own["power_law"]
        inside = float(((own["diffusivity_low"] <= power) & (power <= own["diffusivity_high"])).mean())
        factor = float(np.exp(abs(np.log(power / own["diffusivity"])).max()))
        said.append(
            f"There the nearest power law has ε = {power.attrs['epsilon']:.2g} and γ = "
            f"{power.attrs['gamma']:.2g}, but the data allow γ from {power.attrs['gamma_low']:.2g} to "
            f"{power.attrs['gamma_high']:.2g} at 90%. It is up to {factor - 1:.0%} from the learnt curve, "
            f"and lies in the band at {inside:.0%} of those densities."
        )
    return said


def pressure_rise(law: FreeLaw, unknowns: Floats, reached: Floats) -> float:
    """Of εP = ∫ ερφ′ dρ."""
    density = np.linspace(reached[0], reached[1], _POINTS)
    return float(integrate.trapezoid(law.diffusivity(unknowns, density), density))


def _parameters(
    law: FreeLaw, found: Posterior, draws: Floats, curves: xr.Dataset, known: Mapping[str, float]
) -> dict[str, dict[str, Any]]:
    usual, scales = np.array([law.scales.usual_density]), law.scales

    def figures(unknowns: Floats) -> dict[str, float]:
        values = law.values(unknowns)
        names = (
            ["free_speed"] * scales.is_metric + ["steepness", "shape"] * scales.has_speed_law + ["rho_max"]
        )
        return {name: values[name] for name in names} | {
            "diffusivity": float(law.diffusivity(unknowns, usual)[0]),
            "pressure_rise": pressure_rise(law, unknowns, curves.attrs["reached"]),
        }

    drawn, parameters = [*map(figures, draws)], {}
    before = dict(zip(law.names, np.sqrt(law.covariance.diagonal()), strict=False))
    for name, value in figures(found.unknowns).items():
        values = np.array([each[name] for each in drawn])
        low, high = map(float, np.quantile(values, _BAND))
        is_vague = (
            np.log(values).std() > 0.6 * before[name] if name in before else not high < DETERMINED**2 * low
        )
        if name in before:
            k = law.names.index(name)
            is_vague |= abs(found.unknowns[k] - law.limits[:, k]).min() < 0.01
        verdict = f"from {low:.3g} to {high:.3g} at 90%" + "; the data do not determine it" * bool(is_vague)
        verdict = f"at a density of {usual[0]:.3g}, {verdict}" if name == "diffusivity" else verdict
        estimate = {"standard_error": float(values.std()), "verdict": verdict, "low": low, "high": high}
        parameters[name] = {"value": value} | (
            {"standard_error": None, "verdict": "fixed"} if name in known else estimate
        )
    return parameters
