"""Linear stability: a small wave on a uniform crowd."""

import itertools

import numpy as np

from jostle import continuum, particles
from jostle.bridge.frames import cloud_at
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.results import Result
from jostle.scenario import Scenario
from jostle.validation.checks import close_to
from jostle.validation.study import Findings, Plan, Results, Study

_DRIFT = np.array([0.5, 0.25])
# ρ₀, ε, and the number of waves along each axis.
_WAVES = (
    (0.3, 2e-2, (1,)),
    (0.3, 2e-2, (3,)),
    (0.6, 1e-3, (1,)),
    (0.6, 1e-3, (2,)),
    (0.85, 1e-4, (1,)),
    (0.6, 1e-3, (1, 1)),
)
# By refinement and solver: the errors in the decay rate and in the phase speed. Particles have no grid to
# lag behind, so their speed is exact but for rounding.
_PINS = {
    1: {
        "bounded": (0.0012, 0.003),
        "s2": (0.03, 0.0025),
        "symmetric": (0.04, 1e-10),
        "paper": (0.025, 1e-10),
    },
    2: {
        "bounded": (0.0012, 7e-4),
        "s2": (0.018, 7e-4),
        "symmetric": (0.016, 1e-10),
        "paper": (0.0065, 1e-10),
    },
}


def _predicted_decay(density: float, epsilon: float, modes: tuple[int, ...]) -> float:
    """ε ρ₀ φ′(ρ₀) k², for γ = 3 and capacity 1."""
    slope = 3 * density**2 / (1 - density) ** 4
    return float(epsilon * density * slope * (2 * np.pi) ** 2 * np.dot(modes, modes))


def small_wave(
    solver: str, density: float, epsilon: float, modes: tuple[int, ...], refinement: int
) -> Measured:
    dimension, k = len(modes), 2 * np.pi * np.array(modes)
    end = min(0.5 / _predicted_decay(density, epsilon, modes), 0.1)
    cells = refinement * (256, 48)[dimension - 1]
    angle = " + ".join(f"{wavenumber}*{axis}" for wavenumber, axis in zip(k, "xy", strict=False))
    scenario = Scenario(
        model={"epsilon": epsilon},
        domain={"periodic": list("xy"[:dimension]), **dict.fromkeys("xy"[:dimension], (0, 1))},
        groups=[{"density": f"{density} + 0.004*cos({angle})", "velocity": _DRIFT[:dimension].tolist()}],
        time={"end": end, "save_every": end / 2},
        continuum={"cells": [cells] * dimension, "dt": end / (100 * refinement)},
        particles={"count": refinement**2 * (800, 4096)[dimension - 1], "jitter": 0, "tolerance": 1e-5},
    )
    if solver in ("bounded", "s2"):
        result: Result = continuum.simulate(scenario.with_changes({"continuum.scheme": solver}))
    else:
        result = particles.simulate(scenario.with_changes({"particles.force": solver}))
    before, after = (
        cloud.mass @ np.exp(-1j * cloud.position[:, :dimension] @ k)
        for cloud in (cloud_at(result, 0), cloud_at(result, -1))
    )
    exponent = -np.log(after / before) / end
    return {"decay": exponent.real, "speed": exponent.imag / np.linalg.norm(k)}


def _plan(full: bool) -> Plan:
    refinement = 2 if full else 1
    runs = itertools.product(_PINS[refinement], _WAVES)
    return {(refinement, solver, wave): case(small_wave, solver, *wave, refinement) for solver, wave in runs}


def _assess(results: Results) -> Findings:
    found, refinement = Findings(), next(iter(results))[0]
    found.figures["decay"], ((rates, errors),) = new_figure(1, 2, (4.6, 3.2))
    decays = np.array([_predicted_decay(*wave) for wave in _WAVES])
    speeds = np.array([_DRIFT[: len(modes)] @ modes / np.linalg.norm(modes) for _, _, modes in _WAVES])
    for (solver, (decay_pin, speed_pin)), marker in zip(_PINS[refinement].items(), "os^v", strict=True):
        label = solver if solver in ("bounded", "s2") else f"particles, {solver} force"
        runs = [results[refinement, solver, wave] for wave in _WAVES]
        decay, speed = (np.array([run[name] for run in runs]) for name in ("decay", "speed"))
        crowds, epsilons, modes = zip(*_WAVES, strict=True)
        waves = {"ρ₀": crowds, "ε": epsilons, "waves": [" × ".join(map(str, each)) for each in modes]}
        motion = {"decay": decay, "predicted decay": decays, "phase speed": speed, "predicted speed": speeds}
        found.add_table(label, {**waves, **motion})
        found.add(close_to(f"{label}: error in the decay rate", decay, decays, decay_pin))
        found.add(close_to(f"{label}: error in the phase speed", speed, speeds, speed_pin))
        rates.loglog(decays, decay, marker, fillstyle="none", label=label)
        errors.semilogx(decays, 100 * (decay / decays - 1), marker, fillstyle="none", label=label)
    rates.loglog(np.sort(decays), np.sort(decays), "k:", label="prediction")
    finish_graph(rates, xlabel="predicted decay rate", ylabel="measured decay rate")
    finish_graph(errors, xlabel="predicted decay rate", ylabel="error in the decay rate, %")
    return found


STUDY = Study(
    "waves",
    "Linear stability",
    "A small wave on a uniform crowd travels with it and decays at the rate ε ρ₀ φ′(ρ₀) k², in both solvers.",
    "A cosine of amplitude 0.004 on the ring and, obliquely, on the torus. The rate and speed come from "
    "the change in that Fourier mode of the mass. Particles decay a little more slowly, as their kernel "
    "blurs the wave.",
    _plan,
    _assess,
)
