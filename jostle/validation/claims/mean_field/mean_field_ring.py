"""The mean-field limit on the ring, one link at a time."""

import functools

import numpy as np

from jostle import bridge, continuum
from jostle.bridge.ladders import Rate, fitted_rate
from jostle.exact.mass_coordinate import solve_ring
from jostle.execution.cases import Measured, case
from jostle.plots import plot_ladder
from jostle.plots.drawing.canvas import new_figure
from jostle.results import ContinuumResult
from jostle.scenario import Scenario, load_scenario
from jostle.support.arrays import Floats
from jostle.validation.checks import Check, at_most, too_coarse, with_record
from jostle.validation.claims.mean_field.ladder_tables import rate_columns, run_ladder, tabulate, unpacked
from jostle.validation.claims.paper.exact_answers import with_exact_end
from jostle.validation.study import Findings, Plan, Results, Study, finish_radius_graph, series

_FORCES = ("symmetric", "paper")
_FIXED_RADIUS = 0.08
_WIDTH = 0.02
# By the largest count of each ladder: the L1 distance there, for either force.
_FIXED_PINS = {200: 5e-5, 800: 1.2e-5}
_JOINT_PINS = {400: 1.5e-3, 3200: 1.1e-4}
# The known misses: by force and smallest radius, and by force and largest count.
_RADIUS_RATES = {("symmetric", 0.028): 2.32, ("paper", 0.028): 2.41}
_JOINT_RATES = {("paper", 3200): 2.41}
_LARGE_RADII = too_coarse(
    "The fit takes in large radii, at which terms beyond R² still count.", "between the two smallest radii"
)


def _exact(scenario: Scenario) -> ContinuumResult:
    """The mass-coordinate solution, in the shape of a continuum result."""
    standing = continuum.simulate(scenario.with_changes({"group.0.velocity": [0], "continuum.dt": 1}))
    return with_exact_end(standing, _exact_density(standing.dataset.sizes["x"]))


@functools.cache
def _exact_density(cells: int) -> Floats:
    return solve_ring(load_scenario("ring"), 4 * cells).cell_averages(cells)


def _ring(force: str, cells: int) -> Scenario:
    return load_scenario("ring", {"particles.force": force, "continuum.cells": [cells], "time.save_every": 1})


def more_particles(force: str, cells: int, counts: list[int], seeds: int) -> Measured:
    return run_ladder(_ring(force, cells), counts, _FIXED_RADIUS, seeds, _WIDTH, bridge.solve_nonlocal)


def smaller_radius(force: str, cells: int, radius: float) -> Measured:
    scenario = _ring(force, cells).with_changes({"particles.radius": radius})
    return {"l1": float(bridge.distance(bridge.solve_nonlocal(scenario), _exact(scenario), width=_WIDTH)[-1])}


def both_together(force: str, cells: int, counts: list[int], seeds: int) -> Measured:
    radii = (0.12 * (np.array(counts) / 50) ** -0.6).round(4).tolist()
    return run_ladder(_ring(force, cells), counts, radii, seeds, _WIDTH, _exact)


def _plan(full: bool) -> Plan:
    plan: Plan = {}
    counts = [50, 100, 200, 400, 800, 1600, 3200]
    for force in _FORCES:
        plan["joint", force] = case(both_together, force, 1024, counts, 3 if full else 1)
        plan["count", force] = case(more_particles, force, 1024, counts[:5], 3 if full else 2)
        radii = (0.08, 0.057, 0.04, 0.028, *((0.02, 0.014) if full else ()))
        plan |= {("radius", force, radius): case(smaller_radius, force, 1024, radius) for radius in radii}
    return plan


def _small_plan() -> Plan:
    plan: Plan = {}
    for force in _FORCES:
        plan["joint", force] = case(both_together, force, 384, [200, 400], 1)
        plan["count", force] = case(more_particles, force, 384, [100, 200], 1)
        plan |= {("radius", force, r): case(smaller_radius, force, 384, r) for r in (0.057, 0.04)}
    return plan


