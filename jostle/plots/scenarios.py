"""A picture of what was read, before any run: a scenario or a floor plan."""

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from jostle.geometry.shapes import Shape, parse_area
from jostle.plots.drawing.canvas import literal, new_panel, with_unit
from jostle.plots.drawing.labels import name_places
from jostle.plots.drawing.places import STYLES, Place, draw_place, draw_storeys, path_of, places_of, places_on
from jostle.plots.routes import draw_first_route
from jostle.scenario import FloorPlan, Scenario
from jostle.scenario.gaps import with_gaps_closed
from jostle.scenario.tables.domain import floor_of
from jostle.scenario.tables.model import units_of
from jostle.support.errors import InputError

_WIDEST, _TALLEST = 6.2, 6.0  # inches of the map itself
_MARGIN = 0.025  # of its longer side


def plot_scenario(scenario: Scenario | FloorPlan) -> Figure:
    """The walls, places, groups and open sides of a scenario, or the areas of a floor plan.

    A scenario's narrow gaps are closed, as in a run. Arrows show its first group's way on an empty floor.
    """
    return scenario_figure(scenario, scenario.name if isinstance(scenario, Scenario) else "floor plan")


def scenario_figure(source: Scenario | FloorPlan, title: str) -> Figure:
    if isinstance(source, Scenario):
        source = with_gaps_closed(source)
        floor, places = floor_of(source.domain).shape, list(places_of(source))
        is_flat, is_metric = source.domain.dimension == 1, units_of(source.model).counts_people
        labels = [with_unit(axis, source) for axis in "xy"]
    elif isinstance(source, FloorPlan):
        floor, places = parse_area(source.walkable), list(places_on(source))
        is_flat, is_metric, labels = False, True, ["x (m)", "y (m)"]
    else:
        raise InputError(f"give a Scenario or a floor plan, not {type(source).__name__}")
    # A plan's exit that lies off the floor is just what its user needs to see.
    low, high = np.reshape(shapely.total_bounds([floor, *(place.shape for place in places)]), (2, 2))
    margin = _MARGIN * (np.array([high[0] - low[0], 0]) if is_flat else np.full(2, max(high - low)))
    low, high = low - margin, high + margin
    inches = (_WIDEST, 1.0) if is_flat else (high - low) * min(np.array([_WIDEST, _TALLEST]) / (high - low))
    figure, axes = new_panel((max(inches[0] + 0.8, 4.5), inches[1] + 0.75))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=labels[0])
    if is_flat:
        axes.set_yticks([])
    else:
        axes.set(ylabel=labels[1], aspect="equal")
        # Surveyors' coordinates are easier to check in full.
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
    if isinstance(source, Scenario):
        draw_storeys(axes, floor_of(source.domain))
    size = f": {_rounded(floor.area)} m² of floor" * (is_metric and not is_flat)
    axes.set_title(literal(title) + size, fontsize="medium")
    keys = _draw(axes, shapely.box(*low, *high), floor, places)
    if isinstance(source, Scenario) and not is_flat:
        keys |= draw_first_route(axes, source)
    columns = min(len(keys), 5 if figure.get_figwidth() > 6.5 else 3)
    figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False, fontsize="small"
    )
    figure.draw_without_rendering()
    name_places(axes, places)
    return figure


def _rounded(number: float) -> str:
    return f"{number:,.1f}".removesuffix(".0") if number >= 10 else f"{number:.3g}"


def _draw(axes: Axes, frame: Shape, floor: Shape, places: list[Place]) -> dict[str, Artist]:
    """Returns the keys of a legend."""
    open_sides = [place.shape for place in places if place.kind in ("inflow", "outflow", "periodic side")]
    gaps = shapely.buffer(open_sides, _MARGIN * frame.length, cap_style="flat") if open_sides else []
    beyond = shapely.union_all(gaps).difference(floor.envelope)
    keys: dict[str, Artist] = {}
    if walls := frame.difference(floor | beyond):
        path, edge = path_of(walls), "#303030"
        keys["wall"] = axes.add_patch(PathPatch(path, facecolor="#c8c8c8", edgecolor=edge, linewidth=0.8))
        # Its edge goes over the places, and its fill under them.
        axes.add_patch(PathPatch(path, fill=False, zorder=5, edgecolor=edge, linewidth=0.8))
    drawn = {place.kind: draw_place(axes, place) for place in places}
    return keys | {kind: drawn[kind] for kind in STYLES if kind in drawn}
