"""Points that sample a density: at its quantiles, in rows, or drawn independently."""

import numpy as np
import shapely

from jostle.geometry.grid import Grid
from jostle.problem.crowd import Crowd
from jostle.support.arrays import Floats, Ints

GOLDEN = (np.sqrt(5) - 1) / 2
_CELLS_PER_SPACING = 4
_MAX_SURVEY_CELLS = 4_000_000


def quiet_positions(crowd: Crowd, count: int, spacing: float, stagger: float = 0.0) -> tuple[Floats, Ints]:
    """`count` points that stand for equal shares of the crowd, and each one's place in its row, and row.

    Alternate rows are moved to and fro by `stagger` spacings, which must be under a half.
    """
    if crowd.positions is not None:
        return crowd.sample_points.copy(), np.array(ranks_within(np.array([count]))).T
    grid, share, inner_points, density = _surveyed(crowd, count, spacing)
    mass = (share * density).reshape(grid.counts[::-1])

    in_rows = _row_counts(grid, mass, density.reshape(mass.shape), count)
    edges = _quantiles(mass.sum(axis=1), np.append(0, np.cumsum(in_rows)) / count)
    rows = [
        _row(mass, edges[k], edges[k + 1], n, (0.5 + k * GOLDEN) % 1, 0.5 + stagger * (-1) ** k)
        for k, n in enumerate(in_rows)
    ]
    points = grid.box[:, 0] + np.vstack(rows) * grid.spacing
    # A cell that the area's edge cuts may have drawn its point on the wrong side.
    astray = ~shapely.contains_xy(crowd.area, *points.T)
    points[astray] = inner_points[grid.cell_of(points[astray])]
    return points, np.array(ranks_within(in_rows)).T


def random_positions(crowd: Crowd, count: int, spacing: float, generator: np.random.Generator) -> Floats:
    """Independent draws from the crowd's density, taken as constant on cells a quarter of a spacing wide."""
    grid, share, _, density = _surveyed(crowd, count, spacing)
    # Whole cells are drawn from, and a point beyond the area's edge is drawn again.
    chances, points = density * (share > 0) / (density @ (share > 0)), np.zeros((0, 2))
    while len(points) < count:
        cells = generator.choice(grid.size, 2 * count, p=chances)
        offsets = (generator.random((len(cells), 2)) - 0.5) * grid.spacing * [1, grid.dimension - 1]
        drawn = grid.points()[cells] + offsets
        points = np.vstack([points, drawn[shapely.contains_xy(crowd.area, *drawn.T)]])
    return points[:count]


def quantile_edges(crowd: Crowd, count: int) -> Floats:
    """On a line: the points that cut a crowd into `count` equal shares, with its two ends."""
    grid, share, _, density = _surveyed(crowd, count, 0)
    x = grid.box[0, 0] + grid.spacing[0] * _quantiles(share * density, np.arange(count + 1) / count)
    return np.column_stack([x, np.full(count + 1, 0.5)])


def _surveyed(crowd: Crowd, count: int, spacing: float) -> tuple[Grid, Floats, Floats, Floats]:
    """A grid, with each cell's share in the crowd's area, a point in that, and the density there."""
    grid = crowd.own_grid(_survey_cells(crowd, count, spacing))
    share, inner_points = grid.cover(crowd.area)
    density = np.zeros(grid.size)
    density[share > 0] = 1 if crowd.rate else crowd.density(inner_points[share > 0])
    return grid, share, inner_points, density


def ranks_within(sizes: Ints) -> tuple[Ints, Ints]:
    """For the members of consecutive sets of these sizes: the place of each in its set, and its set."""
    sets = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(sets)) - (np.cumsum(sizes) - sizes)[sets], sets


def shaken(crowd: Crowd, points: Floats, shifts: Floats) -> Floats:
    """The points moved by `shifts`, except those that this would take out of the crowd's area."""
    moved = points + shifts
    return np.where(shapely.contains_xy(crowd.area, *moved.T)[:, None], moved, points)


def _survey_cells(crowd: Crowd, count: int, spacing: float) -> tuple[int, ...]:
    if crowd.floor.dimension == 1:
        return (max(4096, _CELLS_PER_SPACING * count),)
    lengths = np.ptp(np.reshape(crowd.area.bounds, (2, 2)), axis=0)
    size = max(spacing / _CELLS_PER_SPACING, np.sqrt(lengths.prod() / _MAX_SURVEY_CELLS))
    return tuple(max(int(cells), 128) for cells in lengths / size)


def _row_counts(grid: Grid, mass: Floats, density: Floats, count: int) -> Ints:
    """How many stand in each row, when rows are as far apart as the neighbours within them."""
    on_line = mass.sum(axis=1)
    if grid.dimension == 1:
        return np.array([count])
    typical = (mass * density).sum(axis=1) / np.where(on_line > 0, on_line, 1)
    one_particle = on_line.sum() * grid.cell_area / count
    rows_below = np.append(0, np.cumsum(grid.spacing[1] * np.sqrt(typical / one_particle)))
    levels = np.linspace(0, rows_below[-1], max(round(rows_below[-1]), 1) + 1)
    below = np.interp(levels, rows_below, np.append(0, np.cumsum(on_line))) * count / on_line.sum()
    return np.diff(np.unique(np.r_[0, np.round(below[1:-1]), count])).astype(int)


def _quantiles(mass: Floats, shares: Floats) -> Floats:
    """Where these shares of the mass lie below, in cells from the start; never inside an empty cell."""
    occupied = np.flatnonzero(mass > 0)
    below = np.append(0, np.cumsum(mass[occupied]))
    index = np.minimum(np.searchsorted(below, shares * below[-1], "right") - 1, len(occupied) - 1)
    within = (shares * below[-1] - below[index]) / mass[occupied[index]]
    return np.asarray(occupied[index] + np.clip(within, 1e-9, 1 - 1e-9))


def _along_row(mass: Floats, count: int, dither: float, seat: float) -> Floats:
    """Each unbroken stretch gets a whole number of points, so that no rounding gathers at an obstacle."""
    ends = np.flatnonzero((mass > 0) & (np.append(mass[1:], 0) == 0))
    below = np.append(0, np.cumsum(mass)[ends]) / mass.sum()
    sizes = np.diff(np.r_[0, np.floor(count * below[1:-1] + dither), count]).astype(int)
    place, stretch = ranks_within(sizes)
    return _quantiles(mass, below[stretch] + np.diff(below)[stretch] * (place + seat) / sizes[stretch])


def _row(mass: Floats, low: float, high: float, count: int, dither: float, seat: float) -> Floats:
    """Points, in cells, along the strip from `low` to `high`, each at the median height of its column."""
    lines = np.arange(int(low), int(high) + 1)
    bottom, top = np.maximum(lines, low), np.minimum(lines + 1, high)
    strip = mass[lines] * (top - bottom)[:, None]
    x = _along_row(strip.sum(axis=0), count, dither, seat)
    columns = strip[:, x.astype(int)]
    below = np.cumsum(columns, axis=0)
    line, each = (below < below[-1] / 2).sum(axis=0), np.arange(count)
    short = np.clip((below[line, each] - below[-1] / 2) / columns[line, each], 1e-9, 1 - 1e-9)
    return np.column_stack([x, top[line] - short * (top - bottom)[line]])
