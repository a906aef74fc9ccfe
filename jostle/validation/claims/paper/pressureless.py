"""Section 2.2 of the paper: the pressureless gas, as the limit of thin crowds."""

import numpy as np

from jostle import continuum, exact
from jostle.execution.cases import Measured, case
from jostle.plots.canvas import new_figure
from jostle.validation.claims.paper.hard_congestion import END, HARD, LEFT, RIGHT, colliding_streams
from jostle.validation.study import (
    Findings,
    Results,
    Study,
    at_most,
    finish_graphs,
    series,
)

_THINNINGS = (1, 0.3, 0.1, 0.03, 0.01)


def jam_speed(thinning: float, cells: int) -> Measured:
    """That of the jam's centre since it formed, and that of its people at the last instant."""
    states = [(thinning * density, desired) for density, desired in (LEFT, RIGHT)]
    last = continuum.simulate(colliding_streams(0, cells, *states)).dataset.isel(time=-1)
    x = np.linspace(-0.5, 0.5, 200_001)
    block = exact.hard_collision(HARD, x, END, *states)
    return {
        "centre": np.average(last["x"], weights=np.maximum(last["density"] - states[0][0], 0)) / END,
        "exact centre": x[block.pressure > 0].mean() / END,
        "people": np.median(last["flux"][0].to_numpy()[last["pressure"] > 0]),
        "exact people": block.velocity[block.pressure.argmax()],
    }


def _assess(results: Results) -> Findings:
    found, delta = Findings(), exact.delta_shock_speed(LEFT, RIGHT)
    densities = LEFT[0] * series(results, "centre")[0]
    speeds = {name: series(results, name)[1] for name in results[1,]}
    found.tables["The jam's speed"] = {"density on the left": densities.tolist()} | {
        name: values.tolist() for name, values in speeds.items()
    }
    off = {name: np.abs(speeds[name] / speeds[f"exact {name}"] - 1) for name in ("centre", "people")}
    gaps = np.abs(speeds["centre"] / delta - 1)
    found.checks = [
        at_most("Speed of the jam's centre off the exact block's", off["centre"], 0.01, share=True),
        at_most("Thinnest crowd: that speed off the delta shock's", gaps[-1], 0.01, share=True),
        at_most("That distance on each rung, over the rung before", gaps[1:] / gaps[:-1], 1),
        at_most(
            "Speed of its people at the last instant off the exact", off["people"], 0.01, share=True
        ).known_miss(
            0.13,
            "The thinnest jam is a few cells wide, and its speed jumps each time that one more cell packs.",
        ),
    ]
    found.figures["speed"], ((panel,),) = new_figure(size=(5, 3.6))
    panel.semilogx(densities, speeds["centre"], "o", label="measured")
    panel.semilogx(densities, speeds["exact centre"], "-", label="exact block")
    panel.axhline(delta, color="k", linestyle=":", label="delta shock")
    finish_graphs([panel], xlabel="density on the left", ylabel="speed of the jam's centre")
    return found


STUDY = Study(
    "pressureless",
    "The pressureless limit",
    "Far below capacity the model is a pressureless gas, in which streams meet in a point mass. As the "
    "density falls, the jam's speed tends to that of this delta shock.",
    "The collision of the study hard-congestion, with both densities thinned alike, on 2,000 cells or in a "
    "full run 8,000.",
    lambda full: {(k,): case(jam_speed, k, 8000 if full else 2000) for k in _THINNINGS},
    _assess,
    lambda: {(k,): case(jam_speed, k, 1000) for k in (1, 0.1, 0.03)},
)
