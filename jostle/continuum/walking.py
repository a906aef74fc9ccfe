"""The transfers of ρ f(ρ) w under the scheme `bounded`, and the longest step that they allow."""

from typing import NamedTuple

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import plain
from jostle.continuum.advection import AFFORDABLE, TRACE, add_affordable, affordable_shares, face_speeds, walk
from jostle.continuum.mesh import Mesh
from jostle.continuum.runs import Runs
from jostle.continuum.slowing import slow_down
from jostle.continuum.state import Phase, State
from jostle.scenario import Scenario
from jostle.scenario.cells import LEAST_VOLUME
from jostle.scenario.model import speed_law_of


class _Outlets(NamedTuple):
    """The outflow faces and the face one cell upstream, from which the paper's rule extrapolates."""

    face: Ints
    cell: Ints
    outward: Ints
    inner_face: Ints
    inner_cell: Ints


class Walking:
    carried = ("_is_walking",)

    def __init__(self, scenario: Scenario, mesh: Mesh, phases: list[Phase], start: State) -> None:
        self._mesh, self._law = mesh, speed_law_of(scenario.model)
        self._delays = np.array([phase.delay for phase in phases])
        self._is_walking = self._delays <= scenario.time.start
        self.outlets = _outlets_of(mesh) if scenario.continuum.outflow_rule == "paper" else None
        # A uniform component of w stays so, and a route belongs to the place: neither is carried.
        is_routed = np.array([phase.route is not None for phase in phases])
        varies = (np.ptp(start.velocity, axis=2) > 0) & ~is_routed[:, None]
        self.varying = [(int(p), int(c)) for p, c in np.argwhere(varies)]
        self._changing = np.flatnonzero(varies.any(axis=1))
        self._scale = mesh.aperture / mesh.face_spacing()
        # Since w keeps its range, the limit at the start holds for ever.
        rate = max(map(self._emptying_rate, start.velocity, (phase.route for phase in phases)))
        self.longest_step = 0.5 / (rate * (self._law.steepest if self._law else 1)) if rate else np.inf
        self._free_rates = np.array([self._scale * (0 if p.route is None else p.route) for p in phases])
        self.rates = self._free_rates.copy() if mesh.is_cut else self._free_rates
        self._update_rates(start, np.flatnonzero(~is_routed))

    def _emptying_rate(self, velocity: Floats, route: Floats | None) -> float:
        """The largest share of any cell that one phase can carry out of it in unit time."""
        floor, dimension = self._mesh.floor, self._mesh.grid.dimension
        if route is None:
            widest = floor.aperture[:, : 2 * dimension].reshape(-1, dimension, 2).max(axis=2)
            leaving = widest @ (np.abs(velocity).max(axis=1) / floor.grid.spacing[:dimension])
        else:
            across = np.append(route * self._scale, 0)[self._mesh.faces.of_cell]
            leaving = np.maximum(across * np.tile([-1, 1], dimension), 0).sum(axis=1)
        # A thin cell's flux is capped in `_update_rates`, so it need not shorten everyone's step.
        return float((leaving / np.maximum(floor.volume, LEAST_VOLUME * floor.aperture.max(axis=1))).max())

    def _update_rates(self, state: State, phases: Ints) -> None:
        """The share of a cell that crosses each face in unit time: at most half in the longest step."""
        mesh, free = self._mesh, self._free_rates
        for phase in phases:
            own = (state.density[phase], state.velocity[phase], self._scale, free[phase])
            mesh.face_runs.each(face_speeds, np.uint64(mesh.cells), *own)
        if mesh.is_cut:
            shares, blend = np.ones_like(state.density), (0.0, 1.0, 0.0)
            most = shares * (0.5 / AFFORDABLE / self.longest_step)
            mesh.cell_runs.each(affordable_shares, most, mesh.volume, free, free, blend, shares)
            mesh.face_runs.each(add_affordable, free, free, blend, shares, self.rates, np.empty_like(free))

    def sets_off(self, time: float) -> bool:
        """Whether someone's delay has ended since the last call."""
        before, self._is_walking = self._is_walking, self._delays <= time
        return bool((before != self._is_walking).any())

    def transfers(
        self, faces: Runs, state: State, total: Floats, dt: float, last_rate: Floats | None, out: Floats
    ) -> None:
        """`last_rate` is what crossed the outlets' inner faces in unit time, in the last step."""
        if len(self._changing):
            self._update_rates(state, self._changing)
        faces.each(walk, state.density, self.rates, dt * self._is_walking, out)
        if self._law:
            faces.each(slow_down, plain(self._law), total, out)
        if self.outlets and last_rate is not None:
            _extrapolate_outflow(self.outlets, state.density, out, dt * last_rate)


def _extrapolate_outflow(out: _Outlets, density: Floats, walked: Floats, last_transfers: Floats) -> None:
    """The paper's outflow. Its congestion part lags a step, which keeps the implicit problem monotone."""
    arriving = np.maximum(out.outward * walked[:, out.inner_face], 0)
    unopposed = np.clip(out.outward * last_transfers / np.maximum(arriving.sum(axis=0), TRACE), 0, 1)
    last, inner = density[:, out.cell], density[:, out.inner_cell]
    ratio = np.divide(last, inner, out=np.zeros_like(last), where=inner > TRACE)
    walked[:, out.face] = out.outward * ratio * arriving * unopposed


def _outlets_of(mesh: Mesh) -> _Outlets:
    """A last cell with a wall right behind it has nothing to extrapolate from, and flows out freely."""
    gates = mesh.gates
    inner_face, inner_cell = (
        table[gates.cell, gates.direction ^ 1] for table in (mesh.faces.of_cell, mesh.faces.neighbours)
    )
    kept = gates.is_outflow & (inner_cell != gates.cell) & (inner_cell < mesh.cells)
    return _Outlets(
        *(column[kept] for column in (gates.face, gates.cell, gates.outward, inner_face, inner_cell))
    )
