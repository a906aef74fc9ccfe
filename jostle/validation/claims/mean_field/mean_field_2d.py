"""The mean-field limit in two dimensions."""

from typing import Any

from jostle import bridge
from jostle.execution.cases import Case, Measured, case
from jostle.plots import plot_ladder
from jostle.plots.canvas import new_figure
from jostle.plots.summary import percent
from jostle.scenario import load_scenario
from jostle.validation.claims.mean_field.rungs import packed, tabulate, unpacked
from jostle.validation.study import Findings, Results, Study, at_least, at_most

_FORCES = ("symmetric", "paper")
_WIDTHS = {"swirl": 1 / 32, "collision": 1 / 64}
# The per-phase distance that each case must reach, by its largest count.
_LIMITS = {
    ("swirl", 9216): 0.002,
    ("swirl", 36_864): 0.001,
    ("collision", 9216): 0.07,
    ("collision", 36_864): 0.04,
}


def joint_ladder(
    name: str, force: str, counts: tuple[int, ...], radius: float | None, seeds: int, cells: tuple[int, int]
) -> Measured:
    scenario = load_scenario(name, {"particles.force": force, "continuum.cells": cells})
    return packed(bridge.ladder(scenario, counts, radius, seeds=range(seeds), width=_WIDTHS[name], jobs=1))


def _plan(full: bool) -> dict[Any, Case]:
    counts = (576, 1296, 2304, 9216, *((36_864,) if full else ()))
    grids = {"collision": (256, 128) if full else (128, 64), "swirl": (192, 192) if full else (96, 96)}
    plan: dict[Any, Case] = {
        (name, force): case(joint_ladder, name, force, counts, None, 1 + full + (name == "swirl"), cells)
        for name, cells in grids.items()
        for force in _FORCES
    }
    three_spacings = {
        ("narrow", force): case(joint_ladder, "collision", force, (2304,), 0.0375, 1, (64, 32))
        for force in _FORCES
    }
    return plan | three_spacings


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["ladders"], (axes,) = new_figure(1, 2, (5, 3.6))
    for name, panel in zip(_WIDTHS, axes, strict=True):
        for force in _FORCES:
            ladder, label = unpacked(results[name, force]), f"{name}, {force} force"
            distances, top = (
                ladder.dataset["phase_density_l1"].mean("seed").to_numpy(),
                int(ladder.dataset["count"][-1]),
            )
            found.checks += [
                at_most(
                    f"{label}: per-phase L1 distance on each rung, over the rung before",
                    distances[1:] / distances[:-1],
                    1,
                ),
            ]
            if (name, force) != ("collision", "paper"):
                found.checks.append(
                    at_most(
                        f"{label}: that distance at N = {top:,}",
                        distances[-1],
                        _LIMITS[name, top],
                        share=True,
                    )
                )
            rates = (ladder.rate("phase_density_l1"), ladder.rate("phase_density_l1", "radius"))
            found.remarks.append(
                f"{label}: {percent(distances[-1])} at N = {top:,}. The rate is {rates[0]} in N, and "
                f"{rates[1]} in R."
            )
            tabulate(found, label, ladder)
            plot_ladder(ladder, "phase_density_l1", axes=panel, label=force)
        panel.set_title(name)
    symmetric, paper = (results["narrow", force]["phase_density_l1"].item() for force in _FORCES)
    found.checks.append(
        at_least(
            "collision at a radius of 3 spacings: distance of the paper force over the symmetric",
            paper / symmetric,
            1.5,
        )
    )
    found.remarks.append(
        f"At a radius of 3 spacings, with 2,304 particles, the collision is {symmetric:.0%} from the "
        f"continuum with the symmetric force and {paper:.0%} with the paper's."
    )
    return found


STUDY = Study(
    "mean-field-2d",
    "The mean-field limit in two dimensions",
    "As N grows and R shrinks, particles approach one fluid in a smooth flow, and two fluids in the "
    "collision. The paper's force needs far more neighbours than the symmetric one to let opposed streams "
    "through, so in the collision it only has to improve from rung to rung.",
    "The bundled swirl and collision at t = 0.5, with each count's default radius, so that R/h grows like "
    "N^(1/6). The distance is the relative L1 of the worst phase, smoothed to 1/32 and 1/64. The dotted "
    "line is the continuum's distance from itself on half as many cells along each axis.",
    _plan,
    _assess,
)
