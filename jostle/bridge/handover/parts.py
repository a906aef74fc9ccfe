"""What each group that is handed over is made from."""

from typing import Any, NamedTuple

from jostle.problem.crowd import Crowd
from jostle.scenario import Group


class Part(NamedTuple):
    """Some of those inside, with the keys of their new group."""

    name: str
    crowd: Crowd
    keys: dict[str, Any]


def name_inside(crowd: Crowd, name: str) -> str:
    """A source or an inflow goes on under its own name, so those who have come by it need another."""
    return f"{name} inside" if name == crowd.name and crowd.expected > 0 else name


def own_keys(group: Group, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(group, key)) is not None}


def is_even(group: Group) -> bool:
    """Whether its keys give the same w wherever someone stands, but for a spread."""
    is_constant = isinstance(group.velocity, tuple) and all(isinstance(w, float) for w in group.velocity)
    return group.per_person is None and (group.velocity is None or is_constant)
