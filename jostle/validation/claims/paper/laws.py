"""The paper's two sketches: the congestion function, and the fundamental diagram."""

import numpy as np

from jostle import continuum
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_panel
from jostle.scenario import Model, Scenario
from jostle.validation.checks import at_most
from jostle.validation.study import Findings, Results, Study, series

_MODEL = Model(epsilon=1e-3, speed_law="1 - exp(-5*(1/rho - 1/rho_max))")
_SPEED = 0.5
# The flow is taken to saturate where it falls this far below free flow.
_SATURATED = 0.99


def uniform(density: float) -> Measured:
    ring = {"x": (0, 1), "periodic": ["x"]}
    crowd = [{"density": density, "velocity": [_SPEED]}]
    scenario = Scenario(model=_MODEL, domain=ring, groups=crowd, time={"end": 0.1}, continuum={"cells": [8]})
    fields = continuum.simulate(scenario)
    return {name: float(fields[name][-1].mean()) for name in ("pressure", "flux")}


def _assess(results: Results) -> Findings:
    found, (densities, pressure), flux = Findings(), series(results, "pressure"), series(results, "flux")[1]
    written = 1e-3 * (1 / densities - 1) ** -3, _SPEED * densities * (1 - np.exp(-5 * (1 / densities - 1)))
    found.add(at_most("Pressure of a uniform crowd: relative error", np.abs(pressure / written[0] - 1), 1e-8))
    found.add(at_most("Flux of a uniform crowd: relative error", np.abs(flux / written[1] - 1), 1e-4))
    rho = np.linspace(0, 0.9999, 2000)
    found.figures["congestion-function"], panel = new_panel((5, 3.6))
    panel.plot(rho, _MODEL.epsilon * _MODEL.phi(rho), label="εφ(ρ), with γ = 3 and ε = 0.001")
    panel.plot(rho, rho**3, "--", label="ρ³, the pressure of Aw and Rascle")
    panel.plot(densities, pressure, "k.", label="the solver")
    finish_graph(panel, xlabel="density ρ", ylabel="pressure", xlim=(0, 1), ylim=(0, 1))

    found.figures["fundamental-diagram"], panel = new_panel((5, 3.6))
    flow = _SPEED * rho * _MODEL.f(rho)
    edges = np.array([0, rho[np.argmax(_MODEL.f(rho) < _SATURATED)], rho[flow.argmax()], 1])
    panel.plot(rho, flow, label="w ρ f(ρ)")
    panel.plot(densities, flux, "k.", label="the solver")
    panel.vlines(edges[1:-1], 0, 0.36, "grey", ":")
    regimes = ("I: linear", "II: saturation", "III: congestion")
    for middle, name in zip((edges[1:] + edges[:-1]) / 2, regimes, strict=True):
        panel.text(middle, 0.012, name, horizontalalignment="center", fontsize="x-small")
    finish_graph(panel, xlabel="density ρ", ylabel="flux J", xlim=(0, 1), ylim=(0, 0.36))
    return found


STUDY = Study(
    "laws",
    "The congestion function and the fundamental diagram",
    "A uniform crowd has the pressure εφ(ρ) and the flux w ρ f(ρ). The paper sketches these curves.",
    "The paper gives w = 0.5, α = 5 and ρ_max = 1 for its diagram, and cites Weidmann, but prints no "
    "formula. This uses his, f = 1 − exp(−α(1/ρ − 1/ρ_max)). The linear region is taken to end at f = 0.99.",
    lambda _: {(k / 10,): case(uniform, k / 10) for k in range(1, 10)},
    _assess,
)
