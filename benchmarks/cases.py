"""The benchmark cases, as jostle scenarios."""

from pathlib import Path

import numpy as np
import shapely

import jostle

BUMP_EPSILON, BUMP_VELOCITY = 1e-4, (0.5, 0.25)
EXIT_DISTANCE = 30


def bump_density(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 0.5 + 0.3 * np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y)


def bump(cells: int = 128, steps: int = 128, scheme: str = "bounded", count: int = 10_000) -> jostle.Scenario:
    """The kernel spans four spacings at any count, so that each particle has as many neighbours."""
    dt = 0.25 / cells
    return jostle.Scenario(
        model={"epsilon": BUMP_EPSILON},
        domain={"x": (0, 1), "y": (0, 1), "periodic": ["x", "y"]},
        groups=[{"density": bump_density, "velocity": BUMP_VELOCITY}],
        time={"end": steps * dt, "save_every": steps * dt},
        continuum={"cells": [cells, cells], "scheme": scheme, "dt": dt},
        particles={"count": count, "radius": 4 / np.sqrt(count)},
    )


def room(side: float = 80, count: int = 10_000, seconds: float = 20) -> jostle.Scenario:
    """A square crowd, and an exit as wide as it beyond one side."""
    far = side + EXIT_DISTANCE
    return jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"x": (0, far + 1), "y": (0, side)},
        groups=[{"region": shapely.box(0, 0, side, side), "count": count}],
        exits=[{"name": "out", "region": shapely.box(far, 0, far + 1, side)}],
        time={"end": seconds, "save_every": seconds},
        continuum={"cell_size": 0.5},
    )


def gate(side: float = 140, count: int = 20_000, seconds: float = 120) -> jostle.Scenario:
    """A full square hall with one gate, 8 m wide. A coupled run has particles within 10 m of it."""
    floor, passage = shapely.box(-side / 2, 0, side / 2, side), shapely.box(-4, -6, 4, 0)
    return jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"walkable": floor | passage},
        groups=[{"region": floor, "count": count}],
        exits=[{"name": "out", "region": shapely.box(-4, -6, 4, -5)}],
        coupling={"particles": shapely.box(-10, -6, 10, 10)},
        time={"end": seconds, "save_every": seconds},
        continuum={"cell_size": 1},
    )


def hall(side: float = 80, count: int = 10_000, seconds: float = 30) -> jostle.Scenario:
    """A full square hall, with a passage 4 m wide in the middle of each side."""
    half = side / 2
    floor = shapely.box(-half, -half, half, half)
    ways = shapely.box(-half - 3, -2, half + 3, 2) | shapely.box(-2, -half - 3, 2, half + 3)
    exits = shapely.get_parts(ways.difference(floor.buffer(2, join_style="mitre")))
    return jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"walkable": floor | ways},
        groups=[{"region": floor, "count": count}],
        exits=[{"name": str(k), "region": region} for k, region in enumerate(exits)],
        time={"end": seconds, "save_every": seconds},
    )


def door_jam(count: int = 350, seconds: float = 120) -> jostle.Scenario:
    """A room 14 m by 12 m empties through a passage 2 m wide."""
    floor = shapely.box(-7, -12, 7, 0)
    return jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"walkable": floor | shapely.box(-1, 0, 1, 4)},
        groups=[{"region": floor, "count": count}],
        exits=[{"name": "out", "region": shapely.box(-1, 3.5, 1, 4)}],
        time={"end": seconds, "save_every": 10},
    )


def site(count: int = 300, seconds: float = 120) -> jostle.Scenario:
    """A few people walk round a block, on a site 500 m by 400 m."""
    return jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"walkable": shapely.box(0, 0, 500, 400) - shapely.box(100, 100, 300, 300)},
        groups=[{"region": shapely.box(10, 10, 30, 30), "count": count}],
        exits=[{"name": "out", "region": shapely.box(490, 390, 500, 400)}],
        time={"end": seconds, "save_every": 10},
    )


def university_floor(plan: Path, count: int = 1000, seconds: float = 30) -> jostle.Scenario:
    """On BUW.wkt, which is among JuPedSim's examples. The exits lie outside its four outer doors."""
    import jupedsim

    floor = shapely.union_all(shapely.get_parts(shapely.from_wkt(plan.read_text(encoding="utf-8"))))
    rooms = shapely.get_parts(floor & shapely.box(12, 12, 55, 37))
    places = jupedsim.distribute_by_number(
        polygon=max(rooms, key=shapely.area),
        number_of_agents=count,
        distance_to_agents=0.45,
        distance_to_polygon=0.22,
        seed=0,
    )
    exits = [(29, 8.6, 33, 9.4), (57.5, 26, 58.3, 30), (19, 39.5, 33, 40.3), (8.7, 17.5, 9.5, 21.5)]
    return jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"walkable": floor},
        groups=[{"positions": places}],
        exits=[{"name": str(k), "region": shapely.box(*corners)} for k, corners in enumerate(exits)],
        time={"end": seconds, "save_every": seconds},
    )


RACES = {
    "100,000 particles": lambda: bump(128, 32, count=100_000),
    "the collision": lambda: jostle.load_scenario("collision"),
    "a door jam": door_jam,
    "a large site": site,
    "the collision on 512 × 256 cells": lambda: jostle.load_scenario(
        "collision", {"continuum.cells": [512, 256]}
    ),
    "the bump on 1024² cells": lambda: bump(1024, 32),
}
