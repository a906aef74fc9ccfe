"""The quick ways of cutting cells agree with the general ones."""

import numpy as np
import pytest
import shapely

from jostle.geometry.clipping import clipped
from jostle.geometry.cut_cells import _ALONG, _NUDGE, _touched_samples
from jostle.geometry.grid import Grid

GRID = Grid(np.array([[0, 5.0], [0, 3]]), (20, 15))


def area_of(seed):
    """With holes, thin walls, and edges that are oblique or that lie on the grid's lines and corners."""
    rng = np.random.default_rng(seed)
    blobs = [shapely.MultiPoint(rng.random((4, 2)) * [5, 3]).convex_hull for _ in range(3)]
    on_the_grid = shapely.Polygon([(0.5, 0.4), (2, 0.4), (1, 1.2), (0.5, 1.2)])
    wall = shapely.LineString(rng.random((2, 2)) * [5, 3]).buffer(0.01)
    return shapely.union_all([*blobs, on_the_grid]) - wall - shapely.Point(2.6, 1.5).buffer(0.05)


@pytest.mark.parametrize("seed", range(8))
def test_each_box_gets_its_own_part_of_the_area(seed):
    area, low, high = area_of(seed), GRID.points() - GRID.spacing / 2, GRID.points() + GRID.spacing / 2
    boxes, (crossed, pieces) = shapely.box(*low.T, *high.T), clipped(area, low, high)
    assert crossed.tolist() == np.flatnonzero(area.intersects(boxes) & ~area.covers(boxes)).tolist()
    assert shapely.is_valid(pieces).all()
    assert shapely.hausdorff_distance(pieces, shapely.intersection(boxes[crossed], area)).max() < 1e-12
    np.testing.assert_allclose(shapely.area(pieces), shapely.area(area & boxes[crossed]), atol=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_the_samples_that_a_piece_touches_are_those_within_it(seed):
    cut, pieces, _ = GRID.pieces(area_of(seed))
    shapes, source = shapely.get_parts(pieces, return_index=True)
    centres, edge = GRID.points()[cut[source]], np.full_like(_ALONG, 0.5 - _NUDGE)
    rim = np.array([(-edge, _ALONG), (edge, _ALONG), (_ALONG, -edge), (_ALONG, edge)])
    x, y = (centres[:, k, None, None] + GRID.spacing[k] * rim[:, k] for k in range(2))
    within = shapely.contains_xy(shapes[:, None, None], x, y) & (shapely.area(shapes) > 0)[:, None, None]
    np.testing.assert_array_equal(_touched_samples(shapes, centres, GRID.spacing), within)
