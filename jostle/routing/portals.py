"""Links and shut exits as the front of a travel time meets them.

A portal is some cells that take a given time at once. That of a goal is known from the start. That of a
link's entrance is known when the front first reaches its far end.
"""

from typing import NamedTuple

import numpy as np

from jostle.support.arrays import Floats, Ints


class Portals(NamedTuple):
    """The goals come first, and then the passages. The last three fields are the state of one march."""

    goals: int
    first_cell: Ints  # [portal + 1] in `cells`
    cells: Ints
    first_ending: Ints  # [cell + 1] in `ending`
    ending: Ints  # the portals whose far ends lie in each cell
    cost: Floats  # [portal], as a distance on the level
    time: Floats  # [portal]; infinite until it is known
    of_cell: Ints  # the portal that gave each cell its time, or −1
    is_used: Ints  # [portal]: whether it gave any


def portals_of(goals: list[Ints], starts: list[Ints], ends: list[Ints], size: int) -> Portals:
    """From the cells of each goal, and at both ends of each passage, among `size` cells."""
    own, far = [*goals, *starts], np.concatenate(ends)
    ending = np.repeat(len(goals) + np.arange(len(ends)), [*map(len, ends)])[np.argsort(far, kind="stable")]
    first_ending = np.append(0, np.cumsum(np.bincount(far, minlength=size)))
    layout = (np.cumsum([0, *map(len, own)]), np.concatenate(own), first_ending, ending)
    return Portals(
        len(goals), *layout, np.zeros(len(own)), np.zeros(0), np.zeros(size, int), np.zeros(0, int)
    )


def before_a_march(portals: Portals, cost: Floats) -> Portals:
    time, of_cell = np.full(len(cost), np.inf), np.full(len(portals.of_cell), -1)
    return portals._replace(cost=cost, time=time, of_cell=of_cell, is_used=np.zeros(len(cost), int))
