"""The particles inside, and the one way in which any are added or removed."""

import numpy as np

from jostle.particles.population import GONE, INSIDE, Population
from jostle.stepping.balance import MassBalance
from jostle.support.arrays import Ints, Mask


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
        if stand_ins.any():
            self.people = self.people[~stand_ins]

    def number_newcomers(self) -> None:
        new = (self.people.role == INSIDE) & (self.people.number < 0)
        self.people.number[new] = self._numbered + np.arange(new.sum())
        self._numbered += int(new.sum())
