"""Measured people in the shape of a particle run, so that the whole bridge serves them too."""

from typing import Any

import numpy as np
import shapely

from jostle.geometry.lines import crossings
from jostle.laws.units import PERSONAL_RADIUS
from jostle.particles.neighbours.search import Search
from jostle.problem.problem import Problem
from jostle.results import ParticleResult, Trajectories
from jostle.results.result import described
from jostle.results.tracks.gaps import with_gaps_filled
from jostle.results.variables import PARTICLES, SHARED, labelled, text_axis
from jostle.scenario import Scenario
from jostle.scenario.gaps import closing
from jostle.scenario.tables.model import units_of
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

_MARGIN = 0.5  # metres of floor round the tracks, where no floor is given
_MOST_INSTANTS = 4000


def as_particles(tracks: Trajectories, scenario: Scenario | None = None) -> ParticleResult:
    """Turn measured tracks into a result with one group of particles, so that they can be compared and drawn.

    A person's desired velocity is taken to be their mean velocity over their whole track.

    Parameters
    ----------
    tracks : Trajectories
        The measured people. Their frame 0 is at t = 0.
    scenario : Scenario, optional
        That of the run with which they are to be compared, which gives the floor, the lines and the saving
        times. Without one they stand on their own floor, and a frame is kept each second.

    Returns
    -------
    ParticleResult
        Its status is "measured".

    Examples
    --------
    >>> room = jostle.load_scenario("bottleneck", {"group.crowd.count": 10, "time.save_every": 0.5})
    >>> jostle.export(jostle.particles.simulate(room), "tracks.sqlite")
    >>> jostle.bridge.as_particles(jostle.load_trajectories("tracks.sqlite"), room).status
    'measured'
    """
    if not isinstance(tracks, Trajectories):
        raise InputError(f"give Trajectories from load_trajectories, not {type(tracks).__name__}")
    scenario, tracks = _placeholder_scenario(tracks, scenario), with_gaps_filled(tracks)
    problem = Problem(scenario)
    times = problem.schedule.save_times
    frames = np.round(times * tracks.frame_rate)
    people, first, column, rows = np.unique(
        tracks.person, return_index=True, return_inverse=True, return_counts=True
    )
    last = first + rows - 1
    duration = np.maximum(tracks.time[last] - tracks.time[first], 1e-9)
    mean = (tracks.position[last] - tracks.position[first]) / duration[:, None]
    velocity = np.nan_to_num(tracks.velocity())

    search = Search(problem, {"neighbour_searches": 0})
    shape = (len(times), len(people))
    values = {name: np.full((*shape, 2), np.nan) for name in ("position", "velocity", "desired_velocity")}
    values |= {
        "kernel_density": np.full(shape, np.nan),
        "phase": np.zeros(len(people), np.int32),
        "mass": np.ones(len(people)),
    }
    for k, (time, frame) in enumerate(zip(times, frames, strict=True)):
        row = np.flatnonzero(tracks.frame == frame)
        here, points = column[row], tracks.positions_at(time) if len(row) else np.zeros((0, 2))
        values["position"][k, here], values["velocity"][k, here] = points, velocity[row]
        values["desired_velocity"][k, here] = mean[here]
        values["kernel_density"][k, here] = search.density_of(points)
    dataset = labelled(values, PARTICLES, 2).assign_coords(particle=people)
    seen = ~np.isnan(values["kernel_density"])
    changes = seen[1:] & ~seen[:-1], seen[:-1] & ~seen[1:]
    entered, left = (np.append(0, np.cumsum(change.sum(axis=1))).astype(float) for change in changes)
    totals = {"inside": seen.sum(axis=1).astype(float), "entered": entered, "exited": left[:, None]}
    totals["crossed"], totals["passed"] = _crossed_and_passed(tracks, scenario, times)
    dataset = dataset.merge(labelled(totals, SHARED, 2), compat="equals")
    lines = text_axis([line.name for line in scenario.lines])
    dataset = dataset.assign_coords(time=times, exit=text_axis(["out of view"]), line=lines)
    # Flows need finer counts than the frames give.
    instants = np.union1d(
        times,
        np.unique(tracks.time).clip(times[0], times[-1])[:: 1 + int(np.ptp(tracks.frame)) // _MOST_INSTANTS],
    )
    passed = ("instant", "line"), _crossed_and_passed(tracks, scenario, instants)[1], dataset["passed"].attrs
    dataset = dataset.assign_coords(instant=instants).assign(passed_by_instant=passed)
    work = {"spacing": scenario.model.rho_max**-0.5, "steps": 0, "wall_seconds": 0.0}
    message = f"measured in {tracks.name}"
    dataset = described(dataset.assign_attrs(work), ParticleResult, scenario, "measured", message)
    return ParticleResult(dataset, scenario)


def _crossed_and_passed(tracks: Trajectories, scenario: Scenario, times: Floats) -> Floats:
    """Each [time, line]: net crossings since the start, and the same with each person's own as positive."""
    counts = np.zeros((2, len(times), len(scenario.lines)))
    person = np.unique(tracks.person, return_inverse=True)[1][1:]
    frame = np.searchsorted(times + 1e-9, tracks.time[1:])
    is_step = (np.diff(tracks.person) == 0) & (tracks.time[1:] > times[0])
    for index, line in enumerate(scenario.lines):
        signs = crossings(np.array(line.points), tracks.position[:-1], tracks.position[1:]) * is_step
        own_way = np.sign(np.bincount(person, signs))[person]
        for kind, weights in enumerate((signs, signs * own_way)):
            counts[kind, :, index] = np.cumsum(np.bincount(frame, weights, len(times) + 1))[:-1]
    return counts


def _placeholder_scenario(tracks: Trajectories, given: Scenario | None) -> Scenario:
    """The scenario to file them under. Its one group is a mere place holder, as they are not simulated."""
    if given is None:
        box = shapely.box(*(tracks.position.min(axis=0) - _MARGIN), *(tracks.position.max(axis=0) + _MARGIN))
        start = max(float(np.floor(tracks.time.min())), 0)
        time = {"start": start, "end": max(float(np.floor(tracks.time.max())), start + 1), "save_every": 1}
        domain = {"walkable": tracks.walkable or box, "narrowest_gap": 0}
        tables: dict[str, Any] = {"model": {"preset": "weidmann"}, "domain": domain, "time": time}
    elif given.domain.dimension == 2 and units_of(given.model).counts_people:
        tables = {key: getattr(given, key) for key in ("model", "time", "continuum", "lines", "areas")}
        tables["domain"] = closing(given)[0].domain
    else:
        raise InputError("measured people need a 2-D scenario in metres; give it a model.preset")
    group = {"name": "measured", "density": 1e-9, "velocity": [0, 0]}
    return Scenario(name=tracks.name, groups=[group], particles={"radius": PERSONAL_RADIUS}, **tables)
