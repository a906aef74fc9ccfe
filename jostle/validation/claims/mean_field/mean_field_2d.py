"""The mean-field limit in two dimensions."""

import itertools

import numpy as np

from jostle import continuum
from jostle.execution.cases import Measured, case
from jostle.plots import plot_ladder
from jostle.plots.drawing.canvas import new_figure
from jostle.scenario import load_scenario
from jostle.validation.checks import at_least, at_most, too_coarse, with_record
from jostle.validation.claims.mean_field.ladder_tables import rate_columns, run_ladder, tabulate, unpacked
from jostle.validation.study import Findings, Plan, Results, Study

_FORCES = ("symmetric", "paper")
_WIDTHS = {"swirl": 1 / 32, "collision": 1 / 64}
# The per-phase distance that each force must reach, by the largest count. Both have the same mean-field
# limit, so the collision asks the same of both. The swirl's are pins.
_LIMITS: dict[int, dict[str, tuple[float, ...]]] = {
    1296: {"swirl": (0.0065, 0.0036), "collision": (0.15, 0.15)},
    9216: {"swirl": (0.0016, 0.0008), "collision": (0.07, 0.07)},
    36_864: {"swirl": (0.00066, 0.00035), "collision": (0.04, 0.04)},
    147_456: {"collision": (0.01,)},
}
_LARGEST_FOR_ALL = 36_864
_RECORDED = {
    ("collision", "paper", 1296): 0.42,
    ("collision", "paper", 9216): 0.19,
    ("collision", "paper", 36_864): 0.11,
}
_JAMMED = too_coarse(
    "With this few neighbours, the paper's force jams opposed streams along a front.", "with a wider kernel"
)
_WIDE_RADII = {9216: 0.06, 36_864: 0.04}  # by the count


def joint_ladder(
    name: str, force: str, counts: tuple[int, ...], radius: float | None, seeds: int, cells: tuple[int, int]
) -> Measured:
    scenario = load_scenario(name, {"particles.force": force, "continuum.cells": cells})
    return run_ladder(scenario, counts, radius, seeds, _WIDTHS[name], continuum.simulate)


def _cases(counts: tuple[int, ...], cells: int, seeds: int, narrow: tuple[int, float]) -> Plan:
    """`cells` lie along the collision's x. `narrow` is a count, and three of its spacings."""
    grids = {"collision": (cells, cells // 2), "swirl": (3 * cells // 4,) * 2}
    plan = Plan()
    for (name, grid), force in itertools.product(grids.items(), _FORCES):
        plan[name, force] = case(joint_ladder, name, force, counts, None, seeds + (name == "swirl"), grid)
    for force in _FORCES:
        plan["narrow", force] = case(joint_ladder, "collision", force, narrow[:1], narrow[1], 1, (64, 32))
    return plan


def _plan(full: bool) -> Plan:
    counts = (576, 1296, 2304, 9216, *((_LARGEST_FOR_ALL,) if full else ()))
    plan = _cases(counts, 256 if full else 128, 1 + full, (2304, 0.0375))
    cells = (256, 128) if full else (128, 64)
    plan["wide",] = case(joint_ladder, "collision", "paper", counts[-1:], _WIDE_RADII[counts[-1]], 1, cells)
    if full:
        # One ladder goes on until it is within 1%, against cells whose own error is well below that.
        longest = case(joint_ladder, "collision", "symmetric", (*counts, 147_456), None, 2, (512, 256))
        plan["collision", "symmetric"] = longest
    return plan


def _small_plan() -> Plan:
    return _cases((576, 1296), 64, 1, (576, 0.075))


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["ladders"], (axes,) = new_figure(1, 2, (5, 3.6))
    every_count = unpacked(results["collision", "symmetric"]).dataset["count"].to_numpy().tolist()
    for name, panel in zip(_WIDTHS, axes, strict=True):
        for k, force in enumerate(_FORCES):
            ladder, label = unpacked(results[name, force]), f"{name}, {force} force"
            distances = ladder.dataset["phase_density_l1"].mean("seed").to_numpy()
            counts = ladder.dataset["count"].to_numpy().tolist()
            reached = dict(zip(counts, distances, strict=True))
            title = f"{label}: per-phase L1 distance on each rung, over the rung before"
            found.add(at_most(title, distances[1:] / distances[:-1], 1))
            for count in sorted({min(counts[-1], _LARGEST_FOR_ALL), counts[-1]}):
                title, limit = f"{label}: that distance at N = {count:,}", _LIMITS[count][name][k]
                check = at_most(title, reached[count], limit, share=True)
                found.add(with_record(check, _RECORDED.get((name, force, count)), _JAMMED))
            rungs = {f"N = {count:,}": reached.get(count, np.nan) for count in every_count}
            own = {"continuum's own error": ladder.discretisation_error["phase_density_l1"]}
            found.add_row("L1 distance of the worst phase", {"case": label, **rungs, **own})
            rates = {"R": ladder.rate("phase_density_l1", "radius"), "N": ladder.rate("phase_density_l1")}
            for size, rate in rates.items():
                found.add_row(f"Rates in {size}", {"case": label, **rate_columns(rate)})
            tabulate(found, label, ladder)
            plot_ladder(ladder, "phase_density_l1", axes=panel, label=force)
        panel.set_title(name)
    if wide := results.get(("wide",)):
        rung = unpacked(wide).dataset
        count, distance = rung["count"].item(), rung["phase_density_l1"]
        title = f"collision, paper force: that distance at N = {count:,} and R = {_WIDE_RADII[count]}"
        found.add(at_most(title, distance.to_numpy(), _LIMITS[count]["collision"][1], share=True))
    symmetric, paper = (results["narrow", force]["phase_density_l1"].item() for force in _FORCES)
    title = "collision at a radius of 3 spacings: distance of the paper force over the symmetric"
    found.add(at_least(title, paper / symmetric, 1.5))
    caption = "The collision at a radius of 3 spacings"
    found.add_table(caption, {"force": _FORCES, "distance": [symmetric, paper]})
    return found


STUDY = Study(
    "mean-field-2d",
    "The mean-field limit in two dimensions",
    "As N grows and R shrinks, particles approach one fluid in a smooth flow, and two fluids in the "
    "collision. The paper's force needs far more neighbours than the symmetric one to let opposed streams "
    "through, and meets the collision's limit only with a kernel wider than the default.",
    "The bundled swirl and collision at t = 0.5, with each count's default radius, so that R/h grows like "
    "N^(1/6). The distance is the relative L1 of the worst phase, smoothed to 1/32 and 1/64. The dotted "
    "line is the continuum's distance from itself on half as many cells along each axis.",
    _plan,
    _assess,
    _small_plan,
)
