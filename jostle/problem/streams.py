"""Which groups walk the same way, and the law by which the others meet."""

from collections.abc import Container, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from jostle.laws.speed_law import SpeedLaw, presets
from jostle.laws.two_way import TwoWayLaw, two_way_law
from jostle.laws.units import Units
from jostle.problem.legs import Leg
from jostle.scenario import Model
from jostle.support.arrays import Ints

# Where the units have no length of their own, a lane's edge is this share of the box's shortest side.
_LANE_EDGE = 1 / 8


class TwoWayFlow(NamedTuple):
    laws: list[TwoWayLaw]  # for each of the problem's `ground_laws`
    streams: Ints  # [leg]: one number for those with the same route, or the same fixed heading

    @property
    def law(self) -> TwoWayLaw:
        """On the level floor."""
        return self.laws[0]


def two_way_flow(
    model: Model, laws: Sequence[SpeedLaw], legs: Sequence[Leg], units: Units, turning: Container[int]
) -> TwoWayFlow | None:
    """`turning` holds the groups whose w may change, each of which is a stream of its own."""
    if not laws or len(legs) == 1:
        return None
    headings = [("own", leg.crowd.index) if leg.crowd.index in turning else _heading_of(leg) for leg in legs]
    numbers = {heading: k for k, heading in enumerate(dict.fromkeys(headings))}
    if len(numbers.keys() - {None}) < 2:
        return None
    # The defaults are those of the measured corridors, with the friction scaled to this model's capacity.
    usual = presets()["juelich-corridor"]
    friction, sidestep, edge = model.counterflow_friction, model.sidestep, model.lane_edge
    if friction is None:
        friction = usual["counterflow_friction"] * usual["rho_max"] / laws[0].capacity
    sidestep = (usual["sidestep"] if sidestep is None else sidestep) * (-1 if model.keep_to == "left" else 1)
    if not edge:
        edge = usual["lane_edge"] if units.counts_people else _LANE_EDGE * legs[0].crowd.floor.lengths.min()
    streams = np.array([numbers[heading] for heading in headings])
    return TwoWayFlow([two_way_law(law, friction, sidestep, float(edge)) for law in laws], streams)


def _heading_of(leg: Leg) -> Hashable:
    """Equal for legs that walk the same way wherever they are. None for one that stands."""
    if leg.is_standing:
        return None
    if (crowd := leg.crowd).is_routed:
        return None if leg.wait else ("route", leg.exits or leg.goals, crowd.is_quickest, crowd.site.speed)
    velocity = crowd.stream_velocity(crowd.sample_points)
    speed = np.hypot(*velocity.T)
    if not speed.any():
        return None
    directions = np.unique((velocity[speed > 0] / speed[speed > 0, None]).round(9) + 0.0, axis=0)
    return ("fixed", *directions[0]) if len(directions) == 1 else ("own", crowd.index)
