"""One step of the paper's schemes S1 and S2, where there is no vacuum.

Aceves-Sánchez, Bailo, Degond and Mercier, arXiv:2401.08630, equations (3.4) and (3.5) and appendix A.
"""

from collections.abc import Callable

import numpy as np

from jostle.continuum.reference.box import Box, solved
from jostle.support.arrays import Floats

# The limiter's θ: S1 has no slopes, and the S2 slope is plain minmod.
S1, S2 = 0.0, 1.0


def split_step(
    box: Box,
    rho: Floats,
    w: Floats,
    dt: float,
    *,
    theta: float,
    epsilon: float,
    capacity: float,
    phi: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """ρ [y, x] and w [component, y, x] after a sweep along x, and in 2-D then one along y."""

    def sweep(rho: Floats, q: Floats, axis: int) -> tuple[Floats, Floats]:
        along = q[axis] / rho  # (3.4f)
        w_face = box.no_flux((along + box.beside(along, axis)) / 2, axis)  # (3.4e)

        def upwind_flux(amount: Floats) -> Floats:
            """F for ρ and G for q: (3.4c), or (3.5c) with slopes."""
            return np.asarray(w_face * box.upwind(amount, w_face, axis, theta))

        def centred_flux(amount: Floats, new_rho: Floats) -> Floats:
            """D for ρ and C for q: (3.4d)."""
            return np.asarray((amount + box.beside(amount, axis)) / 2 * box.gradient(phi(new_rho), axis))

        def updated(amount: Floats, new_rho: Floats) -> Floats:
            """(3.4a) for ρ and (3.4b) for q."""
            flux = upwind_flux(amount) - epsilon * centred_flux(amount, new_rho)
            return amount - dt * box.derivative(flux, axis)

        # The implicit equation: the density in φ is the density that the update gives.
        new_rho = solved(lambda trial: trial - updated(rho, trial), rho, capacity)
        return new_rho, updated(q, new_rho)

    q = rho * w
    for axis in box.axes:
        rho, q = sweep(rho, q, axis)
    return rho, q / rho
