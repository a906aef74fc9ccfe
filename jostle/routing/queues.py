"""The queues that will form at doors and exits, foreseen while the front of the travel time marches.

Hughes's travel time sees a queue only once it stands. So too many set off for a free door, and turn back
when they have filled it. Yet nobody gets through a gate of capacity Q before those who are ahead of them.
Where the flow J = ∮ρ f(ρ) dl that crosses an isochrone behind the gate exceeds Q, the time is therefore
stretched by J/Q. That only renumbers the isochrones behind one gate, so it changes the choice of gate and not
the way to it. In an even corridor J ≤ Q, and the model is Hughes's own.
"""

from typing import NamedTuple

import numpy as np

from jostle.geometry.cells import Cells
from jostle.geometry.shapes import Shape, polygons_of
from jostle.geometry.throats import doors_of
from jostle.routing.portals import Portals
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import inlined

# The gate behind which the goals lie. It stands for none.
_OUTSIDE = 0


class Gates(NamedTuple):
    """Doors, and the edges of goals. Gates 2k and 2k + 1 are the two ways through one of them."""

    crossed: Ints  # [cell, direction]: by the front as it leaves the cell
    capacity: Floats  # [gate], for each unit of desired speed
    widths: Floats  # [cell, direction]: the open length of each face


class Queues(NamedTuple):
    """The state of one march."""

    gates: Gates
    flux: Floats  # [cell]: ρ f(ρ)/slowness
    behind: Ints  # [cell]: the first gate on its way
    onward: Ints  # [gate]: the next one, or −1 until the front has passed it
    demand: Floats  # [gate]: J across the front, with what the gates behind it let through
    on_front: Floats  # [cell, direction]: each face's part of J


def gates_of(cells: Cells, goals: dict[Shape, float], peak_flux: Floats, widest_door: float) -> Gates:
    """Each goal comes with the limit on its capacity. `peak_flux` is each cell's."""
    widths = cells.aperture * cells.grid.spacing[::-1].repeat(2) * (cells.beside >= 0)
    crossed, capacity = np.full(cells.beside.shape, _OUTSIDE), [np.inf]
    for door in doors_of(cells.floor, widest_door) if cells.grid.dimension == 2 else ():
        low, up, axis = cells.faces_across(door)
        (dx, dy), (x, y) = door[1] - door[0], (cells.points[up] - cells.points[low]).T
        gate = 2 * len(capacity) + (dx * y > dy * x)
        crossed[low, 2 * axis + 1], crossed[up, 2 * axis] = gate, gate ^ 1
        capacity.append(np.hypot(dx, dy) * peak_flux[cells.locate(door.mean(axis=0)[None])[0]])
    for part, limit in ((part, limit) for goal, limit in goals.items() for part in polygons_of(goal)):
        inside = cells.filled_by(part)
        row, direction = np.nonzero(~np.isin(cells.beside_or_self[inside], inside))
        crossed[inside[row], direction] = 2 * len(capacity)
        capacity.append(min(limit, widths[inside[row], direction] @ peak_flux[inside[row]]))
    return Gates(crossed, np.repeat(capacity, 2), widths)


def with_passages(gates: Gates, capacity: Floats) -> Gates:
    return gates._replace(capacity=np.append(gates.capacity, capacity.repeat(2)))


def queues_at(gates: Gates, flux: Floats) -> Queues:
    count = len(gates.capacity)
    behind = np.full(len(flux), _OUTSIDE)
    return Queues(gates, flux, behind, np.full(count, -1), np.zeros(count), np.zeros(gates.widths.shape))


@inlined
def pass_cell(queues: Queues, beside: Ints, spacing: Floats, known: Floats, cell: int) -> float:
    """Move the front over a cell whose time has just become known. Returns the stretch beyond it."""
    if known[cell] == 0:
        return 1.0
    time = known[cell]
    left, right = known[beside[cell, 0]], known[beside[cell, 1]]
    below, above = known[beside[cell, 2]], known[beside[cell, 3]]
    along_x, along_y = min(left, right), min(below, above)
    upwind = int(right < left) if along_x <= along_y else 2 + int(above < below)
    gate = queues.behind[cell] = _gate_after(queues, beside[cell, upwind], upwind ^ 1)
    slope_x, slope_y = max(time - along_x, 0.0) / spacing[0], max(time - along_y, 0.0) / spacing[1]
    flux, added = queues.flux[cell] / max(np.sqrt(slope_x**2 + slope_y**2), 1e-300), 0.0
    for direction in range(4):
        other = beside[cell, direction]
        if known[other] == np.inf:
            part = flux * (slope_x if direction < 2 else slope_y) * queues.gates.widths[cell, direction]
            queues.on_front[cell, direction] = part
            added += part
        elif queues.behind[other] == gate:
            added -= queues.on_front[other, direction ^ 1]
        else:
            _add_demand(queues, queues.behind[other], -queues.on_front[other, direction ^ 1])
    return _add_demand(queues, gate, added)


@inlined
def pass_portal(queues: Queues, portals: Portals, cell: int) -> None:
    """The passages are the last of the gates. Those behind one also queue at the gates beyond it."""
    shift = len(queues.gates.capacity) - 2 * len(portals.cost)
    if portals.of_cell[cell] >= portals.goals:
        queues.behind[cell] = shift + 2 * portals.of_cell[cell]
    for k in range(portals.first_ending[cell], portals.first_ending[cell + 1]):
        if portals.time[portals.ending[k]] == np.inf:
            queues.onward[shift + 2 * portals.ending[k]] = queues.behind[cell]


@inlined
def _gate_after(queues: Queues, cell: int, direction: int) -> int:
    gate, crossed = queues.behind[cell], queues.gates.crossed[cell, direction]
    if crossed == _OUTSIDE:
        return int(gate)
    if crossed == gate ^ 1:
        return int(queues.onward[gate])
    if queues.onward[crossed] < 0:
        queues.onward[crossed] = gate
    return int(crossed)


@inlined
def _add_demand(queues: Queues, gate: int, flow: float) -> float:
    """To a gate, and what it lets through to those onward. Returns the product of their stretches."""
    stretch = 1.0
    while gate != _OUTSIDE:
        before, capacity = queues.demand[gate], queues.gates.capacity[gate]
        after = queues.demand[gate] = before + flow
        if after > capacity:
            stretch *= after / capacity
        gate, flow = queues.onward[gate], min(after, capacity) - min(before, capacity)
    return stretch
