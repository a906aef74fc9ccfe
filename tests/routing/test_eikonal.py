import numpy as np
import pytest
import shapely

from jostle.geometry.floor import Floor
from jostle.routing.eikonal import LEVEL, fast_marching
from jostle.routing.routes import cells_sized


def times(shape, size, goal, slowness=lambda points: np.ones(len(points))):
    left, bottom, right, top = shape.bounds
    cells = cells_sized(Floor(shape, ((left, right), (bottom, top)), ()), size)
    return cells, fast_marching(
        cells.beside, cells.grid.spacing, slowness(cells.points), goal(cells.points), LEVEL, None, None
    )[0]


def test_it_converges_at_first_order_in_a_medium_with_a_known_answer():
    # Where the slowness is the radius, T = (r² − 1)/2 from the unit circle.
    def radius(points):
        return np.hypot(*points.T)

    errors = []
    for size in (0.08, 0.04, 0.02):
        cells, found = times(shapely.box(0, 0, 3, 2.1), size, lambda points: radius(points) <= 1, radius)
        errors.append(np.abs(found - np.maximum(radius(cells.points) ** 2 - 1, 0) / 2).mean())
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 1, atol=0.15)


def test_a_wall_far_thinner_than_a_cell_holds_and_an_island_has_no_way():
    floor = shapely.box(0, 0, 4, 4).difference(shapely.box(2.03, 0, 2.035, 3)) | shapely.box(5, 0, 6, 4)
    cells, found = times(floor, 0.1, lambda points: np.hypot(*(points - [1.95, 0.05]).T) < 0.01)
    behind, island = found[cells.locate(np.array([[2.15, 0.05], [5.5, 1]]))]
    assert behind == pytest.approx(6.1, rel=0.03)
    assert island == np.inf
