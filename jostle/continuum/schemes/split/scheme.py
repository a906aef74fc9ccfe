"""The paper's schemes S1 and S2: a sweep along x, and in 2-D then one along y, as in its appendix A."""

import numpy as np

from jostle.continuum.fluxes.muscl import FLAT, MINMOD
from jostle.continuum.implicit import newton
from jostle.continuum.mesh.bundles import bundles_of
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.schemes.protocol import Step
from jostle.continuum.schemes.split.sweep import OVERDRAWN_CELL, sweep
from jostle.continuum.schemes.split.workspace import Fields, Rule, new_workspace
from jostle.continuum.state import NOT_CONVERGED, OVERDRAWN, Phase, State, StepRejectedError
from jostle.laws.vacuum import VACUUM
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, plain
from jostle.support.threads import parallel_map, thread_count

_LEAST_CELLS_FOR_A_THREAD = 8000


class _SplitScheme:
    _theta: float  # of the MUSCL limiter

    carried = ("_sweeps", "_last_dt", "_transfers")

    def __init__(
        self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None:
        self._mesh, self._counters = mesh, counters
        self._sweeps = [_Sweep(problem, mesh, axis, self._theta) for axis in range(mesh.grid.dimension)]
        self._spare, self._last_dt = start.copy(), 0.0
        self._transfers = np.zeros(len(mesh.aperture) + 1)

    def longest_step(self, state: State, time: float) -> float:
        rate = _fastest_crossing(state.desired[0], self._mesh.grid.spacing)
        # A minmod face value is at most 3/2 of the cell's.
        return 1 / (rate * (1 + self._theta / 2)) if rate else np.inf

    def advance(self, state: State, time: float, dt: float) -> Step:
        new, growth = self._spare, dt / self._last_dt if self._last_dt else 0.0
        # A bundle is read whole before it is written, so the second sweep can work in place.
        for each, old in zip(self._sweeps, (state, new), strict=False):
            iterations = each.advance(old, new, dt, growth, newton.MAX_ITERATIONS, self._transfers)
            self._counters["newton_iterations"] += iterations
            self._counters["linear_iterations"] += iterations
        self._spare, self._last_dt = state, dt
        return Step(new, (self._transfers[None, :-1],))

    def flux(self, state: State, time: float) -> Floats:
        """The paper's J = F − εD of the last step: after splitting, no single φ belongs to both axes."""
        if not self._last_dt:
            for each in self._sweeps:
                each.advance(state, state.copy(), 1.0, 0.0, 0, self._transfers)
        return np.asarray(self._transfers[None, :-1] * self._mesh.face_spacing() / (self._last_dt or 1.0))


class S1(_SplitScheme):
    """First order, equations (3.4): no slopes."""

    _theta = FLAT


class S2(_SplitScheme):
    """Second order in space, equations (3.5): minmod slopes."""

    _theta = MINMOD


class _Sweep:
    carried = ("_trend",)

    def __init__(self, problem: Problem, mesh: Mesh, axis: int, theta: float) -> None:
        laws, bundles = problem.laws, bundles_of(mesh, axis)
        self._axis, self._spacing, self._cells = axis, float(mesh.grid.spacing[axis]), mesh.cells
        self._epsilon, self._phi = laws.epsilon, plain(laws.congestion.phi)
        extrapolates = problem.finite_volumes.extrapolates_outflow
        self._rule = (theta, laws.capacity, VACUUM * laws.capacity, extrapolates)
        self._trend, table = np.zeros(len(bundles.node)), bundles.table
        threads = max(min(thread_count(), mesh.cells // _LEAST_CELLS_FOR_A_THREAD, len(table)), 1)
        sizes = (table[:, 2] + 2) * table[:, 3]
        cuts = np.searchsorted(np.cumsum(sizes) - sizes / 2, sizes.sum() * np.arange(1, threads) / threads)
        parts = (plain(bundles._replace(table=part)) for part in np.split(table, cuts))
        self._parts = [(part, new_workspace(sizes.max())) for part in parts]

    def advance(self, old: State, new: State, dt: float, growth: float, most: int, transfers: Floats) -> int:
        """Returns the Newton iterations that a cell took on average."""
        rule = Rule(*self._rule, most, dt / self._spacing, self._epsilon * dt / self._spacing**2, growth)
        states = [plain(Fields(state.density[0], state.desired[0], state.crowding)) for state in (old, new)]
        arguments = self._axis, plain(rule), self._phi, self._trend, *states, transfers
        outcomes = parallel_map(sweep, self._parts, *arguments)
        for _, fault, node in outcomes:
            if fault:
                raise StepRejectedError(OVERDRAWN if fault == OVERDRAWN_CELL else NOT_CONVERGED, node)
        return round(sum(work for work, _, _ in outcomes) / self._cells)


@compiled
def _fastest_crossing(desired: Floats, spacing: Floats) -> float:
    """The most cells that anyone crosses in unit time along an axis; NaN if any w is."""
    fastest, bits = 0.0, desired.view(np.int64)
    for axis in range(len(desired)):
        # Without its sign, a float sorts as its bits do, and a maximum of integers vectorises.
        largest = 0
        for node in range(desired.shape[1]):
            largest = max(largest, bits[axis, node] & (2**63 - 1))
        fastest = np.maximum(fastest, np.int64(largest).view(np.float64) / spacing[axis])
    return fastest
