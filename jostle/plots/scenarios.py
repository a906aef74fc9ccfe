"""A picture of what was read, before any run: a scenario or a floor plan."""

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from jostle.geometry.shapes import Shape, parse_area
from jostle.plots.drawing.canvas import literal, with_unit
from jostle.plots.drawing.labels import name_places
from jostle.plots.drawing.places import STYLES, Place, draw_place, path_of, places_of, places_on
from jostle.plots.drawing.sheets import Target
from jostle.plots.drawing.storeys import draw_storeys, frame_of
from jostle.plots.routes import draw_first_route
from jostle.scenario import FloorPlan, Scenario
from jostle.scenario.gaps import with_gaps_closed
from jostle.scenario.tables.domain import floor_of
from jostle.scenario.tables.model import units_of
from jostle.support.errors import InputError

_WIDEST, _TALLEST = 6.2, 6.0  # inches of the map itself
_MARGIN = 0.025  # of its longer side
_NARROWEST = 0.25  # likewise, so that names have room beside a thin floor


def plot_scenario(scenario: Scenario | FloorPlan, *, ax: Axes | None = None, title: bool = True) -> Figure:
    """Draw a scenario or a floor plan as it was read, with its walls, places, groups and open sides.

    A scenario's narrow gaps are closed, as they are in a run. Arrows show the route of its first group on
    the empty floor. The axes are in metres, unless the scenario uses the paper's dimensionless units.

    Parameters
    ----------
    scenario : Scenario or FloorPlan
        What `jostle.load_scenario` or `jostle.load_floor_plan` returns.
    ax : Axes, optional
        Where to draw. The legend goes below it. By default a new figure is made.
    title : bool
        Whether to write the name and the floor's area above the map.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `ax`.

    Examples
    --------
    >>> jostle.plots.plot_scenario(jostle.load_scenario("evacuation")).savefig("floor.pdf")
    """
    name = scenario.name if isinstance(scenario, Scenario) else "floor plan"
    return scenario_figure(scenario, name, Target(ax, title))


def scenario_figure(source: Scenario | FloorPlan, title: str, target: Target) -> Figure:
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
    if not is_flat:
        margin = np.maximum(margin, (_NARROWEST * max(high - low) - (high - low)) / 2)
    low, high = low - margin, high + margin
    if isinstance(source, Scenario) and source.storeys:
        high = np.maximum(high, frame_of(floor_of(source.domain))[:, 1])
    inches = (_WIDEST, 1.0) if is_flat else (high - low) * min(np.array([_WIDEST, _TALLEST]) / (high - low))
    sheet = target.sheet(size=(max(inches[0] + 0.8, 4.5), inches[1] + 0.45))
    axes = sheet.axes[0, 0]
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
    if target.has_title:
        axes.set_title(literal(title) + size, fontsize="medium", wrap=True)
    keys = _draw(axes, shapely.box(*low, *high), floor, places)
    if isinstance(source, Scenario) and not is_flat:
        keys |= draw_first_route(axes, source)
    sheet.add_legend(keys)
    name_places(axes, places)
    if sheet.is_own:
        # So that the names are in their places already.
        sheet.figure.draw_without_rendering()
    return sheet.figure


def _rounded(number: float) -> str:
    return f"{number:,.1f}".removesuffix(".0") if number >= 10 else f"{number:.3g}"


def _draw(axes: Axes, frame: Shape, floor: Shape, places: list[Place]) -> dict[str, Artist]:
    """Returns the keys of a legend."""
    open_sides = [place.shape for place in places if place.kind in ("inflow", "outflow", "periodic side")]
    gaps = [side.buffer(frame.length / 8, cap_style="flat").difference(floor.envelope) for side in open_sides]
    # Only outwards, since the far side of a thin floor may be a wall.
    by_side = zip(open_sides, map(shapely.get_parts, gaps), strict=True)
    beyond = shapely.union_all([part for side, parts in by_side for part in parts if part.intersects(side)])
    keys: dict[str, Artist] = {}
    if walls := frame.difference(floor | beyond):
        path, edge = path_of(walls), "#303030"
        keys["wall"] = axes.add_patch(PathPatch(path, facecolor="#c8c8c8", edgecolor=edge, linewidth=0.8))
        # Its edge goes over the places, and its fill under them.
        axes.add_patch(PathPatch(path, fill=False, zorder=5, edgecolor=edge, linewidth=0.8))
    drawn = {place.kind: draw_place(axes, place) for place in places}
    return keys | {kind: drawn[kind] for kind in STYLES if kind in drawn}
