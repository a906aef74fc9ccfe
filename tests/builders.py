"""Small scenarios for tests."""

import numpy as np
import shapely
import shapely.affinity

import jostle
from jostle.bridge.frames import cloud_at

# The peak of ρ · 1.34 · (1 − exp(−1.913 (1/ρ − 1/5.4))), in people/(m·s).
WEIDMANN_CAPACITY = 1.225


def centre(result, frame, group=None):
    cloud = cloud_at(result, frame)
    return np.average(cloud.position, 0, cloud.mass * (1 if group is None else cloud.owner == group))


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


def building(floor, groups, exits, end, save_every=1, **tables):
    """A floor in metres, given as boxes or polygons that are joined, with the weidmann preset."""
    floor, exits = (
        [shapely.box(*a) if isinstance(a, tuple) else a for a in areas] for areas in (floor, exits)
    )
    defaults = {
        "model": {"preset": "weidmann"},
        "domain": {"walkable": shapely.union_all(floor)},
        "time": {"end": end, "save_every": save_every},
    }
    return jostle.Scenario(
        groups=groups,
        exits=[{"name": str(k), "region": region} for k, region in enumerate(exits)],
        **tables | {name: keys | tables.get(name, {}) for name, keys in defaults.items()},
    )


def room_with_door(count=30, width=1.0, end=40, depth=6, **tables):
    """A room 6 m wide. Its door leads up, across the line "door", to an exit 2 m on."""
    floor = [(-3, -depth, 3, 0), (-width / 2, 0, width / 2, 0.2), (-3, 0.2, 3, 3)]
    line = {"name": "door", "points": [(-width / 2, 0.1), (width / 2, 0.1)]}
    group = {"region": rectangle(*floor[0]), "count": count}
    return building(floor, [group], [(-3, 2.5, 3, 3)], end, lines=[line], **tables)


def station():
    """A small floor with a quickest route, a waypoint, stairs, a turnstile and an exit that opens."""
    groups = [
        {"region": rectangle(0, 0, 3, 4), "count": 14, "route": "quickest"},
        {"region": rectangle(3, 0, 5, 4), "count": 5, "via": ["desk"], "wait": [4]},
    ]
    places = {
        "areas": [{"name": "desk", "region": rectangle(6, 2, 8, 4)}],
        "zones": [{"name": "steps", "region": rectangle(5, 0, 6, 4), "stairs": [1, 0]}],
    }
    scenario = building([(0, 0, 12, 4)], groups, [(9, 0, 10, 0.5), (11.5, 2, 12, 4)], 16, **places)
    return scenario.with_changes({"exit.0.capacity": 0.5, "exit.1.open": [[10, 14]]})


def random_building(seed):
    """Two rooms at any angle, with any wall and door between, pillars, and every way of arriving."""
    rng = np.random.default_rng(seed)
    wall, low, angle = rng.choice([0.02, 0.2, 1.0]), rng.uniform(0, 2.5), rng.choice([0, rng.uniform(0, 90)])

    def turned(*corners):
        return shapely.affinity.rotate(shapely.box(*corners), angle, (0, 0))

    door = turned(3.9, low, 4.1 + wall, low + rng.uniform(0.6, 1.5))
    floor = shapely.union_all([turned(0, 0, 4, 4), door, turned(4 + wall, 0, 9, 4)])
    for x, y in rng.uniform([1, 1], [2.8, 3], (rng.integers(3), 2)):
        floor = floor.difference(turned(x, y, x + rng.uniform(0.02, 0.4), y + rng.uniform(0.02, 0.4)))
    groups = [
        {"region": turned(0, 0, 4, 4), "count": int(rng.integers(1, 16)), "spread": rng.choice([0, 0.2])},
        {"region": turned(0, 0, 0.9, 4), "rate": rng.uniform(0.5, 3), "count": 4, "delay": rng.uniform(0, 2)},
    ]
    exits = [turned(9 - rng.uniform(0.02, 0.4), 0, 9, 1), turned(7, 3.5, 9, 4)][: rng.integers(1, 3)]
    sizes = {
        "continuum": {"cell_size": rng.uniform(0.25, 0.5), "velocity_nodes": 2},
        "particles": {"seed": seed},
    }
    return building([floor], groups[: rng.integers(1, 3)], exits, 60, 3, **sizes)


