"""A whole calibration: the fit, its uncertainty, and its error on runs that it has not seen."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tomli_w

from jostle.calibration import congestion_fit, speed_fit
from jostle.calibration.runs import Observation, observe, read_manifest
from jostle.execution.cases import Case, Workers, run_cases
from jostle.scenario import Model
from jostle.scenario.section import Positive, Section
from jostle.stepping.run import Progress
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError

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
        lines = [
            f"{name} = {found['value']:.4g}: {found['verdict']}" for name, found in self.parameters.items()
        ]
        lines.append(
            "Each run, predicted from the others:" if self.held_out else "One run gives no check of the fit."
        )
        for row in self.held_out:
            line = f"  {row['run']}: speed {row['predicted_speed']:.2f} for {row['speed']:.2f} m/s"
            if "flow" in row:
                gaps = ", ".join(
                    f"{s} {row[f'{s}_flow'] / row['flow'] - 1:+.1%}" for s in ("continuum", "particles")
                )
                line += f"; flow {row['flow']:.2f}/s, {gaps}"
            lines.append(line)
        return "\n".join(lines)


def calibrate(
    runs: str | os.PathLike[str] | Sequence[Mapping[str, Any]],
    *,
    law: Literal["weidmann", "monotone"] = "weidmann",
    fixed: Mapping[str, float] | None = None,
    data: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit the model to measured runs, given as a TOML file of [[run]] tables or as a list of such tables.

    The speed law has Weidmann's form, or is any falling curve. Trajectory files are looked for in `data`, by
    default beside the TOML file. `fixed` holds any of free_speed, steepness, shape, rho_max, epsilon
    and gamma. `jobs` and `scheduler` are as in `jostle.sweep`.
    """
    if law not in ("weidmann", "monotone"):
        raise InputError(f"law = {law!r}: choose from weidmann, monotone")
    folder = Path()
    if isinstance(runs, str | os.PathLike):
        folder, (runs, in_file) = Path(runs).parent, read_manifest(Path(runs))
        fixed = {**in_file, **(fixed or {})}
    known = Fixed(**(fixed or {})).model_dump(exclude_none=True)
    observed = observe(runs, folder if data is None else Path(data))
    if not observed:
        raise InputError("give at least one measured run")

    # The first fit is to all runs, and each further one leaves a run out.
    folds = [observed, *(observed[:k] + observed[k + 1 :] for k in range(len(observed)) if observed[1:])]
    fits = [speed_fit.fit_weidmann([run.samples for run in fold], known) for fold in folds]
    models = [speed_fit.weidmann_keys(fit) for fit in fits]
    if law == "monotone":
        models = [
            speed_fit.monotone_keys([run.samples for run in fold], fit["rho_max"], known.get("free_speed"))
            for fold, fit in zip(folds, fits, strict=True)
        ]
        fits = [{name: model[name] for name in ("free_speed", "rho_max")} for model in models]
    parameters = {name: _speed_parameter(name, [fit[name] for fit in fits], known) for name in fits[0]}

    report, workers = progress or (lambda _: None), Workers(jobs, scheduler)
    parameters |= _fit_congestion(folds, models, known, workers, lambda share: report(0.9 * share))
    held_out = _held_out(observed, models[1:], workers, lambda share: report(0.9 + 0.1 * share))
    return Calibration(Model(**models[0]), parameters, held_out, {run.name: run.samples for run in observed})


def _speed_parameter(name: str, values: list[float], known: Mapping[str, float]) -> dict[str, Any]:
    value, others = values[0], np.array(values[1:])
    error = float(np.sqrt(len(others) - 1) * others.std()) if len(others) > 2 and name not in known else None
    if name in known:
        verdict = "fixed"
    elif error is None:
        verdict = "its uncertainty needs three runs or more"
    elif error > _VAGUE * value or speed_fit.is_at_limit(name, value):
        verdict = f"± {error:.2g}; the data do not determine it"
    else:
        verdict = f"± {error:.2g}"
    return {"value": value, "standard_error": error, "verdict": verdict}


def _flows(cases: Mapping[Any, Case], workers: Workers, progress: Progress) -> dict[Any, float]:
    results = run_cases(list(cases.values()), workers, None, progress)
    for measured in results:
        if "error" in measured or not measured["flow"] > 0:
            raise SimulationError(
                str(measured.get("error", "nobody crossed a scenario's line; check it, and the end time"))
            )
    return {key: float(measured["flow"]) for key, measured in zip(cases, results, strict=True)}


