"""Fitting speed against density. Every run weighs the same, however long it is."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from jostle.support.arrays import Floats

# v = v₀ (1 − exp(−(k (1/ρ − 1/ρ_max))ⁿ)) is Weidmann's law at the shape n = 1. Measured corridors keep their
# speed longer and then lose it faster than that. These are his values, and the widest that are believable.
USUAL = {"free_speed": 1.34, "steepness": 1.913, "rho_max": 5.4, "shape": 1.0}
LIMITS = {"free_speed": (0.3, 3.0), "steepness": (0.1, 10.0), "rho_max": (2.0, 15.0), "shape": (0.5, 3.0)}
# A prior that settles what the data leave open: the standard deviation of each one's logarithm among crowds.
SCATTER = {"free_speed": 0.2, "steepness": 0.5, "rho_max": 0.25, "shape": 0.4}


def weidmann(density: Floats, free_speed: float, steepness: float, rho_max: float, shape: float) -> Floats:
    room = np.maximum(1 / density - 1 / rho_max, 0)
    return np.asarray(free_speed * (1 - np.exp(-((steepness * room) ** shape))))


def _pooled(samples: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    density, speed = np.vstack(samples).T
    return density, speed, np.concatenate([np.full(len(rows), 1 / len(rows)) for rows in samples])


def fit_weidmann(samples: Sequence[Floats], fixed: Mapping[str, float]) -> dict[str, float]:
    density, speed, weight = _pooled(samples)
    is_free = np.array([name not in fixed for name in USUAL])
    values = np.array([fixed.get(name, usual) for name, usual in USUAL.items()], float)
    lowest, highest = np.transpose([*LIMITS.values()])
    lowest = np.minimum(np.maximum(lowest, [0, 0, 1.05 * density.max(), 0]), 0.99 * highest)
    usual = values[is_free]

    def misfit(free: Floats) -> Floats:
        values[is_free] = free
        # A faint pull towards Weidmann's values settles whatever the data leave open.
        return np.append(np.sqrt(weight) * (weidmann(density, *values) - speed), 0.003 * np.log(free / usual))

    if is_free.any():
        start = np.clip(usual, 1.001 * lowest[is_free], 0.999 * highest[is_free])
        values[is_free] = optimize.least_squares(misfit, start, bounds=(lowest[is_free], highest[is_free])).x
    return {name: float(f"{value:.4g}") for name, value in zip(USUAL, values, strict=True)}


def weidmann_keys(fit: Mapping[str, float]) -> dict[str, Any]:
    law = f"1 - exp(-({fit['steepness']:g}*(1/rho - 1/rho_max))**{fit['shape']:g})"
    return {"rho_max": fit["rho_max"], "free_speed": fit["free_speed"], "speed_law": law}


def monotone_keys(samples: Sequence[Floats], rho_max: float, free_speed: float | None) -> dict[str, Any]:
    """The best falling curve, flat below the data and falling straight to 0 at `rho_max` above them."""
    from sklearn.isotonic import IsotonicRegression

    density, speed, weight = _pooled(samples)
    regression = IsotonicRegression(y_min=0, y_max=free_speed, increasing=False)
    fitted = regression.fit_transform(density, speed, sample_weight=weight)
    # Each level stands at the middle of its densities, which makes a curve of the staircase.
    levels, level = np.unique(-fitted.round(9), return_inverse=True)
    middles = np.bincount(level, weight * density) / np.bincount(level, weight)
    top = float(f"{free_speed or -levels[0]:.4g}")
    shares = [min(round(float(-v / top), 4), 1.0) for v in levels]
    rows = {round(float(rho), 3): share for rho, share in zip(middles, shares, strict=True)}
    table = [[0.0, 1.0], *([rho, f] for rho, f in rows.items() if 0 < rho < rho_max), [rho_max, 0.0]]
    return {"rho_max": rho_max, "free_speed": top, "speed_law": table}
