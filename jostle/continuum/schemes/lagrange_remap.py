"""The traffic model u = w − εφ(ρ), by a Lagrange step and a remap (Godlewski and Raviart, 1996, IV.3).

Each face first moves with the cars just ahead of it, which is Godunov's scheme in the mass coordinate. That
step is implicit, so Δt depends on u and not on ε. The moved cells are then averaged back onto the grid, from
limited linear profiles. So ρ stays below ρ_max, and w within its range. The scheme is of first order.
"""

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.schemes.protocol import Step
from jostle.continuum.schemes.road_beyond import RoadBeyond
from jostle.continuum.state import NOT_CONVERGED, OVERDRAWN, Phase, State, StepRejectedError
from jostle.laws.following import rear_speeds
from jostle.laws.vacuum import TRACE, VACUUM
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats


class LagrangeRemap:
    carried = ("_fastest", "_beyond")

    def __init__(
        self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None:
        laws, boundary = problem.laws, mesh.boundary
        self._mesh, self._laws, self._size = mesh, laws, float(mesh.grid.spacing[0])
        self._law = (laws.epsilon, laws.capacity, laws.congestion.phi)
        self._is_ring, self._beyond = bool(problem.floor.periodic), None
        # The parcels are the cells, after the ghost of an open left side.
        self._nodes = np.append(boundary.ghost[boundary.direction == 0], np.arange(mesh.cells))
        self._is_walled = not self._is_ring and len(self._nodes) == mesh.cells
        self._faces = np.append(mesh.faces.of_cell[:, 0], mesh.faces.of_cell[-1, 1])
        if "right" in problem.outflows:
            total, desired = self._mixture(start)
            last = float(desired[-1] - laws.pressure(start.crowding[self._nodes[-1:]])[0])
            front = max(last, 0) if total[-1] > VACUUM * laws.capacity else np.inf
            self._beyond = RoadBeyond(self._law, self._size, self._size * mesh.cells, front)
        speeds = self._speeds(start, 0, self._speeds_ahead(0))
        self._fastest = float(max(np.abs(start.desired).max(), np.abs(speeds).max()))

    def longest_step(self, state: State) -> float:
        return 0.5 * self._size / self._fastest if self._fastest else np.inf

    def _mixture(self, state: State) -> tuple[Floats, Floats]:
        """The density and the mean w of each parcel."""
        density = state.density[:, self._nodes]
        total, own = density.sum(axis=0), state.desired[:, 0, self._nodes]
        return total, own[0] + (density * (own - own[0])).sum(axis=0) / np.maximum(total, TRACE)

    def _speeds_ahead(self, dt: float) -> Floats:
        """Beyond the right side. A wall stands still."""
        return self._beyond.speeds(dt) if self._beyond else np.zeros(1)

    def _speeds(self, state: State, dt: float, ahead: Floats) -> Floats:
        """Of each parcel's rear, and of the first one's front."""
        (total, desired), laws = self._mixture(state), self._laws
        mass = np.where(total > VACUUM * laws.capacity, total * self._size, 0)
        front = None if self._is_ring else float(ahead[0])
        speeds = rear_speeds(self._law, mass, np.full(len(mass), self._size), desired, dt, front)
        # The front of a platoon drives at its w.
        speeds = np.where(np.isinf(speeds), np.append(desired[-1], desired), speeds)
        speeds[0] = max(speeds[0], 0) if self._is_walled else speeds[0]
        return speeds

    def _beside(self, values: Floats) -> Floats:
        """With one more parcel at each end."""
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(1, 1)], "wrap" if self._is_ring else "edge")

    def _half_slopes(self, values: Floats, is_known: Floats | bool = True) -> Floats:
        """By Roe's superbee limiter, and flat beside a parcel whose value is not known.

        It keeps a contact a few cells wide. That matters, since the cars that mix there get a wrong u.
        """
        jumps = np.diff(self._beside(np.where(is_known, values, np.nan)))
        behind, ahead = np.nan_to_num(jumps[..., :-1]), np.nan_to_num(jumps[..., 1:])
        size = np.minimum(
            np.minimum(np.abs(behind), np.abs(ahead)), np.maximum(np.abs(behind), np.abs(ahead)) / 2
        )
        return np.asarray(np.sign(ahead) * size * (behind * ahead > 0))

    def _across(self, rightwards: Floats, leftwards: Floats) -> Floats:
        """What crosses each face, from what each parcel sends over its front and over its rear."""
        sent = np.zeros((*rightwards.shape[:-1], rightwards.shape[-1] + 1))
        sent[..., 1:] += rightwards
        sent[..., :-1] -= leftwards
        if self._is_ring:
            sent[..., 0] = sent[..., -1] = sent[..., 0] + sent[..., -1]
        return sent[..., -len(self._faces) :]

    def advance(self, state: State, time: float, dt: float) -> Step:
        ahead = self._speeds_ahead(dt)
        step, mass, momentum = self._step(state, dt, ahead)
        if self._beyond:
            self._beyond.advance(ahead, dt, mass * self._size, momentum * self._size)
        return step

    def _step(self, state: State, dt: float, ahead: Floats) -> tuple[Step, float, float]:
        """With the transfers of ρ and of ρw over the right side."""
        (total, desired), cells = self._mixture(state), self._mesh.cells
        speeds = self._speeds(state, dt, ahead)
        moves = speeds * dt / self._size
        if np.abs(moves).max() > 0.5 + 1e-9:
            self._fastest = float(np.abs(speeds).max())
            raise StepRejectedError(OVERDRAWN, min(int(np.abs(moves).argmax()), cells - 1))
        length = np.maximum(1 + np.diff(moves), TRACE)
        moved, is_held = total / length, total > TRACE
        shares = state.density[:, self._nodes] / np.maximum(total, TRACE)
        density_slope = self._half_slopes(moved)
        share_slopes, desired_slope = (
            _balanced(self._half_slopes(shares, is_held)),
            self._half_slopes(desired, is_held),
        )

        # The piece of each parcel that is beyond the face ahead, and that beyond the face behind.
        masses, momenta = [], []
        for side, move in ((1, moves[1:]), (-1, moves[:-1])):
            piece = np.clip(side * move / length, 0, 1)
            taken = np.clip(piece * (1 + side * (1 - piece) * density_slope / np.maximum(moved, TRACE)), 0, 1)
            masses.append(total * taken * (shares + side * (1 - taken) * share_slopes))
            momenta.append(total * taken * (desired + side * (1 - taken) * desired_slope))
        transfers, carried = self._across(*masses), self._across(*momenta)

        new = state.copy()
        new.density[:, :cells] -= np.diff(transfers)
        step = self._finished(new, total[-cells:] * desired[-cells:] - np.diff(carried), transfers, speeds)
        return step, float(transfers[:, -1].sum()), float(carried[-1])

    def _finished(self, new: State, momentum: Floats, transfers: Floats, speeds: Floats) -> Step:
        laws, cells = self._laws, self._mesh.cells
        density, rounding = new.density[:, :cells], VACUUM * laws.capacity
        total = density.sum(axis=0)
        if density.min() < -rounding or total.max() >= laws.capacity + rounding * laws.is_hard:
            raise StepRejectedError(NOT_CONVERGED, int(total.argmax()))
        # What these two cut off is rounding error.
        np.maximum(density, 0, out=density)
        density *= laws.capacity / np.maximum(total, laws.capacity)
        is_held, before = total > rounding, new.desired[:, 0, :cells]
        desired = np.clip(momentum / np.maximum(total, rounding), new.desired.min(), new.desired.max())
        new.desired[:, 0, :cells] = np.where(is_held, desired, before)
        slowing = np.maximum(desired - speeds[-cells - 1 : -1], 0) * (total > laws.capacity - rounding)
        new.crowding[:cells] = laws.capacity * slowing if laws.is_hard else laws.crowding(total)
        on_faces = np.zeros((len(density), len(self._mesh.aperture)))
        on_faces[:, self._faces[self._faces >= 0]] = transfers[:, self._faces >= 0]
        return Step(new, (on_faces,))

    def flux(self, state: State, time: float) -> Floats:
        """The mean over a next step, since u in a stiff jam magnifies the error in ρ."""
        fastest, dt = self._fastest, min(self.longest_step(state), self._size) / 2
        try:
            return self._step(state, dt, self._speeds_ahead(dt))[0].parts[0] * self._size / dt
        finally:
            self._fastest = fastest


def _balanced(slopes: Floats) -> Floats:
    """Slopes [phase, parcel] of shares, lessened so that they add up to 0."""
    rising, falling = np.maximum(slopes, 0), np.maximum(-slopes, 0)
    both = np.minimum(rising.sum(axis=0), falling.sum(axis=0))
    return np.asarray(
        both
        * (rising / np.maximum(rising.sum(axis=0), TRACE) - falling / np.maximum(falling.sum(axis=0), TRACE))
    )