def _fit_congestion(
    folds: list[list[Observation]],
    models: list[dict[str, Any]],
    known: Mapping[str, float],
    workers: Workers,
    progress: Progress,
) -> dict[str, dict[str, Any]]:
    """Sets epsilon and gamma in each fold's model, and returns what the fit to all runs says of them."""
    gammas = (known["gamma"],) if "gamma" in known else _GAMMAS[: 1 if "epsilon" in known else None]
    simulated = [[] if "epsilon" in known else [run for run in fold if run.scenario] for fold in folds]

    def with_congestion(fold: int, gamma: float, multiple: float) -> dict[str, Any]:
        epsilon = known.get(
            "epsilon", multiple * congestion_fit.usual_epsilon(gamma, models[fold]["rho_max"])
        )
        return {**models[fold], "epsilon": float(f"{epsilon:.3g}"), "gamma": gamma}

    def fitted(
        trials: list[tuple[int, float]], report: Progress
    ) -> dict[tuple[int, float], congestion_fit.EpsilonFit]:
        cases = {
            (fold, gamma, multiple, k): congestion_fit.flow_case(
                run.scenario, with_congestion(fold, gamma, multiple)
            )
            for fold, gamma in trials
            for multiple in congestion_fit.MULTIPLES
            for k, run in enumerate(simulated[fold])
            if run.scenario
        }
        flows = _flows(cases, workers, report)
        return {
            (fold, gamma): congestion_fit.fit_epsilon(
                np.array(
                    [
                        [flows[fold, gamma, m, k] / (run.flow or 1) for k, run in enumerate(simulated[fold])]
                        for m in congestion_fit.MULTIPLES
                    ]
                )
            )
            for fold, gamma in trials
            if simulated[fold]
        }

    whole = fitted([(0, gamma) for gamma in gammas], lambda share: progress(share / 2))
    clear = [
        g
        for (_, g), fit in whole.items()
        if all(
            congestion_fit.is_clearly_better(fit, other, len(simulated[0]))
            for other in whole.values()
            if other is not fit
        )
    ]
    gamma = clear[0] if clear else gammas[0]
    fits = whole | fitted(
        [(fold, gamma) for fold in range(1, len(folds))], lambda share: progress(0.5 + share / 2)
    )
    models[:] = [
        with_congestion(k, gamma, fits[k, gamma].multiple if (k, gamma) in fits else 1)
        for k in range(len(folds))
    ]

    verdicts = dict.fromkeys(
        ("epsilon", "gamma"), "the usual value; only a run with a scenario and a line informs it"
    )
    limits: list[float | None] = [None, None]
    if fit := fits.get((0, gamma)):
        limits = [end and with_congestion(0, gamma, end)["epsilon"] for end in (fit.low, fit.high)]
        told = " and ".join(
            f"{word} {end:.2g}" for word, end in zip(("above", "below"), limits, strict=True) if end
        )
        verdicts["epsilon"] = (
            told if all(limits) else f"the data do not determine it{f', beyond being {told}' if told else ''}"
        )
        misfits = ", ".join(f"{each.misfit:.1%} at {g:g}" for (_, g), each in whole.items())
        verdicts["gamma"] = (
            "" if clear else "the data do not determine it; "
        ) + f"flows are off by {misfits}"
    found = {
        name: {"value": models[0][name], "verdict": "fixed" if name in known else verdicts[name]}
        for name in verdicts
    }
    found["epsilon"] |= {"low": limits[0], "high": limits[1]}
    return found


def _held_out(
    observed: list[Observation], models: list[dict[str, Any]], workers: Workers, progress: Progress
) -> list[dict[str, Any]]:
    pairs = list(zip(observed, models, strict=False))
    solvers = [("continuum", 0), *(("particles", seed) for seed in range(_SEEDS))]
    cases = {
        (k, *how): congestion_fit.flow_case(run.scenario, model, *how)
        for k, (run, model) in enumerate(pairs)
        if run.scenario
        for how in solvers
    }
    flows, rows = _flows(cases, workers, progress), []
    for k, (run, model) in enumerate(pairs):
        predicted = model["free_speed"] * float(Model(**model).f(run.density))
        rows.append(
            {
                "run": run.name,
                "density": run.density,
                "speed": run.speed,
                "predicted_speed": predicted,
                "model": model,
            }
        )
        if run.scenario:
            by_seed = [flows[k, "particles", seed] for seed in range(_SEEDS)]
            rows[-1] |= {
                "flow": run.flow,
                "continuum_flow": flows[k, "continuum", 0],
                "particles_flow": float(np.mean(by_seed)),
            }
    return rows
