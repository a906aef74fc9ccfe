"""The studies, one claim to a module."""

from jostle.validation.claims import (
    collision,
    convergence,
    corridor,
    egress,
    exact_answers,
    extremes,
    hand_over,
    juelich,
    mean_field_2d,
    mean_field_ring,
    phases,
    projection,
    singular_limit,
    velocity_spread,
    waves,
)

_PAPER = (convergence, extremes, singular_limit, projection, corridor, collision, waves, exact_answers)
_BRIDGE = (phases, velocity_spread, hand_over, mean_field_ring, mean_field_2d)
STUDIES = {module.STUDY.name: module.STUDY for module in (*_PAPER, *_BRIDGE, egress, juelich)}
