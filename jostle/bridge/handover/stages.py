"""Those on their way by waypoints, who go on from the stage that they have reached."""

from collections.abc import Iterator

import numpy as np

from jostle.bridge.handover.parts import are_whole_people, whole_people
from jostle.problem.crowd import Crowd
from jostle.results import ParticleResult, Result
from jostle.results.result import problem_of
from jostle.support.arrays import Floats

# Particles that wait at one waypoint go on in at most this many groups.
_WAITING_GROUPS = 8
# A frame with only those at one stage; the stage; and by group, how long they have left to wait.
Stage = tuple[Result, int, dict[int, float]]


def by_stage(frame: Result) -> Iterator[Stage]:
    if problem_of(frame).stages == 1:
        return iter([(frame, 0, {})])
    return _of_particles(frame) if isinstance(frame, ParticleResult) else _of_continuum(frame)


def journey_keys(crowd: Crowd, stage: int, sets_off: float) -> dict[str, object]:
    """What is left of a group's journey. The rest of a wait becomes a delay."""
    left = crowd.waypoints[(stage + 1) // 2 :]
    keys = {
        "route": crowd.is_quickest and "quickest",
        "via": [name for name, _ in left],
        "wait": any(wait for _, wait in left) and [wait for _, wait in left],
        "delay": stage % 2 and sets_off,
    }
    return {key: value for key, value in keys.items() if value}


def _of_particles(frame: Result) -> Iterator[Stage]:
    stages = frame["stage"].to_numpy()[0]
    left = frame["wait_left"].to_numpy()[0]
    group = frame["phase"].to_numpy()
    for stage in np.unique(stages[~np.isnan(stages)]):
        batch = np.ceil(_WAITING_GROUPS * left / max(left[stages == stage].max(), 1e-300))
        for number in np.unique(batch[stages == stage]):
            chosen = (stages == stage) & (batch == number)
            waits = {k: float(left[chosen & (group == k)].mean()) for k in np.unique(group[chosen]).tolist()}
            yield ParticleResult(frame.dataset.isel(particle=chosen), frame.scenario), int(stage), waits


def _of_continuum(frame: Result) -> Iterator[Stage]:
    density, group = frame["stage_density"].to_numpy()[0].copy(), frame["group"].to_numpy()
    masses = (frame["stage_density"] * frame["floor_area"])[0].sum(frame["floor_area"].dims).to_numpy()
    if are_whole_people(frame):
        for k in np.unique(group):
            moves = _to_whole_people(masses[group == k].sum(axis=0))
            density[group == k] = np.einsum("ts,ps...->pt...", moves, density[group == k])
    for stage in range(density.shape[1]):
        own = frame["phase_density"].copy(data=density[None, :, stage])
        waits = dict(zip(group.tolist(), frame["wait_left"].to_numpy()[0, :, stage].tolist(), strict=True))
        yield type(frame)(frame.dataset.assign(phase_density=own), frame.scenario), stage, waits


def _to_whole_people(masses: Floats) -> Floats:
    """Shares [new stage, stage]. Each set of whole people takes the stage that most of it is at."""
    shares, moves = whole_people(masses), np.zeros((len(masses),) * 2)
    np.add.at(moves, (shares * masses).argmax(axis=1), shares)
    return moves