def _second_order(name: str, rate: Rate) -> Check:
    return Check(name, rate.value, 1.8, 2.3)


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["ladders"], ((in_count, in_radius, jointly),) = new_figure(1, 3, (4, 3.3))
    for force in _FORCES:
        fixed, joint = unpacked(results["count", force]), unpacked(results["joint", force])
        radii, gaps = series(results, "l1", "radius", force)
        rates = fixed.rate("wasserstein"), fitted_rate(radii, gaps), joint.rate("density_l1", "radius")
        distances = joint.dataset["density_l1"].mean("seed").to_numpy()
        most, top = (int(ladder.dataset["count"][-1]) for ladder in (fixed, joint))
        name = f"{force}: rate in R of the nonlocal solution's L1 distance to the exact one"
        nonlocal_rate = _second_order(name, rates[1])
        name = f"{force}: rate in R of the particles' L1 distance, on the joint ladder"
        joint_rate = _second_order(name, rates[2])
        in_n = f"{force}: rate in N of the Wasserstein distance to the nonlocal solution"
        smoothed, falls = fixed.dataset["density_l1"][-1].mean(), distances[1:] / distances[:-1]
        pin = _FIXED_PINS[most]
        smallest = fitted_rate(radii[-2:], gaps[-2:])
        last = fitted_rate(joint.dataset["radius"].to_numpy()[-2:], distances[-2:])
        found.add(Check(in_n, rates[0].value, -1.1, -0.9))
        # N points are about 1/(4N) from any density that they sample, so that rate says little of
        # their motion. The smoothed distance has no such floor.
        found.add(at_most(f"{force}: L1 distance to the nonlocal solution at N = {most:,}", smoothed, pin))
        found.add(with_record(nonlocal_rate, _RADIUS_RATES.get((force, radii[-1])), _LARGE_RADII))
        found.add(_second_order(f"{force}: rate in R between the two smallest radii", smallest))
        found.add(with_record(joint_rate, _JOINT_RATES.get((force, top)), _LARGE_RADII))
        found.add(_second_order(f"{force}: rate in R between the joint ladder's last two rungs", last))
        found.add(at_most(f"{force}: that distance at N = {top:,}", distances[-1], _JOINT_PINS[top]))
        found.add(at_most(f"{force}: that distance on each rung, over the rung before", falls, 0.8))
        for link, rate in zip(("in N", "in R", "jointly"), rates, strict=True):
            found.add_row("Rates", {"ladder": f"{link}, {force} force", **rate_columns(rate)})
        tabulate(found, f"{force} force, fixed radius, against the nonlocal solution", fixed)
        found.add_table(f"{force} force, nonlocal against exact", {"radius": radii, "density_l1": gaps})
        tabulate(found, f"{force} force, joint ladder, against the exact solution", joint)
        plot_ladder(fixed, "wasserstein", axes=in_count, label=force)
        in_radius.loglog(radii, gaps, ".-", label=f"{force}: rate {rates[1]}")
        plot_ladder(joint, "density_l1", "radius", axes=jointly, label=force)
    in_count.set_title(f"N → ∞ at R = {_FIXED_RADIUS}")
    jointly.set_title(f"both together, up to N = {top:,}")
    finish_radius_graph(in_radius, radii)
    return found


STUDY = Study(
    "mean-field-ring",
    "The mean-field limit on the ring",
    "At a fixed radius, particles approach the nonlocal equation like 1/N. That equation approaches the "
    "local one like R², since the kernel is even. With both limits taken together, particles "
    "approach the exact solution.",
    "The bundled ring at t = 1. The nonlocal equation is solved by Fourier collocation, and the local one "
    "in the mass coordinate. L1 distances are relative, after smoothing to a width of 0.02. Rates are "
    "least-squares slopes, with 95% intervals from the scatter of the rungs about the line.",
    _plan,
    _assess,
    _small_plan,
)
