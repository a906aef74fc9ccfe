"""Flux-corrected transport (FCT) with Zalesak's limiter, J. Comput. Phys. 31 (1979)."""

import numpy as np

from jostle.continuum.fluxes.transport import inward
from jostle.continuum.mesh.graph import Faces
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined


@inlined
def _share(room: float, asked: float) -> float:
    return room / asked if asked > room else 1.0


@compiled
def zalesak_limiter(
    faces: Faces, low_order: Floats, mass: Floats, old: Floats, old_mass: Floats, antidiffusive: Floats
) -> Floats:
    """The low-order values, plus the antidiffusive transfers of mass × value, limited to make no new extreme.

    A cell's bounds are the extremes of the old and the low-order values in it and its neighbours. It may take
    the share R⁺ = min(1, mass·(highest − value)/gains) of its gains, and likewise R⁻ of its losses. A face
    moves min(R⁻ of the giver, R⁺ of the taker) times its transfer.
    """
    lower, upper, _, neighbours, of_cell = faces
    may_gain, may_lose = np.ones(len(mass)), np.ones(len(mass))
    for cell in range(len(of_cell)):
        lowest = highest = low_order[cell]
        gains, losses = 0.0, 0.0
        for direction in range(of_cell.shape[1]):
            gain = inward(of_cell, antidiffusive, cell, direction)
            gains += max(gain, 0.0)
            losses -= min(gain, 0.0)
            for node in (np.intp(cell), np.intp(neighbours[cell, direction])):
                if mass[node] > TRACE:
                    lowest, highest = min(lowest, low_order[node]), max(highest, low_order[node])
                if old_mass[node] > TRACE:
                    lowest, highest = min(lowest, old[node]), max(highest, old[node])
        held = mass[cell] if mass[cell] > TRACE else 0.0
        may_gain[cell] = _share(held * (highest - low_order[cell]), gains)
        may_lose[cell] = _share(held * (low_order[cell] - lowest), losses)

    corrected = low_order.copy()
    for face in range(len(lower)):
        giver, taker = (lower[face], upper[face]) if antidiffusive[face] > 0 else (upper[face], lower[face])
        moved = abs(antidiffusive[face]) * min(may_lose[giver], may_gain[taker])
        if moved > 0 and max(giver, taker) < len(of_cell):
            corrected[giver] -= moved / mass[giver]
            corrected[taker] += moved / mass[taker]
    return corrected
