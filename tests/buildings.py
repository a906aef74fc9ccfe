"""Seeded buildings: rooms off a corridor, at any angle, with any of the things that a floor can have.

`python tests/buildings.py [PRESET]` runs 20 in both solvers, and fails if any two times are over 10% apart.
"""

import sys

import numpy as np
import shapely
import shapely.affinity
from shapely import box

import jostle


def seeded_building(seed, end=600):
    """A corridor with an outer door at one or both ends, and 2 to 6 rooms of about 6 m."""
    rng = np.random.default_rng([seed, 3])
    wall, width, rooms = rng.uniform(0.1, 0.3), rng.uniform(1.5, 3), int(rng.integers(2, 7))
    pitch, angle = rng.uniform(5.5, 6.5), rng.uniform(0, 360)
    length = pitch * ((rooms + 1) // 2) + 4

    def turned(shape):
        return shapely.affinity.rotate(shape, angle, (0, 0))

    def often():
        return rng.random() < 1 / 3

    parts, homes, exits = [box(0, 0, length, width)], [], []
    for room in range(rooms):
        left, depth, door = 2 + pitch * (room // 2), rng.uniform(5, 7), rng.uniform(0.7, 2)
        low = width + wall if room % 2 else -wall - depth
        homes.append(box(left, low, left + pitch - wall, low + depth))
        jamb = left + rng.uniform(0.2, pitch - wall - door - 0.2)
        parts += [homes[-1], box(jamb, width / 2, jamb + door, low + depth / 2)]
    for name, x, out in [("east", length, 1), ("west", 0, -1)][: rng.integers(1, 3)]:
        door = rng.uniform(0.7, min(2, width - 0.1))
        jamb = rng.uniform(0, width - door)
        parts += [box(x - out, jamb, x + out, jamb + door), box(x + out * wall, -1, x + 3 * out, width + 1)]
        exits.append({"name": name, "region": turned(box(x + 2.5 * out, -1, x + 3 * out, width + 1))})
    floor = shapely.union_all(parts)
    for home in homes if often() else ():
        middle = shapely.get_coordinates(home.centroid)[0] + rng.uniform(-1, 1, 2)
        floor = floor.difference(shapely.Point(middle).buffer(rng.uniform(0.15, 0.4), 2))

    count = int(rng.integers(1, min(rooms, 4) + 1))
    heads = rng.multinomial(rng.integers(20, 151) - count, np.bincount(np.arange(rooms) % count) / rooms) + 1
    groups = [
        {"name": str(k), "region": turned(shapely.union_all(homes[k::count])), "count": int(heads[k])}
        for k in range(count)
    ]
    zones, areas = [], []
    if often():
        stair = {"name": "stair", "region": turned(box(length - 2, 0, length, width))}
        way = np.radians(angle + rng.choice([0, 180]))
        zones.append(stair | {"stairs": [np.cos(way), np.sin(way)]})
    if often():
        zones.append({"name": "slow", "region": turned(box(3, 0, 5.5, width)), "speed_factor": 0.6})
    if often():
        exits[0] |= {"open": [[rng.uniform(10, 30), np.inf]]} if rng.random() < 0.5 else {"capacity": 0.8}
    if often():
        areas.append({"name": "desk", "region": turned(homes[-1].buffer(-1, join_style="mitre"))})
        groups[rng.integers(count)] |= {"via": ["desk"], "wait": [rng.uniform(2, 10)]}
    choices = {"route": "quickest", "exit": "east", "delay": rng.uniform(2, 20), "spread": 0.2}
    for key, value in choices.items():
        if often():
            groups[rng.integers(count)][key] = value
    if often():
        groups[-1]["rate"] = rng.uniform(1, 3)
    return jostle.Scenario(
        name=f"building {seed}",
        model={"preset": "weidmann"},
        domain={"walkable": turned(floor)},
        groups=groups,
        exits=exits,
        zones=zones,
        areas=areas,
        time={"end": end, "save_every": 10},
    )


if __name__ == "__main__":
    gaps = []
    for seed in range(20):
        case = seeded_building(seed).with_changes({"model": {"preset": [*sys.argv[1:], "weidmann"][0]}})
        fields, walkers = (
            solver.simulate(case).evacuation_time for solver in (jostle.continuum, jostle.particles)
        )
        gaps.append(walkers / fields - 1)
        print(f"{seed}: continuum {fields:.1f} s, particles {walkers:.1f} s, {gaps[-1]:+.1%}", flush=True)  # noqa: T201
    sys.exit(bool(np.abs(gaps).max() > 0.1))
