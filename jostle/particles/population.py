"""The particles of a run, including the stand-ins beyond its open sides."""

from dataclasses import dataclass, fields

import numpy as np

from jostle.support.arrays import Floats, Ints, Mask

# A queued particle waits to enter, and a gone one has left. Both only complete their neighbours' kernels.
INSIDE, QUEUED, GONE = range(3)


@dataclass(eq=False)
class Population:
    position: Floats  # [particle, 2], not wrapped round periodic sides
    desired: Floats  # [particle, 2]; (speed, 0) for one who follows a route
    heading: (
        Floats  # [particle, 2] of the group's velocity before any spread; no columns without two-way flow
    )
    mass: Floats
    phase: Ints
    leg: Ints  # among the problem's
    role: Ints
    number: Ints  # in the result, once inside
    gate: Ints  # the lane of a queued particle, or the outlet of a gone one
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
        return cls(
            position,
            desired,
            np.zeros((count, 0)),
            np.full(count, mass, float),
            np.full(count, phase, int),
            np.full(count, phase, int),
            *unset,
        )

    @classmethod
    def joined(cls, parts: list["Population"]) -> "Population":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __getitem__(self, chosen: Mask | Ints | slice) -> "Population":
        if isinstance(chosen, slice):
            return Population(*(getattr(self, field.name)[chosen] for field in fields(self)))
        # Taking rows by number is several times as fast as indexing.
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Population(*(getattr(self, field.name).take(rows, axis=0) for field in fields(self)))

    def __len__(self) -> int:
        return len(self.mass)
