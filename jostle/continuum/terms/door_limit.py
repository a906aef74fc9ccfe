"""The door limit: across each door, and each zone's edge, the flow is at most max(ρf)·speed·width.

It is a constraint on the flux, as in Colombo and Goatin (2007). Walking has the first claim on a door's time.
Congestion gets what is left, through a factor on the conductance of the door's faces.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.problem.doors import Doors, headway
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, no_refcount, plain

# A claim on a door's time that is over by less than this share imposes nothing.
_MARGIN = 0.01


class _Cuts(NamedTuple):
    """The faces across each door, end to end."""

    first: Ints  # [door + 1]
    face: Ints
    mass: Floats  # that a unit of transfer takes to the door's left


class DoorLimit(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return problem.has_limited_doors

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        mesh, doors = setup.mesh, setup.problem.doors
        faces, signs = [], []
        for ends in doors.ends[::2]:
            low, up, axis = mesh.floor.faces_across(ends)
            (dx, dy), (x, y) = ends[1] - ends[0], (mesh.floor.points[up] - mesh.floor.points[low]).T
            faces.append(mesh.faces.of_cell[low, 2 * axis + 1].astype(np.uint32))
            signs.append(np.sign(dx * y - dy * x) * mesh.grid.cell_area)
        setup.is_door[np.concatenate(faces)] = True
        first = np.cumsum([0, *map(len, faces)]).astype(np.uint64)
        self._lines = plain(doors), plain(_Cuts(first, np.concatenate(faces), np.concatenate(signs)))
        # [door]: the share of its time that walking leaves.
        self._spare = np.ones(len(doors.ends))
        self._is_walking_held = self._is_congestion_held = False

    @property
    def is_limiting(self) -> bool:
        return self._is_walking_held or self._is_congestion_held

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        self._spare[:] = 1
        excess = _limit(*self._lines, self.setup.speeds, self._spare, stage.dt, transfers, transfers)
        self._is_walking_held = excess > _MARGIN

    def limit_congestion(self, rates: Floats, factors: Floats) -> None:
        excess = _limit(*self._lines, self.setup.speeds, self._spare.copy(), 1.0, rates, factors[None])
        self._is_congestion_held = excess > _MARGIN


@compiled
def _limit(
    doors: Doors, cuts: _Cuts, speeds: Floats, spare: Floats, dt: float, transfers: Floats, out: Floats
) -> float:
    """Scale `out`, and take the claims from the `spare` shares of time. Returns the largest excess."""
    claims, excess = np.zeros(len(spare)), -1.0
    _claims(doors, cuts, speeds, transfers, claims)
    for door in range(len(claims)):
        claims[door] /= dt
        excess = max(excess, claims[door] - spare[door])
    if excess > 0:
        _scale(cuts, spare, claims, transfers, out)
    for door in range(len(claims)):
        spare[door] = max(spare[door] - claims[door], 0.0)
    return excess


@no_refcount
def _claims(doors: Doors, cuts: _Cuts, speeds: Floats, transfers: Floats, claims: Floats) -> None:
    """Add to `claims` [door] the time that these transfers take up."""
    first, faces, masses = cuts
    doors = Doors(*doors)
    for cut in range(len(first) - 1):
        for phase in range(len(transfers)):
            net = gross = speed = 0.0
            for k in range(first[cut], first[cut + 1]):
                moved = masses[k] * transfers[phase, faces[k]]
                net, gross = net + moved, gross + abs(moved)
                speed += abs(moved) * speeds[phase, faces[k]]
            if speed > 1e-100:
                door = 2 * cut + (net < 0)
                claims[door] += abs(net) * headway(doors, door, speed / gross)


@compiled
def _scale(cuts: _Cuts, spare: Floats, claims: Floats, transfers: Floats, out: Floats) -> None:
    """Scale `out` where `transfers` pass a door that has no time for them. A face takes its least factor.

    One row of `out` goes by the sum of all phases.
    """
    first, faces, masses = cuts
    scaled, is_summed = np.empty(len(faces)), len(out) == 1
    over = [
        k
        for k in range(len(first) - 1)
        if max(claims[2 * k] - spare[2 * k], claims[2 * k + 1] - spare[2 * k + 1]) > 0
    ]
    for row in range(len(out)):
        for cut in over:
            net = 0.0
            for phase in range(row, len(transfers) if is_summed else row + 1):
                for k in range(first[cut], first[cut + 1]):
                    net += masses[k] * transfers[phase, faces[k]]
            door = 2 * cut + (net < 0)
            factor = spare[door] / claims[door] if claims[door] > spare[door] else 1.0
            for k in range(first[cut], first[cut + 1]):
                scaled[k] = factor * out[row, faces[k]]
        for cut in over:
            for k in range(first[cut], first[cut + 1]):
                if abs(scaled[k]) < abs(out[row, faces[k]]):
                    out[row, faces[k]] = scaled[k]
