"""Maps of a run's density and flux within a view, made alike from tracks and from either solver.

Each value is a mean under a hat function in space and one in time. So it needs no derivative of noisy
positions, and does not depend on a solver's cells.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import scipy
import shapely
import xarray as xr
from scipy import ndimage, sparse
from scipy.interpolate import make_interp_spline

from jostle.geometry.floor import Floor
from jostle.geometry.grid import Grid
from jostle.geometry.shapes import Shape
from jostle.measuring.series import shares_within
from jostle.results import ContinuumResult, Result, Trajectories
from jostle.results.result import problem_of
from jostle.support.arrays import Floats

_HATS_IN_TIME, _MOST_NODES, _MOST_INSTANTS = 6, 2000, 240
# A run is followed until this share of all the time that anyone spends in view has passed.
_FOLLOWED = 0.995
# A node needs this share of its hat to lie on floor that is in view.
_LEAST_COVER = 0.15
_SAMPLES_ACROSS = 8


class Lattice(NamedTuple):
    """Nodes that are `spacing` apart, over the floor in view."""

    view: Shape
    spacing: float
    dimension: int

    @classmethod
    def over(cls, view: Shape, spacing: float, dimension: int) -> "Lattice":
        lengths = np.ptp(np.reshape(view.bounds, (2, 2)), axis=0)[:dimension]
        return cls(view, max(spacing, float(lengths.prod() / _MOST_NODES) ** (1 / dimension)), dimension)

    @property
    def axes(self) -> list[Floats]:
        """Along x, and y."""
        spans = np.reshape(self.view.bounds, (2, 2)).T[: self.dimension]
        return [np.linspace(low, high, max(round((high - low) / self.spacing), 1) + 1) for low, high in spans]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))[::-1]

    def hats(self, points: Floats) -> sparse.csr_array:
        """[node, point]"""
        corners = []
        for axis, along in zip(self.axes, points.T, strict=False):
            at = np.interp(along, axis, np.arange(len(axis)))
            below = np.minimum(at.astype(int), len(axis) - 2)
            corners.append([(below, below + 1 - at), (below + 1, at - below)])
        parts = [zip(*corner, strict=True) for corner in itertools.product(*corners[::-1])]
        nodes, weights = zip(
            *((np.ravel_multi_index(k, self.shape), np.prod(w, 0)) for k, w in parts), strict=True
        )
        places = np.concatenate(nodes), np.tile(np.arange(len(points)), len(nodes))
        return sparse.csr_array((np.concatenate(weights), places), (np.prod(self.shape), len(points)))


@functools.lru_cache(maxsize=64)
def _areas(lattice: Lattice) -> Floats:
    """[node]: the integral of its hat over the view, or NaN if that is too little."""
    cells = tuple(_SAMPLES_ACROSS * (len(axis) - 1) for axis in lattice.axes)
    grid = Grid(np.reshape(lattice.view.bounds, (2, 2)).T, cells)
    share, points = grid.cover(lattice.view)
    areas = lattice.hats(points) @ share * grid.cell_area
    return np.where(areas > _LEAST_COVER * areas.max(), areas, np.nan)


class Series(NamedTuple):
    times: Floats
    fields: Floats  # [time, the density and each component of the flux, node]


def series_of_result(result: Result, lattice: Lattice) -> Series:
    count = len(result.times)
    if isinstance(result, ContinuumResult):
        floor = shares_within(result, lattice.view) * result["floor_area"].to_numpy().ravel()
        parts = (
            np.nan_to_num(result[name].to_numpy()).reshape(count, -1, len(floor))
            for name in ("density", "flux")
        )
        amounts = (np.concatenate([*parts], axis=1) * floor).reshape(-1, len(floor))
        sums = (lattice.hats(problem_of(result).grid.points()) @ amounts.T).T.reshape(
            count, 1 + lattice.dimension, -1
        )
        return Series(result.times, sums / _areas(lattice))
    position, velocity = (result[name].to_numpy() for name in ("position", "velocity"))
    frame, particle = np.nonzero(~np.isnan(position[..., 0]))
    points, mass = np.full((len(frame), 2), 0.5), result["mass"].to_numpy()[particle]
    points[:, : lattice.dimension] = position[frame, particle]
    amounts = mass * np.vstack([np.ones(len(frame)), np.nan_to_num(velocity[frame, particle]).T])
    return Series(result.times, _summed(lattice, points, frame, count, amounts))


def series_of_tracks(tracks: Trajectories, lattice: Lattice, floor: Floor, mass: float) -> Series:
    """Of the steps between frames, each of which stands at its middle."""
    rows = np.flatnonzero((np.diff(tracks.person) == 0) & (np.diff(tracks.frame) == 1))
    step, periods = tracks.position[rows + 1] - tracks.position[rows], floor.periods
    step -= periods * np.round(step / np.where(periods > 0, periods, 1))
    points, first = tracks.position[rows] + step / 2, tracks.frame.min()
    points -= periods * np.floor((points - floor.box[:, 0]) / np.where(periods > 0, periods, 1))
    amounts = mass * np.vstack([np.ones(len(rows)), step.T[: lattice.dimension] * tracks.frame_rate])
    times = (np.arange(first, tracks.frame.max()) + 0.5) / tracks.frame_rate
    # Frames are taken together, so that the memory does not grow with the frame rate.
    together = 1 + len(times) // (2 * _MOST_INSTANTS)
    block = np.arange(len(times)) // together
    sums = _summed(lattice, points, block[tracks.frame[rows] - first], block[-1] + 1, amounts)
    sizes = np.bincount(block)
    return Series(np.bincount(block, times) / sizes, sums / sizes[:, None, None])


def _summed(lattice: Lattice, points: Floats, frame: Floats, frames: int, amounts: Floats) -> Floats:
    hats, is_seen = lattice.hats(points), shapely.intersects_xy(lattice.view, *points.T)
    places, shape = (np.arange(len(points)), frame), (len(points), frames)
    sums = [(hats @ sparse.csr_array((each * is_seen, places), shape)).toarray().T for each in amounts]
    return np.asarray(np.stack(sums, axis=1) / _areas(lattice))


class Maps(NamedTuple):
    lattice: Lattice
    instants: Floats  # at which the run was sampled
    values: Floats  # [hat in time, the density and each component of the flux, node]; NaN out of view
    # A count at the first line, and when it was reached. It sets a simulation's clock if they share none.
    landmark: tuple[float, float] | None = None
    is_of_people: bool = True  # or particles, and not of a continuum

    @classmethod
    def of(cls, series: Series, lattice: Lattice, start: float, end: float) -> "Maps":
        """Of the frames from `start` to `end`, as long as anyone to speak of is in view."""
        kept = (series.times >= start) & (series.times <= end)
        spent = np.cumsum(np.nansum(series.fields[:, 0] * _areas(lattice), axis=1) * kept)
        kept &= (spent > 0) & (np.append(0, spent[:-1]) <= _FOLLOWED * spent[-1])
        found = cls(lattice, series.times[kept], np.zeros(0))
        return found._replace(values=found.taken_from(series)) if kept[kept][1:].any() else found

    @property
    def times(self) -> Floats:
        """The peaks of the hats in time."""
        return np.linspace(self.instants[0], self.instants[-1], min(_HATS_IN_TIME, len(self.instants)))

    def taken_from(self, series: Series, delay: float = 0.0) -> Floats:
        """The same maps of another run, whose clock is ahead by `delay`."""
        instants = np.clip(self.instants + delay, series.times[0], series.times[-1])
        between = make_interp_spline(series.times, np.eye(len(series.times)), k=1)(instants)
        hats = np.array([np.interp(self.instants, self.times, row) for row in np.eye(len(self.times))])
        return np.tensordot(hats / hats.sum(axis=1, keepdims=True) @ between, series.fields, 1)

    def differences(self, values: Floats) -> list[Floats]:
        """In the density and in the flux, weighted so that their squares sum to a mean over the view."""
        weights = np.sqrt(np.nan_to_num(_areas(self.lattice) / np.nansum(_areas(self.lattice))) / len(values))
        gaps = np.nan_to_num(values - self.values) * weights
        return [gaps[:, :1], gaps[:, 1:]]

    @property
    def sizes(self) -> list[float]:
        """The root mean squares of the density and of the flux."""
        return [float(np.linalg.norm(each)) for each in self.differences(np.zeros_like(self.values))]

    def noise(self, gaps: Floats) -> float:
        """The deviation that independent `differences` would need in order to mislead a fit as much as these.

        That is their variance where the crowd is, times the number of neighbours in space and time that each
        is correlated with.
        """
        crowd = np.nan_to_num(self.values[:, :1] * _areas(self.lattice))
        variance = float(np.square(gaps * np.sqrt(crowd / crowd.sum())).sum()) / gaps.shape[1]
        fields = gaps.swapaxes(0, 1).reshape(gaps.shape[1], len(gaps), *self.lattice.shape)
        # SciPy loads this on first use, which spares every other command a third of a second.
        lagged = sum(scipy.signal.correlate(each, each) for each in fields)
        patches = ndimage.label(lagged > 1e-9 * np.max(lagged))[0].ravel()
        lagged, middle = np.ravel(lagged), len(patches) // 2
        return float(np.sqrt(variance * lagged[patches == patches[middle]].sum() / (lagged[middle] or 1)))

    def beside(self, fitted: Floats) -> xr.Dataset:
        """The measured density and that of other `values`. Its `view` is WKT."""
        axes = {"time": self.times, **dict([*zip("xy", self.lattice.axes, strict=False)][::-1])}
        both = {"measured": self.values, "fitted": fitted}
        shaped = {name: ([*axes], each[:, 0].reshape(-1, *self.lattice.shape)) for name, each in both.items()}
        return xr.Dataset(shaped, axes, {"view": self.lattice.view.wkt})

    def crowdedness(self, values: Floats) -> Floats:
        """∫ρ²/∫ρ, which is the density that people stand in, and ∫ρ⁴/∫ρ³, which is near the highest.

        A queue of the right density but the wrong shape differs twice over on a map, so maps alone would
        smear it.
        """
        density, areas = np.nan_to_num(values[:, 0]), np.nan_to_num(_areas(self.lattice))
        moments = np.array([(density**power @ areas).sum() for power in range(1, 5)]) + 1e-300
        return np.asarray(moments[1::2] / moments[::2])

    def densities(self) -> tuple[Floats, Floats]:
        """Those on the maps, and the mass that stands at each."""
        density = np.nan_to_num(self.values[:, 0])
        return density.ravel(), np.nan_to_num(density * _areas(self.lattice)).ravel()
