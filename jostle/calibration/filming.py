"""An experiment whose maps were measured, by cameras or in another simulation."""

import warnings
from collections.abc import Sequence

import numpy as np
import shapely

from jostle.bridge.replaying.sightings import Sightings, check_on_floor
from jostle.calibration.experiments import USUAL_WINDOW, Experiment, figures_of
from jostle.calibration.maps import Lattice, Maps, series_of_result, series_of_tracks
from jostle.geometry.shapes import Shape, area_of, as_wkt, parse_area
from jostle.measuring.measurement import line_points
from jostle.measuring.series import STRIDE, Passage, flows, presence, tracked_passage
from jostle.problem.problem import Problem
from jostle.results import ContinuumResult, Result, Trajectories
from jostle.results.result import problem_of
from jostle.results.tracks.gaps import with_gaps_filled
from jostle.scenario import Scenario
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError

_FEWEST_PEOPLE, _FEWEST_FRAMES = 10, 3
# The maps' spacing: in metres, and in the paper's units as a share of the box, by dimension.
_SPACING, _SPACING_IN_A_BOX = 1.0, {1: 1 / 32, 2: 1 / 16}
_FRAMES_SIMULATED = 60


def check_tracks(tracks: Trajectories, floor: Shape | None, slack: float = 0.25) -> None:
    people, frames = len(np.unique(tracks.person)), len(np.unique(tracks.frame))
    if people < _FEWEST_PEOPLE or frames < _FEWEST_FRAMES:
        raise InputError(
            f"{tracks.name}: too little data for maps of the density, which need {_FEWEST_PEOPLE} people and "
            f"{_FEWEST_FRAMES} frames; it has {people} and {frames}"
        )
    if floor is not None:
        check_on_floor(tracks, floor, slack)


def filmed(
    source: Trajectories | Result,
    scenario: Scenario,
    view: str | None,
    areas: Sequence[str],
    line: object,
    span: Floats | None,
) -> Experiment:
    """Figures are taken at `line` and in the first area: by default the scenario's line, and the view."""
    problem = Problem(scenario)
    floor, is_metric = problem.floor, problem.units.counts_people
    spacing = (
        _SPACING if is_metric else _SPACING_IN_A_BOX[floor.dimension] * floor.lengths[: floor.dimension].min()
    )
    seen = view or scenario.domain.view
    if isinstance(source, Trajectories):
        check_tracks(source, floor.shape, spacing / 4)
        source = with_gaps_filled(source)
        is_whole = floor.periodic or not is_metric or floor.dimension == 1
        seen = seen or (None if is_whole else as_wkt(Sightings(source).view))
    elif not problem_of(source).floor.shape.buffer(spacing / 4).covers(floor.shape):
        raise InputError(
            f"{source.scenario.name}: the result does not lie on the floor of the run's scenario"
        )
    region = floor.shape if seen is None else area_of(floor.shape.intersection(parse_area(seen)))
    if not region.area:
        raise InputError("view: it lies off the floor; give it in the scenario's coordinates")
    lattice = Lattice.over(region, spacing, floor.dimension)
    if isinstance(source, Trajectories):
        series = series_of_tracks(source, lattice, floor, _mass_of_a_track(source, problem))
    else:
        series = series_of_result(source, lattice)

    changes: dict[str, object] = {"time.steady_tolerance": None}
    if line is not None:
        changes["line"] = [{"name": "counted", "points": line_points(line)}]
    if floor.dimension == 2:
        measured = {"name": "measured in the fit", "region": areas[0] if areas else as_wkt(region)}
        changes["area"] = [measured, *scenario.areas]
    scenario = scenario.with_changes(changes)
    figures, landmark = _figures(source, scenario, region)
    start, end = (-np.inf, np.inf) if span is None else span
    # A replay and a result share the scenario's clock. Other tracks are set by their first crossings.
    landmark = None if scenario.domain.view or isinstance(source, Result) else landmark
    if not landmark:
        start, end = max(start, scenario.time.start), min(end, scenario.time.end)
    maps = Maps.of(series, lattice, start, end)._replace(
        landmark=landmark, is_of_people=not isinstance(source, ContinuumResult)
    )
    if len(maps.instants) < _FEWEST_FRAMES - 1 or not maps.values.size:
        raise InputError(
            f"too little data: people are in view in {len(maps.instants)} frames from t = {start:g} to "
            f"{end:g}; check the view, the frames and the scenario's times"
        )
    interval = max(float(np.median(np.diff(maps.instants))), np.ptp(maps.instants) / _FRAMES_SIMULATED)
    changes = {"time.save_every": float(f"{interval:.6g}")} | ({} if figures else {"line": []})
    flow, density, speed = figures or (None, None, None)
    return Experiment(
        scenario.with_changes(changes), flow, {0: density} if density else {}, speed=speed, maps=maps
    )


def _mass_of_a_track(tracks: Trajectories, problem: Problem) -> float:
    """A person or the scenario's particle; in the paper's units, an equal share of the first crowd."""
    people, at_start = len(np.unique(tracks.person)), sum(crowd.mass for crowd in problem.crowds)
    if not problem.units.counts_people:
        if not at_start:
            raise InputError(f"{tracks.name}: in the paper's units tracks have no mass; give the result file")
        return float(at_start / (tracks.frame == tracks.frame.min()).sum())
    if not problem.resolution.are_people and people > 1.5 * at_start:
        return float(problem.resolution.masses.mean())
    if people > 1.5 * (everyone := at_start + sum(crowd.expected for crowd in problem.crowds)):
        raise InputError(
            f"{tracks.name}: it has {people:,} tracks, but its scenario only {everyone:,.0f} people; if "
            "several particles stand for one person, give the scenario its particles.count"
        )
    return 1.0


def _figures(
    source: Trajectories | Result, scenario: Scenario, view: Shape
) -> tuple[tuple[float, float | None, float | None] | None, tuple[float, float] | None]:
    """The flow, with the density and speed in the first area; and an early count, with its time."""
    if not scenario.lines:
        return None, None
    line = scenario.lines[0]
    if isinstance(source, Result):
        if source.scenario.lines[:1] != (line,):
            return None, None
        try:
            found = figures_of(source, USUAL_WINDOW, scenario.areas[:1])
        except SimulationError:
            return None, None
        return (float(found["flow"]), float(found["density"][0]), float(found["speed"][0])), None
    with warnings.catch_warnings(action="ignore"):
        passage: Passage = tracked_passage(source, np.array(line.points))
    floor = Problem(scenario).floor
    crossed = shapely.LineString(line.points).intersection(floor.shape)
    if len(passage.times) < _FEWEST_PEOPLE or not view.buffer(_SPACING / 4).covers(crossed):
        return None, None
    area = floor.within(scenario.areas[0].region)
    seen, (start, end) = presence(source, area, STRIDE), np.quantile(passage.times, USUAL_WINDOW)
    means, early = (
        seen.means((seen.times >= start) & (seen.times <= end), area.area),
        len(passage.times) // 10,
    )
    landmark = early + 0.5, float(passage.times[early])
    return (flows(passage)["flow_10_90"], means["density"], means["speed"]), landmark
