"""Two uniform states that meet at x = 0 when t = 0. Each state is a pair of a density and a w."""

import numpy as np
from numpy.typing import ArrayLike

from jostle.exact.closed_form import Profile, check_model, density_under, pressure_at, pressure_slope
from jostle.scenario import Model
from jostle.support.errors import InputError

State = tuple[float, float]
_FAN_POINTS = 20_001


def _check(model: Model, time: float, *states: State) -> None:
    check_model(model)
    if not time > 0:
        raise InputError(f"time = {time:g}: give one above 0")
    if not all(0 <= density < model.rho_max for density, _ in states):
        raise InputError(f"give each state as (density, w), with a density below rho_max = {model.rho_max:g}")


def delta_shock_speed(left: State, right: State) -> float:
    """The speed of the point mass in which two streams of a pressureless gas meet.

    Parameters
    ----------
    left, right : (float, float)
        The density and the desired velocity w of each stream. The left one must have the larger w.

    Returns
    -------
    float
        The mean of w, weighted by √ρ.

    Examples
    --------
    >>> jostle.exact.delta_shock_speed((0.25, 1), (0.25, 0))
    0.5
    """
    if not (left[0] > 0 and right[0] > 0 and left[1] > right[1]):
        raise InputError("give two streams that collide: both with a density, and a larger w on the left")
    return float(np.average([left[1], right[1]], weights=np.sqrt([left[0], right[0]])))


def hard_collision(model: Model, x: ArrayLike, time: float, left: State, right: State) -> Profile:
    """The collision of two streams as one fluid at ε = 0.

    They form a packed block, in which the pressure is piecewise linear. With A = ρ/(ρ_max − ρ), the block
    moves at u = (√A_L w_L + √A_R w_R)/(√A_L + √A_R).

    Parameters
    ----------
    model : Model
        Gives ε, φ and the capacity.
    x : array_like
        The positions. The two states meet at x = 0 when t = 0.
    time : float
        The time, above 0.
    left, right : (float, float)
        The density and the desired velocity w on each side.

    Returns
    -------
    named tuple of ndarray
        The `density`, the `velocity` u, which is NaN in a vacuum, and the `pressure` εφ or its limit.

    Examples
    --------
    >>> jam = jostle.exact.hard_collision(jostle.Model(epsilon=0), [-2, 0, 2], 1, (0.5, 1), (0.5, -1))
    >>> jam.density.tolist()
    [0.5, 1.0, 0.5]
    """
    _check(model, time, left, right)
    x, (density, desired) = np.asarray(x, float), np.transpose([left, right])
    crowding = density / (model.rho_max - density)
    speed = delta_shock_speed(*zip(crowding, desired, strict=True))
    fronts = (speed - crowding * (desired - speed)) * time
    part = np.searchsorted(fronts, x)
    tent = np.minimum(*((w - speed) * (x - front) for w, front in zip(desired, fronts, strict=True)))
    densities, speeds = np.insert(density, 1, model.rho_max), np.insert(desired, 1, speed)
    return Profile(densities[part], speeds[part], tent.clip(0))


def traffic_riemann(model: Model, x: ArrayLike, time: float, left: State, right: State) -> Profile:
    """The Riemann solution of the traffic model u = w − εφ(ρ).

    It is a shock or a rarefaction, perhaps a vacuum, and then a contact that moves at the right state's u. ε
    may be 0. The flux ρ(w − εφ) must be concave, as it is with the paper's φ.

    Parameters
    ----------
    model : Model
        Gives ε, φ and the capacity.
    x : array_like
        The positions. The two states meet at x = 0 when t = 0.
    time : float
        The time, above 0.
    left, right : (float, float)
        The density and the desired velocity w on each side.

    Returns
    -------
    named tuple of ndarray
        The `density`, the `velocity` u, which is NaN in a vacuum, and the `pressure` εφ or its limit.

    Examples
    --------
    >>> model = jostle.Model(epsilon=0, equations="traffic")
    >>> jostle.exact.traffic_riemann(model, [-2, -0.5, 1], 1, (0.5, 1), (0.5, 0)).density.tolist()
    [0.5, 1.0, 0.5]
    """
    _check(model, time, left, right)
    ray, (behind, desired) = np.asarray(x, float) / time, left
    contact = right[1] - float(pressure_at(model, right[0])) if right[0] else np.inf
    slowing = max(desired - contact, 0) * (behind > 0)
    middle = float(density_under(model, slowing))
    if middle > behind:
        shock = (middle * contact - behind * (desired - pressure_at(model, behind))) / (middle - behind)
        density = np.where(ray < shock, behind, middle)
    else:
        fan = np.linspace(behind, middle, _FAN_POINTS)
        waves = desired - pressure_at(model, fan) - fan * pressure_slope(model, fan)
        if (np.diff(waves) < -1e-8 * np.abs(waves).max()).any():
            raise InputError(
                "this congestion function makes a flux that is not concave; solve it numerically"
            )
        density = np.interp(ray, waves, fan)
    is_middle, is_right = density == middle, ray >= contact
    density = np.where(is_right, right[0], density)
    is_slowed = is_middle & ~is_right
    pressure = np.where(is_slowed, slowing, pressure_at(model, np.where(is_slowed, 0, density)))
    velocity = np.where(is_right, right[1], desired) - pressure
    return Profile(density, np.where(density > 0, velocity, np.nan), pressure)
