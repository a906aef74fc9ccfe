"""The four kinds of [[term]] against their exact answers, and the mean-field limit with all four."""

from collections.abc import Hashable, Mapping

import numpy as np
from scipy.special import ndtr

from jostle.bridge import ladder
from jostle.execution.cases import Case, Measured, case
from jostle.plots.drawing.canvas import new_figure
from jostle.results import Result
from jostle.scenario import Scenario
from jostle.stepping.run import simulate_with
from jostle.support.arrays import Floats
from jostle.validation.checks import at_most, too_coarse, with_record
from jostle.validation.study import Findings, Results, Study, finish_graphs, relative_error, tick_rungs

_SOLVERS = ("continuum", "particles")
# The limits: a relative error, and standard errors where there is noise.
_WITHIN, _STANDARD_ERRORS = 0.02, 3
_BINS = 64
_EDGES = np.linspace(0, 1, _BINS + 1)
# w and a of the flux ρ(w − aρ). Waves run against the walkers, both ways, and with them.
_DRIFTS = {
    "w = 0.5, a = 0.5": (0.5, 0.5),
    "w = −0.5, a = −0.5": (-0.5, -0.5),
    "w = 0.2, a = −0.5": (0.2, -0.5),
}
_MISSES = {"drift, w = 0.2, a = −0.5, particles in 2-D": 0.022}
_SMEARED = too_coarse("The kernel smears the shock and the fan's edges.", "with four times as many particles")
_ALL_FOUR = {
    "drift": ["-0.2*rho", 0],
    "acceleration": ["(0.3 - w_x)/0.4", 0],
    "diffusion": 1e-3,
    "potential": "-0.01*exp(-(r/0.05)**2)",
}


def _periodic(
    dimension: int,
    density: float | str,
    speed: float,
    term: Mapping[str, object],
    end: float,
    epsilon: float = 1e-8,
) -> Scenario:
    """A ring, or a torus a quarter as wide. Nothing depends on y."""
    return Scenario(
        model={"epsilon": epsilon},
        domain={"x": (0, 1), "periodic": ["x", "y"][:dimension]}
        | ({"y": (0, 0.25)} if dimension == 2 else {}),
        groups=[{"density": density, "velocity": [speed, 0][:dimension]}],
        terms=[term],
        time={"end": end},
        continuum={"cells": [256, 4][:dimension]},
    )


