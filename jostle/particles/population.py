"""The particles of a run with the stand-ins beyond its open sides, and the one way to add or remove any."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from jostle.stepping.balance import MassBalance
from jostle.support.arrays import Floats, Ints, Mask

# A queued particle waits to enter, and a gone one has left. Both only complete their neighbours' kernels.
# So does one who is stepping off a link, with the part of their mass that has found room.
INSIDE, QUEUED, GONE, ALIGHTING = range(4)
Holds = Callable[[Floats], Mask]  # tells the points that are the particles' own


@dataclass(eq=False)
class Population:
    position: Floats  # [particle, 2], not wrapped round periodic sides
    desired: Floats  # [particle, 2]; (speed, 0) for one who follows a route
    # [particle, 2] of the group's velocity before any spread; no columns without two-way flow
    heading: Floats
    mass: Floats
    phase: Ints
    leg: Ints  # among the problem's
    role: Ints
    number: Ints  # in the result, once inside
    gate: Ints  # the lane of a queued particle, the outlet of a gone one, or the passage of one who alights
    ghost_density: Floats  # what a particle outside is taken to feel
    wait_until: Floats  # at a waypoint
    waited: Floats  # there, before being pushed out of its area
    node: Ints  # in a coupled run: which of its leg's phases in the continuum it is most like

    @property
    def carried(self) -> list[str]:
        return [field.name for field in fields(self)]

    @classmethod
    def of(cls, position: Floats, desired: Floats, mass: float | Floats, phase: int | Ints) -> "Population":
        count = len(position)
        unset = [np.full(count, value) for value in (np.int8(INSIDE), -1, -1, 0.0, 0.0, 0.0, np.int16(0))]
        group, leg = np.full(count, phase, int), np.full(count, phase, int)
        return cls(position, desired, np.zeros((count, 0)), np.full(count, mass, float), group, leg, *unset)

    @classmethod
    def joined(cls, parts: list["Population"]) -> "Population":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __getitem__(self, chosen: Mask | Ints | slice) -> "Population":
        if isinstance(chosen, slice):
            return Population(*[values[chosen] for values in vars(self).values()])
        # Taking rows by number is several times as fast as indexing.
        rows = chosen.nonzero()[0] if chosen.dtype == bool else chosen
        return Population(*[values.take(rows, axis=0) for values in vars(self).values()])

    def __len__(self) -> int:
        return len(self.mass)


class Inventory:
    """The population with its balance, which change only together."""

    carried = ("people", "balance", "_numbered")

    def __init__(self, people: Population, balance: MassBalance) -> None:
        self.people, self.balance = people, balance
        self._numbered = int((people.role == INSIDE).sum())

    def add(self, newcomers: Population) -> None:
        """Those of them who are inside count as having entered; the others are stand-ins."""
        self.people = Population.joined([self.people, newcomers])
        self.balance.book_entry(float(newcomers.mass[newcomers.role == INSIDE].sum()))

    def admit(self, chosen: Mask) -> None:
        """Let stand-ins enter."""
        self.people.role[chosen] = INSIDE
        self.balance.book_entry(float(self.people.mass[chosen].sum()))

    def remove(self, chosen: Mask | Ints, outlet: int) -> None:
        """Let them leave. They stay as stand-ins until they are dropped."""
        self.people.role[chosen], self.people.gate[chosen] = GONE, outlet
        self.balance.book_exit(outlet, self.people.mass[chosen].sum())

    def exchange(self, leaving: Mask, newcomers: Population) -> None:
        """With the other solver. Nobody enters or leaves the floor, so nothing is booked."""
        self.people = Population.joined([self.people[~leaving], newcomers])
        self.number_newcomers()

    def drop(self, stand_ins: Mask) -> None:
        if np.count_nonzero(stand_ins):
            self.people = self.people[~stand_ins]

    def number_newcomers(self) -> None:
        new = (self.people.role == INSIDE) & (self.people.number < 0)
        if count := int(np.count_nonzero(new)):
            self.people.number[new] = self._numbered + np.arange(count)
            self._numbered += count
