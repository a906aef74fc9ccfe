"""Running straight into a file, and going on with one that was interrupted."""

import contextlib
import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from jostle.execution.checkpoint_folder import CheckpointFolder, checkpoint_folder, copy_if_open, folder_of
from jostle.execution.fingerprint import fingerprint, source_digest
from jostle.execution.interrupts import Interrupts
from jostle.problem.checksums import changed_functions
from jostle.problem.problem import Problem
from jostle.results import Result, journal, streaming
from jostle.results.result import Header, open_result, read_header
from jostle.scenario import Scenario
from jostle.scenario.files import checked_scenario
from jostle.scenario.gaps import as_drawn
from jostle.scenario.tables.section import Unstated
from jostle.stepping.checkpoint import read_checkpoint, restore, why_unfit, write_checkpoint
from jostle.stepping.run import Progress, Run, new_run
from jostle.support.errors import InputError, SimulationError, naming
from jostle.support.open_files import Stamp
from jostle.support.output import check_writable, move

_MOST_BYTES_HELD = 2**24
# The least pause between writes, in seconds and in multiples of what the last one took.
_FRAME_PAUSE, _CHECKPOINT_PAUSE = (0.1, 20), (1.0, 50)


def run(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    solver: str = "continuum",
    force: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Simulate, and write the frames to a file as they come, so that `resume` can go on after a kill.

    Parameters
    ----------
    scenario : Scenario
        What to run.
    path : str or path
        The NetCDF file to write.
    solver : {"continuum", "particles", "coupled"}
        The solver.
    force : bool
        Whether to replace files that exist.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Result
        It reads its arrays from the file when they are used, so the run may be larger than memory.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.run(ring, "ring.nc", solver="particles").status
    'completed'
    """
    check_writable(Path(path), force)
    return record(new_run(Problem(scenario), solver), Path(path), progress)


def resume(
    path: str | os.PathLike[str], *, scenario: Scenario | None = None, progress: Progress | None = None
) -> Result:
    """Finish a file that `run` left incomplete, with the numbers of an unbroken run.

    Parameters
    ----------
    path : str or path
        The result file. If its run has ended, it is only opened.
    scenario : Scenario, optional
        The scenario that it began with. It is needed only if it holds Python functions, which a file cannot.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Result
        The whole run, read from the file as it is used.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> _ = jostle.run(ring, "ring.nc")
    >>> jostle.resume("ring.nc").status
    'completed'
    """
    path = Path(path)
    header = read_header(path)
    if header.status != "incomplete" and scenario is None:
        return ended(path)
    with naming(path):
        begun = header.scenario if scenario is None else as_begun(scenario, header)
        new = new_run(Problem(begun), header.kind.solver)
        if scenario is not None and not is_run_of(header, new):
            raise InputError("it is a run of another scenario; give the one that it was started with")
        if changed := changed_functions(header.checksums, new.stepper.problem):
            raise InputError(
                f"it was started with another function for {' and '.join(changed)}; give that one, with the "
                "same values of whatever it reads"
            )
    if header.status != "incomplete":
        return ended(path, new.stepper.scenario)
    return record(new, path, progress, resuming=True)


def as_begun(scenario: Scenario, header: Header) -> Scenario:
    """A run from before gaps were closed goes on with them open, and one that began in rows does so again."""
    is_default, settings = checked_scenario(scenario).domain.narrowest_gap is None, scenario.particles
    if header.kind.solver != "continuum" and settings.start is None and settings.jitter is None:
        settings = settings.model_copy(update={"jitter": header.scenario.particles.jitter})
        scenario = scenario.model_copy(update={"particles": settings})
    # Files from before the run chose its nodes state the 8 that they had.
    nodes, begun = scenario.continuum.velocity_nodes, header.scenario.continuum.velocity_nodes
    if nodes == begun and any(isinstance(each, Unstated) for each in (nodes, begun)):
        continuum = scenario.continuum.model_copy(update={"velocity_nodes": begun})
        scenario = scenario.model_copy(update={"continuum": continuum})
    return as_drawn(scenario) if header.predates_gaps and is_default else scenario


def is_run_of(header: Header, new: Run[Result]) -> bool:
    return header.kind is new.kind and header.scenario.to_toml() == new.stepper.scenario.to_toml()


def record(new: Run[Result], path: Path, progress: Progress | None, *, resuming: bool = False) -> Result:
    with Interrupts() as interrupts, checkpoint_folder(path) as place:
        recorder = _Recorder(new, path, place, read_header(path) if resuming else None)
        try:
            for _ in new.steps(progress):
                is_stopping = bool(interrupts.pending)
                recorder.write_if_due(now=is_stopping)
                if is_stopping:
                    interrupts.deliver()
        except BaseException:
            # The stepper may be halfway through a step, but the frames that it has given are whole.
            with contextlib.suppress(OSError, InputError):
                recorder.write_frames()
            raise
        recorder.write_frames()
        result = open_result(path, new.stepper.scenario)
    return _unless_failed(result, path)


def ended(path: Path, scenario: Scenario | None = None) -> Result:
    """The result of a run that has ended, though its process may have been killed while tidying up."""
    if journal.is_pending(path) or folder_of(path).exists():
        with checkpoint_folder(path):
            journal.recover(path)
    return _unless_failed(open_result(path, scenario), path)


def _unless_failed(result: Result, path: Path) -> Result:
    if result.status == "failed":
        message = result.dataset.attrs["message"]
        raise SimulationError(f"{message}\nThe frames up to t = {result.times[-1]:g} are in {path}", result)
    return result


class _RateLimiter:
    def __init__(self, pause: tuple[float, int]) -> None:
        self._pause, self.due = pause, time.monotonic() + pause[0]

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self.due = time.monotonic() + max(self._pause[0], self._pause[1] * (time.monotonic() - began))


class _Recorder:
    """The file is never behind the checkpoint. Frames that are computed again are not added twice."""

    def __init__(self, run: Run[Result], path: Path, place: CheckpointFolder, so_far: Header | None) -> None:
        folder, self._is_locked = place
        self._run, self._path, self._checkpoint = run, path, folder / "checkpoint.npz"
        self._size = 0
        self._identity = fingerprint((source_digest(), run.kind.solver, run.stepper.scenario.to_toml()))
        self._frames, self._checkpoints = _RateLimiter(_FRAME_PAUSE), _RateLimiter(_CHECKPOINT_PAUSE)
        # A run that starts afresh is written aside, until it has as many frames as the file that it replaces.
        self._draft, self._frames_to_match = folder / "draft.nc", so_far.frames if so_far else 1
        self._target: Path | None = None
        stored = read_checkpoint(self._checkpoint, self._identity) if so_far else None
        if so_far and so_far.status != "incomplete":
            raise InputError(f"{path}: another process has just finished it")
        if so_far and stored and stored["saved"] <= so_far.frames:
            restore(run, stored)
            copy_if_open(path, self._draft)
            self._set_target(path)
            return
        fault = "is ahead of the run's file" if stored else why_unfit(self._checkpoint)
        self._checkpoint.unlink(missing_ok=True)
        if so_far:
            warnings.warn(
                f"{self._checkpoint} {fault}, so the run starts over; "
                f"{path} keeps its frames until the new run has as many",
                stacklevel=4,
            )

    def _set_target(self, path: Path) -> None:
        self._target, self._size = path, path.stat().st_size

    def _check_still_ours(self) -> None:
        # By its size, since inodes are reused at once, and some network file systems renumber them.
        is_ours = self._target is None or ((now := Stamp.of(self._target)) and now.size == self._size)
        if not (is_ours and self._is_locked()):
            raise InputError(
                f"{self._path}: something else has replaced it or taken it over, so this run stops"
            )

    def write_if_due(self, now: bool) -> None:
        held, clock = self._run.held, time.monotonic()
        wants_checkpoint = self._target == self._path and (now or clock > self._checkpoints.due)
        size = len(held) * (4096 + sum(a.nbytes for a in held[-1][0].values())) if held else 0
        is_heavy = size > _MOST_BYTES_HELD
        if held and (now or wants_checkpoint or is_heavy or self._target is None or clock > self._frames.due):
            self.write_frames()
        if wants_checkpoint:
            self._check_still_ours()
            with self._checkpoints.writing():
                write_checkpoint(self._run, self._checkpoint, self._identity)

    def write_frames(self) -> None:
        run = self._run
        if not run.held and run.status == "incomplete":
            return
        self._check_still_ours()
        if self._target is None:
            streaming.begin(self._draft, run.dataset())
            self._set_target(self._draft)
        else:
            with self._frames.writing():
                streaming.extend(self._target, run.dataset())
            self._set_target(self._target)
        run.held.clear()
        if self._target == self._draft and (run.saved >= self._frames_to_match or run.status == "steady"):
            move(self._draft, self._path)
            self._set_target(self._path)
