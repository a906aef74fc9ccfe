"""A whole calibration: the fit, its uncertainty, and its error on runs that it has not seen."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
import tomli_w

from jostle.calibration import speed_fit, two_way_fit
from jostle.calibration.congestion_fit import MULTIPLES, EpsilonFit, fit_epsilon, flow_case, usual_epsilon
from jostle.calibration.runs import Observation, observe, read_manifest
from jostle.calibration.two_way_fit import Counterflow
from jostle.execution.cases import Case, Scheduler, Workers, run_cases
from jostle.laws.speed_law import tabulated
from jostle.scenario import Model
from jostle.scenario.tables.section import NotNegative, Positive, Section
from jostle.stepping.run import Progress
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError

Item = TypeVar("Item")

_GAMMAS = (1.0, 2.0, 3.0)
_SEEDS = 3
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
    """`parameters` gives each one's value, its uncertainty and a verdict in words. `held_out` gives, for
    each run, what was measured and what a fit to the other runs predicts. `samples` are by run, as rows
    of density and speed.
    """

    model: Model
    parameters: dict[str, dict[str, Any]]
    held_out: list[dict[str, Any]]
    samples: dict[str, Floats]

    def to_toml(self) -> str:
        """A [model] table for a scenario file."""
        return tomli_w.dumps({"model": self.model.model_dump(exclude_none=True)})

    def metrics(self) -> dict[str, Any]:
        return {"parameters": self.parameters, "held_out": self.held_out}

    def __repr__(self) -> str:
        lines = [f"{name} = {each['value']:.4g}: {each['verdict']}" for name, each in self.parameters.items()]
        heading = "Each run, predicted from the others:"
        lines.append(heading if self.held_out else "One run gives no check of the fit.")
        for row in self.held_out:
            line = f"  {row['run']}: speed {row['predicted_speed']:.2f} for {row['speed']:.2f} m/s"
            if "flow" in row:
                errors = {s: row[f"{s}_flow"] / row["flow"] - 1 for s in ("continuum", "particles")}
                gaps = ", ".join(f"{solver} {error:+.1%}" for solver, error in errors.items())
                line += f"; flow {row['flow']:.2f}/s, {gaps}"
            lines.append(line)
        return "\n".join(lines)


def calibrate(
    runs: str | os.PathLike[str] | Sequence[Mapping[str, object]],
    *,
    law: Literal["weidmann", "monotone"] = "weidmann",
    fixed: Mapping[str, float] | None = None,
    data: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit the model to measured runs, given as a TOML file of [[run]] tables or as a list of such tables.

    The speed law has Weidmann's form, or is any falling curve. Trajectory files are looked for in `data`, by
    default beside the TOML file. `fixed` holds any of free_speed, steepness, shape, rho_max, epsilon,
    gamma, counterflow_friction, sidestep and lane_edge. `jobs` and `scheduler` are as in `jostle.sweep`.
    """
    if law not in ("weidmann", "monotone"):
        raise InputError(f"law = {law!r}: choose from weidmann, monotone")
    folder = Path()
    if isinstance(runs, str | os.PathLike):
        folder, (runs, in_file) = Path(runs).parent, read_manifest(Path(runs))
        fixed = {**in_file, **(fixed or {})}
    known = Fixed(**(fixed or {})).model_dump(exclude_none=True)
    observed, two_way = observe(runs, folder if data is None else Path(data))
    if not observed:
        which = " of one-way flow, for the speed law" if two_way else ""
        raise InputError(f"give at least one measured run{which}")

    folds = _leave_one_out(observed)
    fits = [speed_fit.fit_weidmann([run.samples for run in fold], known) for fold in folds]
    models = [speed_fit.weidmann_keys(fit) for fit in fits]
    if law == "monotone":
        models = [
            speed_fit.monotone_keys([run.samples for run in fold], fit["rho_max"], known.get("free_speed"))
            for fold, fit in zip(folds, fits, strict=True)
        ]
        fits = [{name: model[name] for name in ("free_speed", "rho_max")} for model in models]

    report, workers = progress or (lambda _: None), Workers(jobs, scheduler)
    congestion, biases = _fit_congestion(folds, models, known, workers, lambda share: report(0.9 * share))
    if law == "weidmann" and "steepness" not in known:
        # Whatever error in the flows ε leaves is put down to the law's peak, which sets a door's flow.
        for fold, bias in biases.items():
            fits[fold] = speed_fit.with_peak_scaled(fits[fold], 1 / bias)
            models[fold] |= speed_fit.weidmann_keys(fits[fold])
    parameters = {
        name: _estimate(name, [fit[name] for fit in fits], known, speed_fit.is_at_limit(name, value))
        for name, value in fits[0].items()
    } | congestion
    held_out = _held_out(observed, models[1:], workers, lambda share: report(0.9 + 0.1 * share))
    models[0] |= {name: known[name] for name in two_way_fit.KEYS if name in known}
    if two_way:
        found, rows = _fit_two_way(two_way, Model(**models[0]), known)
        models[0] |= {name: each["value"] for name, each in found.items()}
        parameters, held_out = parameters | found, held_out + rows
    return Calibration(Model(**models[0]), parameters, held_out, {run.name: run.samples for run in observed})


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


