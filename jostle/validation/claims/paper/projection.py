"""The limit of a packed crowd in 2-D, where dimensional splitting fails."""

import itertools

import numpy as np

from jostle import continuum
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import new_figure
from jostle.plots.drawing.panels import Scale, add_colour_bar, draw_map
from jostle.scenario import Domain, Scenario
from jostle.support.arrays import Floats
from jostle.validation.checks import at_most, close_to
from jostle.validation.study import Findings, Plan, Results, Study, relative_error

_TORUS = Domain(x=(0, 1), y=(0, 1), periodic=("x", "y"))
_CROWDS = ((0.7, 1e-3), (0.9, 1e-2), (0.99, 1e-4), (0.999, 1e-6))
_SCHEMES = ("bounded", "s2")
# By the cells along an axis: the two errors of bounded, and the speed that s2 leaves.
_PINS = {64: (0.012, 0.0055, 4.5e-6), 256: (0.0007, 0.00035, 1.8e-5)}


def cellular_flow(scheme: str, density: float, epsilon: float, cells: int, squeeze: float) -> Measured:
    """Four steps of a divergence-free w, plus a gradient of amplitude `squeeze`."""
    velocity = [
        f"0.5*sin(2*pi*x)*cos(2*pi*y) + {squeeze}*sin(2*pi*x)",
        f"-0.5*cos(2*pi*x)*sin(2*pi*y) + {squeeze}*sin(2*pi*y)",
    ]
    scenario = Scenario(
        model={"epsilon": epsilon},
        domain=_TORUS,
        groups=[{"density": density, "velocity": velocity}],
        time={"end": 1 / cells, "save_every": 1 / cells},
        continuum={"cells": [cells, cells], "scheme": scheme, "dt": 1 / (4 * cells)},
    )
    end = continuum.simulate(scenario).dataset.isel(time=-1, phase=0)
    return {"u": (end["flux"] / end["density"]).to_numpy(), "w": end["desired_velocity"].to_numpy()}


def _divergence_free_part(field: Floats) -> Floats:
    k = np.array(np.meshgrid(*[np.fft.fftfreq(field.shape[-1])] * 2))
    waves = np.fft.fft2(field)
    return np.fft.ifft2(waves - k * (k * waves).sum(axis=0) / np.maximum((k * k).sum(axis=0), 1e-30)).real


def _plan(full: bool) -> Plan:
    return {
        (scheme, crowd, squeeze): case(cellular_flow, scheme, *crowd, 256 if full else 64, squeeze)
        for scheme, crowd, squeeze in itertools.product(_SCHEMES, _CROWDS, (0, 0.2))
    }


def _assess(results: Results) -> Findings:
    found, peaks, gaps = Findings(), {}, {}
    for scheme in _SCHEMES:
        peaks[scheme] = np.array([np.abs(results[scheme, crowd, 0]["u"][0]).max() for crowd in _CROWDS])
        squeezed = [results[scheme, crowd, 0.2] for crowd in _CROWDS]
        gaps[scheme] = [relative_error(run["u"], _divergence_free_part(run["w"]), 2) for run in squeezed]
        for (density, epsilon), peak, gap in zip(_CROWDS, peaks[scheme], gaps[scheme], strict=True):
            row = {"max |u₁|, cellular w": peak, "u from the projection, squeezed w": gap}
            found.add_row("After four steps", {"scheme": scheme, "ρ": density, "ε": epsilon, **row})
    densities, epsilons = np.transpose(_CROWDS)
    found.add_table("max |u₁|, cellular w", {"ρ": densities, "ε": epsilons, **peaks})
    peak_pin, gap_pin, frozen_pin = _PINS[results["s2", _CROWDS[0], 0]["u"].shape[-1]]
    packed = gaps["bounded"][2:]
    found.add(
        close_to("bounded: max |u₁| off 0.5, in the worst crowd", peaks["bounded"], 0.5, peak_pin),
        at_most("bounded: u off the divergence-free part of w, at ρ ≥ 0.99", packed, gap_pin, share=True),
        at_most("s2 freezes a packed crowd: max |u₁| at ρ = 0.999", peaks["s2"][-1], frozen_pin),
    )
    found.figures["velocity"], axes = new_figure(1, 4, (2.9, 2.5))
    runs = {scheme: results[scheme, _CROWDS[-1], 0.2] for scheme in _SCHEMES}
    scale = Scale(-0.7, 0.7, "RdBu_r")
    desired = runs["bounded"]["w"]
    maps = {
        "w": desired,
        "its divergence-free part": _divergence_free_part(desired),
        "u, bounded": runs["bounded"]["u"],
        "u, split s2": runs["s2"]["u"],
    }
    for panel, (title, field) in zip(axes.flat, maps.items(), strict=True):
        draw_map(panel, _TORUS, field[0], scale)
        panel.set_title(title)
    add_colour_bar(axes, _TORUS, scale, "x component at ρ = 0.999")
    return found


STUDY = Study(
    "projection",
    "The 2-D limit: split beside unsplit",
    "Near capacity u is the divergence-free part of w. The unsplit scheme finds it. Dimensional splitting "
    "forces each derivative of u to zero by itself, and so freezes the crowd.",
    "A uniform crowd on the unit torus takes four steps of Δx/4. The cellular w = 0.5 (sin 2πx cos 2πy, "
    "−cos 2πx sin 2πy) has no divergence. The squeezed w adds the gradient 0.2 (sin 2πx, sin 2πy), and u "
    "is set against its projection by Fourier transform, in relative L2.",
    _plan,
    _assess,
)
