import numpy as np
import pytest
import shapely
from shapely import Point, Polygon, box
from shapely.affinity import rotate, translate

from jostle.geometry.gaps import gaps_of
from jostle.geometry.shapes import polygons_of
from jostle.scenario.tables.domain import Domain, floor_of

ROOM = box(0, 0, 8, 4)


def floor(obstacles, room=ROOM, angle=0, shift=0):
    room, *obstacles = (translate(rotate(each, angle, (0, 0)), shift, shift) for each in (room, *obstacles))
    return floor_of(Domain(walkable=room, obstacles=obstacles))


# Each parts the room but for its gaps, whose widths follow.
BARRIERS = {
    "wall to wall": ([box(3.9, 0.08, 4.1, 5)], [0.08]),
    "a millimetre": ([box(3.9, -1, 4.1, 2), box(3.9, 2.001, 4.1, 5)], [0.001]),
    "corner to corner": ([box(3, -1, 4, 2), box(4.15, 2.15, 5, 5)], [0.15 * 2**0.5]),
    "oblique": ([Polygon([(2, 0.02), (6, 0.2), (6, 5), (2, 5)])], [0.02]),
    "opening wide": ([Polygon([(2, 0.02), (6, 1), (6, 5), (2, 5)])], [0.02]),
    "spike": ([Polygon([(4, 0.24), (4.1, 5), (3.9, 5)])], [0.24]),
    "long": ([box(1, 0.05, 7, 5)], [0.05]),
    "bent": ([box(3, -1, 5, 1), box(4, 0, 5, 2), box(3, 1.1, 3.9, 5), box(3, 2.1, 5, 5)], [0.1]),
    "columns": ([Point(4, y).buffer(0.95, 64) for y in (1, 3)], [0.05, 0.05, 0.1]),
}


@pytest.mark.parametrize(("angle", "shift"), [(0, 0), (31, 0), (117, 5e6)])
@pytest.mark.parametrize("name", BARRIERS)
def test_each_kind_of_gap_is_found_and_its_filling_parts_the_room(name, angle, shift):
    obstacles, widths = BARRIERS[name]
    drawn = floor(obstacles, angle=angle, shift=shift)
    gaps = gaps_of(drawn, 0.25, ())
    assert sorted(gap.width for gap in gaps) == pytest.approx(widths, abs=1e-6)
    left, right = polygons_of(drawn.shape.difference(shapely.union_all([gap.filling for gap in gaps])))
    # Nowhere that a person could stand is lost.
    assert drawn.shape.buffer(-0.14).difference(left | right).is_empty
    # The filling is a wall that particles cannot see through. Only the drawn spike's own tip is thinner.
    assert left.distance(right) > (0 if name == "spike" else 0.009)


@pytest.mark.parametrize("angle", [0, 31])
@pytest.mark.parametrize(
    ("room", "obstacles"),
    [
        (ROOM, [box(3.9, -1, 4.1, 2.25), box(3.9, 2.5, 4.1, 5)]),
        (ROOM, [box(1, 0.25, 7, 5)]),
        (Polygon([(0, 0), (8, 0), (8, 0.6)]), []),
        (ROOM, [Point(4, 0.49).buffer(0.5, 64)]),
        (ROOM, [box(x, -1, x + 0.1, 0.1) for x in np.arange(1, 3, 0.2)]),
        (ROOM | box(7, 1, 10, 1.1), []),
        (box(0, 0, 8, 0.2), []),
        (Point(0, 0).buffer(3, 200), [Point(0, 0).buffer(0.05, 16)]),
    ],
    ids=["door", "corridor", "acute", "cusp", "pilasters", "niche", "strip", "curves"],
)
def test_doors_corners_and_niches_are_no_gaps(room, obstacles, angle):
    assert not gaps_of(floor(obstacles, room, angle), 0.25, ())


def test_an_open_or_periodic_side_is_no_wall():
    tables = {"walkable": ROOM, "obstacles": [box(7, 1, 7.9, 3)]}
    assert len(gaps_of(floor_of(Domain(**tables)), 0.25, ())) == 1
    assert not gaps_of(floor_of(Domain(**tables)), 0.25, ("right",))
    assert not gaps_of(floor_of(Domain(**tables, periodic="x")), 0.25, ())
