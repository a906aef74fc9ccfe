"""Turns JuPedSim's collision-free speed model into a continuum, and tries that on unseen floors.

    pip install jupedsim
    python examples/jupedsim/learn_continuum.py             # bodies of JuPedSim's own radius, 0.2 m
    python examples/jupedsim/learn_continuum.py 0.15 0.2 0.25   # and how the laws scale with the radius

Each radius takes a few minutes on two cores. The laws and reports are written to the folder
jupedsim-continuum.
"""

import sys
import time
from pathlib import Path

import jupedsim
import numpy as np
import shapely
from shapely import box

import jostle

OUTPUT, SPEED, FRAME_RATE, SEEDS = Path("jupedsim-continuum"), 1.2, 5, 2


def floor(name, parts, starts, way_out, line, area, end):
    """`starts` holds an area and its head count. The flow is counted at `line`, and the density in `area`."""
    return jostle.Scenario(
        name=name,
        model={"preset": "juelich-corridor"},
        # JuPedSim's people keep to one route, near the inside of a bend. This length is fitted to the floor
        # BEND.
        domain={"walkable": shapely.union_all(parts), "route_smoothing": 1.5},
        groups=[{"region": shapely.union_all(starts[0]), "count": starts[1]}],
        exits=[{"name": "out", "region": way_out}],
        lines=[{"name": "counted", "points": line}],
        areas=[{"name": "queue", "region": area}],
        time={"end": end, "save_every": 1},
    )


def door(width, length, people, room=8):
    depth = people / (1.8 * room) + 1
    parts = [box(-room / 2, -depth, room / 2, 0), box(-width / 2, 0, width / 2, length)]
    parts.append(box(-room / 2, length, room / 2, length + 3))
    start, way_out = [box(-room / 2, -depth, room / 2, -1)], box(-room / 2, length + 2, room / 2, length + 3)
    line, name = [(-width / 2, length / 2), (width / 2, length / 2)], f"{width:g} m door, {length:g} m long"
    return floor(name, parts, (start, people), way_out, line, box(-1.5, -2.5, 1.5, -0.5), 30 + people / width)


BEND = floor(
    "bend",
    [box(-4, -9, 4, 0), box(-1, 0, 1, 5), box(-6, 3, -1, 5)],
    ([box(-4, -9, 4, -1)], 110),
    box(-6, 3, -5, 5),
    [(-1, 1.5), (1, 1.5)],
    box(-1.5, -2.5, 1.5, -0.5),
    100,
)
SEEN = [door(1.2, 0.3, 100), door(2.4, 0.3, 160), door(1.8, 3, 120), BEND]
UNSEEN = [
    door(3, 1, 400, room=16),
    floor(
        "corner",
        [box(-12, -14, 0, 0), box(0, -2.4, 8, 0), box(5.6, 0, 8, 8)],
        ([box(-12, -11, -1, 0)], 200),
        box(5.6, 7, 8, 8),
        [(3, -2.4), (3, 0)],
        box(-2.5, -3, -0.5, 0),
        130,
    ),
    floor(
        "junction",
        [box(-24, -4, 24, 0), box(-1, 0, 1, 4), box(-3, 4, 3, 7)],
        ([box(-24, -4, -4, 0), box(4, -4, 24, 0)], 200),
        box(-3, 6, 3, 7),
        [(-1, 2), (1, 2)],
        box(-1.5, -2.5, 1.5, -0.5),
        140,
    ),
]


def for_centres(scenario, radius):
    """The continuum is the density of the bodies' centres, which keep a radius away from the walls."""
    inset = shapely.from_wkt(scenario.domain.walkable).buffer(-radius, join_style="mitre")
    return scenario.with_changes({"domain.walkable": inset})


