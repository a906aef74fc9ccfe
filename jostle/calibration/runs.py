"""The measured runs of a calibration, and what is taken from each."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, PlainValidator, StrictBool

from jostle.bridge.replaying.replay import replay
from jostle.calibration.counterflow import Figures, from_figures, from_tracks
from jostle.calibration.experiments import USUAL_WINDOW, Experiment
from jostle.calibration.filming import check_tracks, filmed
from jostle.calibration.two_way_fit import Counterflow
from jostle.geometry.floor import shape_of
from jostle.geometry.shapes import as_wkt, parse_area
from jostle.measuring import measure
from jostle.problem.problem import Problem
from jostle.results import Result, Trajectories, load_result, load_trajectories
from jostle.results.tracks.gaps import with_gaps_filled
from jostle.scenario import Scenario, load_floor_plan, load_scenario
from jostle.scenario.gaps import with_gaps_closed
from jostle.scenario.tables.section import Number, Positive, Section, Wkt, listed
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, refuse
from jostle.support.reading import read_toml

# A single frame's head count is too noisy to fit to, so density and speed are averaged over this long.
_BLOCK_SECONDS = 10
_ABOUT_FILES = ("unit", "frame_rate", "columns", "walkable", "view", "area", "line", "frames", "replay")


class Run(Section):
    """A `file` of tracks or a result, and the `area` or areas in which its density and speed are taken.

    With a `scenario` that recreates the run after `changes`, or as a `replay` on its floor, it is fitted by
    simulating it. A run that is `two_way` informs the law of two-way flow, and nothing else.
    """

    file: Annotated[Any, PlainValidator(lambda f: f if isinstance(f, Trajectories | Result) else str(f))]
    unit: str | None = None
    frame_rate: Positive | None = None
    columns: str | tuple[str, ...] | None = None
    walkable: Any = None
    view: Wkt | None = None
    area: Annotated[tuple[Wkt, ...], BeforeValidator(listed)] = ()
    line: Any = None
    frames: tuple[Number, Number] | None = None
    scenario: Any = None
    changes: Mapping[str, object] | None = None
    replay: StrictBool | None = None
    two_way: bool = False


class Summary(Section):
    """A run by its figures: the `flow` at its scenario's first line, and the `density` in each of its areas.

    The densities and the `speed`, which is that in the first area, are means between two shares of the
    crossings, the `window`.
    """

    name: str | None = None
    scenario: Any
    changes: Mapping[str, object] | None = None
    flow: Positive | None = None
    density: Annotated[tuple[Positive, ...], BeforeValidator(listed)] = ()
    speed: Positive | None = None
    window: tuple[Number, Number] = USUAL_WINDOW


class Observation(NamedTuple):
    name: str
    samples: Floats  # rows of density and speed
    density: float | None  # the means in the first area
    speed: float | None
    experiment: Experiment | None


def read_manifest(path: Path) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Its runs, each with the keys above them as defaults, and its [fixed] table."""
    tables = read_toml(path)
    runs, fixed = tables.pop("run", None), tables.pop("fixed", {})
    are_tables = isinstance(runs, list) and all(isinstance(run, dict) for run in runs)
    if not (are_tables and isinstance(fixed, dict)):
        raise InputError(
            f"{path}: give each measured run as a [[run]] table, and any known values under [fixed]"
        )
    runs = [tables | run for run in runs]
    for run in runs:
        if isinstance(name := run.get("scenario"), str) and os.path.isfile(path.parent / name):  # noqa: PTH113
            run["scenario"] = path.parent / name
    return runs, fixed


