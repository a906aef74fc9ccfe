"""A free φ, learnt from particles whose own is known, and from the figures of three wide bottlenecks."""

from typing import Any

import numpy as np
import shapely
from scipy import integrate
from shapely import box

from jostle import continuum, particles
from jostle.calibration import Calibration, calibrate
from jostle.calibration.experiments import USUAL_WINDOW, simulated
from jostle.calibration.free_law import FreeLaw, Scales
from jostle.execution.cases import Measured, case
from jostle.measuring import measure
from jostle.plots.drawing.canvas import colour, finish_graph, new_figure
from jostle.problem.problem import Problem
from jostle.results import Trajectories
from jostle.results.tracks.trajectories import trajectories_of
from jostle.scenario import Scenario
from jostle.validation.checks import Check, at_most, model_limit
from jostle.validation.claims.real_crowds import measured_runs
from jostle.validation.study import Findings, Plan, Results, Study

_DOORS, _UNSEEN_DOOR = ((0.8, 80), (1.2, 100), (2.0, 120)), (1.5, 150)
_NOISE, _VIEW = 0.02, box(-2.5, -3, 2.5, 1.5)
_SETS = 20
_TAME_LAWS = model_limit(
    "These laws depart less from a power law than the prior allows, so the band is wider than they need. The "
    "limit is met for laws that are drawn from the prior."
)
_WIDE_FREE_SPEED = 1.55
_SHOWN = ("density", "diffusivity", "diffusivity_low", "diffusivity_high")


def _law(epsilon: float = 0.05, hump: float = 2.0, at: float = 2.8) -> dict[str, Any]:
    """The diffusivity has a hump at the density `at`, which no power law has."""
    return {
        "epsilon": epsilon,
        "rho_max": 6,
        "free_speed": 1.4,
        "speed_law": "1 - exp(-(2.4*(1/rho - 1/rho_max))**1.3)",
        "congestion": f"rho/(1 - rho/rho_max) + {hump:.3f}*tanh((rho - {at:.3f})/0.8)",
        "door_limit": False,
    }


def _room(door: float, people: int, model: object, seed: int = 0) -> Scenario:
    depth = round(people / (7 * 2.2) + 1, 2)
    parts = [box(-3.5, -depth, 3.5, 0), box(-door / 2, 0, door / 2, 0.4), box(-2, 0.4, 2, 3)]
    return Scenario(
        name=f"{door:g} m door",
        model=model,  # type: ignore[arg-type]
        domain={"walkable": shapely.union_all(parts)},
        groups=[{"region": box(-3.5, -depth, 3.5, -1), "count": people}],
        exits=[{"name": "out", "region": box(-2, 2.4, 2, 3)}],
        lines=[{"name": "door", "points": [(-door / 2, 0.2), (door / 2, 0.2)]}],
        time={"end": round(people / door / 1.8 + 15), "save_every": 0.2},
        particles={"seed": seed},
    )


def _tracked(scenario: Scenario, noise: float, view: shapely.Geometry | None) -> dict[str, object]:
    """A run as cameras would give it. Its scenario comes with a preset, and not with the law that made it."""
    tracks = trajectories_of(particles.simulate(scenario))
    position = tracks.position + np.random.default_rng(scenario.particles.seed).normal(
        0, noise, tracks.position.shape
    )
    seen = shapely.contains_xy(view, *position.T) if view else np.ones(len(position), bool)
    filmed = Trajectories(
        tracks.person[seen], tracks.frame[seen], position[seen], tracks.frame_rate, name=tracks.name
    )
    return {"file": filmed, "scenario": scenario.with_changes({"model": {"preset": "weidmann"}})}


def _against_truth(found: Calibration, truth: Scenario) -> dict[str, Any]:
    assert found.curves is not None
    laws, curves = Problem(truth).laws, found.curves.sel(density=found.curves["is_reached"])
    low, high = curves.attrs["reached"]
    true, span = laws.diffusivity(curves["density"].to_numpy()), np.linspace(low, high, 200)
    rise = found.parameters["pressure_rise"]["value"] / integrate.trapezoid(laws.diffusivity(span), span)
    is_covered = (curves["diffusivity_low"] <= true) & (true <= curves["diffusivity_high"])
    figures = {"rise": rise - 1, "covered": float(is_covered.mean()), "solver": curves.attrs["solver"]}
    return figures | {name: curves[name].to_numpy() for name in _SHOWN} | {"true": true}


