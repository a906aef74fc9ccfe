"""The commands that simulate: run and resume."""

import contextlib
import enum
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jostle.cli.options import Force, Settings, Source, Threads, output_option, scenario_from
from jostle.cli.terminal import compile_notice, notice, progress_bar, shell_word
from jostle.methods.solvers import SOLVERS
from jostle.support.errors import InputError, naming
from jostle.support.output import check_not_input, check_writable

if TYPE_CHECKING:
    from jostle.results import Result
    from jostle.scenario import Scenario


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
    from jostle.scenario.tables.coupling import regions_of
    from jostle.stepping.run import new_run
    from jostle.support.threads import set_threads

    set_threads(threads)
    with compile_notice():
        scenario = scenario_from(source, settings)
        if not force and _is_incomplete(path):
            raise InputError(f"{path} is an incomplete run; {_resume_hint(path)}, or replace it with --force")
        check_writable(path, force)
        with naming(source):
            new = new_run(Problem(scenario), solver.value)
        if solver == "coupled" and not regions_of(scenario.coupling):
            _print_particle_regions(new.stepper.scenario)
        with hinting_on_early_stop(path, _resume_hint(path)), progress_bar(solver) as progress:
            result = record(new, path, progress)
    typer.echo(f"Wrote {path}: {_outcome(result)}.")


def resume(
    file: Annotated[Path, typer.Argument(metavar="FILE.nc", help="A result that is incomplete.")],
    threads: Threads = None,
) -> None:
    """Finish an interrupted run, with the numbers of an unbroken one."""
    if file.is_dir():
        remedy = "to go on with a comparison or a sweep, give its command again"
        raise InputError(f"{file} is a directory; {remedy}")
    from jostle.execution import recording
    from jostle.support.threads import set_threads

    set_threads(threads)
    was_incomplete = _is_incomplete(file)
    hint = _resume_hint(file)
    with compile_notice(), hinting_on_early_stop(file, hint), progress_bar("resuming") as progress:
        result = recording.resume(file, progress=progress)
    typer.echo(f"{f'Wrote {file}' if was_incomplete else f'{file} had already ended'}: {_outcome(result)}.")


def _print_particle_regions(stated: "Scenario") -> None:
    from jostle.geometry.floor import shape_of
    from jostle.scenario.tables.coupling import regions_of

    typer.echo("People are particles round the doors and exits, unless coupling.particles says otherwise:")
    for region in regions_of(stated.coupling):
        bounds = shape_of(region).bounds
        axes = enumerate("xy"[: stated.domain.dimension])
        typer.echo("  " + ", ".join(f"{axis} from {bounds[k]:g} to {bounds[k + 2]:g}" for k, axis in axes))


def _is_incomplete(path: Path) -> bool:
    with contextlib.suppress(InputError, OSError):
        if path.is_file():
            from jostle.results.result import read_header

            return read_header(path).status == "incomplete"
    return False


def _resume_hint(path: Path) -> str:
    return f"go on with `jostle resume {shell_word(path)}`"


@contextlib.contextmanager
def hinting_on_early_stop(path: Path, resume_hint: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError, MemoryError):
        if path.exists():
            notice(f"Stopped early. The frames saved so far are kept; {resume_hint}.")
        raise


def _outcome(result: "Result") -> str:
    message = str(result.dataset.attrs["message"])
    if result.evacuation_time is not None:
        return f"{message}; evacuated at t = {result.evacuation_time:.4g}"
    return message + f"; {float(result['inside'][-1]):.4g} still inside" * bool(result.scenario.exits)
