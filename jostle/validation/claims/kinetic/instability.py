"""One fluid is an unstable solution of the kinetic equation, and what that means for the collision."""

import itertools

import numpy as np
from scipy import integrate

from jostle import bridge, continuum, particles
from jostle.bridge.frames import cloud_at
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.plots.drawing.panels import add_colour_bar, draw_map, scale_of
from jostle.results import Result
from jostle.scenario import Scenario, load_scenario
from jostle.support.arrays import Floats
from jostle.validation.checks import at_least, at_most, close_to, too_coarse, with_record
from jostle.validation.claims.kinetic.answers import RING
from jostle.validation.study import Findings, Plan, Results, Study, relative_error

# Where w falls most steeply, and where it rises.
_PLACES, _REACH = {"converging": 0.5, "diverging": 0.0}, 0.02
_SMALL_SPREAD, _WIDTH = 0.02, 0.02
_DESCRIPTIONS = ("one fluid", "two fluids", "kinetic", "particles")


def _local_spread(run: Result, frame: int, place: float) -> tuple[float, float]:
    """The slope of the mean of W near a place, and the deviation of W from that line."""
    cloud = cloud_at(run, frame)
    x = (cloud.position[:, 0] - place + 0.5) % 1 - 0.5
    weight = cloud.mass * np.exp(-((x / _REACH) ** 2) / 2)
    line = np.polyfit(x, cloud.desired[:, 0], 3, w=np.sqrt(weight))
    return line[-2], np.sqrt(np.average((cloud.desired[:, 0] - np.polyval(line, x)) ** 2, weights=weight))


def growth(epsilon: float, cells: int, count: int) -> Measured:
    """The logarithm of the spread's growth [place, time], and ∫−∂ₓw dt of the one fluid."""
    cold = Scenario(
        model={"epsilon": epsilon},
        domain=RING,
        groups=[{"density": 0.5, "velocity": ["0.3*sin(2*pi*x)"]}],
        time={"end": 0.4, "save_every": 0.02},
        continuum={"cells": [cells]},
        particles={"count": count, "radius": 0.05},
    )
    warm = cold.with_changes({"group.0.spread": _SMALL_SPREAD, "continuum.phases": "kinetic"})
    runs = {
        "theory": continuum.simulate(cold),
        "kinetic": continuum.simulate(warm),
        "particles": particles.simulate(warm),
    }
    times, measured = runs["theory"].times, dict[str, Floats]()
    for name, run in runs.items():
        slope, spread = np.transpose(
            [[_local_spread(run, k, x) for x in _PLACES.values()] for k in range(len(times))]
        )
        is_theory = name == "theory"
        measured[name] = (
            integrate.cumulative_trapezoid(-slope, times, initial=0)
            if is_theory
            else np.log(spread / spread[:, :1])
        )
    return measured | {"time": times}


