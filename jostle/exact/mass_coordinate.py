"""An independent 1-D solution on a ring, by the method of lines in the mass coordinate.

With m the mass to the left, w = w₀(m) for ever, and the volume v = 1/ρ obeys
∂ₜv = ∂ₘ(w₀ − ε ρ ∂ₘφ). Nothing here is shared with the finite-volume or particle solvers.
"""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, interpolate, sparse

from jostle.problem.problem import Problem
from jostle.scenario import Scenario
from jostle.support.arrays import Floats
from jostle.support.errors import InputError


@dataclass(frozen=True, eq=False)
class RingSolution:
    """Markers that move with the crowd. The last is the first, one lap on."""

    mass: Floats  # to the left of each marker, counted from the first
    start: Floats  # position at t = 0
    position: Floats  # at the end time, not wrapped

    @property
    def density(self) -> Floats:
        """Between neighbouring markers."""
        return np.asarray(np.diff(self.mass) / np.diff(self.position))

    def cell_averages(self, cells: int) -> Floats:
        """The density at the end time on `cells` equal cells."""
        edges = np.linspace(self.start[0], self.start[-1], cells + 1)
        return np.asarray(np.diff(_lapped(self.position, self.mass, edges)) / np.diff(edges))

    def destination(self, start: Floats) -> Floats:
        """Where those who began at `start` are at the end time, not wrapped."""
        return _lapped(self.start, self.position, start)


def _lapped(known: Floats, values: Floats, wanted: Floats) -> Floats:
    """Interpolate values that rise by a fixed amount each lap."""
    slope = np.ptp(values) / np.ptp(known)
    periodic = values - slope * known
    periodic[-1] = periodic[0]
    return np.asarray(interpolate.CubicSpline(known, periodic, bc_type="periodic")(wanted) + slope * wanted)


def solve_ring(scenario: Scenario, markers: int = 2048) -> RingSolution:
    """Solve a periodic 1-D scenario of one group without vacuum, to second order in 1/`markers`."""
    domain, model, crowd = scenario.domain, scenario.model, Problem(scenario).crowds[0]
    if domain.dimension != 1 or not domain.periodic or len(scenario.groups) != 1 or scenario.groups[0].region:
        raise InputError("the mass-coordinate solution needs one group that fills a periodic 1-D domain")
    start = np.linspace(*domain.bounds[0], markers + 1)
    density = crowd.cell_averages(crowd.own_grid((markers,)))[0]
    if not density.all():
        raise InputError("the mass-coordinate solution needs a density above 0 everywhere")
    mass = density * np.diff(start)
    desired = crowd.velocity(start[:-1, None])[:, 0]

    # The unknown is log(v − 1/ρ_max), which no trial step can take past capacity.
    def rates(_: float, unknowns: Floats) -> Floats:
        slack = np.exp(np.clip(unknowns, -30, 30))
        volume = slack + 1 / model.rho_max
        phi, width = model.phi(1 / volume), volume * mass
        velocity = desired - model.epsilon * (phi - np.roll(phi, 1)) / ((width + np.roll(width, 1)) / 2)
        return np.asarray((np.roll(velocity, -1) - velocity) / (mass * slack))

    offsets = [1 - markers, -1, 0, 1, markers - 1]
    pattern = sparse.diags_array([1.0] * 5, offsets=offsets, shape=(markers, markers), format="csc")
    initial = np.log(1 / density - 1 / model.rho_max)
    span = (0, scenario.time.end)
    solved = integrate.solve_ivp(
        rates, span, initial, "BDF", t_eval=span[1:], rtol=1e-8, atol=1e-8, jac_sparsity=pattern
    )
    if not solved.success:
        raise InputError(f"the mass-coordinate solution failed: {solved.message}")
    widths = (np.exp(solved.y[:, -1]) + 1 / model.rho_max) * mass
    position = np.append(0, np.cumsum(widths * np.ptp(start) / widths.sum()))
    # The congestion forces cancel round the ring, so the centre of mass moves at the mean of w.
    free_flight = start[:-1] + scenario.time.end * desired
    position += np.average(free_flight - position[:-1], weights=mass + np.roll(mass, 1))
    return RingSolution(np.append(0, np.cumsum(mass)), start, position)
