"""Handing runs and measured people to other tools, in the format that a file's name asks for."""

import os
import warnings
from pathlib import Path

from jostle.bridge import as_particles, reconstruct
from jostle.exchange.paraview import write_paraview
from jostle.results import ContinuumResult, Result, Trajectories
from jostle.results.result import particles_of, problem_of
from jostle.results.tracks.exporting import write_csv, write_jupedsim, write_petrack
from jostle.results.tracks.gaps import SPARSE_INTERVAL
from jostle.results.tracks.trajectories import trajectories_of
from jostle.scenario import Scenario
from jostle.support.errors import InputError
from jostle.support.output import check_not_input, check_writable, replacing, with_short_rows

_TRACK_WRITERS = {".sqlite": write_jupedsim, ".txt": write_petrack, ".csv": write_csv}
_SUFFIXES = (*_TRACK_WRITERS, ".pvd", ".nc")


def export(
    source: Result | Trajectories | Scenario, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Write a result, tracks or a scenario in a format that other tools read.

    Parameters
    ----------
    source : Result, Trajectories or Scenario
        What to write.
    path : str or path
        Its suffix chooses the format. Tracks go to JuPedSim's .sqlite, PeTrack's .txt or .csv. Fields go to
        ParaView's .pvd. Either goes to .nc. A scenario, or that of a result, goes to .toml.
    force : bool
        Whether to replace files that exist.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.export(jostle.continuum.simulate(ring), "ring.pvd")
    """
    if not isinstance(source, Result | Trajectories | Scenario):
        raise InputError(f"give a result or Trajectories first, not {type(source).__name__}")
    path = Path(path)
    if isinstance(source, Scenario) or path.suffix.lower() == ".toml":
        _write_scenario(source, path, force)
        return
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"{path}: end the name in one of {', '.join(_SUFFIXES)}")
    if not (suffix == ".nc" and isinstance(source, Result)):
        check_not_input(path, source)
    check_writable(path, force)
    if suffix in _TRACK_WRITERS:
        dots = particles_of(source) if isinstance(source, Result) else None
        tracks = trajectories_of(dots) if dots else source
        if not isinstance(tracks, Trajectories):
            remedy = "write its fields as .pvd, or export particles"
            raise InputError(f"{path}: a continuum has no tracks; {remedy}")
        are_people = isinstance(source, Result) and problem_of(source).units.counts_people
        if are_people and 1 / tracks.frame_rate > SPARSE_INTERVAL:
            warnings.warn(
                f"frames are {1 / tracks.frame_rate:g} s apart, so other tools will see people cut corners "
                "and miss lines; lower time.save_every",
                stacklevel=2,
            )
        with replacing(path, force) as scratch:
            storeys = problem_of(source).floor.storeys if isinstance(source, Result) else ()
            _TRACK_WRITERS[suffix](tracks, scratch, storeys)
        return
    result = as_particles(source) if isinstance(source, Trajectories) else source
    if suffix == ".nc":
        result.save(path, force=force)
    else:
        fields = result.dataset if isinstance(result, ContinuumResult) else reconstruct(result)
        write_paraview(fields, problem_of(result).grid, path, force)


def _write_scenario(source: Result | Trajectories | Scenario, path: Path, force: bool) -> None:
    if isinstance(source, Trajectories):
        raise InputError(f"{path}: tracks are no scenario; `jostle replay` makes one of them")
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: for a scenario, end the name in .toml")
    check_not_input(path, source)
    with replacing(path, force) as scratch:
        scenario = source.scenario if isinstance(source, Result) else source
        scratch.write_text(with_short_rows(scenario.to_toml()), encoding="utf-8")
