"""Whole experiments, each as a scenario with the figures that were measured in it.

The figures are measured from runs in the Pedestrian Dynamics Data Archive of Forschungszentrum Jülich,
doi:10.34735/ped.da: corridors by Zhang et al. (2011), and long bottlenecks by Seyfried et al. (2010). Those
of the wide bottlenecks are from the repository PedestrianDynamics/jupedsim-dakota-calibration.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import shapely
from shapely import box

from jostle.calibration.runs import Observation, observe
from jostle.geometry.shapes import Shape
from jostle.scenario import Scenario

# People; the widths of the corridor, its entrance and its exit; the flow, the density and the speed.
_CORRIDORS = {
    "uo-050-180-180": (61, 1.8, 0.5, 1.8, 1.28, 0.493, 1.315),
    "uo-060-180-180": (66, 1.8, 0.6, 1.8, 1.335, 0.554, 1.355),
    "uo-080-240-240": (118, 2.4, 0.8, 2.4, 1.906, 0.566, 1.444),
    "uo-180-180-180": (220, 1.8, 1.8, 1.8, 2.916, 1.63, 0.966),
    "uo-240-240-240": (246, 2.4, 2.4, 2.4, 3.972, 1.792, 0.892),
    "uo-240-300-300": (296, 3.0, 2.4, 3.0, 5.068, 1.475, 1.131),
    "uo-180-180-070": (148, 1.8, 1.8, 0.7, 1.889, 3.081, 0.293),
    "uo-180-180-120": (170, 1.8, 1.8, 1.2, 2.482, 2.109, 0.615),
    "uo-240-240-160": (276, 2.4, 2.4, 1.6, 3.234, 2.183, 0.599),
}
# People, the width, the flow, and the densities in the queue and in each metre of the passage.
_LONG_BOTTLENECKS = {
    "b090": (170, 0.9, 1.577, (5.047, 2.96, 2.17, 1.88, 1.67)),
    "b120": (178, 1.2, 2.291, (5.741, 3.07, 2.29, 1.95, 1.76)),
    "b160": (178, 1.6, 2.909, (4.823, 2.95, 2.25, 1.97, 1.81)),
    "b200": (178, 2.0, 3.602, (4.364, 3.12, 2.63, 2.32, 2.11)),
}
# People, the width, the flow, the density and the speed.
_WIDE_BOTTLENECKS = {
    "ao-240": (350, 2.4, 6.07, 5.569, 0.32),
    "ao-360": (350, 3.6, 8.96, 4.827, 0.445),
    "ao-500": (350, 5.0, 13.82, 4.087, 0.631),
}
Run = dict[str, object]  # the keys of a [[run]]


def _scenario(
    floor: Sequence[Shape],
    start: Shape,
    people: int,
    line: tuple[float, float],
    areas: Sequence[Shape],
    flow: float,
) -> Scenario:
    """People walk up the y axis, to an exit in the last half metre. The `line` is a half width and a y."""
    whole, (left, _, right, top), (half, y) = shapely.union_all(floor), floor[-1].bounds, line

    def wkt(shape: Shape) -> str:
        return str(shapely.to_wkt(shape.simplify(1e-9), rounding_precision=3))

    return Scenario(
        model={"preset": "juelich-corridor"},
        domain={"walkable": wkt(whole)},
        groups=[{"region": wkt(start), "count": people}],
        exits=[{"name": "beyond", "region": wkt(box(left, top - 0.5, right, top))}],
        lines=[{"name": "counted", "points": [(-half, y), (half, y)]}],
        areas=[{"name": str(k), "region": wkt(area)} for k, area in enumerate(areas)],
        time={"end": round(1.3 * people / flow + 20), "save_every": 1},
    )


def _across(width: float, low: float, high: float) -> Shape:
    return box(-width / 2, low, width / 2, high)


def corridors() -> list[Run]:
    """A room, a gate, 4 m of open floor, the corridor from y = 0 to 8, and a gate in a thin wall."""
    runs = list[Run]()
    for name, (people, width, entrance, way_out, flow, density, speed) in _CORRIDORS.items():
        room = _across(5, -4.6 - round(people / 15, 2), -4.6)
        floor = [room, _across(entrance, -4.6, -4), _across(5, -4, 0), _across(width, 0, 8)]
        floor += [_across(way_out, 8, 8.2), _across(5, 8.2, 11)]
        scenario = _scenario(floor, room, people, (width / 2, 4), [_across(width, 4, 6)], flow)
        figures = {"flow": flow, "density": density, "speed": speed, "window": [0.3, 0.8]}
        runs.append({"name": name, **figures, "scenario": scenario})
    return runs


def long_bottlenecks() -> list[Run]:
    runs = list[Run]()
    for name, (people, width, flow, densities) in _LONG_BOTTLENECKS.items():
        back = -0.4 - round(people / (7 * 2.8), 2)
        floor = [_across(7, back, 0), _across(width, 0, 4), _across(4, 4, 6.5)]
        areas = [_across(1, -1.5, -0.5), *(_across(width, metre, metre + 1) for metre in range(4))]
        scenario = _scenario(floor, _across(7, back, -0.4), people, (width / 2, 0), areas, flow)
        figures = {"flow": flow, "density": list(densities), "window": [0.2, 0.7]}
        runs.append({"name": name, **figures, "scenario": scenario})
    return runs


def wide_bottlenecks() -> list[Run]:
    runs = list[Run]()
    for name, (people, width, flow, density, speed) in _WIDE_BOTTLENECKS.items():
        floor = [_across(20, -10, 0), _across(width, 0, 1), _across(10, 1, 4)]
        start = shapely.Point(0, 0).buffer(math.sqrt(2 * people / (3 * math.pi)), 8).intersection(floor[0])
        scenario = _scenario(floor, start, people, (width / 2, 0.5), [_across(2.8, -2, 0)], flow)
        runs.append({"name": name, "flow": flow, "density": density, "speed": speed, "scenario": scenario})
    return runs


def observed(runs: list[Run]) -> list[Observation]:
    return observe(runs, Path())[0]