def observe(
    runs: Sequence[Mapping[str, Any]], folder: Path, wants_maps: bool = False
) -> tuple[list[Observation], list[Counterflow]]:
    """The runs of one-way flow, and those of two-way flow. With `wants_maps`, any floor gives maps."""
    observed = list[Observation | Counterflow]()
    for index, keys in enumerate(runs):
        try:
            if "file" not in keys and "lane_order" in keys:
                # The defaults of a list of runs are about files.
                figures = Figures(**{k: keys[k] for k in keys if k not in (*Run.model_fields, "window")})
                observed.append(from_figures(figures))
            elif "file" not in keys and keys.keys() & {"flow", "density"}:
                own = {k: keys[k] for k in keys if k in Summary.model_fields or k not in _ABOUT_FILES}
                observed.append(_summarised(Summary(**own), index))
            else:
                observed.append(_of_file(Run(**keys), folder, wants_maps))
        except InputError as error:
            raise InputError(f"run {index}: {error}") from None
    one_way = _named_apart([run for run in observed if isinstance(run, Observation)])
    return one_way, [run for run in observed if isinstance(run, Counterflow)]


def _named_apart(runs: list[Observation]) -> list[Observation]:
    """Maps are kept by name, and files in different folders often share one."""
    names = [run.name for run in runs]
    for k, run in enumerate(runs):
        if run.experiment and run.experiment.maps and names.count(run.name) > 1:
            name = f"{run.name} ({names[: k + 1].count(run.name)})"
            runs[k] = run._replace(name=name, experiment=run.experiment._replace(name=name))
    return runs


def _of_file(run: Run, folder: Path, wants_maps: bool) -> Observation | Counterflow:
    source = _loaded(run, folder)
    if run.replay and (run.scenario is not None or run.two_way or isinstance(source, Result)):
        raise refuse("replay", True, "it makes the scenario from tracks; give no scenario, result or two_way")
    scenario = None if run.scenario is None else _scenario_of(run)
    if isinstance(source, Result):
        if scenario is None and source.status == "measured":
            raise InputError(
                "this result holds measured people; give the scenario of their replay, or their tracks"
            )
        scenario = scenario or source.scenario.with_changes(run.changes or {})
        return _filmed(
            run, source, scenario, Path(run.file).stem if isinstance(run.file, str) else scenario.name
        )
    if scenario and wants_maps and not run.two_way:
        return _filmed(run, source, scenario, source.name)
    if run.replay or (wants_maps and source.walkable and run.replay is None and not run.two_way):
        check_tracks(source, parse_area(source.walkable) if source.walkable else None)
        try:
            scenario = replay(source, line=run.line, view=run.view)
        except InputError as error:
            if run.replay or not run.area:
                raise
            warnings.warn(f"{error}. It informs the speed law alone", stacklevel=1)
        else:
            return _filmed(
                run, source, with_gaps_closed(scenario.with_changes(run.changes or {})), source.name
            )
    if not run.area:
        raise refuse(
            "area",
            None,
            "missing; give where to measure density and speed, or the `walkable` floor for a replay",
        )
    return _observed(run, source, scenario)


def _loaded(run: Run, folder: Path) -> Trajectories | Result:
    floor = run.walkable
    if isinstance(floor, str | os.PathLike) and "(" not in str(floor):
        floor = load_floor_plan(folder / floor).walkable
    if isinstance(run.file, Trajectories):
        return run.file if floor is None else dataclasses.replace(run.file, walkable=as_wkt(floor))
    if isinstance(run.file, Result):
        return run.file
    if run.file.lower().endswith(".nc"):
        return load_result(folder / run.file)
    options = {"unit": run.unit, "frame_rate": run.frame_rate, "columns": run.columns, "walkable": floor}
    return load_trajectories(folder / run.file, **options)


def _filmed(run: Run, source: Trajectories | Result, scenario: Scenario, name: str) -> Observation:
    if run.frames and isinstance(source, Result):
        raise refuse("frames", run.frames, "they are for tracks; leave them out")
    span = (
        np.array(run.frames) / source.frame_rate if run.frames and isinstance(source, Trajectories) else None
    )
    experiment = filmed(source, scenario, run.view, run.area[:1], run.line, span)._replace(name=name)
    density, speed = experiment.densities.get(0), experiment.speed
    samples = np.array([(density, speed)] if density and speed else np.zeros((0, 2)))
    return Observation(name, samples, density, speed, experiment)


