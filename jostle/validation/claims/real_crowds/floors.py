"""The floors and the corridors with people that several studies share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely import box
from shapely.affinity import rotate

from jostle.execution.cases import Measured
from jostle.geometry.shapes import Shape
from jostle.measuring import measure
from jostle.problem.problem import Problem
from jostle.results import Result
from jostle.scenario import Model, Scenario
from jostle.stepping.run import simulate_with

Room = tuple[float, float]  # its depth and its width
SOLVERS = ("continuum", "particles")


def floor_plan(
    floor: list[Shape],
    groups: Sequence[Mapping[str, object]],
    exits: list[Shape],
    end: float,
    size: float,
    **more: Any,
) -> Scenario:
    """With the weidmann preset. The exits are named by their numbers."""
    return Scenario(
        model={"preset": "weidmann"},
        domain={"walkable": shapely.union_all(floor)},
        groups=groups,
        exits=[{"name": str(k), "region": region} for k, region in enumerate(exits)],
        time={"end": end, "save_every": more.pop("save_every", 2)},
        continuum={"cell_size": size},
        **more,
    )


def time_and_flow(result: Result) -> dict[str, float]:
    return {"time": result.evacuation_time or np.nan, "flow": measure(result).flow_10_90 or np.nan}


def split_people(scenario: Scenario, each: int) -> Scenario:
    """With this many particles for each person."""
    people = sum(round(crowd.mass) for crowd in Problem(scenario).crowds)
    return scenario.with_changes({"particles.count": each * people})


def room_with_door(
    size: float, room: Room, count: int, length: float, width: float, angle: float = 0
) -> Scenario:
    """A full room, a passage of this length and width, and a lobby; all turned by `angle` degrees."""
    hall, half = box(-room[0], -room[1] / 2, 0, room[1] / 2), width / 2
    floor = shapely.union_all([hall, box(0, -half, length, half), box(length, -2, length + 2.5, 2)])
    line = shapely.LineString([(length / 2, half), (length / 2, -half)])
    shapes = floor, hall, box(length + 2, -2, length + 2.5, 2), line
    floor, hall, way_out, line = (rotate(shape, angle, (0, 0)) for shape in shapes)
    lines, groups = [{"name": "door", "points": line.coords[:]}], [{"region": hall, "count": count}]
    return floor_plan([floor], groups, [way_out], 30 + count / width, size, lines=lines, save_every=1)


def office(size: float) -> Scenario:
    """The tutorial's."""
    hall = box(0, 0, 12, 8)
    floor = [hall.difference(box(5, 3, 7, 5)), box(12, 1, 12.2, 2), box(12.2, 0, 14.2, 10)]
    lines, groups = [{"name": "door", "points": [(12.1, 2), (12.1, 1)]}], [{"region": hall, "count": 60}]
    return floor_plan(floor, groups, [box(12.2, 9.5, 14.2, 10)], 80, size, lines=lines, save_every=1)


def corner(size: float, count: int) -> Scenario:
    """A passage 2 m wide that turns left, as in RiMEA 6."""
    floor = [box(0, 0, 12, 2), box(10, 0, 12, 12)]
    groups = [{"region": box(0, 0, count * 0.3, 2), "count": count}]
    lines = [{"name": "bend", "points": [(10, 4), (12, 4)]}]
    return floor_plan(floor, groups, [box(10, 11.5, 12, 12)], 2 * count, size, lines=lines, save_every=0.25)


def corridor(
    model: Model, width: float, density: float, ways: int, size: float, end: float, length: float = 20.0
) -> Scenario:
    """An endless one. Two ways start mixed, with an oblique ripple of 20% in their shares."""
    ripple = f"{0.2 * (ways - 1)}*cos(4*pi*x/{length} + pi*y/{width})"
    speed = model.free_speed or 1
    groups = [
        {"density": f"{density / ways} * (1 + {sign}*{ripple})", "velocity": [sign * speed, 0]}
        for sign in (1, -1)[:ways]
    ]
    return Scenario(
        model=model,
        domain={"x": (0, length), "y": (0, width), "periodic": ["x"]},
        groups=groups,
        areas=[{"name": "all", "region": box(0, 0, length, width)}],
        time={"end": end, "save_every": end / 10},
        continuum={"cell_size": size},
    )


def corridor_speed(solver: str, model: Model, width: float, density: float, ways: int = 1) -> Measured:
    """Once it is steady, which for two ways is when the lanes have formed."""
    end, size = (20, 0.5) if ways == 1 else (80, 0.2)
    found = measure(simulate_with(solver, corridor(model, width, density, ways, size, end)), start=end / 2)
    return {"speed": found.speed, "order": found.lane_order or np.nan}


def crossing(size: float) -> Scenario:
    """Two smooth bands of people cross at right angles on a torus 8 m square."""
    groups = [
        {"density": "1.5*sin(pi*y/8)**2", "velocity": [1.375, 0]},
        {"density": "1.5*sin(pi*x/8)**2", "velocity": [0, 1.375]},
    ]
    return Scenario(
        model={"preset": "juelich-corridor"},
        domain={"x": (0, 8), "y": (0, 8), "periodic": ["x", "y"]},
        groups=groups,
        areas=[{"name": "all", "region": box(0, 0, 8, 8)}],
        time={"end": 6, "save_every": 0.6},
        continuum={"cell_size": size},
    )