def run_jupedsim(scenario, radius, seed):
    """Its tracks, and the seconds that its steps took."""
    walkable, (group,) = shapely.from_wkt(scenario.domain.walkable), scenario.groups
    simulation = jupedsim.Simulation(model=jupedsim.CollisionFreeSpeedModel(), geometry=walkable)
    stage = simulation.add_exit_stage(shapely.from_wkt(scenario.exits[0].region))
    goal = {"journey_id": simulation.add_journey(jupedsim.JourneyDescription([stage])), "stage_id": stage}
    areas = shapely.get_parts(shapely.from_wkt(group.region))
    for area in areas:
        room = {"distance_to_agents": 2 * radius + 0.01, "distance_to_polygon": radius + 0.01, "seed": seed}
        people = round(group.count / len(areas))
        for place in jupedsim.distribute_by_number(polygon=area, number_of_agents=people, **room):
            own = {"position": place, "radius": radius, "desired_speed": SPEED}
            simulation.add_agent(jupedsim.CollisionFreeSpeedModelAgentParameters(**goal, **own))
    rows, seconds = [], 0.0
    for frame in range(round(FRAME_RATE * scenario.time.end)):
        rows += [(agent.id, frame, *agent.position) for agent in simulation.agents()]
        started = time.perf_counter()
        simulation.iterate(round(1 / FRAME_RATE / simulation.delta_time()))
        seconds += time.perf_counter() - started
    table = np.array(rows)
    return jostle.Trajectories(
        table[:, 0], table[:, 1], table[:, 2:], FRAME_RATE, name=scenario.name
    ), seconds


def learn(radius):
    """Smaller bodies pack more densely, so each radius starts at the same share of its own capacity."""
    thinner = min((0.2 / radius) ** 2, 1.5)
    floors = [each.with_changes({"group.0.count": round(thinner * each.groups[0].count)}) for each in SEEN]
    runs = [
        {"file": run_jupedsim(each, radius, 0)[0], "scenario": for_centres(each, radius)} for each in floors
    ]
    folder = OUTPUT / f"radius-{radius:g}"
    how = {"law": "monotone", "congestion": "free", "solver": "continuum", "fixed": {"free_speed": SPEED}}
    found = jostle.calibrate(runs, **how, output=folder)
    (folder / "model.toml").write_text(found.to_toml(), encoding="utf-8")
    jostle.write_report(found, folder / "report.html", force=True)
    print(f"\nBodies of radius {radius:g} m\n{found}", flush=True)
    return found


def predict(model, radius):
    jostle.set_threads(1)
    print(
        "\nUnseen floor, people: flow and density as JuPedSim, the continuum; seconds as JuPedSim, the "
        "continuum"
    )
    for scenario in UNSEEN:
        tracks, seconds = zip(*(run_jupedsim(scenario, radius, seed) for seed in range(SEEDS)), strict=True)
        places = {"line": scenario.lines[0].points, "area": scenario.areas[0].region}
        theirs = [jostle.measure(each, **places) for each in tracks]
        learnt = for_centres(scenario, radius).with_changes({"model": model})
        jostle.continuum.simulate(learnt.with_changes({"time.end": 1}))  # loads the compiled kernels
        started = time.perf_counter()
        fields = jostle.continuum.simulate(learnt)
        took, ours, parts = time.perf_counter() - started, jostle.measure(fields), []
        for name in ("flow_10_90", "density"):
            mean, own = np.mean([getattr(each, name) for each in theirs]), getattr(ours, name)
            parts.append(f"{mean:.2f}, {own:.2f} ({own / mean - 1:+.1%})")
        parts.append(f"{np.mean(seconds):.1f}, {took:.1f} ({np.mean(seconds) / took:.1f} times as fast)")
        print(f"{scenario.name}, {scenario.groups[0].count:g}: {'; '.join(parts)}", flush=True)


def scaling(fits):
    """Densities are compared at the same share πr²ρ of the floor that bodies cover."""
    radii, covers = np.array([*fits]), (0.25, 0.35, 0.45)
    rows = {"rho_max": [found.model.rho_max for found in fits.values()]}
    rows["densest seen"] = [found.curves.attrs["reached"][1] for found in fits.values()]
    for cover in covers:
        at = [found.curves.interp(density=cover / (np.pi * r**2)) for r, found in fits.items()]
        rows[f"diffusivity at a cover of {cover:.0%}"] = [float(each["diffusivity"]) for each in at]
    print(f"\nAt the radii {radii}:")
    for name, values in rows.items():
        power = np.polyfit(np.log(radii), np.log(values), 1)[0]
        print(f"{name}: {np.round(values, 3)}, like the radius to the power {power:.2f}")


if __name__ == "__main__":
    fits = {radius: learn(radius) for radius in map(float, sys.argv[1:] or [0.2])}
    if 0.2 in fits:
        predict(fits[0.2].model, 0.2)
    if len(fits) > 1:
        scaling(fits)
