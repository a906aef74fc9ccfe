"""Exact and independent answers, which share no discretisation with the solvers."""

from jostle.exact.closed_form import barenblatt, pressed_crowd, wave_decay_rate
from jostle.exact.mass_coordinate import solve
from jostle.exact.riemann import delta_shock_speed, hard_collision, traffic_riemann

__all__ = [
    "barenblatt",
    "delta_shock_speed",
    "hard_collision",
    "pressed_crowd",
    "solve",
    "traffic_riemann",
    "wave_decay_rate",
]
