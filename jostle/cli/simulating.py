"""The commands that simulate: run, resume and compare."""

import contextlib
import enum
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jostle.cli.options import Force, Settings, Source, Threads, output_option, scenario_from
from jostle.cli.terminal import compile_notice, notice, progress_bar
from jostle.methods.solvers import SOLVERS
from jostle.support.errors import InputError, naming
from jostle.support.output import check_not_input, check_writable, remove, write_json
from jostle.support.paths import shell_word

if TYPE_CHECKING:
    from jostle.results import Result
    from jostle.scenario import Scenario
    from jostle.stepping.run import Run

# A report holds the frames, and a few smoothed fields for each.
_COPIES_IN_A_REPORT = 8


Solver = enum.StrEnum("Solver", [*SOLVERS])  # type: ignore[misc]
_DEFAULT_SOLVER = Solver("continuum")


def run(
    source: Source,
    solver: Annotated[
        Solver, typer.Option(case_sensitive=False, help="The description to solve.")
    ] = _DEFAULT_SOLVER,
    output: Annotated[Path | None, output_option("The NetCDF file. Default: SCENARIO-SOLVER.nc")] = None,
    settings: Settings = None,
    threads: Threads = None,
    force: Force = False,
) -> None:
    """Run one simulation."""
    path = output or Path(f"{Path(source).stem}-{solver}.nc")
    check_not_input(path, source)
    from jostle.execution.recording import record
    from jostle.problem.problem import Problem
    from jostle.stepping.run import new_run
    from jostle.support.threads import set_threads

    set_threads(threads)
    with compile_notice():
        scenario = scenario_from(source, settings)
        if not force and _is_incomplete(path):
            raise InputError(f"{path} is an incomplete run; {_way_on(path)}, or replace it with --force")
        check_writable(path, force)
        with naming(source):
            fresh = new_run(Problem(scenario), solver.value)
        with _advising(path, _way_on(path)), progress_bar(solver) as progress:
            result = record(fresh, path, progress)
    typer.echo(f"Wrote {path}: {_outcome(result)}.")


def resume(
    file: Annotated[Path, typer.Argument(metavar="FILE.nc", help="A result that is incomplete.")],
    threads: Threads = None,
) -> None:
    """Finish an interrupted run, with the numbers of an unbroken one."""
    if file.is_dir():
        raise InputError(
            f"{file} is a directory; to go on with a comparison or a sweep, give its command again"
        )
    from jostle.execution import recording
    from jostle.support.threads import set_threads

    set_threads(threads)
    was_incomplete = _is_incomplete(file)
    with compile_notice(), _advising(file, _way_on(file)), progress_bar("resuming") as progress:
        result = recording.resume(file, progress=progress)
    typer.echo(f"{f'Wrote {file}' if was_incomplete else f'{file} had already ended'}: {_outcome(result)}.")


def compare(
    source: Source,
    output: Annotated[Path | None, output_option("The directory. Default: SCENARIO-comparison")] = None,
    settings: Settings = None,
    threads: Threads = None,
    width: Annotated[
        float | None, typer.Option(help="The smoothing width. Default: half the radius.")
    ] = None,
    force: Force = False,
) -> None:
    """Run both solvers and write a side-by-side report. Run it again to go on after an interruption."""
    folder = output or Path(f"{Path(source).stem}-comparison")
    report, metrics = folder / "report.html", folder / "metrics.json"
    paths = {solver: folder / f"{solver}.nc" for solver in ("continuum", "particles")}
    outputs = (report, metrics, *paths.values())
    for path in outputs:
        check_not_input(path, source)
        check_writable(path, force or path in paths.values())
    from jostle import bridge, plots
    from jostle.execution.workshop import discard
    from jostle.plots.summary import summarise
    from jostle.problem.problem import Problem
    from jostle.results import load_result
    from jostle.smoothing.gaussian import check_width
    from jostle.stepping.run import new_run
    from jostle.support.threads import set_threads

    set_threads(threads)
    with compile_notice():
        scenario = scenario_from(source, settings)
        problem = Problem(scenario if force else _as_begun(scenario, paths["continuum"]))
        # Only now are its floor plans known.
        for path in outputs:
            check_not_input(path)
        check_width(width or 0, problem.floor)
        # Both solvers check the scenario before either spends time on it.
        with naming(source):
            runs = {path: new_run(problem, solver, _COPIES_IN_A_REPORT) for solver, path in paths.items()}
        for path in runs:
            if path.exists() and not (force or _holds_run(path, runs[path])):
                raise InputError(
                    f"{path} is no run of this scenario; choose another -o, or replace it with --force"
                )
        # Nothing of earlier runs must stand beside the new results if one of these fails.
        if force:
            discard([*runs])
            remove(report)
            remove(metrics)
        with _advising(paths["continuum"], f"go on by giving the same command{' without --force' * force}"):
            for path in paths.values():
                _see_through(runs.pop(path), path)
            with progress_bar("report"):
                results: Any = {solver: load_result(path) for solver, path in paths.items()}
                comparison = bridge.compare(results["particles"], results["continuum"], width=width)
                figures = comparison.metrics()
                plots.write_report(comparison, report, force=force)
                write_json(figures, metrics, force)
    typer.echo(f"{summarise(comparison).headline}\nWrote {report}")


def _as_begun(scenario: "Scenario", path: Path) -> "Scenario":
    from jostle.execution.recording import as_begun
    from jostle.results.result import read_header

    with contextlib.suppress(InputError):
        return as_begun(scenario, read_header(path)) if path.exists() else scenario
    return scenario


def _holds_run(path: Path, fresh: "Run[Result]") -> bool:
    from jostle.execution.recording import is_run_of
    from jostle.results.result import read_header

    with contextlib.suppress(InputError):
        return is_run_of(read_header(path), fresh)
    return False


def _see_through(fresh: "Run[Result]", path: Path) -> None:
    from jostle.execution.recording import ended, record
    from jostle.results.result import read_header

    so_far = read_header(path) if path.exists() else None
    if so_far and so_far.status != "incomplete":
        ended(path)
    else:
        with progress_bar(fresh.kind.solver) as progress:
            record(fresh, path, progress, goes_on=so_far is not None)


def _is_incomplete(path: Path) -> bool:
    with contextlib.suppress(InputError, OSError):
        if path.is_file():
            from jostle.results.result import read_header

            return read_header(path).status == "incomplete"
    return False


def _way_on(path: Path) -> str:
    return f"go on with `jostle resume {shell_word(path)}`"


@contextlib.contextmanager
def _advising(path: Path, way_on: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError, MemoryError):
        if path.exists():
            notice(f"Stopped early. The frames saved so far are kept; {way_on}.")
        raise


def _outcome(result: "Result") -> str:
    message = str(result.dataset.attrs["message"])
    if result.evacuation_time is not None:
        return f"{message}; evacuated at t = {result.evacuation_time:.4g}"
    return message + f"; {float(result['inside'][-1]):.4g} still inside" * bool(result.scenario.exits)
