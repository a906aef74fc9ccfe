"""The compare command."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jostle.cli.compiling import second_compiler
from jostle.cli.options import Force, Settings, Threads, output_option, scenario_from
from jostle.cli.simulating import hinting_on_early_stop
from jostle.cli.terminal import compile_notice, progress_bar
from jostle.support.errors import InputError, naming
from jostle.support.output import check_not_input, check_writable, remove, write_json

if TYPE_CHECKING:
    from jostle.results import Result
    from jostle.scenario import Scenario
    from jostle.stepping.run import Run


def compare(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file or a bundled name; or a stored result.")
    ],
    other: Annotated[
        Path | None, typer.Argument(metavar="[FILE.nc]", help="After a stored result: another one.")
    ] = None,
    output: Annotated[Path | None, output_option("The directory. Default: SCENARIO-comparison")] = None,
    settings: Settings = None,
    threads: Threads = None,
    width: Annotated[
        float | None, typer.Option(help="The smoothing width. Default: half the radius.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="The relative distance that counts as agreement.")] = 0.1,
    seeds: Annotated[int, typer.Option(help="Runs of the particles, to measure their scatter.")] = 1,
    force: Force = False,
) -> None:
    """Write a side-by-side report of both solvers. Run it again to go on after an interruption."""
    folder = output or Path(f"{Path(source).stem}-comparison")
    outputs = report, metrics = folder / "report.html", folder / "metrics.json"
    if other is None and _is_netcdf(Path(source)):
        raise InputError(f"{source}: give a scenario, or this result and another, such as the other solver's")
    if other and settings:
        raise InputError("--set is for a scenario, and these are stored results; leave it out")
    paths = {} if other else {solver: folder / f"{solver}.nc" for solver in ("continuum", "particles")}
    for path in (*outputs, *paths.values()):
        check_not_input(path, source)
        check_not_input(path, other or source)
        check_writable(path, force or path in paths.values())
    from jostle import bridge, plots
    from jostle.bridge.comparing.comparison import check_tolerance_and_seeds
    from jostle.plots.report.summary import summarise
    from jostle.support.threads import set_threads

    set_threads(threads)
    check_tolerance_and_seeds(tolerance, seeds)
    resume_hint = f"go on by giving the same command{' without --force' * force}"
    with second_compiler() as start, compile_notice(start):
        if not other:
            runs = _checked_runs(source, settings, width, paths, outputs, force)
        with hinting_on_early_stop(paths["continuum"], resume_hint) if paths else contextlib.nullcontext():
            ended = [_run_to_end(runs.pop(path), path) for path in paths.values()]
            with progress_bar("report"):
                results = _stored([Path(source), other]) if other else ended[::-1]
                comparison = bridge.compare(*results, width=width, tolerance=tolerance, seeds=seeds)
                plots.write_report(comparison, report, force=force)
                write_json(comparison.metrics(), metrics, force)
    summary = summarise(comparison)
    typer.echo("\n".join([summary.headline, *summary.paragraphs[: bool(results[1].scenario.exits)]]))
    typer.echo(f"Wrote {report}")


def _is_netcdf(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"\x89HDF"
    return False


def _checked_runs(
    source: str,
    settings: list[str] | None,
    width: float | None,
    paths: dict[str, Path],
    outputs: Sequence[Path],
    force: bool,
) -> dict[Path, "Run[Result]"]:
    """Both solvers check the scenario before either spends time on it."""
    from jostle.execution.checkpoint_folder import discard
    from jostle.problem.problem import Problem
    from jostle.smoothing.gaussian import check_width
    from jostle.stepping.run import new_run

    scenario = scenario_from(source, settings)
    scenario = scenario if force else _as_begun(scenario, paths["continuum"])
    problem, for_particles = Problem(scenario), scenario if force else _as_begun(scenario, paths["particles"])
    problems = dict.fromkeys(paths, problem)
    if for_particles != scenario:
        problems["particles"] = Problem(for_particles)
    # Only now are its floor plans known.
    for path in (*outputs, *paths.values()):
        check_not_input(path)
    check_width(width or 0, problem.floor)
    with naming(source):
        runs = {path: new_run(problems[solver], solver) for solver, path in paths.items()}
    for path in runs:
        if path.exists() and not (force or _holds_run(path, runs[path])):
            remedy = "choose another -o, or replace it with --force"
            raise InputError(f"{path} is no run of this scenario; {remedy}")
    # Nothing of earlier runs must stand beside the new results if one of these fails.
    if force:
        discard([*runs])
        for path in outputs:
            remove(path)
    return runs


def _stored(paths: list[Path]) -> list["Result"]:
    """The particles and the continuum, given in either order, or two of a kind.

    Ended runs are read as they are needed.
    """
    from jostle.results.result import load_result, open_result, read_header

    results = [(load_result if read_header(p).status == "incomplete" else open_result)(p) for p in paths]
    return sorted(results, key=lambda run: ("particles", "coupled", "continuum").index(run.solver))


def _as_begun(scenario: "Scenario", path: Path) -> "Scenario":
    from jostle.execution.recording import as_begun
    from jostle.results.result import read_header

    with contextlib.suppress(InputError):
        return as_begun(scenario, read_header(path)) if path.exists() else scenario
    return scenario


def _holds_run(path: Path, new: "Run[Result]") -> bool:
    from jostle.execution.recording import is_run_of
    from jostle.results.result import read_header

    with contextlib.suppress(InputError):
        return is_run_of(read_header(path), new)
    return False


def _run_to_end(new: "Run[Result]", path: Path) -> "Result":
    from jostle.execution.recording import ended, record
    from jostle.results.result import read_header

    so_far = read_header(path) if path.exists() else None
    if so_far and so_far.status != "incomplete":
        return ended(path)
    with progress_bar(new.kind.solver) as progress:
        return record(new, path, progress, resuming=so_far is not None)
