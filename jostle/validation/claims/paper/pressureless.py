"""Section 2.2 of the paper: the pressureless gas, as the limit of thin crowds."""

import numpy as np

from jostle import continuum, exact
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import colour, finish_graph, new_panel
from jostle.validation.checks import at_most, too_coarse
from jostle.validation.claims.paper.hard_congestion import END, HARD, LEFT, RIGHT, colliding_streams
from jostle.validation.study import Findings, Plan, Results, Study, series

_THINNINGS = (1, 0.3, 0.1, 0.03, 0.01)
_FIXED_CELLS = 2000
_THIN_JAM = too_coarse("The thinnest jam is under five cells wide.", "with 100 cells across it")


def jam_speed(thinning: float, across: int | None) -> Measured:
    """That of the jam's centre since it formed, and that of its people at the last instant.

    With `across` cells in the jam, the frame moves at the mean w and holds little else. Otherwise it stands.
    """
    frame = (LEFT[1] + RIGHT[1]) / 2 if across else 0
    states = [(thinning * density, desired - frame) for density, desired in (LEFT, RIGHT)]
    x, cells, ends = np.linspace(-0.5, 0.5, 1_000_001), _FIXED_CELLS, (-0.5, 0.5)
    block = exact.hard_collision(HARD, x, END, *states)
    jam = x[block.pressure > 0]
    if across:
        size = np.ptp(jam) / across
        low, high = np.floor(min(jam[0], 0) / size - across / 4), np.ceil(jam[-1] / size + across / 4)
        cells, ends = int(high - low), (low * size, high * size)
    last = continuum.simulate(colliding_streams(0, cells, states[0], states[1], ends)).dataset.isel(time=-1)
    speeds = {
        "centre": np.average(last["x"], weights=np.maximum(last["density"] - states[0][0], 0)) / END,
        "exact centre": jam.mean() / END,
        "people": np.median(last["flux"][0].to_numpy()[last["pressure"] > 0]),
        "exact people": block.velocity[block.pressure.argmax()],
    }
    return {name: speed + frame for name, speed in speeds.items()}


def _plan(thinnings: tuple[float, ...], across: int) -> Plan:
    plan: Plan = {("resolved", k): case(jam_speed, k, across) for k in thinnings}
    return plan | {("fixed",): case(jam_speed, _THINNINGS[-1], None)}


def _assess(results: Results) -> Findings:
    found, delta, fixed = Findings(), exact.delta_shock_speed(LEFT, RIGHT), results["fixed",]
    densities = LEFT[0] * series(results, "centre", "resolved")[0]
    speeds = {name: series(results, name, "resolved")[1] for name in fixed}
    found.add_table("The jam's speed", {"density on the left": densities, **speeds})
    for name, recorded in (("centre", 0.045), ("people", 0.13)):
        resolved, coarse = (np.abs(each[name] / each[f"exact {name}"] - 1) for each in (speeds, fixed))
        check = at_most(f"Speed of the jam's {name} off the exact", resolved, 0.01, share=True)
        on_fixed = at_most(f"{check.name}, on the fixed grid", coarse, 0.01, share=True)
        found.add(check, on_fixed.known_miss(recorded, *_THIN_JAM))
    gaps = np.abs(speeds["people"] / delta - 1)
    found.add(at_most("Thinnest crowd: the jam's speed off the delta shock's", gaps[-1], 0.01, share=True))
    found.add(at_most("That distance on each rung, over the rung before", gaps[1:] / gaps[:-1], 1))
    found.figures["speed"], panel = new_panel((5, 3.6))
    for k, name in enumerate(("centre", "people")):
        panel.semilogx(densities, speeds[name], "o", color=colour(k), label=f"the jam's {name}")
        panel.semilogx(densities, speeds[f"exact {name}"], color=colour(k), label="exact")
    panel.axhline(delta, color="k", linestyle=":", label="delta shock")
    finish_graph(panel, xlabel="density on the left", ylabel="speed")
    return found


STUDY = Study(
    "pressureless",
    "The pressureless limit",
    "Far below capacity the model is a pressureless gas, in which streams meet in a point mass. As the "
    "density falls, the jam's speed tends to that of this delta shock.",
    "The collision of the study hard-congestion, with both densities thinned alike. The jam thins with them, "
    "so each run has 100 cells across it, or in a full run 200, in a frame that moves at the mean of the two "
    "w. The thinnest is also run on a fixed grid of 2,000 cells.",
    lambda full: _plan(_THINNINGS, 200 if full else 100),
    _assess,
    lambda: _plan((1, 0.3, 0.03), 100),
)
