"""The traffic model in the mass coordinate, where each parcel of cars follows the one ahead.

    ∂ₜ(length) = u_ahead − u,    u = w − εφ(mass/length).

This is system (2.1) of the paper. Its waves run backwards, ever faster as ε → 0, so the step is implicit
Euler's. That is one scalar root for each parcel, from the front to the back.
"""

import numpy as np

from jostle.laws.congestion import Curve, value_and_slope
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined, plain

Law = tuple[float, float, Curve]  # ε, ρ_max and φ
_ROUNDING = 4 * np.finfo(float).eps
_LAPS = 200
# Less room than this share of a parcel is rounding in the places of its ends.
_TOUCHING = 1e-7


def rear_speeds(
    law: Law, mass: Floats, length: Floats, desired: Floats, dt: float, front: float | None
) -> Floats:
    """Each parcel's u over the step, and then that of the first one's front.

    `front` is that last speed, or None on a ring. An empty parcel is a gap, whose rear drives at w until it
    closes. With Δt = 0 the speeds are those of this instant.
    """
    speeds, (epsilon, capacity, phi) = np.empty(len(mass) + 1), law

    def lap(speed: float) -> float:
        _sweep(epsilon, plain(phi), mass / capacity, length, desired, dt, speed, speeds)
        return float(speeds[0])

    if front is not None:
        lap(front)
        return speeds
    # A lap is a contraction, whose fixed point the secant method finds within a bracket.
    high = before = float(desired.max())
    low, guess = -np.inf, lap(high)
    missed = guess - high
    for _ in range(_LAPS):
        miss = lap(guess) - guess
        if abs(miss) <= _ROUNDING * max(abs(guess), float(np.abs(desired).max())) or miss == missed:
            break
        low, high = (guess, high) if miss > 0 else (low, guess)
        before, missed, guess = guess, miss, guess - miss * (guess - before) / (miss - missed)
        guess = guess if low < guess < high else before + miss if np.isinf(low) else (low + high) / 2
    speeds[-1] = speeds[0]
    return speeds


@compiled
def _sweep(
    epsilon: float,
    phi: Curve,
    packed: Floats,
    length: Floats,
    desired: Floats,
    dt: float,
    front: float,
    speeds: Floats,
) -> None:
    speeds[-1] = front
    for k in range(len(packed) - 1, -1, -1):
        if epsilon > 0 and packed[k] > 0:
            # The room that would be left at the end of the step, if it drove at w.
            room = length[k] - packed[k] + dt * (speeds[k + 1] - desired[k])
            speeds[k] = desired[k] - _slowing(epsilon, phi, packed[k], room, dt)
        elif dt > 0:
            speeds[k] = min(desired[k], speeds[k + 1] + (length[k] - packed[k]) / dt)
        else:
            is_touching = length[k] - packed[k] <= _TOUCHING * length[k]
            speeds[k] = min(desired[k], speeds[k + 1]) if is_touching else desired[k]


@inlined
def _slowing(epsilon: float, phi: Curve, packed: float, room: float, dt: float) -> float:
    """The εφ(s) for which packed/s = room + Δt εφ(s), by Newton's method in log s within a bracket."""
    pieces, shift, first = phi
    low, high = 0.0, packed / room if room > 0 else 1e30
    s = min(high, 1.0) if dt > 0 else high
    for _ in range(200):
        value, slope = value_and_slope(pieces, shift, first, s)
        excess = room + dt * epsilon * value - packed / s
        step = -excess / (dt * epsilon * slope * s + packed / s)
        if not abs(step) > 1e-9:
            return float(epsilon * (value + slope * s * step))
        low, high = (low, s) if excess > 0 else (s, high)
        s *= np.exp(min(max(step, -2.0), 2.0))
        s = high if s > high else s if s > low else np.sqrt(low * high)
    return float(epsilon * value)
