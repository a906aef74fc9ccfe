"""Small scenarios for tests."""

import numpy as np
import shapely

import jostle


def scenario(groups=None, dimension=2, end=0.2, epsilon=1e-2, **tables):
    """A walled unit box, unless `domain` adds to it."""
    box = {} if "walkable" in tables.get("domain", {}) else dict.fromkeys("xy"[:dimension], (0, 1))
    defaults = {
        "model": {"epsilon": epsilon},
        "domain": box,
        "time": {"end": end, "save_every": end / 2},
        "continuum": {"cells": [32] * dimension},
        "particles": {"count": 400},
    }
    merged = {name: defaults.get(name, {}) | tables.get(name, {}) for name in defaults}
    return jostle.Scenario(groups=groups or [{"density": 0.5, "velocity": [0.5, 0][:dimension]}], **merged)


def rectangle(left, bottom, right, top):
    return shapely.box(left, bottom, right, top).wkt


def random_scenario(seed):
    """Any dimension, sides, obstacles, law and number of groups, with vacuum and jams."""
    rng = np.random.default_rng(seed)
    dimension, capacity = int(rng.integers(1, 3)), float(rng.choice([1, 5.4]))
    domain, groups, inflows = {"periodic": [], "outflow": []}, [], []
    for axis, sides in list(zip("xy", (("left", "right"), ("bottom", "top")), strict=True))[:dimension]:
        kind = int(rng.integers(4))
        domain["periodic"] += [axis] * (kind == 0)
        domain["outflow"] += [sides[1]] * (kind == 1)
        inflows += [sides[0]] * (kind == 1 and rng.random() < 0.7)
    if dimension == 2:
        corners = [0.15 + 0.7 * rng.random((rng.integers(2, 6), 2)) for _ in range(rng.integers(3))]
        domain["obstacles"] = [shapely.MultiPoint(c).convex_hull.buffer(0.005, 1).wkt for c in corners]
    count = int(rng.integers(1, 4))
    for _ in range(count):
        low, high = 0.1 * rng.random(2), 0.4 + 0.6 * rng.random(2)
        peak = 0.8 * capacity * rng.uniform(0.1, 1) / count
        groups.append(
            {
                "region": (low[0], high[0]) if dimension == 1 else rectangle(*low, *high),
                "density": f"{peak} * (0.7 + 0.3*sin({rng.uniform(0, 9)}*x))",
                "velocity": [
                    f"{rng.uniform(-1, 1)} + {rng.choice([0, 0.4])}*cos(2*pi*x)" for _ in range(dimension)
                ],
            }
        )
    for side in inflows:
        velocity = np.roll([rng.uniform(0.1, 1), rng.uniform(-0.3, 0.3)], side == "bottom")[:dimension]
        groups.append(
            {"inflow": side, "density": capacity * rng.uniform(0.05, 0.4), "velocity": velocity.tolist()}
        )
    gamma = float(rng.choice([1, 2, 3, 4.5]))
    model = {"epsilon": 10 ** rng.uniform(-4, -1) / capacity**gamma, "gamma": gamma, "rho_max": capacity}
    sizes = {
        "continuum": {"cells": [24] * dimension},
        "particles": {"count": 60 * dimension**2, "seed": seed},
    }
    return scenario(groups, dimension, end=0.4, model=model, domain=domain, **sizes)
