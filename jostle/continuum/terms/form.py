"""What the continuum asks of a term. `methods.terms` declares the rest."""

from collections.abc import Mapping
from typing import NamedTuple

from jostle.continuum.fluxes.limiters import limit_outflow
from jostle.continuum.fluxes.open_sides import SharedInflows
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import Region, Spans
from jostle.continuum.state import Phase, State
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints, Mask


class Setup(NamedTuple):
    problem: Problem
    mesh: Mesh
    phases: list[Phase]
    start: State
    inflows: SharedInflows | None
    changing: Ints  # the phases whose w is carried, and varies
    # [phase, face]: what zones leave of the speed. One column stands for a floor that has none.
    speed_shares: Floats
    speeds: Floats  # [phase, face]: the desired speed on the level floor; only under a speed law
    is_climbing: Mask  # [phase, face], as `speed_shares`
    is_door: Mask  # [face]: marked by a form that limits the congestion flux there


class Stage(NamedTuple):
    """A state whose fluxes are wanted."""

    region: Region
    one_way: Spans  # its faces that take the flux of a single stream
    meeting: Spans | None  # those on which streams may meet
    state: State
    total: Floats  # [node]: ρ
    time: float
    dt: float
    rates: Floats  # [phase, face]: w/Δx, times the aperture
    is_walking: Mask  # [phase]: whether its delay is over
    longest_step: float  # that those rates allow
    is_step: bool  # or else the flux ρu is wanted for a frame


class Form:
    """A term's form for finite volumes. It overrides what it needs.

    Its rates are shares of a cell that it may empty in unit time. A step is at most 1/2 over their sum.
    """

    overwrites = False  # whether it sets the transfers, which spares a pass to clear them

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return True

    @property
    def is_limiting(self) -> bool:
        """Whether it has just held someone back, and so imposes a flow."""
        return False

    def with_walking(self, walking: float, speed: float) -> float:
        """Its rate together with that of `walking`, where the fastest walker has this speed."""
        return walking

    def keep_within_cells(self, stage: Stage, transfers: Floats) -> None:
        """Scale what leaves any cell, such as a thin one, that the longest step would empty."""
        share = stage.dt / stage.longest_step
        stage.region.cells.each(limit_outflow, stage.state.density, self.setup.mesh.volume, share, transfers)

    def rate(self, state: State, time: float) -> float:
        """Beyond that which follows from the speed."""
        return 0.0

    def reroute(self, ways: Mapping[int, Floats]) -> None:
        """Take up the way [face, 2] of each leg that follows a route."""

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        """Add its flux times Δt/Δx to `transfers` [phase, face]."""

    def limit_congestion(self, rates: Floats, factors: Floats) -> None:
        """Lower the `factors` on each face's conductance, which give the congestion flux `rates` over Δx."""

    def advance_desired(self, state: State, time: float, dt: float) -> None:
        """Change w in place, by its source term over this time."""