def _collision(description: str, cells: int, spread: float = _SMALL_SPREAD) -> Result:
    changes: dict[str, object] = {"continuum.cells": [cells, cells // 2], "time.save_every": 0.5}
    if description == "particles":
        return particles.simulate(
            load_scenario("collision", changes | {"particles.count": 9 * cells**2 // 16})
        )
    if description == "kinetic":
        changes |= {f"group.{k}.spread": [spread, spread] for k in (0, 1)}
        changes |= {"continuum.phases": "kinetic", "continuum.velocity_nodes": 8}
    changes |= {"continuum.phases": "single"} if description == "one fluid" else {}
    return continuum.simulate(load_scenario("collision", changes))


def collisions(description: str, sizes: tuple[int, ...]) -> Measured:
    """On each grid, against the two fluids on one that is twice as fine as any."""
    runs, answer = (
        [_collision(description, cells) for cells in sizes],
        _collision("two fluids", 2 * sizes[-1]),
    )
    fluxes = [
        bridge.reconstruct(run, width=_WIDTH, cells=(sizes[0], sizes[0] // 2))["flux"].to_numpy()[-1, 0]
        for run in (*runs, answer)
    ]
    shown = bridge.reconstruct(runs[-1], width=_WIDTH / 2 * (description == "particles"))
    return {
        "cells": np.array(sizes),
        "change": np.array([relative_error(*pair) for pair in itertools.pairwise(fluxes[:-1])]),
        "flux": np.array([relative_error(flux, fluxes[-1]) for flux in fluxes[:-1]]),
        "phase space": np.array([float(bridge.distance(run, answer, "phase-space")[-1]) for run in runs]),
        "picture": shown["flux"].to_numpy()[-1, 0],
    }


def spreads(cells: int) -> Measured:
    sizes = (2 * _SMALL_SPREAD, _SMALL_SPREAD, _SMALL_SPREAD / 2)
    runs = [_collision("two fluids", cells), *(_collision("kinetic", cells, size) for size in sizes)]
    answer, *fluxes = (bridge.reconstruct(run, width=_WIDTH)["flux"].to_numpy()[-1, 0] for run in runs)
    return {"spread": np.array(sizes), "flux": np.array([relative_error(flux, answer) for flux in fluxes])}


def _plan(cells: int, count: int, sizes: tuple[int, ...]) -> Plan:
    plan: Plan = {("growth", epsilon): case(growth, epsilon, cells, count) for epsilon in (1e-3, 1e-1)}
    plan |= {("collision", name): case(collisions, name, sizes) for name in _DESCRIPTIONS}
    return plan | {("spreads", 0): case(spreads, sizes[1])}


def _assess_growth(found: Findings, results: Results) -> None:
    found.figures["growth"], (panels,) = new_figure(1, 2, (4.6, 3.4))
    for panel, epsilon in zip(panels, (key[1] for key in results if key[0] == "growth"), strict=True):
        each = results["growth", epsilon]
        for k, place in enumerate(_PLACES):
            rates = {
                name: each[name][k, -1] / each["time"][-1] for name in ("theory", "kinetic", "particles")
            }
            name = f"ε = {epsilon:g}, {place}"
            found.add_row("Mean rate of growth", {"case": name, "−∂ₓw": rates.pop("theory"), **rates})
            theory = each["theory"][k, -1] / each["time"][-1]
            found.add(
                *(
                    close_to(f"{name}: rate in the {side} run", rate, theory, 0.1)
                    for side, rate in rates.items()
                )
            )
        for name, style in (("theory", "k-"), ("kinetic", "C0o"), ("particles", "C1+")):
            lines = panel.plot(each["time"], each[name].T, style, markersize=4)
            lines[0].set_label("∫−∂ₓw dt of one fluid" if name == "theory" else name)
        finish_graph(
            panel, title=f"ε = {epsilon:g}", xlabel="t", ylabel="logarithm of the spread over its first"
        )


def _assess(results: Results) -> Findings:
    found, domain = Findings(), load_scenario("collision").domain
    _assess_growth(found, results)
    found.figures["collision"], axes = new_figure(2, 2, (4.4, 2.4))
    runs = {name: results["collision", name] for name in _DESCRIPTIONS}
    scale = scale_of(*(each["picture"] for each in runs.values()), signed=True)
    for panel, (name, each) in zip(axes.flat, runs.items(), strict=True):
        draw_map(panel, domain, each["picture"], scale)
        panel.set_title(name, fontsize="medium")
        for measure in ("flux", "phase space"):
            row = dict(zip((f"{n} cells" for n in each["cells"]), each[measure], strict=True))
            found.add_row(f"Distance from two fluids in {measure}", {"description": name, **row})
        if name != "one fluid":
            found.add(
                at_most(
                    f"Collision, {name}: last change in flux over the one before",
                    each["change"][-1] / each["change"][-2],
                    0.71,
                )
            )
    add_colour_bar(axes.ravel(), domain, scale, "flux along x at t = 0.5")
    walkers, narrowing = runs["particles"]["phase space"], results["spreads", 0]
    found.add_table("The kinetic run's distance from two fluids", narrowing)
    found.add(
        with_record(
            at_most(
                "Particles: distance from two fluids over that on the rung before",
                walkers[1:] / walkers[:-1],
                0.71,
            ),
            0.91 if runs["particles"]["cells"][0] < 32 else None,
            too_coarse("The kernel of 144 particles is as wide as a whole crowd.", "from 576 particles on"),
        ),
        at_most(
            "Kinetic: distance from two fluids on halving the spread",
            narrowing["flux"][1:] / narrowing["flux"][:-1],
            0.71,
        ),
        at_least(
            "One fluid: distance from two fluids over the particles'",
            runs["one fluid"]["phase space"][-1] / walkers[-1],
            10,
        ),
    )
    return found


STUDY = Study(
    "kinetic",
    "The paper's instability and the kinetic equation",
    "About one fluid, a spread of W grows at the rate −∂ₓw, in the kinetic solver and among particles. "
    "Where two crowds collide that rate has no bound, so one fluid is not the limit of anything near it. "
    "Particles, and the kinetic solution as its spread shrinks, converge to two fluids.",
    "Growth: ρ = 0.5 and w = 0.3 sin 2πx on a ring, with a spread of 0.02, until t = 0.4. The spread is the "
    "deviation of W from a local cubic fit, at x = 0.5 and x = 0. Collision: the bundled one at t = 0.5, on "
    "three grids; the particles number 9/16 of the cells along x squared. Its flux is smoothed to 0.02. A "
    "ratio of 0.71 on halving is the order 1/2.",
    lambda full: _plan(512, 12_800, (64, 128, 256) if full else (32, 64, 128)),
    _assess,
    lambda: _plan(256, 3200, (16, 32, 64)),
)
