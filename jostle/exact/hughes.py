"""Hughes's model on (−1, 1), with an exit at each end, unit speed and f = 1 − ρ.

The crowd parts at the point from which ∫ dx/f(ρ) is the same to either end. On each side of it,
∂ₜρ ∓ ∂ₓ(ρf) = 0 is solved by Godunov's scheme, and the point is found anew in each step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jostle.support.arrays import Floats


class Parting(NamedTuple):
    times: Floats
    point: Floats  # [time]
    exited: Floats  # [time, (left, right)]


def emptying_time(density: float) -> float:
    """Of a uniform crowd: the last walks out at f, or the exits work at their capacity of 1/4."""
    return 1 / (1 - density) if density <= 0.5 else 4 * density


def solve(start: Callable[[Floats], Floats], end: float, cells: int = 2000) -> Parting:
    faces, steps = np.linspace(-1, 1, cells + 1), int(np.ceil(end * cells / 0.9))
    density, dx, dt = start((faces[1:] + faces[:-1]) / 2), 2 / cells, end / steps
    points, flows = np.zeros(steps), np.zeros((steps, 2))
    for step in range(steps):
        from_left = np.append(0, np.cumsum(1 / (1 - density)))
        points[step] = np.interp(from_left[-1] / 2, from_left, faces)
        padded = np.pad(density, 1)
        demand, supply = (each * (1 - each) for each in (np.minimum(padded, 0.5), np.maximum(padded, 0.5)))
        rightwards, leftwards = np.minimum(demand[:-1], supply[1:]), np.minimum(demand[1:], supply[:-1])
        flux = np.where(faces > points[step], rightwards, -leftwards)
        density = density - dt / dx * np.diff(flux)
        flows[step] = -flux[0], flux[-1]
    return Parting(dt * np.arange(steps), points, dt * (np.cumsum(flows, axis=0) - flows))
