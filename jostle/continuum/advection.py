"""Explicit upwind transport with limited slopes."""

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled, inlined
from jostle.continuum.mesh import Faces

# The steepness θ of the generalised minmod limiter. At 2, the monotonised-central limiter, a cell
# could empty itself exactly, and rounding would then decide the sign of its density.
FLAT, MINMOD, STEEP = 0.0, 1.0, 1.9
# Less than this stays where it is, before its products underflow. No mass is dropped.
TRACE = 1e-60
# A cell keeps a little of what it could give, so that rounding cannot take it below 0.
AFFORDABLE = 0.999


@inlined
def half_slope(below: float, here: float, above: float, steepness: float) -> float:
    """The change from the centre of a cell to its upper face."""
    back, ahead = steepness * (here - below), steepness * (above - here)
    central = 0.5 * (above - below)
    rising = max(min(min(back, ahead), central), 0.0)
    falling = min(max(max(back, ahead), central), 0.0)
    return 0.5 * (rising + falling)


@compiled
def face_courant_numbers(
    faces: Faces, density: Floats, velocity: Floats, step_ratio: Floats, by_mass: bool
) -> Floats:
    """w Δt/Δx on each face, from the mean of its two cells; `step_ratio` is Δt/Δx for each axis.

    Weighting `by_mass` keeps a nearly empty cell from holding back a full one.
    """
    lower, upper, axes, _, of_cell = faces
    cells = len(of_cell)
    courant = np.empty(len(lower))
    for face in range(len(lower)):
        low, up, axis = lower[face], upper[face], axes[face]
        if low >= cells:
            share = 0.0 if density[low] > 0 else 1.0
        elif up >= cells:
            share = 1.0 if density[up] > 0 else 0.0
        elif by_mass:
            share = (density[up] + TRACE) / (density[low] + density[up] + 2 * TRACE)
        else:
            share = 0.5
        speed = velocity[axis, low] + share * (velocity[axis, up] - velocity[axis, low])
        courant[face] = speed * step_ratio[axis]
    return courant


@compiled
def upwind_transfers(faces: Faces, amount: Floats, courant: Floats, steepness: float) -> Floats:
    lower, upper, axes, neighbours, _ = faces
    transfers = np.empty(len(lower))
    for face in range(len(lower)):
        forward = courant[face] > 0
        donor, axis = (lower[face] if forward else upper[face]), axes[face]
        here = amount[donor]
        change = half_slope(
            amount[neighbours[donor, 2 * axis]], here, amount[neighbours[donor, 2 * axis + 1]], steepness
        )
        at_face = here + change if forward else here - change
        transfers[face] = courant[face] * at_face if abs(here) > TRACE else 0.0
    return transfers


@compiled
def upwind_values(faces: Faces, values: Floats, density: Floats, transfers: Floats) -> Floats:
    """A carried quantity on each face, from the side that `transfers` leave; flat next to vacuum."""
    lower, upper, axes, neighbours, _ = faces
    at_faces = np.empty(len(lower))
    for face in range(len(lower)):
        forward = transfers[face] > 0
        donor, axis = (lower[face] if forward else upper[face]), axes[face]
        below, above = neighbours[donor, 2 * axis], neighbours[donor, 2 * axis + 1]
        change = 0.0
        if min(density[below], density[above]) > TRACE:
            change = half_slope(values[below], values[donor], values[above], STEEP)
        at_faces[face] = values[donor] + change if forward else values[donor] - change
    return at_faces


@inlined
def inward(of_cell: Ints, transfers: Floats, cell: int, direction: int) -> float:
    """What a cell gains through one of its faces."""
    face = of_cell[cell, direction]
    if face < 0:
        return 0.0
    return float(-transfers[face] if direction & 1 else transfers[face])


@compiled
def transferred(faces: Faces, amount: Floats, transfers: Floats) -> Floats:
    """`amount` after the transfers. Ghost nodes keep their values."""
    of_cell = faces.of_cell
    after = amount.copy()
    for cell in range(len(of_cell)):
        gain = 0.0
        for direction in range(of_cell.shape[1]):
            gain += inward(of_cell, transfers, cell, direction)
        after[cell] += gain
    return after


@compiled
def affordable_shares(faces: Faces, density: Floats, committed: Floats, extra: Floats) -> Floats:
    """The share of each `extra` transfer that its donor can give from its own mass, after `committed`."""
    lower, upper, _, _, of_cell = faces
    share = np.ones(len(density))
    for cell in range(len(of_cell)):
        spare, asked = density[cell], 0.0
        for direction in range(of_cell.shape[1]):
            spare += min(inward(of_cell, committed, cell, direction), 0.0)
            asked -= min(inward(of_cell, extra, cell, direction), 0.0)
        spare = AFFORDABLE * spare if spare > TRACE else 0.0
        if asked > spare:
            share[cell] = spare / asked
    for ghost in range(len(of_cell), len(density)):
        share[ghost] = density[ghost] > 0
    shares = np.empty(len(lower))
    for face in range(len(lower)):
        shares[face] = share[lower[face] if extra[face] > 0 else upper[face]] if extra[face] != 0 else 1.0
    return shares
