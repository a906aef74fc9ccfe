import numpy as np
import pytest
import shapely
from builders import marching, rectangle

import jostle


def files(places, ways, angle=0.0):
    """One person at each of these places across a corridor, seen for a second."""
    person, frame = np.mgrid[: len(places), :10].reshape(2, -1)
    points = np.column_stack([0.1 * frame * np.array(ways)[person], np.array(places)[person]])
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return jostle.Trajectories(person, frame, points @ turn, 10)


@pytest.mark.parametrize("angle", [0, 0.5, np.pi / 2])
@pytest.mark.parametrize(
    ("ways", "order"),
    # With one stranger in each file of three, the others' means are 0, 0 and ±1.
    [([1, 1, 1, -1, -1, -1], 1), ([1, 1, -1, -1, -1, 1], 1 / 3)],
)
def test_lane_order_by_hand(ways, order, angle):
    found = jostle.measure(files([0, 0.1, 0.2, 1, 1.1, 1.2], ways, angle), area=shapely.box(-3, -3, 3, 3))
    # Two drawn from three of each way agree with the chance 2/5.
    assert (found.lane_order, found.lane_order_shuffled) == pytest.approx((order, 0.4))


def test_one_way_flow_has_no_lane_order(room_runs):
    assert jostle.measure(marching(1, 1), area=rectangle(0, -1, 2, 1)).lane_order is None
    assert [jostle.measure(run).lane_order for run in room_runs] == [None, None]
