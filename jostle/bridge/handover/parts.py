"""What each group that is handed over is made from."""

from typing import Any, NamedTuple

import numpy as np

from jostle.problem.crowd import Crowd
from jostle.results import Result
from jostle.results.result import problem_of
from jostle.scenario import Group
from jostle.support.arrays import Floats


class Part(NamedTuple):
    """Some of those inside, with the keys of their new group."""

    name: str
    crowd: Crowd
    keys: dict[str, Any]


def name_inside(crowd: Crowd, name: str) -> str:
    """A source or an inflow goes on under its own name, so those who have come by it need another."""
    return f"{name} inside" if name == crowd.name and crowd.expected > 0 else name


def own_keys(group: Group, *keys: str) -> dict[str, object]:
    return {key: value for key in keys if (value := getattr(group, key)) is not None}


def is_even(group: Group) -> bool:
    """Whether its keys give the same w wherever someone stands, but for a spread."""
    is_constant = isinstance(group.velocity, tuple) and all(isinstance(w, float) for w in group.velocity)
    is_even = all(isinstance(scale, float) for scale in group.spread or ())
    return is_even and group.per_person is None and (group.velocity is None or is_constant)


def are_whole_people(frame: Result) -> bool:
    """Whether particles would go on from it as one for each person."""
    has_people = problem_of(frame).units.counts_people and frame.scenario.domain.dimension == 2
    return has_people and frame.scenario.particles.count is None


def whole_people(masses: Floats) -> Floats:
    """Shares [group, part] that move each cut between parts to a whole person.

    Particles round each group, and would otherwise gain or lose someone with each part.
    """
    ends = np.append(0, np.cumsum(masses))
    cuts = np.unique(np.round(ends[1:-1]))
    cuts = np.r_[0, cuts[(cuts > 0) & (cuts < ends[-1] - 0.5)], ends[-1]]
    overlap = np.minimum(cuts[1:, None], ends[1:]) - np.maximum(cuts[:-1, None], ends[:-1])
    return np.asarray(np.maximum(overlap, 0) / np.maximum(np.diff(ends), 1e-300))
