"""Warning of slow zones that a solver cannot resolve, and that would pass too many people."""

import warnings

import shapely

from jostle.geometry.shapes import Shape
from jostle.problem.problem import Problem
from jostle.scenario.tables.zone import terrain_of

# A zone that is faster than this cannot be 5% off.
_HARMLESS = 0.95
# Of a zone's floor. The corners of any zone are thin.
_THIN_SHARE = 0.25


def warn_of_thin_zones(problem: Problem, resolved: float, solver: str, remedy: str) -> None:
    """`resolved` is the least width at which this solver gives a zone's flow."""
    if not (problem.site.terrain and problem.laws.speed_law) or problem.limits_doors:
        return
    terrain = problem.site.terrain
    for zone in problem.plane.zones:
        patch, *_ = terrain_of([zone], problem.floor)
        # The handbook's stairs have a limit of their own.
        if (patch.up and not patch.effective_share) or patch.speed_factor < _HARMLESS:
            alike = shapely.union_all([other.area for other in terrain if other[1:] == patch[1:]])
            thin = _thinner_than(resolved, alike, problem.floor.shape).intersection(patch.area)
            if thin.area > _THIN_SHARE * patch.area.area:
                warnings.warn(
                    f"the zone '{zone.name}' is not resolved: it is under {resolved:.3g}"
                    f"{problem.units.suffix('length')} across, so {solver} may pass more through it than "
                    f"its speed allows; {remedy}",
                    stacklevel=1,
                )


def _thinner_than(width: float, area: Shape, floor: Shape) -> Shape:
    """The part of an area that a morphological opening removes. Only its edges on open floor count."""
    edges = area.boundary.difference(floor.boundary.buffer(1e-6 * width))
    core = area.difference(edges.buffer(0.49 * width))
    return area.difference(core.buffer(0.75 * width))
