"""The smoothed distance to an exit, by Varadhan's formula (Comm. Pure Appl. Math. 20, 1967).

    T = −δ log ψ,   where ψ − δ²Δψ is 1 in the exit and 0 elsewhere, with no flux through walls.

ψ has no peak outside the exit, so descending T leads nowhere else. As δ → 0, T becomes the shortest distance.
Where the floor has a slowness s, the operator is sψ − δ²∇·(∇ψ/s), and T becomes the shortest time.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from jostle.geometry.cells import Cells
from jostle.support.arrays import Floats

# ψ falls by e every δ. Starting it this high lets a route run for 1,300 δ before it underflows.
_SOURCE = 1e280
_FAINTEST = 1e-290
# Half the exponent by which ψ may fall across one cell, so that a very slow zone does not underflow at once.
_STEEPEST = 5.0


def factorised(operator: Any) -> Callable[[Floats], Floats]:
    """Without pivoting, the factors of an M-matrix never subtract, so tiny values stay accurate."""
    # A plane's supernodes are small, and SuperLU's usual wide panels take twice as long over them.
    factors = splu(
        operator.tocsc(), "MMD_AT_PLUS_A", 0, relax=2, panel_size=2, options={"SymmetricMode": True}
    )
    return factors.solve  # type: ignore[no-any-return]


def varadhan_distances(
    cells: Cells, sources: Floats, smoothing: float, rise: Floats, slowness: Floats
) -> Floats:
    """[source, cell], infinite where there is no way. Beyond a face with a `rise`, T is that much larger."""
    while True:
        slowed = _slowed(cells, slowness, smoothing)
        rates = (smoothing / cells.grid.spacing) ** 2
        leaks = (-np.expm1(-rise / smoothing) * slowed.aperture) @ rates.repeat(2)
        operator = sparse.diags_array(slowed.volume + leaks) - slowed.exchange(rates)
        nearness = factorised(operator)(_SOURCE * sources.T).T
        if not ((nearness > 0) & (nearness < _FAINTEST)).any():
            break
        smoothing *= 2
    # Each exit's own edge is at distance 0, whatever its size.
    outside = (sources == 0)[:, cells.beside_or_self].any(axis=2)
    rims = np.where((sources > 0) & (outside | ~outside.any(axis=1, keepdims=True)), nearness, np.nan)
    with np.errstate(divide="ignore"):
        return np.asarray(smoothing * (np.log(np.nanmean(rims, axis=1, keepdims=True)) - np.log(nearness)))


def _slowed(cells: Cells, slowness: Floats, smoothing: float) -> Cells:
    """With volumes times the slowness, and apertures over it.

    Across a cell of size h, the discrete ψ falls by the exponent 2 asinh(sh/2δ), which is far less than sh/δ
    in a slow zone. So s is raised until that exponent is s times the level floor's.
    """
    half = cells.grid.spacing[: cells.grid.dimension].mean() / (2 * smoothing)
    fitted = np.sinh(np.minimum(slowness * np.arcsinh(half), _STEEPEST)) / half
    slowness = np.where(slowness > 1, np.maximum(fitted, slowness), slowness)
    on_faces = (slowness[:, None] + slowness[cells.beside_or_self]) / 2
    return dataclasses.replace(cells, volume=cells.volume * slowness, aperture=cells.aperture / on_faces)
