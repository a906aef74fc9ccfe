"""The fields of directions that groups follow, as arrows."""

import functools
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.quiver import Quiver

from jostle.bridge import reconstruct
from jostle.bridge.frames import cloud_at
from jostle.geometry.interpolation import stencil_at
from jostle.plots.drawing.canvas import floor_panel_size
from jostle.plots.drawing.panels import add_colour_bar, add_field, draw_places, scale_of
from jostle.plots.drawing.sheets import Animation, Target
from jostle.problem.problem import Problem
from jostle.results import ContinuumResult, Result
from jostle.results.result import problem_of
from jostle.routing.descent import directions_between
from jostle.routing.places import CellPlaces
from jostle.scenario import Scenario
from jostle.stepping.navigation import Navigation
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

_ARROWS, _MOST_PANELS = 400, 6
_GREY = "#909090"


class _Arrows:
    """At even points of a floor."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._places, floor = problem, CellPlaces(problem.site), problem.floor
        self._navigation = Navigation(problem, self._places)
        self._gap = max((floor.shape.area / _ARROWS) ** 0.5, floor.lengths.max() / 60)
        x, y = (
            np.linspace(low, high, 2 * int(np.ceil((high - low) / self._gap)) + 1)[1::2]
            for low, high in floor.box
        )
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        self._points = points[shapely.contains_xy(floor.shape, *points.T)]

    def update(self, time: float, position: Floats, mass: Floats) -> None:
        self._navigation.start_afresh(time)
        if self._problem.routes_see_density:
            self._navigation.update(self._navigation.stencil_at(position), mass)

    def of(self, leg: int) -> Floats:
        way = self._navigation.way(leg)
        stencil = stencil_at((way.routes or self._places).cells, self._points)
        return directions_between(stencil, way.direction).T

    def drawn(self, axes: Axes, leg: int, colour: str) -> Quiver:
        size: dict[str, Any] = {"units": "xy", "scale": 1.6 / self._gap, "width": self._gap / 16}
        arrows = (*self._points.T, *self.of(leg))
        return axes.quiver(*arrows, angles="xy", color=colour, pivot="middle", zorder=3, **size)


def draw_first_route(axes: Axes, scenario: Scenario) -> dict[str, Artist]:
    """That of the first group which follows one, on the empty floor at the start. Returns its key."""
    problem = Problem(scenario)
    if routed := [crowd.index for crowd in problem.crowds if crowd.is_routed]:
        arrows = _Arrows(problem)
        arrows.update(problem.schedule.start, np.zeros((0, 2)), np.zeros(0))
        arrows.drawn(axes, routed[0], _GREY)
        key = Line2D(
            [], [], color=_GREY, marker=r"$\rightarrow$", markersize=12, markeredgewidth=0, linestyle=""
        )
        return {"route" if len(routed) == 1 else "route of the first group": key}
    return {}


def routes_animation(result: Result, title: str, target: Target) -> Animation:
    """A panel for each way that some group walks, as it follows from the density of that frame alone."""
    problem, domain = problem_of(result), result.scenario.domain
    legs = _distinct_legs(problem)
    if not legs or domain.dimension == 1:
        raise InputError("field = 'routes': no group follows a route on a 2-D floor; draw 'desired-velocity'")
    density = (result if isinstance(result, ContinuumResult) else reconstruct(result))["density"]
    arrows, scale = _Arrows(problem), scale_of(density)
    columns = min(len(legs), 2) if target.ax is None else len(legs)
    sheet = target.sheet(
        -(-len(legs) // columns), columns, floor_panel_size(domain, 7 if columns == 1 else 5)
    )
    animation, axes = Animation(sheet, result, title), sheet.axes

    @functools.lru_cache(maxsize=1)
    def update(frame: int) -> None:
        cloud = cloud_at(result, frame)
        arrows.update(float(result.times[frame]), cloud.position, cloud.mass)

    def turn(drawn: Quiver, leg: int, frame: int) -> None:
        update(frame)
        drawn.set_UVC(*arrows.of(leg))

    update(0)
    for panel, (leg, name) in zip(axes.flat, legs.items(), strict=False):
        add_field(animation, panel, domain, density, scale, name)
        draw_places(panel, result.scenario)
        drawn = arrows.drawn(panel, leg, "#b0b0b0")
        animation.animate(drawn, functools.partial(turn, drawn, leg))
    for panel in axes.flat[len(legs) :]:
        panel.set_axis_off()
    add_colour_bar(axes[0], domain, scale, "density")
    return animation


def _distinct_legs(problem: Problem) -> dict[int, str]:
    """The first few that walk, each with its title."""
    legs, exits = dict[str, int](), problem.scenario.exits
    for index, leg in enumerate(problem.legs):
        if leg.walks:
            goals = [exits[k].name for k in leg.exits] or [leg.crowd.waypoints[leg.stage // 2][0]]
            named = " or ".join(goals) if len(goals) <= 2 else f"{goals[0]} or {len(goals) - 1} other exits"
            legs.setdefault(f"{'quickest' if leg.crowd.is_quickest else 'nearest'} way to {named}", index)
    return {index: name for name, index in list(legs.items())[:_MOST_PANELS]}
