"""What the run loop asks of a solver."""

from typing import Protocol

import xarray as xr

from jostle.problem.problem import Problem
from jostle.scenario import Scenario
from jostle.stepping.balance import MassBalance
from jostle.support.arrays import Floats

Frame = dict[str, Floats]


class Stepper(Protocol):
    """To be resumed, it also names what it carries from step to step: see `checkpoint`."""

    problem: Problem
    scenario: Scenario  # with this solver's defaults written out, to be stored with the result
    time: float
    balance: MassBalance
    counters: dict[str, int]  # work done, such as steps

    def step(self, until: float) -> None:
        """Take one step that ends at `until` or before. Raises SimulationError if none is possible."""

    def mass_profile(self) -> Floats:
        """Where the mass is, on fixed cells; it sums to the mass inside."""

    def frame(self) -> Frame:
        """A copy of the present state."""

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        """The solver's own variables over the saved frames."""


class InStoreys(Protocol):
    """A stepper that takes a building."""

    def mass_by_storey(self) -> Floats:
        """On the floor of each."""
