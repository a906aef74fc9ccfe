"""The quickest way at the present density, after Hughes (Transp. Res. B 36, 2002).

    |∇T| = slowness/f(ρ),   e = −∇T/|∇T|.

Such paths all meet at each corner and jamb. So e is spread over a length L, to e − ∇u, where
u − L²Δu = −L²∇·e with no flux through walls. That takes out the part of e which converges on smaller scales.
"""

import numpy as np
from scipy import sparse

from jostle.geometry.cells import Cells
from jostle.geometry.shapes import Shape
from jostle.routing.eikonal import fast_marching
from jostle.routing.portals import Portals
from jostle.routing.queues import Gates, queues_at
from jostle.routing.routes import Site
from jostle.routing.terrain import slowness_by_direction
from jostle.routing.varadhan import factorised
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

# The share of its drop that a cell's steepest face keeps, so that every cell still drains to the goal.
_KEPT = 0.1


class Hughes:
    def __init__(
        self, site: Site, cells: Cells, goals: tuple[Shape, ...], gates: Gates, spreading: float
    ) -> None:
        self._cells, self._gates = cells, gates
        self._is_goal = is_goal = cells.is_filled_by(*goals)
        self._slowness, self._climb = slowness_by_direction(site.terrain, cells, site.speed)
        # Flows towards the gates are reckoned in the direction that stairs have on the empty floor.
        self._usual_slowness = site.slowness(cells, goals)
        rates = (spreading / cells.grid.spacing) ** 2
        self._conductance = cells.aperture * rates.repeat(2) * ~is_goal[:, None]
        # u = 0 in the goal.
        self._solve = factorised(sparse.diags_array(cells.volume + 1e12 * is_goal) - cells.exchange(rates))

    def drops(self, density: Floats, speed_share: Floats, portals: Portals | None = None) -> Floats:
        """[cell, direction] of a distance whose descent is the way, given each cell's ρ and f(ρ).

        With `portals`, the goals are all of theirs, and the march decides which of them count.
        """
        cells, cost = self._cells, self._slowness / speed_share
        queues = queues_at(self._gates, density / (self._usual_slowness / speed_share))
        spacing, is_goal = cells.grid.spacing, self._is_goal & (portals is None)
        times, cost = fast_marching(cells.beside, spacing, cost, is_goal, self._climb, queues, portals)
        drop, divergence = _unit_drops(cells.beside_or_self, times, cost, self._conductance)
        _spread(cells.beside_or_self, self._solve(-divergence), drop)
        return drop


@compiled
def _unit_drops(beside: Ints, times: Floats, cost: Floats, conductance: Floats) -> tuple[Floats, Floats]:
    """The drops of e, and L²∇·e times the volume."""
    drop, divergence = np.zeros(beside.shape), np.zeros(len(beside))
    for cell in range(len(beside)):
        if times[cell] < np.inf:
            for direction in range(4):
                other = beside[cell, direction]
                # Fast marching has charged the cost of the later cell.
                own = cost[cell] if times[cell] > times[other] else cost[other]
                drop[cell, direction] = (times[cell] - times[other]) / own
                divergence[cell] += conductance[cell, direction] * drop[cell, direction]
    return drop, divergence


@compiled
def _spread(beside: Ints, potential: Floats, drop: Floats) -> None:
    """Add the drops of u, in place."""
    steepest, kept = np.zeros(len(beside), np.int64), np.empty(len(beside))
    for cell in range(len(beside)):
        for direction in range(1, 4):
            if drop[cell, direction] > drop[cell, steepest[cell]]:
                steepest[cell] = direction
        kept[cell] = _KEPT * drop[cell, steepest[cell]]
        for direction in range(4):
            drop[cell, direction] += potential[cell] - potential[beside[cell, direction]]
    for cell in range(len(beside)):
        if kept[cell] > max(drop[cell, steepest[cell]], 0.0):
            drop[cell, steepest[cell]] = kept[cell]
            drop[beside[cell, steepest[cell]], steepest[cell] ^ 1] = -kept[cell]