def densest_in(run: Observation) -> float:
    """Of what was measured, and of the crowd at the start."""
    found = [run.samples[:, 0].max(initial=0)]
    if experiment := run.experiment:
        crowds = Problem(experiment.scenario).crowds
        found += [
            *experiment.densities.values(),
            *(experiment.maps.densities()[0] if experiment.maps else ()),
        ]
        found += [
            c.point_density if c.positions is not None else c.density(c.sample_points).max()
            for c in crowds
            # The maps of a replay show how dense its start is, without the capacity of the model that it came
            # with.
            if c.positions is None or not experiment.maps
        ]
    return float(max(found))


def _observed(run: Run, tracks: Trajectories, scenario: Scenario | None) -> Observation | Counterflow:
    start, end = np.array(run.frames) / tracks.frame_rate if run.frames else (None, None)
    found = [measure(tracks, line=run.line, area=area, start=start, end=end) for area in run.area]
    samples = []
    for each in found:
        series = each.series.sel(time=slice(each.start, each.end))
        occupied = np.flatnonzero(series["speed"].notnull())
        if each.speed is None or len(occupied) == 0:
            raise InputError(f"{tracks.name}: nobody walks in the area; check it, and the unit")
        rows = np.array([series["density"], series["speed"].fillna(0)])[:, occupied[0] : occupied[-1] + 1]
        blocks = max(round(rows.shape[1] / tracks.frame_rate / _BLOCK_SECONDS), 1)
        for density, speed in np.array_split(rows, blocks, axis=1):
            samples += [(density.mean(), np.average(speed, weights=density))] if density.any() else []
    if run.two_way:
        return from_tracks(with_gaps_filled(tracks), shape_of(run.area[0]), found[0])
    experiment = None
    if scenario:
        if not (scenario.lines and found[0].flow_10_90):
            raise InputError(
                f"{tracks.name}: to fit its flow, the run needs a line and its scenario a [[line]]"
            )
        # A scenario need not share the tracks' coordinates, so only an area that both give is the same place.
        densities = {
            k: each.density
            for area, each in zip(run.area, found, strict=True)
            for k, own in enumerate(scenario.areas)
            if each.density and not run.frames and shape_of(own.region).equals(shape_of(area))
        }
        experiment = Experiment(scenario, found[0].flow_10_90, densities, name=tracks.name)
    return Observation(tracks.name, np.array(samples), found[0].density or 0, found[0].speed or 0, experiment)


def _summarised(run: Summary, index: int) -> Observation:
    scenario = _scenario_of(run)
    if not 0 <= run.window[0] < run.window[1] <= 1:
        raise refuse(
            "window", list(run.window), "give two rising shares of the crossings, such as [0.1, 0.9]"
        )
    if not scenario.lines:
        raise InputError("its scenario needs a [[line]], at which the crossings are counted")
    if len(run.density) > len(scenario.areas):
        remedy = f"its scenario has {len(scenario.areas)} [[area]] tables, and needs one for each density"
        raise refuse("density", list(run.density), remedy)
    if run.speed and not run.density:
        raise InputError("give the density at which its speed was measured")
    if not (run.flow or run.density):
        raise InputError("give its flow, its density, or both")
    density = run.density[0] if run.density else None
    samples = np.array([(density, run.speed)] if density and run.speed else np.zeros((0, 2)))
    name = run.name or f"run {index}"
    experiment = Experiment(
        scenario, run.flow, dict(enumerate(run.density)), run.window, run.speed, name=name
    )
    return Observation(name, samples, density, run.speed, experiment)


def _scenario_of(run: Run | Summary) -> Scenario:
    change = Scenario.with_changes if isinstance(run.scenario, Scenario) else load_scenario
    return with_gaps_closed(change(run.scenario, run.changes or {}))
