"""The door limiter: the supply of a door, for particles whose kernel is too wide to see it.

The continuum's flow across any cut is at most max(ρf)·speed·width. A kernel blurs a door into a wider one, so
the particles are held to the same bound at each throat: everyone takes up their mass over that flow in time,
and walks no faster than brings them there at their turn. It is a point constraint on the flux, as in Colombo
and Goatin (2007), which the limit R → 0 meets by itself.

Fixed routes crowd at the jambs, so under them the bound is also kept for each strip of a door.
"""

import numpy as np

from jostle.geometry.throats import throats_of
from jostle.particles.population import INSIDE, Population
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined, no_refcount

# The ends [throat, end, axis], the number of each one's strips, and max(ρf).
_Doors = tuple[Floats, Ints, float]


class DoorLimit(Form):
    carried = ("_free_at", "_paces")

    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return problem.walking_law is not None and problem.floor.dimension == 2

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        problem, law, radius = setup.problem, setup.problem.walking_law, setup.search.kernel.radius
        assert law is not None
        sizes = {name: radii * radius for name, radii in problem.terms.constants_of("door_limit").items()}
        throats = _throats(problem, sizes["widest"])
        # Each is listed both ways, and is passed to the left of its line. Those who stand before it on one
        # side must not hold up the other.
        throats, self.acts_between_steps = np.concatenate([throats, throats[:, ::-1]]), len(throats) > 0
        widths = np.linalg.norm(throats[:, 1] - throats[:, 0], axis=1)
        strips = np.maximum(np.round(widths / sizes["strip"]) * (not problem.people_steer), 1).astype(
            np.int64
        )
        self._doors, self._reach = (throats, strips, law.peak_flux), sizes["reach"]
        # Idle time may be made up for this far: a row of people at a door, so that they can pass abreast, and
        # a kernel's diameter at a strip, whose use comes and goes.
        self._slack = (problem.resolution.packed_spacing, sizes["slack"])
        # [throat, the whole door and then its strips]
        self._free_at = np.full((len(strips), 1 + strips.max(initial=0)), -np.inf)
        # [particle, 2]: the normal of the door ahead, over the fastest approach that keeps one's turn.
        self._paces: Floats = np.zeros((0, 2))

    def before_step(self, people: Population, place: Floats, time: float) -> None:
        if self.acts_between_steps:
            desired = self.setup.desires.at(people, place, time) * (people.role == INSIDE)[:, None]
            self._paces = _paces(self._doors, self._free_at, place, desired, people.mass, self._reach, time)

    def add_to(self, crowd: Evaluation) -> None:
        _slow_to_pace(self._paces, crowd.velocity)

    def after_step(
        self, people: Population, start: Floats, end: Floats, speeds: Floats, time: float, dt: float
    ) -> None:
        """Take up each door's time for those who passed it."""
        speed = speeds * (people.role == INSIDE)
        _book(self._doors, self._free_at, self._slack, start, end - start, people.mass, speed, time, dt)


@no_refcount
def _slow_to_pace(paces: Floats, velocity: Floats) -> None:
    for k in range(len(paces)):
        excess = velocity[k, 0] * paces[k, 0] + velocity[k, 1] * paces[k, 1]
        if excess > 1:
            velocity[k, 0], velocity[k, 1] = velocity[k, 0] / excess, velocity[k, 1] / excess


def _throats(problem: Problem, widest: float) -> Floats:
    floor = problem.floor
    throats = throats_of(floor.extended(problem.open_sides, 2 * widest), widest)
    middles = throats.mean(axis=1)
    # Each jamb of a door finds the same throat.
    once = np.unique((middles / (1e-4 * widest)).round(), axis=0, return_index=True)[1]
    is_inside = ((middles >= floor.box[:, 0]) & (middles <= floor.box[:, 1])).all(axis=1)
    return np.asarray(throats[once[is_inside[once]]])


@inlined
def _frame(throats: Floats, throat: int) -> tuple[float, float, float]:
    """Its unit tangent, and its width."""
    dx, dy = throats[throat, 1, 0] - throats[throat, 0, 0], throats[throat, 1, 1] - throats[throat, 0, 1]
    width = np.hypot(dx, dy)
    return dx / width, dy / width, width


@compiled
def _book(
    doors: _Doors,
    free_at: Floats,
    slack: tuple[float, float],
    start: Floats,
    move: Floats,
    mass: Floats,
    speed: Floats,
    time: float,
    dt: float,
) -> None:
    throats, strips, peak_flux = doors
    for throat in range(len(throats)):
        tx, ty, width = _frame(throats, throat)
        for k in range(len(start)):
            x, y = start[k, 0] - throats[throat, 0, 0], start[k, 1] - throats[throat, 0, 1]
            before, across = tx * y - ty * x, tx * move[k, 1] - ty * move[k, 0]
            if not before <= 0 < before + across or speed[k] == 0:
                continue
            share = -before / across
            along = (tx * (x + share * move[k, 0]) + ty * (y + share * move[k, 1])) / width
            if 0 <= along < 1:
                for gate, parts in ((0, 1), (1 + int(along * strips[throat]), strips[throat])):
                    headway = parts * mass[k] / (peak_flux * width * speed[k])
                    earliest = time - (1 - share) * dt - max(headway, slack[min(gate, 1)] / speed[k])
                    free_at[throat, gate] = max(free_at[throat, gate], earliest) + headway


@compiled
def _paces(
    doors: _Doors, free_at: Floats, place: Floats, desired: Floats, mass: Floats, reach: float, time: float
) -> Floats:
    (throats, strips, peak_flux), paces = doors, np.zeros((len(place), 2))
    queue, due = np.empty(len(place), np.int64), np.empty(len(place))
    for throat in range(len(throats)):
        (tx, ty, width), count = _frame(throats, throat), 0
        for k in range(len(place)):
            x, y = place[k, 0] - throats[throat, 0, 0], place[k, 1] - throats[throat, 0, 1]
            height = tx * y - ty * x
            if -reach < height < 0 and 0 <= (tx * x + ty * y) / width < 1:
                across = tx * desired[k, 1] - ty * desired[k, 0]
                if across > 0:
                    queue[count], due[count] = k, -height / across
                    count += 1
        turns = free_at[throat].copy()
        # The strips come first, so that whoever waits for one does not hold a place at the whole door.
        for first, parts in ((1, strips[throat]), (0, 1)):
            for slot in np.argsort(due[:count]):
                k = queue[slot]
                x, y = place[k, 0] - throats[throat, 0, 0], place[k, 1] - throats[throat, 0, 1]
                gate = first + int((tx * x + ty * y) / width * parts)
                pace, due[slot] = (turns[gate] - time) / (ty * x - tx * y), max(due[slot], turns[gate] - time)
                if pace > np.hypot(paces[k, 0], paces[k, 1]):
                    paces[k, 0], paces[k, 1] = -pace * ty, pace * tx
                headway = parts * mass[k] / (peak_flux * width * np.hypot(desired[k, 0], desired[k, 1]))
                turns[gate] = max(turns[gate], time - headway) + headway
    return paces
