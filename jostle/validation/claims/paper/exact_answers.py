"""The exact answers that no other study covers, for both solvers."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from jostle import bridge, continuum, particles
from jostle.bridge.frames import cloud_at, only_frames
from jostle.exact import closed_form
from jostle.exact.mass_coordinate import RingSolution, solve_ring
from jostle.execution.cases import Measured, case
from jostle.geometry.grid import Grid
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.problem.problem import Problem
from jostle.results import ContinuumResult
from jostle.results.result import problem_of
from jostle.scenario import Model, Scenario, load_scenario
from jostle.support.arrays import Floats
from jostle.validation.checks import at_most, close_to
from jostle.validation.study import Findings, Plan, Results, Study, halved, midpoints, relative_error

_Posed = tuple[Scenario, Callable[[Grid], Floats]]  # and the exact density of each phase at the end


def _unit_box(dimension: int, cells: int, count: int, **tables: Any) -> Scenario:
    domain = dict.fromkeys("xy"[:dimension], (0, 1))
    grid = {"cells": [cells] * dimension}
    return Scenario(domain=domain, continuum=grid, particles={"count": count}, **tables)


def _pressed(dimension: int) -> _Posed:
    velocity = np.array([0.5, 0.3][:dimension])
    group = {"density": 0.4, "velocity": velocity.tolist()}
    sizes = (256, 400) if dimension == 1 else (64, 1024)
    scenario = _unit_box(dimension, *sizes, model={"epsilon": 1e-2}, groups=[group], time={"end": 6})

    def averages(grid: Grid) -> Floats:
        fine = Grid(grid.box, tuple(8 * cells for cells in grid.cells))
        heights = fine.points()[:, :dimension] @ velocity
        density = closed_form.pressed_crowd(scenario.model, heights, 0.4).density
        return np.asarray(halved(halved(halved(density.reshape(fine.shape)))))

    return scenario, averages


def _mound(dimension: int) -> _Posed:
    def density(points: Floats, time: float) -> Floats:
        distance = np.linalg.norm(points - 0.5 - 0.01 * (time - 8), axis=1)
        return closed_form.barenblatt(Model(epsilon=1e-2), distance, time, reach=0.2, dimension=dimension)

    group = {"density": lambda *xy: density(np.column_stack(xy), 1), "velocity": [0.01] * dimension}
    sizes, model = (256, 400) if dimension == 1 else (96, 2304), {"epsilon": 1e-2, "rho_max": 1e4}
    scenario = _unit_box(dimension, *sizes, model=model, groups=[group], time={"start": 1, "end": 8})
    return scenario, lambda grid: closed_form.cell_averages(grid, lambda points: density(points, 8))


def _characteristics() -> _Posed:
    scenario = load_scenario("ring", {"model.epsilon": 1e-10, "time.end": 0.1})
    return scenario, lambda grid: closed_form.cell_averages(
        grid, lambda x: closed_form.free_streaming_ring(x[:, 0], 0.1)
    )


@functools.cache
def _solved_ring() -> RingSolution:
    return solve_ring(load_scenario("ring"))


def _ring() -> _Posed:
    return load_scenario("ring"), lambda grid: _solved_ring().cell_averages(grid.size)


def _fan() -> _Posed:
    streams = {(0, 0.5): 0.5, (0.5, 1): -0.5}
    halves = [{"region": span, "density": 0.95, "velocity": w} for span, w in streams.items()]
    scenario = _unit_box(1, 256, 800, model={"epsilon": 1e-4}, groups=halves, time={"end": 0.3})

    def answer(grid: Grid) -> Floats:
        share = closed_form.cell_averages(grid, lambda x: closed_form.fan_share(x[:, 0] - 0.5, 0.3, 0.5))
        return np.array([0.95 * share, 0.95 * (1 - share)])

    return scenario, answer


# Each problem, and the pins on the L1 errors of the continuum and of the particles.
_PROBLEMS: dict[str, tuple[Callable[[], _Posed], float, float]] = {
    "pressed against a wall": (lambda: _pressed(1), 0.0012, 0.004),
    "pressed into a corner": (lambda: _pressed(2), 0.004, 0.015),
    "Barenblatt, 1-D": (lambda: _mound(1), 0.0016, 0.002),
    "Barenblatt, 2-D": (lambda: _mound(2), 0.018, 0.013),
    "characteristics": (_characteristics, 0.00014, 0.00004),
    "ring": (_ring, 0.00075, 0.0014),
    "rarefaction fan": (_fan, 0.006, 0.014),
}


def with_exact_end(fields: ContinuumResult, phase_density: Floats) -> ContinuumResult:
    """The last frame with its densities replaced, so that the bridge can measure against an exact answer."""
    last = only_frames(fields, np.array([-1])).dataset
    shape = (1, -1, *problem_of(fields).grid.shape)
    density = xr.DataArray(np.reshape(phase_density, shape), dims=last["phase_density"].dims)
    return ContinuumResult(last.assign(phase_density=density, density=density.sum("phase")), fields.scenario)


def against_exact(name: str) -> Measured:
    scenario, answer = _PROBLEMS[name][0]()
    grid = Problem(scenario).grid
    fields, walkers = continuum.simulate(scenario), particles.simulate(scenario)
    truth = with_exact_end(fields, answer(grid))
    comparison = bridge.compare(walkers, truth)
    ends = [run["phase_density"].to_numpy()[-1] for run in (truth, fields, comparison.particle_fields)]
    crowd, total = cloud_at(walkers, -1), truth["density"].to_numpy().ravel()
    centres = [np.average(*pair) for pair in ((crowd.position, 0, crowd.mass), (grid.points(), 0, total))]
    return {
        "continuum": relative_error(ends[1], ends[0]),
        "particles": float(comparison.phase_density_l1.max()),
        "centre": np.linalg.norm(centres[0] - centres[1]),
        "profiles": [end[0, len(end[0]) // 2] if grid.dimension == 2 else end[0] for end in ends],
    }


def ring_paths(force: str, count: int, radius: float) -> Measured:
    scenario = load_scenario("ring", {"particles": {"count": count, "radius": radius, "force": force}})
    walkers = particles.simulate(scenario)
    start, end = walkers["position"].to_numpy()[[0, -1], :, 0]
    goal = _solved_ring().destination(start)
    misses, free = (end - goal + 0.5) % 1 - 0.5, scenario.time.end * float(walkers["desired_velocity"].mean())
    return {"miss": np.abs(misses).mean(), "drift": (goal + misses - start).mean() - free}


# The count and radius, and the mean miss that an independent implementation gives there.
_PATHS = {(100, 0.08): 3.5e-4, (200, 0.05): 1.2e-4, (400, 0.03): 4.5e-5}


def _plan(_: bool) -> Plan:
    plan: Plan = {name: case(against_exact, name) for name in _PROBLEMS}
    for force in ("symmetric", "paper"):
        plan |= {(force, size): case(ring_paths, force, *size) for size in _PATHS}
    return plan


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["profiles"], axes = new_figure(2, 4, (3.1, 2.6))
    axes[-1, -1].set_visible(False)
    for panel, (name, (_, *limits)) in zip(axes.flat, _PROBLEMS.items(), strict=False):
        errors = {solver: results[name][solver] for solver in ("continuum", "particles")}
        found.add_row("Relative L1 errors", {"case": name, **errors})
        for (solver, error), limit in zip(errors.items(), limits, strict=True):
            found.add(at_most(f"{name}: L1 error of the {solver}", error, limit, share=True))
        styles = {"exact": "k-", "continuum": "--", "particles, smoothed": ":"}
        for values, (label, style) in zip(results[name]["profiles"], styles.items(), strict=True):
            panel.plot(midpoints(len(values)), values, style, label=label if panel is axes[0, 0] else None)
        finish_graph(panel, title=name, xlabel="x", ylabel="density")
    centre = results["pressed into a corner"]["centre"]
    found.add(at_most("pressed into a corner: error in the particles' centre of mass", centre, 0.0016))
    for force in ("symmetric", "paper"):
        misses = np.array([results[force, size]["miss"] for size in _PATHS])
        found.tables[f"Mean |X − X_exact| on the ring, {force} force"] = {
            "count": [count for count, _ in _PATHS],
            "radius": [radius for _, radius in _PATHS],
            "measured": misses.tolist(),
            "independent implementation": list(_PATHS.values()),
        }
        name = f"ring paths, {force} force: off an independent implementation's error"
        found.add(close_to(name, misses, np.array([*_PATHS.values()]), 0.15))
    drifts = [abs(results["symmetric", size]["drift"]) for size in _PATHS]
    found.add(at_most("ring: drift of the particles' centre of mass from the mean of w", drifts, 1e-6))
    return found


STUDY = Study(
    "exact",
    "Exact answers",
    "Both solvers reproduce a crowd at rest against walls, εφ = (w·x − c)⁺; the Barenblatt mound far below "
    "capacity; free streaming along characteristics; the mass-coordinate solution on the ring; and the "
    "rarefaction fan of two packed phases that pass through each other.",
    "Relative L1 errors at the end time. The continuum is set against exact cell averages, and the "
    "particles against the exact answer after both are smoothed to half their radius. The 2-D profiles are "
    "cuts at y = 0.5. A full run is the same as a default one.",
    _plan,
    _assess,
)
