"""The door limit: across each door, and each zone's edge, the flow is at most max(ρf)·speed·width.

It is a constraint on the flux, as in Colombo and Goatin (2007). Everyone takes up their mass over that flow
in time, and walks no faster than brings them there at their turn.
"""

import numpy as np

from jostle.laws.vacuum import TRACE
from jostle.particles.population import INSIDE, Population
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.problem.doors import Doors, headway
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints, lengths_of
from jostle.support.compiled import compiled, inlined, no_refcount, plain

# The particles sorted into strips, where each strip begins among them, the least x, and 1/strip width.
_Strips = tuple[Ints, Ints, float, float]


class DoorLimit(Form):
    carried = ("_free_at", "_paces")
    acts_between_steps = True

    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return problem.has_limited_doors

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        problem = setup.problem
        self._reach = problem.terms.constants_of("door_limit")["reach"] * setup.search.kernel.radius
        # Idle time may be made up for one row of people, so that they can pass abreast.
        self._doors, self._slack = plain(problem.doors), problem.resolution.packed_spacing
        self._free_at = np.full(len(problem.doors.ends), -np.inf)
        # [particle, 2]: the normal of the door ahead, over the fastest approach that keeps one's turn.
        self._paces: Floats = np.zeros((0, 2))

    def before_step(self, people: Population, place: Floats, time: float) -> None:
        desired = self.setup.desires.at(people, place, time)
        queueing = (place, desired, people.mass, _speeds(people))
        self._paces = _paces(self._doors, self._free_at, *queueing, self._reach, time)

    def add_to(self, crowd: Evaluation) -> None:
        self.is_limiting = _slow_to_pace(self._paces, crowd.velocity)

    def after_step(self, people: Population, start: Floats, end: Floats, time: float, dt: float) -> None:
        """Take up each door's time for those who passed it."""
        passing = (start, end - start, people.mass, _speeds(people))
        _book(self._doors, self._free_at, self._slack, *passing, time, dt)


def _speeds(people: Population) -> Floats:
    return np.asarray(lengths_of(people.desired) * (people.role == INSIDE))


@no_refcount
def _slow_to_pace(paces: Floats, velocity: Floats) -> bool:
    has_slowed = False
    for k in range(len(paces)):
        excess = velocity[k, 0] * paces[k, 0] + velocity[k, 1] * paces[k, 1]
        if excess > 1:
            velocity[k, 0], velocity[k, 1] = velocity[k, 0] / excess, velocity[k, 1] / excess
            has_slowed = True
    return has_slowed


@inlined
def _frame(ends: Floats, door: int) -> tuple[float, float, float, float, float]:
    """Its first end, its unit tangent, and its width."""
    x, y = ends[door, 0, 0], ends[door, 0, 1]
    dx, dy = ends[door, 1, 0] - x, ends[door, 1, 1] - y
    width = np.hypot(dx, dy)
    return x, y, dx / width, dy / width, width


@inlined
def _strip(widths: float, count: int) -> int:
    return int(min(widths, count - 1.0)) if widths > 0 else 0


@compiled
def _in_strips(place: Floats, count: int) -> _Strips:
    """A counting sort by x, so that each of a building's many doors need not look at everyone."""
    left, right = np.inf, -np.inf
    for k in range(len(place)):
        left, right = min(left, place[k, 0]), max(right, place[k, 0])
    per_width = count / (right - left) if right - left > TRACE else 0.0
    first, order = np.zeros(count + 2, np.int64), np.empty(len(place), np.int64)
    for k in range(len(place)):
        first[_strip((place[k, 0] - left) * per_width, count) + 2] += 1
    for strip in range(count):
        first[strip + 2] += first[strip + 1]
    for k in range(len(place)):
        strip = _strip((place[k, 0] - left) * per_width, count) + 1
        order[first[strip]] = k
        first[strip] += 1
    return order, first, left, per_width


@inlined
def _near(strips: _Strips, ends: Floats, door: int, margin: float) -> Ints:
    """Everyone whose x is within `margin` of the door's, and some more."""
    order, first, left, per_width = strips
    one, other, count = ends[door, 0, 0] - left, ends[door, 1, 0] - left, len(first) - 2
    low = _strip((min(one, other) - margin) * per_width, count)
    high = _strip((max(one, other) + margin) * per_width, count)
    return order[first[low] : first[high + 1]]


@compiled
def _book(
    doors: Doors,
    free_at: Floats,
    slack: float,
    start: Floats,
    move: Floats,
    mass: Floats,
    speed: Floats,
    time: float,
    dt: float,
) -> None:
    doors, passing, shares = Doors(*doors), np.empty(len(start), np.int64), np.empty(len(start))
    strips, farthest = _in_strips(start, len(free_at)), 0.0
    for k in range(len(move)):
        farthest = max(farthest, abs(move[k, 0]))
    for door in range(len(free_at)):
        left, bottom, tx, ty, width = _frame(doors.ends, door)
        count = 0
        for k in _near(strips, doors.ends, door, 2 * farthest):
            x, y = start[k, 0] - left, start[k, 1] - bottom
            before, across = tx * y - ty * x, tx * move[k, 1] - ty * move[k, 0]
            if before <= 0 < before + across and speed[k] > 0:
                share = -before / across
                passing[count], shares[count] = k, share
                count += 0 <= tx * (x + share * move[k, 0]) + ty * (y + share * move[k, 1]) < width
        if count == 0:
            continue
        for slot in np.argsort(shares[:count]):
            k = passing[slot]
            turn = mass[k] * headway(doors, door, speed[k])
            earliest = time - (1 - shares[slot]) * dt - max(turn, slack / speed[k])
            free_at[door] = max(free_at[door], earliest) + turn


@compiled
def _paces(
    doors: Doors,
    free_at: Floats,
    place: Floats,
    desired: Floats,
    mass: Floats,
    speed: Floats,
    reach: float,
    time: float,
) -> Floats:
    doors, paces = Doors(*doors), np.zeros((len(place), 2))
    queue, distance = np.empty(len(place), np.int64), np.empty(len(place))
    strips = _in_strips(place, len(free_at))
    for door in range(len(free_at)):
        left, bottom, tx, ty, width = _frame(doors.ends, door)
        count, next_turn = 0, free_at[door]
        for k in _near(strips, doors.ends, door, reach):
            x, y = place[k, 0] - left, place[k, 1] - bottom
            is_before = -reach < tx * y - ty * x < 0 and 0 <= tx * x + ty * y < width
            if is_before and speed[k] > 0 and tx * desired[k, 1] > ty * desired[k, 0]:
                queue[count], distance[count] = k, ty * x - tx * y
                count += 1
        if count == 0:
            continue
        due = np.empty(count)
        for slot in range(count):
            due[slot] = distance[slot] / (tx * desired[queue[slot], 1] - ty * desired[queue[slot], 0])
        for slot in np.argsort(due):
            k, pace = queue[slot], (next_turn - time) / distance[slot]
            if pace > np.hypot(paces[k, 0], paces[k, 1]):
                paces[k, 0], paces[k, 1] = -pace * ty, pace * tx
            turn = mass[k] * headway(doors, door, speed[k])
            next_turn = max(next_turn, time - turn) + turn
    return paces