def random_streams(seed):
    """The same rooms, with groups that cross them both ways, and perhaps one that pushes at any angle."""
    case, rng = random_building(seed), np.random.default_rng([seed, 1])
    near, far = case.groups[0].region, shapely.from_wkt(case.exits[0].region).buffer(2.5)
    back = shapely.from_wkt(near).intersection(shapely.Point(0, 0).buffer(1, 2))
    groups = [
        {"region": near, "count": int(rng.integers(5, 30)), "exit": "0", "spread": rng.choice([0, 0.2])},
        {"region": far, "count": int(rng.integers(1, 10)), "exit": "back", "delay": rng.choice([0, 3])},
        {"region": near, "count": 4, "velocity": rng.uniform(-1, 1, 2).tolist()},
    ]
    return case.with_changes(
        {
            "group": groups[: rng.integers(2, 4)],
            "exit": [{"name": "0", "region": case.exits[0].region}, {"name": "back", "region": back}],
            "model.keep_to": str(rng.choice(["left", "right"])),
            "model.sidestep": rng.uniform(0.3, 2),
            "time": {"end": 20, "save_every": 2},
        }
    )


def random_journeys(seed):
    """The same rooms, with any route, waypoint and zone, and an exit that shuts and has a capacity."""
    case, rng = random_building(seed), np.random.default_rng([seed, 2])
    way_out = shapely.from_wkt(case.exits[0].region)
    zone = (
        {"stairs": rng.normal(size=2).tolist()}
        if rng.random() < 0.5
        else {"speed_factor": rng.uniform(0.4, 2)}
    )
    return case.with_changes(
        {
            "area": [{"name": "desk", "region": shapely.Point(0, 0).buffer(rng.uniform(0.8, 2), 2)}],
            "zone": [{"name": "zone", "region": way_out.buffer(rng.uniform(0.5, 5), 2)} | zone],
            "group.0.route": str(rng.choice(["nearest", "quickest"])),
            "group.0.via": ["desk"][: rng.integers(2)],
            "exit.0.open": [[0, rng.uniform(1, 8)], [rng.uniform(8, 15), np.inf]],
            "exit.0.capacity": rng.uniform(0.7, 3),
            "time": {"end": 90, "save_every": 5},
        }
        | ({"group.0.via": "desk", "group.0.wait": rng.uniform(0, 5)} if rng.random() < 0.5 else {})
    )


def marching(density, speed, seconds=30, frame_rate=10):
    """Tracks of rows of two, 1 m apart, that walk up a corridor 2 m wide and are seen for |y| < 3."""
    gap = 1 / density
    person, frame = np.mgrid[: 2 * int((6 + speed * seconds) / gap), : seconds * frame_rate].reshape(2, -1)
    y = 3 - gap * (person // 2 + 0.37) + speed * frame / frame_rate
    seen = np.abs(y) < 3
    position = np.column_stack([0.5 + person % 2, y])[seen]
    return jostle.Trajectories(person[seen], frame[seen], position, frame_rate, name=f"at {density}")


def two_storeys(groups=None, end=40, link=None, **tables):
    """Two rooms of 6 by 4 m, one above the other, with a stair at the east wall and a door at the west."""
    edge = [(6, 1), (6, 2.2)]
    ends = [{"storey": "first", "points": edge}, {"storey": "ground", "points": edge}]
    defaults = {
        "model": {"preset": "weidmann"},
        "storeys": [
            {"name": "ground", "x": (0, 6), "y": (0, 4)},
            {"name": "first", "x": (0, 6), "y": (0, 4), "elevation": 3},
        ],
        "links": [{"name": "stair", "kind": "stair", "ends": ends} | (link or {})],
        "exits": [{"name": "door", "storey": "ground", "region": rectangle(0, 1, 0.5, 3)}],
        "groups": [{"storey": "first"} | group for group in groups or [{"count": 12}]],
        "time": {"end": end, "save_every": 1},
    }
    return jostle.Scenario(**defaults | tables)
