"""What a calibration takes from a run of counterflow: from its tracks, or from its published figures."""

from typing import Annotated

import numpy as np
import shapely
from pydantic import Field
from scipy.spatial import cKDTree

from jostle.calibration.two_way_fit import Counterflow, Encounters
from jostle.geometry.shapes import Shape
from jostle.laws.kernels import normalised_profile, variance_of
from jostle.laws.units import PERSONAL_RADIUS
from jostle.measuring import Measurement
from jostle.measuring.lanes import lanes_in
from jostle.results import Trajectories
from jostle.scenario.tables.section import Number, Positive, Section
from jostle.support.arrays import Floats, Mask
from jostle.support.errors import InputError

# Seconds each way. This spans a stride of two steps, over which the body's sway cancels.
_STRIDE_WINDOW = 0.6
_FRAMES_A_SECOND = 5


class Figures(Section):
    """A run of counterflow in a corridor, by the figures that `jostle measure` gives."""

    name: str
    width: Positive
    density: Positive
    speed: Positive
    lane_order: Annotated[Number, Field(ge=0, le=1)]
    lane_order_shuffled: Annotated[Number, Field(ge=0, lt=1)]


def from_figures(run: Figures) -> Counterflow:
    order = (run.lane_order - run.lane_order_shuffled) / (1 - run.lane_order_shuffled)
    return Counterflow(run.name, run.width, run.density, run.speed, order, None)


def from_tracks(tracks: Trajectories, area: Shape, found: Measurement) -> Counterflow:
    """`area` spans the corridor from wall to wall, and `found` was measured in it."""
    times = found.series["time"].to_numpy()
    lanes = lanes_in(tracks, area, (times >= found.start - 1e-9) & (times <= found.end + 1e-9))
    if lanes is None or lanes.shuffled >= 1:
        raise InputError(f"{tracks.name}: nobody meets anyone in the area; check it, or leave out two_way")
    figures = Figures(
        name=tracks.name,
        width=shapely.intersection(area, _cut_across(area, lanes.axis)).length,
        density=found.density or 0,
        speed=found.speed or 0,
        lane_order=lanes.order,
        lane_order_shuffled=lanes.shuffled,
    )
    is_steady = (tracks.time >= found.start) & (tracks.time <= found.end)
    is_sampled = tracks.frame % max(round(tracks.frame_rate / _FRAMES_A_SECOND), 1) == 0
    encounters = _encounters(tracks, area, lanes.axis, is_steady & is_sampled)
    return from_figures(figures)._replace(encounters=encounters)


def _cut_across(area: Shape, axis: Floats) -> shapely.LineString:
    middle, reach = shapely.get_coordinates(area.centroid)[0], area.length * np.array([-axis[1], axis[0]])
    return shapely.LineString([middle - reach, middle + reach])


def _encounters(tracks: Trajectories, area: Shape, axis: Floats, rows: Mask) -> Encounters:
    """The sums of `particles.terms.counterflow`, for two streams along the axis."""
    _, first, owner, counts = np.unique(tracks.person, True, True, True)
    direction = np.sign((tracks.position[first + counts - 1] - tracks.position[first]) @ axis)[owner][rows]
    place, right = tracks.position[rows], direction[:, None] * [axis[1], -axis[0]]
    # Frames lie further apart than the kernel reaches.
    stacked = np.column_stack([place / PERSONAL_RADIUS, 2.0 * tracks.frame[rows]])
    pairs = cKDTree(stacked).query_pairs(1.0, output_type="ndarray")
    i, j = np.vstack([pairs, pairs[:, ::-1]]).T
    offset, profile = place[i] - place[j], normalised_profile("wendland", 2)
    distance = np.maximum(np.hypot(*offset.T), 1e-9)
    q = distance / PERSONAL_RADIUS
    value, slope = profile(q), profile(q, 1) / PERSONAL_RADIUS * (offset * right[i]).sum(axis=1) / distance
    (own, own_slope), (opposed, opposed_slope) = (
        [np.bincount(i, is_counted * term, len(place)) for term in (value, slope)]
        for is_counted in (direction[i] == direction[j], direction[i] == -direction[j])
    )
    own = own + profile(0)
    sideways = (tracks.velocity(_STRIDE_WINDOW)[rows] * right).sum(axis=1)
    kept = shapely.contains_xy(area, *place.T) & ~np.isnan(sideways) & (direction != 0)
    opposition = 2 * opposed / (own + opposed)
    drift = (opposed_slope - opposed * own_slope / own) / (own + opposed)
    variance = PERSONAL_RADIUS**2 * variance_of(profile, 2)
    return Encounters(sideways[kept], opposition[kept], drift[kept], variance)
