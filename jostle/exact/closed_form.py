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
    """A crowd of one w that has come to rest between walls: εφ = (w·x − c)⁺, with c fixed by its mass.

    `heights` holds w·x at points that stand for equal shares of the floor. ε may be 0.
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
    """The density of a self-similar mound at this distance from its centre, which moves at w.

    It holds far below capacity, where φ = ρ^γ. The mound's edge is at `reach` when t = 1.
    """
    check_model(model)
    if model.congestion is not None or not (model.epsilon and time > 0):
        raise InputError("Barenblatt's solution needs the paper's φ, an epsilon above 0 and a time above 0")
    power = 1 / (dimension * model.gamma + 2)
    room = np.maximum((reach * time**power) ** 2 - np.square(distance), 0)
    return np.asarray((room * power / (2 * model.epsilon * time)) ** (1 / model.gamma))


def wave_decay_rate(model: Model, density: float, wavenumber: float) -> float:
    """ε ρ φ′(ρ) k², at which a small wave on a uniform crowd decays."""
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
