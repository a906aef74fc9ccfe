"""The measured runs of a calibration, and what is taken from each."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from jostle.calibration.counterflow import Figures, from_figures, from_tracks
from jostle.calibration.experiments import USUAL_WINDOW, Experiment
from jostle.calibration.two_way_fit import Counterflow
from jostle.geometry.floor import shape_of
from jostle.measuring import measure
from jostle.results import Trajectories, load_trajectories
from jostle.results.tracks.gaps import with_gaps_filled
from jostle.scenario import Scenario, load_scenario
from jostle.scenario.gaps import with_gaps_closed
from jostle.scenario.tables.section import Number, Positive, Section, Wkt, listed
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, refuse
from jostle.support.reading import read_toml

# A single frame's head count is too noisy to fit to, so density and speed are averaged over this long.
_BLOCK_SECONDS = 10
_ABOUT_FILES = ("unit", "frame_rate", "columns", "area", "line", "frames")


class Run(Section):
    """A trajectory `file`, and the `area` or areas in which its density and speed are taken.

    With a `line`, and a `scenario` that recreates the run after `changes`, it is fitted by simulating it.
    A run that is `two_way` informs the law of two-way flow, and nothing else.
    """

    file: Annotated[Any, PlainValidator(lambda file: file if isinstance(file, Trajectories) else str(file))]
    unit: str | None = None
    frame_rate: Positive | None = None
    columns: str | tuple[str, ...] | None = None
    area: Annotated[tuple[Wkt, ...], BeforeValidator(listed), Field(min_length=1)]
    line: Any = None
    frames: tuple[Number, Number] | None = None
    scenario: Any = None
    changes: Mapping[str, object] | None = None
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


def observe(runs: Sequence[Mapping[str, Any]], folder: Path) -> tuple[list[Observation], list[Counterflow]]:
    """The runs of one-way flow, and those of two-way flow."""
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
                observed.append(_observed(Run(**keys), folder))
        except InputError as error:
            raise InputError(f"run {index}: {error}") from None
    one_way = [run for run in observed if isinstance(run, Observation)]
    return one_way, [run for run in observed if isinstance(run, Counterflow)]


def _observed(run: Run, folder: Path) -> Observation | Counterflow:
    tracks = run.file
    if not isinstance(tracks, Trajectories):
        path = folder / tracks
        tracks = load_trajectories(path, unit=run.unit, frame_rate=run.frame_rate, columns=run.columns)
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
    if run.scenario is not None:
        scenario = _scenario_of(run)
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
        experiment = Experiment(scenario, found[0].flow_10_90, densities)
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
    experiment = Experiment(scenario, run.flow, dict(enumerate(run.density)), run.window, run.speed)
    return Observation(run.name or f"run {index}", samples, density, run.speed, experiment)


def _scenario_of(run: Run | Summary) -> Scenario:
    change = Scenario.with_changes if isinstance(run.scenario, Scenario) else load_scenario
    return with_gaps_closed(change(run.scenario, run.changes or {}))
