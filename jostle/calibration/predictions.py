"""Each run beside what a fit to the other runs predicts for it."""

import warnings
from typing import Any

import numpy as np

from jostle.calibration.experiments import Experiment
from jostle.calibration.runs import Observation
from jostle.calibration.simulations import Simulations
from jostle.execution.cases import Measured
from jostle.scenario import Model

SOLVERS = ("continuum", "particles")
_SEEDS = 3


def held_out(
    runs: list[Observation], models: list[dict[str, Any]], simulations: Simulations
) -> list[dict[str, Any]]:
    """`models` holds the fit without each run."""
    pairs = list(zip(runs, models, strict=False))
    ways = [("continuum", 0), *(("particles", seed) for seed in range(_SEEDS))]
    # Particles give only figures, so a run that has none needs none of them.
    ways_of = [
        ways[: len(ways) if run.experiment.flow or not run.experiment.maps else 1] if run.experiment else []
        for run in runs
    ]
    cases = [
        run.experiment.case(model, *way)
        for (run, model), own in zip(pairs, ways_of, strict=False)
        if run.experiment
        for way in own
    ]
    found, rows = iter(simulations.tried(cases)), []
    for (run, model), own in zip(pairs, ways_of, strict=False):
        predicted = (
            run.density
            and model.get("free_speed")
            and model["free_speed"] * float(Model(**model).f(run.density))
        )
        row: dict[str, Any] = {"run": run.name, "density": run.density, "speed": run.speed}
        row |= {"predicted_speed": predicted, "model": model}
        if run.experiment:
            fields, *walkers = (next(found) for _ in own)
            row["flow"] = run.experiment.flow
            for solver, results in zip(SOLVERS, ([fields], walkers), strict=True):
                if failed := [str(each["error"]) for each in results if "error" in each]:
                    warnings.warn(f"{failed[0]}; so that prediction is missing", stacklevel=1)
                elif results:
                    row |= _figures(run.experiment, solver, results)
        rows.append(row)
    return rows


def _figures(experiment: Experiment, solver: str, results: list[Measured]) -> dict[str, float]:
    figures = {}
    if "flow" in results[0]:
        figures[f"{solver}_flow"] = float(np.mean([each["flow"] for each in results]))
        for area in [*experiment.densities][:1]:
            figures["density"] = experiment.densities[area]
            figures[f"{solver}_density"] = float(np.mean([each["density"][area] for each in results]))
            figures |= {"predicted_speed": float(results[0]["speed"][area])} if solver == "continuum" else {}
    if experiment.maps and solver == "continuum":
        gaps = experiment.maps.differences(results[0]["maps"])[0]
        figures["map_error"] = float(np.linalg.norm(gaps) / experiment.maps.sizes[0])
    return figures


def described(row: dict[str, Any], is_metric: bool) -> str:
    parts = []
    if row["speed"] and row["predicted_speed"]:
        parts.append(f"speed {row['predicted_speed']:.2f} for {row['speed']:.2f}{' m/s' * is_metric}")
    for name, unit in (("flow", "/s"), ("density", "/m²")):
        solvers = [solver for solver in SOLVERS if row.get(name) and f"{solver}_{name}" in row]
        if gaps := ", ".join(f"{s} {row[f'{s}_{name}'] / row[name] - 1:+.1%}" for s in solvers):
            parts.append(f"{name} {row[name]:.2f}{unit * is_metric}, {gaps}")
    if "map_error" in row:
        parts.append(f"density maps {row['map_error']:.1%} apart")
    return f"{row['run']}: {'; '.join(parts)}"
