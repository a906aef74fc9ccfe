"""What the stepper asks of a scheme's class. `methods.schemes` declares the rest."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import Phase, State
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints


class Step(NamedTuple):
    state: State
    # Each [phase, face]. They add up to all that the step moved, at least at open sides and lines.
    parts: tuple[Floats, ...]
    is_limited: bool = False  # whether the door limit held anyone back

    def transfers(self, faces: Ints) -> Floats:
        return np.asarray(sum(part.take(faces, axis=1) for part in self.parts))


class Discretisation(Protocol):
    """Its `carried` names the attributes that one step hands to the next: see `stepping.checkpoint`."""

    def __init__(
        self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None: ...

    def longest_step(self, state: State, time: float) -> float:
        """The CFL limit. It depends on w, the cell size and any added terms, never on ε."""

    def advance(self, state: State, time: float, dt: float) -> Step:
        """Raises StepRejectedError if this step cannot keep the bounds, and leaves `state` as it is.

        The arrays of a step are used again: its transfers in the next, and its state in the one after.
        """

    def flux(self, state: State, time: float) -> Floats:
        """The physical flux ρu [phase, face], times the aperture.

        At ε = 0 the pressure follows from w at once, so this may bring that of `state` up to date.
        """


@runtime_checkable
class Reroutable(Protocol):
    """A scheme that can follow routes which change."""

    def reroute(self, ways: Mapping[int, Floats], paces: Mapping[int, Floats | None]) -> None:
        """Take up the way [face, 2] of each leg that follows a route."""


class Unsteady(Protocol):
    """A scheme whose inflows can vary in time."""

    def hold_inflows(self, state: State, ghosts: Ints, density: Floats, desired: Floats) -> None:
        """Set the ghosts, also those of `state`, to what `Inflows.at` gives."""
