"""What the solver asks of a scheme."""

from typing import NamedTuple, Protocol

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.continuum.state import State


class Step(NamedTuple):
    state: State
    # Each [phase, face]. They add up to all that the step moved, at least at gates and lines.
    parts: tuple[Floats, ...]

    def transfers(self, faces: Ints) -> Floats:
        return np.asarray(sum(part[:, faces] for part in self.parts))


class Scheme(Protocol):
    """Its `carried` names the attributes that one step hands to the next: see `jostle.checkpoint`."""

    default_share: float  # of the longest step, taken when the user sets none

    def longest_step(self, state: State) -> float:
        """The CFL limit. It depends on w and the cell size, never on ε."""

    def advance(self, state: State, time: float, dt: float) -> Step:
        """Raises StepRejectedError if this step cannot keep the bounds, and leaves `state` as it is.

        The arrays of a step are used again: its transfers in the next, and its state in the one after.
        """

    def flux(self, state: State, time: float) -> Floats:
        """The physical flux ρu [phase, face], times the aperture."""
