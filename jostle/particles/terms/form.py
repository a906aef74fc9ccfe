"""What the particles ask of a term. `methods.terms` declares the rest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jostle.particles.boundaries.sinks import Sinks
from jostle.particles.desired_velocity import DesiredVelocity
from jostle.particles.journeys import Journeys
from jostle.particles.neighbours.search import Reading, Search
from jostle.particles.population import Population
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats


class Setup(NamedTuple):
    problem: Problem
    search: Search
    journeys: Journeys
    desires: DesiredVelocity
    sinks: Sinks


@dataclass(slots=True)
class Evaluation:
    """One state of the crowd, and what the terms so far have made of it."""

    people: Population
    place: Floats  # the wrapped position
    time: float
    step_start: float  # by which delays and routes go
    desired: Floats  # w, as routes and zones leave it
    reading: Reading
    velocity: Floats  # it may be `desired` itself, which must not change
    free_velocity: Floats  # the part that is not from the crowd's pressure, and bounds an outflow
    rates: Floats  # [particle]: how fast the fastest ripple decays
    acceleration: Floats | None = None
    # Rows of the desired speed, the density that the law read, and the share of the speed that is left.
    speed_law: Floats | None = None
    mixing: Floats | None = None  # where streams meet: √(1 − |ē|²) in the larger one, and 1 in the smaller


class Form:
    """A term's form for particles. It overrides what it needs, and names its state in `carried`."""

    carried: tuple[str, ...] = ()
    reads_density = True  # in this problem; if not, its declared needs do not count
    acts_between_steps = False
    longest_step = np.inf
    is_limiting = False  # whether it has just held someone back, and so imposes a flow

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return True

    def add_to(self, crowd: Evaluation) -> None:
        """Add to its velocity or acceleration, and to its rates."""

    def forget(self) -> None:
        """Particles have been added or removed."""

    def before_step(self, people: Population, place: Floats, time: float) -> None:
        """Work out what stays fixed during the next step."""

    def displace(self, people: Population, density: Floats, time: float, dt: float) -> None:
        """Move them by the noise of the step that began at `time`."""

    def after_step(self, people: Population, start: Floats, end: Floats, time: float, dt: float) -> None:
        """Take note of their paths in the step that has ended at `time`, without its noise."""