def _flows(cases: Mapping[Item, Case], workers: Workers, progress: Progress) -> dict[Item, float]:
    results = run_cases(list(cases.values()), workers, None, progress)
    for measured in results:
        if "error" in measured or not measured["flow"] > 0:
            usual = "nobody crossed a scenario's line; check it, and the end time"
            raise SimulationError(str(measured.get("error", usual)))
    return {key: float(measured["flow"]) for key, measured in zip(cases, results, strict=True)}


def _fit_congestion(
    folds: list[list[Observation]],
    models: list[dict[str, Any]],
    known: Mapping[str, float],
    workers: Workers,
    progress: Progress,
) -> tuple[dict[str, dict[str, Any]], dict[int, float]]:
    """Sets epsilon and gamma in each fold's model.

    Returns what the fit to all runs says of them, and by fold the simulated over the measured flow.
    """
    gammas = (known["gamma"],) if "gamma" in known else _GAMMAS[: 1 if "epsilon" in known else None]
    simulated = [[] if "epsilon" in known else [run for run in fold if run.scenario] for fold in folds]

    def with_congestion(fold: int, gamma: float, multiple: float) -> dict[str, Any]:
        epsilon = known.get("epsilon", multiple * usual_epsilon(gamma, models[fold]["rho_max"]))
        return {**models[fold], "epsilon": float(f"{epsilon:.3g}"), "gamma": gamma}

    def fitted(trials: list[tuple[int, float]], report: Progress) -> dict[tuple[int, float], EpsilonFit]:
        cases = {
            (fold, gamma, multiple, k): flow_case(run.scenario, with_congestion(fold, gamma, multiple))
            for fold, gamma in trials
            for multiple in MULTIPLES
            for k, run in enumerate(simulated[fold])
            if run.scenario
        }
        flows = _flows(cases, workers, report)

        def ratios(fold: int, gamma: float, m: float) -> list[float]:
            return [flows[fold, gamma, m, k] / (run.flow or 1) for k, run in enumerate(simulated[fold])]

        return {
            (fold, gamma): fit_epsilon(np.array([ratios(fold, gamma, multiple) for multiple in MULTIPLES]))
            for fold, gamma in trials
            if simulated[fold]
        }

    whole = fitted([(0, gamma) for gamma in gammas], lambda share: progress(share / 2))
    runs = len(simulated[0])
    clear = [
        g
        for (_, g), fit in whole.items()
        if all(fit.is_clearly_better(other, runs) for other in whole.values() if other is not fit)
    ]
    gamma = clear[0] if clear else gammas[0]
    others = [(fold, gamma) for fold in range(1, len(folds))]
    fits = whole | fitted(others, lambda share: progress(0.5 + share / 2))
    for k in range(len(folds)):
        models[k] = with_congestion(k, gamma, fits[k, gamma].multiple if (k, gamma) in fits else 1)

    unfitted = "the usual value; only a run with a scenario and a line informs it"
    verdicts = {"epsilon": unfitted, "gamma": unfitted}
    limits: list[float | None] = [None, None]
    if fit := fits.get((0, gamma)):
        limits = [end and with_congestion(0, gamma, end)["epsilon"] for end in (fit.low, fit.high)]
        ends = zip(("above", "below"), limits, strict=True)
        told = " and ".join(f"{word} {end:.2g}" for word, end in ends if end)
        vague = "the data do not determine it"
        verdicts["epsilon"] = told if all(limits) else f"{vague}, beyond being {told}" if told else vague
        misfits = ", ".join(f"{each.misfit:.1%} at {g:g}" for (_, g), each in whole.items())
        verdicts["gamma"] = ("" if clear else f"{vague}; ") + f"flows are off by {misfits}"
    verdicts |= {name: "fixed" for name in verdicts if name in known}
    found = {name: {"value": models[0][name], "verdict": verdict} for name, verdict in verdicts.items()}
    found["epsilon"] |= {"low": limits[0], "high": limits[1]}
    return found, {fold: fit.bias for (fold, of_gamma), fit in fits.items() if of_gamma == gamma}


def _held_out(
    observed: list[Observation], models: list[dict[str, Any]], workers: Workers, progress: Progress
) -> list[dict[str, Any]]:
    pairs = list(zip(observed, models, strict=False))
    solvers = [("continuum", 0), *(("particles", seed) for seed in range(_SEEDS))]
    cases = {
        (k, *how): flow_case(run.scenario, model, *how)
        for k, (run, model) in enumerate(pairs)
        if run.scenario
        for how in solvers
    }
    flows, rows = _flows(cases, workers, progress), []
    for k, (run, model) in enumerate(pairs):
        predicted = model["free_speed"] * float(Model(**model).f(run.density))
        measured = {"run": run.name, "density": run.density, "speed": run.speed}
        rows.append(measured | {"predicted_speed": predicted, "model": model})
        if run.scenario:
            by_seed = [flows[k, "particles", seed] for seed in range(_SEEDS)]
            rows[-1] |= {"flow": run.flow, "continuum_flow": flows[k, "continuum", 0]}
            rows[-1]["particles_flow"] = float(np.mean(by_seed))
    return rows
