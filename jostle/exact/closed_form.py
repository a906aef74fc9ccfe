"""Exact solutions of the model in closed form."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from jostle.geometry.grid import Grid
from jostle.scenario import Model
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

_SAMPLES_ACROSS_CELL = 8


class Profile(NamedTuple):
    density: Floats
    velocity: Floats  # u; NaN in vacuum
    pressure: Floats  # εφ, or its limit


def cell_averages(grid: Grid, function: Callable[[Floats], Floats]) -> Floats:
    """Of a function of points [point, axis]."""
    steps = (np.arange(_SAMPLES_ACROSS_CELL) + 0.5) / _SAMPLES_ACROSS_CELL - 0.5
    points, spacing = grid.points()[:, : grid.dimension], grid.spacing[: grid.dimension]
    offsets = itertools.product(steps, repeat=grid.dimension)
    samples = [function(points + spacing * offset) for offset in offsets]
    return np.asarray(np.mean(samples, axis=0)).reshape(grid.shape)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        remedy = "give a jostle.Model, such as scenario.model or jostle.Model(epsilon=0.01)"
        raise InputError(f"model: {remedy}, not a {type(model).__name__}")
    if {"walking", "congestion"} & set(model.without):
        raise InputError(
            "model.without: the exact answers are those of the model with walking and congestion"
        )


def pressure_at(model: Model, density: Floats | float) -> Floats:
    """εφ, counted from vacuum."""
    return np.asarray(model.epsilon * (model.phi(density) - np.nan_to_num(model.phi(0.0), neginf=0)))


def density_under(model: Model, pressure: Floats | float) -> Floats:
    """The inverse of that, by bisection."""
    low, high = np.zeros(np.shape(pressure)), np.full(np.shape(pressure), model.rho_max)
    for _ in range(52):
        is_below = pressure_at(model, middle := (low + high) / 2) < pressure
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return low if model.epsilon else np.where(np.greater(pressure, 0), model.rho_max, 0.0)


def pressed_crowd(model: Model, heights: ArrayLike, mean_density: float) -> Profile:
    """A crowd of one desired velocity w that has come to rest between walls.

    Its pressure is εφ = (w·x − c)⁺, where the mass fixes the constant c.

    Parameters
    ----------
    model : Model
        Gives ε, which may be 0, φ and the capacity.
    heights : array_like
        The values of w·x at points that stand for equal shares of the floor.
    mean_density : float
        The mass over the size of the floor.

    Returns
    -------
    named tuple of ndarray
        The `density`, the `velocity` u, which is NaN in a vacuum, and the `pressure` εφ or its limit.

    Examples
    --------
    >>> jostle.exact.pressed_crowd(jostle.Model(epsilon=0), [0, 1, 2, 3], 0.5).density.tolist()
    [0.0, 0.0, 1.0, 1.0]
    """
    check_model(model)
    heights = np.asarray(heights, float)
    if not 0 < mean_density < model.rho_max:
        raise InputError(f"mean_density = {mean_density:g}: give one between 0 and rho_max")
    if model.epsilon == 0:
        level = np.quantile(heights, 1 - mean_density / model.rho_max)
    else:
        levels, counts = np.unique(heights, return_counts=True)
        lowest = heights.min() - 2 * float(pressure_at(model, mean_density))
        level = optimize.brentq(
            lambda c: np.average(density_under(model, levels - c), weights=counts) - mean_density,
            lowest,
            heights.max(),
        )
    pressure = np.maximum(heights - level, 0)
    density = density_under(model, pressure)
    return Profile(density, np.where(density > 0, 0.0, np.nan), pressure)


def barenblatt(
    model: Model, distance: ArrayLike, time: float, *, reach: float = 1, dimension: int = 1
) -> Floats:
    """Barenblatt's self-similar mound, which spreads while its centre moves at w.

    It holds far below capacity, where φ = ρ^γ.

    Parameters
    ----------
    model : Model
        Gives ε, which must be above 0, and γ.
    distance : array_like
        The distances from the mound's centre.
    time : float
        The time since the mound was a point.
    reach : float
        The distance of its edge from its centre at t = 1.
    dimension : int
        The number of space dimensions.

    Returns
    -------
    ndarray
        The density at each distance.

    Examples
    --------
    >>> model = jostle.Model(epsilon=1, gamma=1)
    >>> jostle.exact.barenblatt(model, [0, 0.5], 1, reach=0.3).round(3).tolist()
    [0.015, 0.0]
    """
    check_model(model)
    if model.congestion is not None or not (model.epsilon and time > 0):
        raise InputError("Barenblatt's solution needs the paper's φ, an epsilon above 0 and a time above 0")
    power = 1 / (dimension * model.gamma + 2)
    room = np.maximum((reach * time**power) ** 2 - np.square(distance), 0)
    return np.asarray((room * power / (2 * model.epsilon * time)) ** (1 / model.gamma))


def wave_decay_rate(model: Model, density: float, wavenumber: float) -> float:
    """The rate at which a small wave on a uniform crowd decays.

    Parameters
    ----------
    model : Model
        Gives ε and φ.
    density : float
        The crowd's density ρ, in people/m².
    wavenumber : float
        The wavenumber k, in radians/m.

    Returns
    -------
    float
        The rate ε ρ φ′(ρ) k², in 1/s. At k = 1 it equals the diffusivity of the congestion term.

    Examples
    --------
    >>> round(jostle.exact.wave_decay_rate(jostle.Model(epsilon=0.01), 0.5, 1), 4)
    0.06
    """
    check_model(model)
    if not 0 < density < model.rho_max:
        raise InputError(f"density = {density:g}: give one between 0 and rho_max")
    return float(density * pressure_slope(model, density) * wavenumber**2)


def pressure_slope(model: Model, density: Floats | float) -> Floats:
    """εφ′, by central differences, to about 1e-10."""
    step = 1e-5 * np.minimum(density, model.rho_max - density)
    rise = pressure_at(model, density + step) - pressure_at(model, density - step)
    return np.asarray(rise / np.maximum(2 * step, 1e-300))


def free_streaming_ring(x: Floats, time: float) -> Floats:
    """The ring test with ε = 0, before it congests: ρ = ρ₀/(1 + t w₀′) along straight characteristics."""
    guess = x - 0.5 * time
    start = optimize.newton(lambda a: a + time * (0.5 - 0.4 * np.sin(2 * np.pi * a)) - x, guess, tol=1e-13)
    return np.asarray(0.7 / (1 - time * 0.8 * np.pi * np.cos(2 * np.pi * start)))


def fan_share(offset: Floats, time: float, speed: float) -> Floats:
    """The share of the right-going phase, when two at capacity pass through each other from a sharp front."""
    return np.clip(0.5 - offset / (4 * speed * time), 0, 1)
