"""Groups whose members each have their own delay: a standing phase passes its mass on to a walking one."""

import math

import numpy as np

from jostle.continuum.inventory import Inventory
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import Phase
from jostle.problem.problem import Problem


class SettingOff:
    """Of those who stand, the share 1 − S(t′)/S(t) sets off from t to t′, where S is the survival function.

    That is done once in the time of walking across a cell, for the half of that time on either side.
    """

    carried = ("_standing", "_due")

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase], inventory: Inventory) -> None:
        legs, self._inventory = np.array([phase.leg for phase in phases]), inventory
        self._legs = [
            (
                leg.departures,
                np.flatnonzero(legs == index),
                np.flatnonzero(legs == leg.sets_off_on),
                leg.crowd.is_routed,
            )
            for index, leg in enumerate(problem.legs)
            if leg.departures
        ]
        self._together = sorted({each.together_at for each, *_ in self._legs if each.together_at is not None})
        span, speed = problem.schedule, problem.reference_speed if self._legs else 1
        self._interval = min(float(mesh.grid.spacing[0]) / speed, (span.end - span.start) / 100)
        self._standing, self._due = np.ones(len(self._legs)), -math.inf
        self.act(span.start)

    def next_event(self, time: float) -> float:
        """When a whole group sets off. A step must end there."""
        return min((each for each in self._together if each > time), default=math.inf)

    def act(self, time: float) -> None:
        if is_due := time >= self._due:
            self._due = time + (1 - 1e-6) * self._interval
        if not (is_due or time in self._together):
            return
        for k, (departures, standing, walking, is_routed) in enumerate(self._legs):
            ahead = self._interval / 2 * (departures.together_at is None)
            if self._standing[k] and (left := departures.standing(time + ahead)) < self._standing[k]:
                cells = self._inventory.cells_with(standing)
                self._inventory.pass_on(
                    standing, walking, cells, 1 - left / self._standing[k], with_desired=not is_routed
                )
                self._standing[k] = left