def at_doors(is_spoilt: bool) -> Measured:
    rooms = [_room(*size, _law()) for size in _DOORS]
    runs = [_tracked(room, _NOISE * is_spoilt, _VIEW if is_spoilt else None) for room in rooms]
    found = calibrate(runs, congestion="free", jobs=1)
    true, learnt = (
        measure(continuum.simulate(_room(*_UNSEEN_DOOR, law))).flow_10_90 for law in (_law(), found.model)
    )
    return _against_truth(found, rooms[0]) | {"flow": (learnt or 0) / (true or 1) - 1}


def on_a_ring(cells: int, count: int) -> Measured:
    """In the paper's units, where a wave of w presses the crowd together."""
    model = {"epsilon": 0.01, "congestion": "rho/(1 - rho) + tanh((rho - 0.5)/0.15)"}
    ring = Scenario(
        model=model,
        domain={"x": [0, 1], "periodic": ["x"]},
        groups=[{"density": "0.4 + 0.2*cos(2*pi*x)", "velocity": ["0.2*sin(2*pi*x)"]}],
        time={"end": 0.6, "save_every": 0.05},
        continuum={"cells": [cells]},
        particles={"count": count},
    )
    run = {"file": particles.simulate(ring), "changes": {"model": {"epsilon": 1e-3}}}
    return _against_truth(calibrate([run], congestion="free", jobs=1), ring)


def one_set(seed: int) -> Measured:
    """One small run, with a law and a door of its own."""
    epsilon, hump, at, door = np.random.default_rng(seed).uniform(
        [np.log(0.025), 0, 2, 0.8], [np.log(0.1), 3, 3.5, 1.6]
    )
    room = _room(round(door, 1), 70, _law(float(np.exp(epsilon)), hump, at), seed)
    return _against_truth(calibrate([_tracked(room, _NOISE, None)], congestion="free", jobs=1), room)


def one_varied_set(seed: int) -> Measured:
    """The same, where the shape of φ is drawn from the fit's own prior, for which a band is meant."""
    generator, known = np.random.default_rng([seed, 1]), {"rho_max": 6.0, "free_speed": 1.0}
    laws = FreeLaw(Scales(3.5, 2.5, 0.4, has_speed_law=False, is_metric=False), known, bends_freely=False)
    drawn = generator.multivariate_normal(laws.usual, laws.covariance)
    # The prior's level is far wider than real crowds', so it is set as in the other sets.
    drawn += np.log(generator.uniform(0.25, 1) / laws.diffusivity(drawn, np.array([2.5]))[0])
    room = _room(round(generator.uniform(0.8, 1.6), 1), 70, _law() | laws.model(drawn), seed)
    return _against_truth(calibrate([_tracked(room, _NOISE, None)], congestion="free", jobs=1), room)


def wide_bottlenecks() -> Measured:
    runs = measured_runs.wide_bottlenecks()
    found = calibrate(runs, congestion="free", fixed={"free_speed": _WIDE_FREE_SPEED}, jobs=1)
    rows = []
    for run, left_out in zip(measured_runs.observed(runs), found.held_out, strict=True):
        assert run.experiment is not None
        fitted = simulated(
            "continuum", run.experiment.scenario.with_changes({"model": found.model}), USUAL_WINDOW
        )
        ours = [
            fitted["flow"],
            fitted["density"][0],
            left_out["continuum_flow"],
            left_out["continuum_density"],
        ]
        rows.append(np.array(ours) / ([left_out["flow"], left_out["density"]] * 2) - 1)
    return {"runs": np.array([row["run"] for row in found.held_out]), "errors": np.array(rows)}


