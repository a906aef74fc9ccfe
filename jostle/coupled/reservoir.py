"""The mass that waits at the interface, and when and where it becomes a particle.

The continuum's flux through the interface is paid into the reservoir, and so is each particle that leaves.
Each new particle is paid out of it. So mass is conserved whatever either solver does, and a site's balance
may be below 0: a particle is made when half of it has come, which puts it at the middle of its mass.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jostle.coupled.interface import Interface
from jostle.support.arrays import Floats, Ints, Mask

# In particles. A group's last one is made once less than the first is still to come, and may be as light as
# the second.
_LAST, _LIGHTEST = 0.25, 0.02
_ROUNDING = 1e-9
_AVERAGING = 4  # times as fast as the overlap field is nudged


class Insertion(NamedTuple):
    moment: float  # as a share of the step
    phase: int
    site: int
    mass: float


class Reservoir:
    carried = ("waiting",)

    def __init__(self, interface: Interface, groups: Ints, masses: Floats) -> None:
        """`groups` holds each phase's group, and `masses` the mass of one particle of each group."""
        self._interface, self._masses = interface, masses
        self.members = [np.flatnonzero(groups == group) for group in range(len(masses))]
        self.waiting = np.zeros((len(groups), len(interface)))

    def by_group(self, amounts: Floats) -> Floats:
        return np.array([amounts[own].sum() for own in self.members])

    def take_in(self, inflow: Floats, to_come: Floats) -> list[Insertion]:
        """Pay in one step's `inflow` [phase, site], and pay out the particles that it completes.

        `to_come` is each group's mass that is still a continuum, or has yet to arrive.
        """
        is_in, insertions = inflow > 0, list[Insertion]()
        left = self.by_group(self.waiting + inflow) + to_come
        for segment, sites in enumerate(self._interface.segments):
            for moment, group in sorted(self._moments(self.waiting[:, sites], inflow[:, sites])):
                if left[group] >= self._masses[group] / 2:
                    now = self.waiting[:, sites] + moment * inflow[:, sites]
                    insertions.append(self._insertion(segment, group, moment, now, is_in, left[group]))
                    left[group] -= insertions[-1].mass
        self.waiting += inflow
        for group in np.flatnonzero(to_come < _LAST * self._masses).tolist():
            own = self.members[group]
            arrived = np.where(is_in[own], self.waiting[own], 0).sum(axis=0)
            if min(arrived.sum(), left[group]) > _LIGHTEST * self._masses[group]:
                segment = int(np.argmax([arrived[sites].sum() for sites in self._interface.segments]))
                now = self.waiting[:, self._interface.segments[segment]]
                most = min(arrived.sum() + to_come[group], left[group])
                insertions.append(self._insertion(segment, group, 1.0, now, is_in, most))
        return insertions

    def _moments(self, before: Floats, inflow: Floats) -> Iterator[tuple[float, int]]:
        """When each group's balance, over a segment's sites at which it enters, is half a particle."""
        held, gains = self.by_group(before * (inflow > 0)), self.by_group(np.maximum(inflow, 0))
        for group, (start, gain) in enumerate(zip(held / self._masses, gains / self._masses, strict=True)):
            # When a flow turns, what had gathered on its way out must not come back all at once.
            count = int(min(start + gain + 0.5, 1 + 2 * gain)) if gain > _ROUNDING else 0
            yield from ((max((k + 0.5 - start) / gain, 0.0), group) for k in range(count))

    def _insertion(
        self, segment: int, group: int, moment: float, now: Floats, is_in: Mask, most: float
    ) -> Insertion:
        """At the highest potential of what waits, of its phase and of everyone.

        That is where particles have been scarcest, so they come out as evenly as in the quiet start.
        """
        sites, own, mass = self._interface.segments[segment], self.members[group], float(self._masses[group])
        now = now * is_in[:, sites]
        potential = (now[own] + now.sum(axis=0)) @ self._interface.potentials[segment]
        highest = np.where(is_in[np.ix_(own, sites)], potential, -np.inf).argmax()
        phase, site = divmod(int(highest), len(sites))
        mass = mass if most > (1 - _ROUNDING) * mass else most
        self.waiting[own[phase], sites[site]] -= mass
        return Insertion(moment, own[phase], sites[site], mass)

    def drift(self, inflow: Floats, ahead: Ints) -> None:
        """Move each site's balance to the one `ahead` [phase, site], if its phase enters at both.

        A debt then follows the particle that made it, as that walks along an oblique interface.
        """
        for waiting, is_in, to in zip(self.waiting, inflow > 0, ahead, strict=True):
            waiting[:] = np.bincount(np.where(is_in & is_in[to], to, np.arange(len(to))), waiting, len(to))

    def settle(self, inflow: Floats, is_empty: Mask, share: float) -> None:
        """Even out this `share` along the interface, and move what is left behind to where its group enters.

        `is_empty` [group, site] marks the sites that have none of a group outside them.
        """
        self.waiting += share * (self._interface.mixing @ self.waiting.T).T
        # Where people leave, no insertion draws on the balances, and along a grazing stream they would grow.
        self.waiting[:] = self._interface.averaged(self.waiting, inflow < 0, min(_AVERAGING * share, 1))
        for own, has_none in zip(self.members, is_empty, strict=True):
            waiting, is_idle = self.waiting[own], has_none & (inflow[own] >= 0)
            shares = np.maximum(inflow[own], 0) * ~has_none
            if not shares.any():
                # Then credits and debts can only cancel.
                shares = np.maximum(np.sign(waiting[is_idle].sum()) * waiting, 0) * is_idle
            if shares.any():
                self.waiting[own] = waiting * ~is_idle + waiting[is_idle].sum() * (shares / shares.sum())

    def debts(self, to_come: Floats) -> Floats:
        """Of each group that has less than a particle to spare, and so might never repay it."""
        balances = self.by_group(self.waiting)
        return np.asarray(np.maximum(-balances, 0) * (to_come + balances < self._masses))

    def repay(self, group: int, mass: float) -> None:
        owed = np.maximum(-self.waiting[self.members[group]], 0)
        self.waiting[self.members[group]] += mass * (owed / owed.sum())
