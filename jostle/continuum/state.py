"""The unknowns of the continuum."""

from typing import NamedTuple

from jostle.support.arrays import Floats, staggered_copy


class State(NamedTuple):
    """Ghost nodes hold an inflow's values, or vacuum. Only their crowding may change."""

    density: Floats  # [phase, node]
    desired: Floats  # [phase, component, node]: the desired velocity w
    crowding: Floats  # [node]: s of the last implicit solve, which resolves φ better than ρ does

    def copy(self) -> "State":
        return State(*map(staggered_copy, self))


class Phase(NamedTuple):
    name: str
    group: int  # -1 for one fluid made of several groups
    leg: int = -1  # among the problem's
    # Where w belongs to the place and is not carried: the fixed way [face, 2], and the speed along it.
    route: Floats | None = None
    speed: float = 0.0
    delay: float = 0.0


OVERDRAWN = "transport takes more from a cell than it holds"
NOT_CONVERGED = "the implicit congestion solve finds no density below capacity"


class StepRejectedError(Exception):
    """This step cannot be taken within the bounds; a shorter one may, unless it `is_final`."""

    def __init__(self, reason: str, cell: int, *, is_final: bool = False) -> None:
        super().__init__(reason)
        self.cell, self.is_final = cell, is_final
