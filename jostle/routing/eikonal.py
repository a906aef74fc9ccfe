"""Travel times by the fast marching method (Sethian, Proc. Natl. Acad. Sci. 93, 1996).

    |∇T| = slowness,   T = 0 at the goal.

The front passes only between cells that are joined, so a wall holds however thin it is.
"""

import numpy as np

from jostle.routing.portals import Portals
from jostle.routing.queues import Queues, pass_cell, pass_portal
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, inlined

LEVEL = np.zeros((0, 3))  # the `climb` of a floor on which no way is slower than its reverse


@compiled
def fast_marching(
    beside: Ints,
    spacing: Floats,
    slowness: Floats,
    is_goal: Mask,
    climb: Floats,
    queues: Queues | None,
    portals: Portals | None,
) -> tuple[Floats, Floats]:
    """T in each cell, infinite where there is no way, and |∇T| as stairs and `queues` have stretched it.

    `beside` is −1 at a wall. `climb` has rows of a vector a and a share b: someone who walks along e there
    takes 1 + b·clip(a·e, −1, 1) times as long.
    """
    count, charged, stretch = len(slowness), slowness.copy(), 1.0
    # Cells that the front has passed. The last entry stands for every wall.
    known, tentative = np.full(count + 1, np.inf), np.where(is_goal, 0.0, np.inf)
    # A binary heap, into which a cell goes again whenever its time improves.
    room = 4 * count + 1
    if portals is not None:
        room += len(portals.cells)
    times, cells, size = np.empty(room), np.empty(room, np.int64), 0
    for cell in np.flatnonzero(is_goal):
        times[size], cells[size] = 0.0, cell
        size += 1
    if portals is not None:
        for portal in range(portals.goals):
            size = _open_portal(portals, portal, 0.0, known, tentative, times, cells, size)
    while size:
        time, cell = times[0], cells[0]
        size -= 1
        _sift_down(times, cells, size)
        if known[cell] < np.inf:
            continue
        known[cell] = time
        is_by_portal = False
        if portals is not None:
            is_by_portal = portals.of_cell[cell] >= 0
        if queues is not None:
            stretch = 1.0 if is_by_portal else pass_cell(queues, beside, spacing, known, cell)
        if portals is not None:
            if is_by_portal:
                portals.is_used[portals.of_cell[cell]] = 1
            if queues is not None:
                pass_portal(queues, portals, cell)
            for k in range(portals.first_ending[cell], portals.first_ending[cell + 1]):
                size = _open_portal(portals, portals.ending[k], time, known, tentative, times, cells, size)
        for direction in range(4):
            other = beside[cell, direction]
            if other >= 0 and known[other] == np.inf:
                along_x = min(known[beside[other, 0]], known[beside[other, 1]])
                along_y = min(known[beside[other, 2]], known[beside[other, 3]])
                cost = stretch * slowness[other]
                arrival = _upwind_time(along_x, along_y, spacing[0], spacing[1], cost)
                if len(climb) and climb[other, 2]:
                    x, y = max(arrival - along_x, 0.0) / spacing[0], max(arrival - along_y, 0.0) / spacing[1]
                    x = -x if along_x == known[beside[other, 0]] else x
                    y = -y if along_y == known[beside[other, 2]] else y
                    uphill = (x * climb[other, 0] + y * climb[other, 1]) / cost
                    cost *= 1 + climb[other, 2] * min(max(uphill, -1.0), 1.0)
                    arrival = _upwind_time(along_x, along_y, spacing[0], spacing[1], cost)
                if arrival < tentative[other]:
                    tentative[other], charged[other] = arrival, cost
                    if portals is not None:
                        portals.of_cell[other] = -1
                    _sift_up(times, cells, size, arrival, other)
                    size += 1
    return known[:count], charged


@inlined
def _open_portal(
    portals: Portals,
    portal: int,
    onward: float,
    known: Floats,
    tentative: Floats,
    times: Floats,
    cells: Ints,
    size: int,
) -> int:
    """Offer its cells the time by it, given that from its far end. Returns the heap's new size.

    Nobody enters where the front has already been, or they might come straight back.
    """
    own, time = (
        portals.cells[portals.first_cell[portal] : portals.first_cell[portal + 1]],
        onward + portals.cost[portal],
    )
    if portals.time[portal] == np.inf and time < np.inf:
        portals.time[portal] = time
        for cell in own:
            if known[cell] < np.inf:
                return size
        for cell in own:
            if time < tentative[cell]:
                tentative[cell], portals.of_cell[cell] = time, portal
                _sift_up(times, cells, size, time, cell)
                size += 1
    return size


@inlined
def _upwind_time(a: float, b: float, dx: float, dy: float, slowness: float) -> float:
    """The T for which ((T − a)⁺/Δx)² + ((T − b)⁺/Δy)² is the slowness squared (Rouy and Tourin, 1992)."""
    one_sided = min(a + slowness * dx, b + slowness * dy)
    if one_sided <= max(a, b):
        return one_sided
    diagonal = dx * dx + dy * dy
    root = np.sqrt(slowness * slowness * diagonal - (a - b) ** 2)
    return float((a * dy * dy + b * dx * dx + dx * dy * root) / diagonal)


@inlined
def _sift_up(times: Floats, cells: Ints, slot: int, time: float, cell: int) -> None:
    while slot and times[(slot - 1) >> 1] > time:
        parent = (slot - 1) >> 1
        times[slot], cells[slot], slot = times[parent], cells[parent], parent
    times[slot], cells[slot] = time, cell


@inlined
def _sift_down(times: Floats, cells: Ints, size: int) -> None:
    """Put the entry at `size`, just beyond the heap's end, in place of its top."""
    slot, child = 0, 1
    while child < size:
        child += child + 1 < size and times[child + 1] < times[child]
        if times[child] >= times[size]:
            break
        times[slot], cells[slot] = times[child], cells[child]
        slot, child = child, 2 * child + 1
    times[slot], cells[slot] = times[size], cells[size]