def _binned(result: Result) -> Floats:
    """The density at the end, on equal bins along x. Between particles, the mass rises linearly."""
    if "position" not in result.dataset:
        return np.asarray(result["density"].to_numpy()[-1].reshape(-1, _BINS, 256 // _BINS).mean(axis=(0, 2)))
    x, width = (
        np.sort(result["position"].to_numpy()[-1, :, 0]),
        0.25 ** (result.scenario.domain.dimension - 1),
    )
    mass = np.interp(_EDGES, np.r_[x[-1] - 1, x, x[0] + 1], np.arange(len(x) + 2)) * float(result["mass"][0])
    return np.asarray(np.diff(mass) * _BINS / width)


def relaxation(solver: str, dimension: int) -> Measured:
    result = simulate_with(
        solver, _periodic(dimension, 0.3, 0.1, {"acceleration": ["(0.5 - w_x)/0.2", 0]}, 0.6)
    )
    desired = result["desired_velocity"].isel(component=0).to_numpy().reshape(len(result.times), -1)
    exact = 0.5 - 0.4 * np.exp(-result.times / 0.2)
    return {"relative error": np.abs(desired / exact[:, None] - 1).max()}


def drift(solver: str, dimension: int, name: str, count: int | None = None) -> Measured:
    """A block of 0.7 in a crowd of 0.2 gives one shock and one fan."""
    (speed, slope), end = _DRIFTS[name], 0.5
    block = "where((x > 0.25)*(x < 0.75), 0.7, 0.2)"
    scenario = _periodic(dimension, block, speed, {"drift": [f"{-slope}*rho", 0]}, end)
    result = simulate_with(solver, scenario.with_changes({"particles.count": count}))
    # Among the walkers, mirrored so that a > 0, a wave moves at −2aρ and the shock at −0.9a. Here it stands.
    x = (np.arange(64 * _BINS) + 0.5) / (64 * _BINS) - speed * end
    x = ((x if slope > 0 else 1 - x) + 0.9 * abs(slope) * end) % 1
    fan = np.clip(0.45 - (x - 0.75) / (2 * abs(slope) * end), 0.2, 0.7)
    exact = np.where(x < 0.25, 0.2, fan).reshape(_BINS, -1).mean(axis=1)
    return {
        "relative error": relative_error(_binned(result), exact),
        "density": _binned(result),
        "exact": exact,
    }


def diffusion(solver: str, dimension: int) -> Measured:
    """A Gaussian of deviation 0.05, carried from 0.4 to 0.6."""
    gaussian = "0.3*exp(-(x - 0.4)**2/(2*0.05**2))"
    result = simulate_with(solver, _periodic(dimension, gaussian, 0.4, {"diffusion": 3e-3}, 0.5))
    gained = 2 * 3e-3 * 0.5
    if solver == "continuum":
        exact = (
            0.3
            * 0.05
            * np.sqrt(2 * np.pi)
            * _BINS
            * np.diff(ndtr((_EDGES - 0.6) / np.sqrt(0.05**2 + gained)))
        )
        return {"relative error": relative_error(_binned(result), exact)}
    first, last = result["position"].to_numpy()[[0, -1], :, 0]
    moves = ((last - first - 0.2 + 0.5) % 1 - 0.5) / np.sqrt(gained)
    scores = np.array([moves.mean(), (np.mean(moves**2) - 1) / np.sqrt(2)]) * np.sqrt(len(moves))
    return {"standard errors": np.abs(scores).max()}


def potential(solver: str, dimension: int, strength: float) -> Measured:
    """The rate at which a wave of 1% decays, which is negative where attraction wins."""
    density, epsilon, width, k, end = 0.4, 1e-3, 0.1, 2 * np.pi, 0.5
    term = {"potential": f"{strength}*exp(-(r/{width})**2)"}
    scenario = _periodic(dimension, f"{density}*(1 + 0.01*cos(2*pi*x))", 0.3, term, end, epsilon)
    result = simulate_with(solver, scenario)
    if solver == "continuum":
        waves = result["density"].to_numpy() * np.exp(1j * k * result["x"].to_numpy())
    else:
        waves = np.exp(1j * k * result["position"].to_numpy()[..., 0])
    first, last = np.abs(waves.reshape(len(waves), -1).sum(axis=1))[[0, -1]]
    transform = strength * (np.sqrt(np.pi) * width) ** dimension * np.exp(-((k * width) ** 2) / 4)
    exact = density * k**2 * (epsilon * 3 * density**2 / (1 - density) ** 4 + transform)
    return {"relative error": abs(np.log(first / last) / end / exact - 1)}


def all_four(dimension: int, counts: tuple[int, ...]) -> Measured:
    """Two groups relax to one velocity while they pass through each other."""
    bump = "0.1 + 0.25*sin(pi*(x - {}))**4" + "*sin(4*pi*y)**2" * (dimension == 2)
    groups = [
        {"density": bump.format(x), "velocity": [w, 0][:dimension]} for x, w in ((0.8, 0.8), (0.1, -0.2))
    ]
    changes = {"group": groups, "continuum.cells": [[512], [192, 48]][dimension - 1]}
    scenario = _periodic(dimension, 0.1, 0, _ALL_FOUR, 0.5, 1e-3).with_changes(changes)
    found = ladder(scenario, counts, width=0.03, jobs=1)
    distances = found.dataset["density_l1"].mean("seed").to_numpy()
    return {"counts": np.array(counts), "distances": distances, "rate": found.rate().value}


def _cases(dimensions: tuple[int, ...], counts: Mapping[int, tuple[int, ...]]) -> dict[Hashable, Case]:
    plan = dict[Hashable, Case]()
    for dimension in dimensions:
        for solver in _SOLVERS:
            own = (solver, dimension)
            plan["acceleration", *own] = case(relaxation, *own)
            plan |= {(f"drift, {name}", *own): case(drift, *own, name) for name in _DRIFTS}
            plan["diffusion", *own] = case(diffusion, *own)
            for name, strength in (("repulsive", 0.2 * dimension**2), ("attractive", -0.2 * dimension**2)):
                plan[f"potential, {name}", *own] = case(potential, *own, strength)
    return plan | {
        ("all four", "", dimension): case(all_four, dimension, each) for dimension, each in counts.items()
    }


def _plan(full: bool) -> dict[Hashable, Case]:
    finer = {
        ("drift, w = 0.2, a = −0.5", "36,864 particles", 2): case(
            drift, "particles", 2, "w = 0.2, a = −0.5", 36864
        )
    }
    return _cases((1, 2), {1: (400, 1600, 6400)[: 2 + full], 2: (1024, 4096, 16384)[: 2 + full]}) | finer


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["terms"], ((waves, rungs),) = new_figure(1, 2, (4.8, 3.4))
    ticks: list[float] = []
    for (name, solver, dimension), measured in results.items():
        label = f"{name}, {solver} in {dimension}-D"
        if name == "all four":
            counts, distances = measured["counts"], measured["distances"]
            title = f"All four in {dimension}-D: the distance on each rung, over the rung before"
            found.add(at_most(title, distances[1:] / distances[:-1], 1))
            for count, distance in zip(counts, distances, strict=True):
                row = {
                    "ladder": f"{dimension}-D, {count:,} particles",
                    "distance": distance,
                    "rate in N": measured["rate"],
                }
                found.add_row("A model with all four", row)
            rungs.loglog(counts, distances, "o-", label=f"{dimension}-D")
            ticks += [counts[0], counts[-1]]
        elif "relative error" in measured:
            check = at_most(f"{label}: the relative error", measured["relative error"], _WITHIN, share=True)
            found.add(with_record(check, _MISSES.get(label), _SMEARED))
        else:
            title = f"{label}: the mean and variance of the moves, in standard errors"
            found.add(at_most(title, measured["standard errors"], _STANDARD_ERRORS))
        if name.endswith(next(iter(_DRIFTS))) and dimension == 1:
            waves.stairs(measured["density"], _EDGES, baseline=None, label=solver)
            if solver == "particles":
                waves.stairs(measured["exact"], _EDGES, baseline=None, color="k", ls=":", label="exact")
    finish_graphs([waves], xlabel="x", ylabel="density under the drift −ρ/2")
    tick_rungs(rungs, ticks)
    finish_graphs([rungs], xlabel="particles", ylabel="relative L1 distance, with all four")
    return found


STUDY = Study(
    "added-terms",
    "Terms of the user's own",
    "In both solvers, in 1-D and 2-D, a drift, an acceleration, a diffusion and a pair potential are each "
    "within 2% of an exact answer, or within three standard errors where there is noise. Particles converge "
    "to the continuum for a model that has all four.",
    "The answers are the relaxation of a uniform w; the entropy solution of the Lighthill–Whitham–Richards "
    "equation, in L1 on 64 bins; the heat kernel; and the decay rate ρk²(εφ′ + Û(k)) of a small wave. The "
    "particles have their default number and radius. The ladders are means of three seeds, smoothed to 0.03.",
    _plan,
    _assess,
    lambda: _cases((1,), {1: (200, 800)}),
)
