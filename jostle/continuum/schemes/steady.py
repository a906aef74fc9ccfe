"""The steady state of one stream with a fixed w, solved for directly.

The equations are those that `bounded` settles into. They are solved by pseudo-transient continuation
(Kelley and Keyes, 1998): Newton's method takes implicit steps in a false time, which lengthen as the residual
falls, so that a few sparse factorisations replace thousands of small steps.
The matrix is that of first-order upwinding, since the limiter's own derivative makes Newton's method cycle.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jostle.continuum.implicit.newton import cell_root
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.schemes.protocol import Step
from jostle.continuum.state import Phase, State, StepRejectedError
from jostle.continuum.terms.explicit import ExplicitTerms
from jostle.geometry.shapes import outline_edges
from jostle.laws.congestion import Curve, values_and_slopes
from jostle.problem.problem import Problem
from jostle.routing.varadhan import factorised
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, plain
from jostle.support.errors import refuse

# Of the flow that the inflow offers: what all cells together may still gain or lose.
_TOLERANCE = 1e-6
_MAX_ROUNDS, _USES = 300, 15  # factorisations, and solves with each
_DAMPING = 0.6


class SteadyScheme:
    carried = ("_steady", "_is_limited")

    def __init__(
        self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None:
        self._mesh, self._counters, self._capacity = mesh, counters, problem.laws.capacity
        self._terms, self._start = ExplicitTerms(problem, mesh, phases, start), start
        if self._terms.varying or not np.isfinite(self._terms.longest_step):
            remedy = "it needs one velocity, not 0, for the whole inflow, or a route"
            raise refuse("continuum.scheme", problem.finite_volumes.scheme.name, remedy)
        self._pressure = problem.laws.congestion.pressure
        self._conductance = mesh.conductance(problem.laws.epsilon)
        lower, upper, self._law = mesh.faces.lower, mesh.faces.upper, problem.laws.speed_law
        faces = np.arange(len(lower))
        ends = (np.repeat([-1.0, 1.0], len(faces)), (np.append(lower, upper), np.tile(faces, 2)))
        self._incidence = sparse.csr_array(ends, (mesh.nodes, len(faces)))
        self._is_sink = np.zeros(mesh.nodes, bool)
        self._is_sink[mesh.floor.filled_by(*problem.crowds[0].exits)] = True
        if problem.people_steer and outline_edges(problem.floor.shape)[1].any():
            warnings.warn(
                "scheme 'steady' keeps the routes fixed, so less passes a corner than under 'bounded', where "
                "people step to the thinner side; set domain.route_smoothing to fix them under both",
                stacklevel=1,
            )
        basin = connected_components(self._incidence @ self._incidence.T)[1]
        is_reached = np.isin(basin, basin[start.density[0] > 0]) & ~self._is_sink
        self._unknown = np.flatnonzero(is_reached[: mesh.cells])
        self._present = self._conductance  # as mobility and the door limit last left it
        self._total = self._laplacian().diagonal()[self._unknown] * self._terms.longest_step
        self._steady: tuple[Floats, Floats] | None = None  # its crowding and its rates
        self._is_limited = False

    def longest_step(self, state: State, time: float) -> float:
        return np.inf

    def advance(self, state: State, time: float, dt: float) -> Step:
        if not self._steady:
            self._steady, self._is_limited = self._solve(), self._terms.is_limiting
        crowding, transfers = self._steady[0], dt * self._steady[1]
        new = State(self._density(crowding)[None], self._start.desired, crowding).copy()
        new.density[0, self._is_sink] = ((self._incidence @ transfers) / self._mesh.volume)[self._is_sink]
        # Those who fill the floor came in by the inflow as well.
        cells, boundary = slice(self._mesh.cells), self._mesh.boundary
        gains = (new.density - state.density)[0] * self._mesh.volume - self._incidence @ transfers
        unexplained = gains[cells].sum()
        inflows = boundary.face[~boundary.is_outflow]
        transfers[inflows] -= boundary.outward[~boundary.is_outflow] * unexplained / len(inflows)
        return Step(new, (transfers[None],), self._is_limited)

    def flux(self, state: State, time: float) -> Floats:
        return self._rates(state.crowding)[None] * self._mesh.face_spacing()

    def _advective_flux(self, density: Floats) -> Floats:
        out, state = np.empty((1, len(self._conductance))), self._start._replace(density=density[None])
        self._terms.transfers(self._mesh.whole, state, density, np.inf, None, None, out)
        return np.asarray(out[0])

    def _laplacian(self) -> sparse.csr_array:
        return (self._incidence * self._present) @ self._incidence.T

    def _density(self, crowding: Floats) -> Floats:
        return np.asarray(self._capacity * crowding / (1 + crowding))

    def _rates(self, crowding: Floats) -> Floats:
        """The transfers in unit time."""
        pressure, density = values_and_slopes(self._pressure, crowding)[0], self._density(crowding)
        advective = self._advective_flux(density)
        self._present = self._terms.conductance(
            self._mesh.whole, density[None], density, pressure, self._conductance, 0.0, 0.0
        )
        return np.asarray(advective - self._present * (pressure @ self._incidence))

    def _solve(self) -> tuple[Floats, Floats]:
        unknown, crowding, boundary = self._unknown, self._start.crowding.copy(), self._mesh.boundary
        crowding[unknown] = crowding.max()
        shortest = self._terms.longest_step
        offered = np.abs(self._terms.rates[0, boundary.face]) @ self._start.density[0, boundary.ghost]
        step, before = 10 * shortest, np.inf
        for _ in range(_MAX_ROUNDS):
            solve = self._linearised(crowding, step)
            self._counters["newton_iterations"] += 1
            least = np.inf
            for _ in range(_USES):
                rates = self._rates(crowding)
                gain = (self._incidence @ rates)[unknown]
                imbalance = np.abs(gain).sum()
                # Under a speed law, a door may let in far less than is offered.
                entering = np.abs(rates[boundary.face[~boundary.is_outflow]]).sum() if self._law else offered
                if imbalance <= _TOLERANCE * entering:
                    return crowding, rates
                if imbalance > 1.2 * least:
                    break
                least, old = min(least, imbalance), crowding[unknown]
                crowding[unknown] = self._changed(old, _DAMPING * solve(gain))
                self._counters["linear_iterations"] += 1
                # The matrix holds only while the pressure's slope does.
                if np.abs(np.log((1 + crowding[unknown]) / (1 + old))).max() > 0.1:
                    break
            step = min(max(step * (2 if least < before else 0.5), shortest), 1e6 * shortest)
            before = least
        worst = int(unknown[np.abs(gain).argmax()])
        raise StepRejectedError("no steady state was found", worst, is_final=True)

    def _pressure_and_slope(self, crowding: Floats) -> tuple[Floats, Floats]:
        """P and dP/dρ."""
        pressure, slope = values_and_slopes(self._pressure, crowding)
        return pressure, slope * (1 + crowding) ** 2 / self._capacity

    def _linearised(self, crowding: Floats, step: float) -> Callable[[Floats], Floats]:
        """The change of density that an implicit step of this length makes, given each cell's gain."""
        faces, rates, density = self._mesh.faces, self._terms.rates[0], self._density(crowding)
        donor, receiver = np.where(rates > 0, [faces.lower, faces.upper], [faces.upper, faces.lower])
        by_donor, by_receiver = np.ones(len(rates)), np.zeros(len(rates))
        if law := self._law:
            knots = np.linspace(0, self._capacity, len(law.shares))
            wave = np.interp(density, knots, np.gradient(knots * law.shares, knots))
            # A little diffusion keeps the matrix regular where waves stand still, as they do in a door.
            by_donor, by_receiver = np.maximum(wave[donor], 0) + 0.05, np.minimum(wave[receiver], 0) - 0.05
        where = (np.tile(np.arange(len(rates)), 2), np.append(donor, receiver))
        entries = np.append(rates * by_donor, rates * by_receiver)
        advection = sparse.csr_array((entries, where), self._incidence.T.shape)
        spreading = self._laplacian() * self._pressure_and_slope(crowding)[1]
        matrix = sparse.diags_array(self._mesh.volume / step) - self._incidence @ advection + spreading
        return factorised(matrix.tocsr()[self._unknown][:, self._unknown])

    def _changed(self, crowding: Floats, change: Floats) -> Floats:
        """As in a time step, the change is made in ρ + total·P, which nothing can take past capacity."""
        (pressure, slope), total = self._pressure_and_slope(crowding), self._total
        load = self._density(crowding) + total * pressure
        load = np.maximum(load + (1 + total * slope) * change, 0.1 * load)
        return _roots(load, total, crowding, plain(self._pressure), self._capacity)


@compiled
def _roots(load: Floats, total: Floats, start: Floats, curve: Curve, capacity: float) -> Floats:
    found = np.empty(len(load))
    for cell in range(len(load)):
        found[cell] = cell_root(load[cell], total[cell], start[cell], curve, capacity)
    return found