def _plan(full: bool) -> Plan:
    plan: Plan = {"wide": case(wide_bottlenecks)}
    plan |= {"doors": case(at_doors, False), "doors, with noise and a limited view": case(at_doors, True)}
    return (
        plan
        | {"ring": case(on_a_ring, 256, 1600)}
        | {seed: case(one_set, seed) for seed in range(_SETS * (1 + 2 * full))}
        | {("varied", seed): case(one_varied_set, seed) for seed in range(_SETS * (1 + 2 * full))}
    )


def _assess(results: Results) -> Findings:
    found = Findings()
    recovered = {name: each for name, each in results.items() if isinstance(name, str) and "rise" in each}
    found.figures["diffusivity"], (panels,) = new_figure(1, len(recovered), (4.2, 3.2))
    for (name, each), panel in zip(recovered.items(), panels, strict=True):
        found.add(
            at_most(f"{name.capitalize()}: error in the pressure's rise", abs(each["rise"]), 0.1, share=True)
        )
        if "flow" in each:
            found.add(
                at_most(
                    f"{name.capitalize()}: error in an unseen door's flow",
                    abs(each["flow"]),
                    0.05,
                    share=True,
                )
            )
        density, value, low, high = (each[key] for key in _SHOWN)
        panel.fill_between(density, low, high, color=colour(0), alpha=0.25, linewidth=0)
        panel.plot(density, value, label="learnt, with its 90% band")
        panel.plot(density, each["true"], "k--", label="true")
        # Only the ring, which has no door, is in the paper's units.
        x, y = (" (1/m²)", " (m²/s)") if "flow" in each else ("", "")
        finish_graph(panel, title=name, xlabel=f"density{x}", ylabel=f"diffusivity ερφ′{y}", yscale="log")
    if sets := {seed: each for seed, each in results.items() if isinstance(seed, int)}:
        covered = float(np.mean([each["covered"] for each in sets.values()]))
        check = Check("Share of densities at which the 90% band holds the truth", covered, 0.8, 0.97, True)
        found.add(check.known_miss(1.0, *_TAME_LAWS))
        columns = {"covered": "covered", "rise": "error in the pressure's rise", "solver": "fitted with"}
        found.add_table(
            "The sets", {"seed": [*sets]} | {n: [s[key] for s in sets.values()] for key, n in columns.items()}
        )
    if varied := [each["covered"] for key, each in results.items() if isinstance(key, tuple)]:
        found.add(
            Check("The same share, for laws drawn from the prior", float(np.mean(varied)), 0.8, 0.97, True)
        )
    if wide := results.get("wide"):
        names = ("flow, fitted", "density, fitted", "flow, left out", "density, left out")
        found.add_table(
            "Wide bottlenecks: relative errors",
            {"run": wide["runs"], **dict(zip(names, wide["errors"].T, strict=True))},
        )
        for name, errors in zip(names[:2], np.abs(wide["errors"]).T, strict=False):
            found.add(at_most(f"Wide bottlenecks: largest error in the {name}", errors, 0.1, share=True))
    return found


STUDY = Study(
    "learning",
    "Learning the congestion function",
    "From the tracks of particles whose φ is no power law, a free fit finds the rise of the pressure and "
    "the flow at another door, also with noise and a limited view. Its 90% band holds the truth at about "
    "nine densities in ten, or more. It also meets the flows and densities of three measured wide "
    "bottlenecks.",
    "Three rooms empty through doors of 0.8, 1.2 and 2 m, with one particle for each person. The noise is "
    "2 cm, and the limited view is 5 by 4.5 m round the door. The unseen door is 1.5 m wide. The ring is "
    "in the paper's units. Each set for the band is one room of 70 people, with a law and a door drawn by "
    "its seed. Its law has a hump, or in as many further sets a shape drawn from the fit's prior. "
    "The wide bottlenecks' figures are from the repository "
    "PedestrianDynamics/jupedsim-dakota-calibration, and their free speed is held at 1.55 m/s.",
    _plan,
    _assess,
    lambda: {"ring": case(on_a_ring, 64, 400)},
)
