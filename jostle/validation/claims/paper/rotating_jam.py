"""A packed disc that is pressed inwards and stirred turns as a rigid body, until it comes apart."""

import numpy as np
import shapely

from jostle import continuum
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Scenario
from jostle.support.arrays import Floats
from jostle.validation.checks import at_least, at_most
from jostle.validation.study import Findings, Plan, Results, Study, series

_RADIUS, _INWARDS, _STIRRING = 0.35, 1.0, 1.0
# w = (−a + iΩ) z = m exp(iα) z.
_SIZE, _ANGLE = float(np.hypot(_INWARDS, _STIRRING)), float(np.arctan2(_STIRRING, -_INWARDS))
_RELEASE = float(np.log(np.tan(_ANGLE / 2)) / _SIZE)


def _exact(time: Floats) -> dict[str, Floats]:
    """The disc turns by θ, where θ′ = m sin(α − θ). The pressure is −m cos(α − θ)(R² − r²)/2."""
    lead = 2 * np.arctan(np.tan(_ANGLE / 2) * np.exp(-_SIZE * time))
    return {
        "rotation": _SIZE * np.sin(lead),
        "pressure": np.maximum(-_SIZE * np.cos(lead), 0) * _RADIUS**2 / 2,
    }


def disc(cells: int) -> Measured:
    scenario = Scenario(
        model={"epsilon": 0},
        domain={"x": (-0.5, 0.5), "y": (-0.5, 0.5)},
        groups=[
            {
                "region": shapely.Point(0, 0).buffer(_RADIUS, quad_segs=128).wkt,
                "density": 1,
                "velocity": [f"-{_INWARDS}*x - {_STIRRING}*y", f"{_STIRRING}*x - {_INWARDS}*y"],
            }
        ],
        time={"end": 0.7, "save_every": 0.01},
        continuum={"cells": [cells, cells]},
    )
    fields = continuum.simulate(scenario)
    x, y = np.meshgrid(fields["x"], fields["y"])
    is_core, (along_x, along_y) = np.hypot(x, y) < _RADIUS / 2, fields["velocity"].to_numpy().swapaxes(0, 1)
    rotation = (x * along_y - y * along_x)[:, is_core].sum(axis=1) / (x**2 + y**2)[is_core].sum()
    pressure = (
        fields["pressure"].to_numpy()[:, is_core].mean(axis=1)
        / (1 - (x**2 + y**2)[is_core] / _RADIUS**2).mean()
    )
    times, exact = fields.times, _exact(fields.times)
    is_packed = (times > 0) & (times < 0.9 * _RELEASE)
    return {
        "time": times,
        "rotation": rotation,
        "pressure": pressure,
        "rotation's error": np.abs(rotation / exact["rotation"] - 1)[is_packed].max(),
        "pressure's error": np.abs(pressure - exact["pressure"])[is_packed].max() / exact["pressure"][0],
        "release": times[np.flatnonzero(pressure > 0.002 * exact["pressure"][0])[-1]] + 0.005,
    }


def _plan(*sizes: int) -> Plan:
    return {(cells,): case(disc, cells) for cells in sizes}


def _assess(results: Results) -> Findings:
    found, names = Findings(), ("rotation's error", "pressure's error", "release")
    cells, (rotation, pressure, release) = (
        series(results, names[0])[0],
        (series(results, name)[1] for name in names),
    )
    found.add_table(
        "The disc", {"cells": cells, **dict(zip(names, (rotation, pressure, release), strict=True))}
    )
    found.add(
        at_most("Error in the rate of rotation, on the finest grid", rotation[-1], 0.005, share=True),
        at_most(
            "Error in the central pressure over its first, on the finest grid", pressure[-1], 0.03, share=True
        ),
        at_least(
            "The pressure's error on the coarsest grid over that on the finest",
            pressure[0] / pressure[-1],
            1.5,
        ),
        at_most(
            f"Error in the time of release, which is {_RELEASE:.3f}",
            abs(release[-1] / _RELEASE - 1),
            0.03,
            share=True,
        ),
    )
    found.figures["disc"], (panels,) = new_figure(1, 2, (4.6, 3.2))
    packed = np.linspace(0, _RELEASE, 100)
    for panel, name, label in zip(
        panels, ("rotation", "pressure"), ("rate of rotation", "central pressure"), strict=True
    ):
        for (count,), each in results.items():
            panel.plot(each["time"], each[name], linewidth=1, label=f"{count}² cells")
        panel.plot(packed, _exact(packed)[name], "k:", label="exact")
        finish_graph(panel, xlabel="t", ylabel=label)
    return found


STUDY = Study(
    "rotating-jam",
    "A rotating jam",
    "At ε = 0 a packed disc with w = (−a + iΩ)z = m exp(iα) z turns rigidly, by θ′ = m sin(α − θ). Its "
    "people keep their w as they turn, so they come to point outwards, and it unjams at t = ln tan(α/2)/m.",
    "A disc of radius 0.35 with a = Ω = 1. The rotation and the pressure are fitted within half of its "
    "radius, and their errors are the largest until nine tenths of the time of release.",
    lambda full: _plan(32, 64, 128, *[256] * full),
    _assess,
    lambda: _plan(32, 96),
)
