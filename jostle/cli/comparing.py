"""The compare command."""

import contextlib
import gc
import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jostle.cli.assessing import second_assessor
from jostle.cli.comparison_folder import noted_results
from jostle.cli.compiling import second_compiler
from jostle.cli.options import Force, Settings, Side, Threads, output_option, scenario_from
from jostle.cli.simulating import hinting_on_early_stop
from jostle.cli.terminal import compile_notice, progress_bar, shell_word
from jostle.support.errors import InputError, naming
from jostle.support.output import check_not_input, check_writable, remove, write_json

if TYPE_CHECKING:
    from jostle.results import Result
    from jostle.scenario import Scenario
    from jostle.stepping.run import Run

_TOLERANCE = 0.1


def compare(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file or a bundled name; or a stored result.")
    ],
    other: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE.nc]", help="Another stored result, such as measured people."),
    ] = None,
    output: Annotated[Path | None, output_option("The directory. Default: SCENARIO-comparison")] = None,
    settings: Settings = None,
    threads: Threads = None,
    width: Annotated[
        float | None, typer.Option(help="The smoothing width. Default: half the radius.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="The relative distance that counts as agreement.")
    ] = _TOLERANCE,
    seeds: Annotated[int, typer.Option(help="Runs of the particles, to measure their scatter.")] = 1,
    solver: Annotated[
        Side | None,
        typer.Option(case_sensitive=False, help="The one to set beside FILE.nc. Default: continuum"),
    ] = None,
    force: Force = False,
) -> None:
    """Write a side-by-side report of both solvers. Run it again to go on after an interruption."""
    folder = output or Path(f"{Path(source).stem}-comparison")
    outputs = report, metrics = folder / "report.html", folder / "metrics.json"
    # A file that is missing is named as the result that it was meant to be.
    is_stored = _is_netcdf(Path(source)) or (other is not None and Path(source).suffix.lower() == ".nc")
    if other is None and is_stored:
        raise InputError(f"{source}: give a scenario, or this result and another, such as the other solver's")
    if is_stored and settings:
        raise InputError("--set is for a scenario, and these are stored results; leave it out")
    if solver and (is_stored or not other):
        raise InputError("--solver is for a scenario beside one stored result; leave it out")
    sides = [] if is_stored else [solver or Side.continuum] if other else list(Side)
    paths = {side.value: folder / f"{side.value}.nc" for side in sides}
    for path in (*outputs, *paths.values()):
        check_not_input(path, source)
        check_not_input(path, other or source)
        check_writable(path, force or path in paths.values())
    from jostle.support.threads import set_threads, thread_count

    set_threads(threads)
    stored = [Path(source)] * is_stored + [other] if other else []
    options = [("--set", each) for each in settings or ()] + [("--width", width), ("--solver", solver)]
    options += [("--tolerance", tolerance)] * (tolerance != _TOLERANCE) + [("--seeds", seeds)] * (seeds > 1)
    resume_hint = f"go on by giving the same command{' without --force' * force}"
    # Other seeds fill the cores themselves.
    has_spare_core = not other and seeds == 1 and thread_count() > 1
    with second_assessor(has_spare_core) as assessor, second_compiler() as start, compile_notice(start):
        from jostle import bridge
        from jostle.bridge.comparing.comparison import analysis_of, check_tolerance_and_seeds
        from jostle.plots.report.commands import Commands
        from jostle.plots.report.comparison_page import write_comparison_page
        from jostle.plots.report.summary import summarise

        check_tolerance_and_seeds(tolerance, seeds)
        commands = Commands(_repeating(source, other, options, folder), shell_word(folder))
        given = _stored(stored)
        if paths:
            runs = _checked_runs(source, settings, width, paths, outputs, force)
        if has_spare_core:
            # A thread more than there are cores would spin on the one that the second process needs.
            set_threads(thread_count() - 1)
            assessor.announce(*(runs[paths[side]].stepper.scenario for side in ("particles", "continuum")))
        first = next(iter(paths.values()), None)
        with hinting_on_early_stop(first, resume_hint) if first else contextlib.nullcontext():
            ended = [_run_to_end(runs.pop(path), path) for path in paths.values()]
            # The steppers' arrays are in reference cycles, and the report can use their memory.
            gc.collect()
            with progress_bar("report"):
                sources = zip([*given, *ended], [*stored, *paths.values()], strict=True)
                results, files = zip(
                    *sorted(sources, key=lambda each: _place_in_report(each[0])), strict=True
                )
                comparison = bridge.compare(*results, width=width, tolerance=tolerance, seeds=seeds)
                analysis_of(comparison).elsewhere.append(
                    assessor.ask([*paths.values()][::-1], width, tolerance)
                )
                write_comparison_page(comparison, report, force, commands)
                write_json(comparison.metrics() | noted_results(files, folder), metrics, force)
    summary = summarise(comparison)
    typer.echo("\n".join([summary.headline, *summary.paragraphs[: bool(results[1].scenario.exits)]]))
    typer.echo(f"Wrote {report}")


def _repeating(source: str, other: Path | None, options: Sequence[tuple[str, object]], folder: Path) -> str:
    """The command for a new folder, since this one's report would be refused or lost."""
    given = [str(word) for flag, value in options if value is not None for word in (flag, value)]
    words = [source, *[str(other)] * bool(other), *given, "-o", f"{folder.absolute().name}-again"]
    line = ["jostle", "compare", *words]
    return subprocess.list2cmdline(line) if os.name == "nt" else shlex.join(line)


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
    problems, problem = dict[str, Problem](), None
    for solver, path in paths.items():
        begun = scenario if force else _as_begun(scenario, path)
        is_same = begun.to_toml() == scenario.to_toml()
        problems[solver] = problem = problem if problem and is_same else Problem(begun)
        scenario = begun
    # Only now are its floor plans known.
    for path in (*outputs, *paths.values()):
        check_not_input(path)
    check_width(width or 0, next(iter(problems.values())).floor)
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
    """Ended runs are read as they are needed."""
    from jostle.results.result import load_result, open_result, read_header

    return [(load_result if read_header(p).status == "incomplete" else open_result)(p) for p in paths]


def _place_in_report(run: "Result") -> tuple[int, bool]:
    """Results may be given in either order. Two of a kind keep theirs."""
    return ("particles", "coupled", "continuum").index(run.solver), run.status != "measured"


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
