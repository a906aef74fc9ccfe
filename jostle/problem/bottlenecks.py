"""Where a coupled run has its particles if the scenario does not say: round the doors and exits."""

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape, polygons_of
from jostle.geometry.throats import doors_of
from jostle.support.errors import refuse

# In kernel radii.
_WIDEST_DOOR, _REACH = 4, 2


def round_doors_and_exits(
    floor: Floor, exits: list[Shape], radius: float, least_radius: float
) -> list[str | tuple[float, float]]:
    """A rectangle round each, and one polygon where those nearly meet.

    What counts as a door does not shrink with the kernel's radius once that is below `least_radius`.
    """
    doors = _doors(floor.shape, _WIDEST_DOOR * max(radius, least_radius)) if floor.dimension == 2 else []
    places = [*doors, *(part for area in exits for part in polygons_of(area))]
    if not places:
        example = "[0.25, 0.75]" if floor.dimension == 1 else '"POLYGON ((…))"'
        remedy = f"there is no door or exit to put the particles round; give their region, as {example}"
        raise refuse("coupling.particles", None, remedy)
    digits = 2 - int(np.floor(np.log10(radius)))
    if floor.dimension == 1:
        ends = shapely.bounds(places)[:, ::2] + _REACH * radius * np.array([-1, 1])
        return [(low, high) for low, high in ends.round(digits).tolist()]
    envelopes = shapely.oriented_envelope(places)
    boxes = shapely.buffer(envelopes, _REACH * radius, cap_style="square", join_style="mitre")
    joined = shapely.union_all(boxes).buffer(radius, join_style="mitre").buffer(-radius, join_style="mitre")
    joined = shapely.simplify(shapely.set_precision(joined, 10.0**-digits), 10.0**-digits)
    parts = [part for part in polygons_of(joined) if shapely.intersects(part, places).any()]
    return [shapely.to_wkt(part, rounding_precision=max(digits, 0)) for part in parts]


def _doors(floor: Shape, widest: float) -> list[Shape]:
    """The gap beside a pillar is no door if it is wider than the pillar."""
    doors = shapely.linestrings(doors_of(floor, widest))
    holes = [ring for part in polygons_of(floor) for ring in part.interiors]
    pillars = np.array([shapely.Polygon(ring) for ring in holes], object)
    pillar, door = shapely.STRtree(doors).query(pillars, "dwithin", 1e-3 * widest)
    breadth = np.ptp(shapely.bounds(pillars).reshape(-1, 2, 2), axis=1).max(axis=1)
    return list(np.delete(doors, door[breadth[pillar] < shapely.length(doors[door])]))
