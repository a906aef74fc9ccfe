"""The commands."""

import atexit
import enum
import gc
import sys
import tomllib
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from jostle.cli import real_crowds, sweeping
from jostle.cli.options import Force, Jobs, Scheduler, Settings, Source, Threads, output_option, scenario_from
from jostle.cli.terminal import compile_notice, notice, progress_bar
from jostle.errors import InputError, SimulationError, suggestion
from jostle.output import check_writable, replacing, write_json
from jostle.version import __version__

if TYPE_CHECKING:
    from jostle.running import Kind, Stepper
    from jostle.scenario import Scenario

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Solver(enum.StrEnum):
    continuum = "continuum"
    particles = "particles"


def main() -> None:
    """Exits 2 on bad input, and 1 if a simulation, a check or the writing of a file fails."""
    # Collecting while the libraries load, and again at the exit, takes a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: notice(f"warning: {message}")
            app(prog_name="jostle")
    except (InputError, SimulationError, OSError) as error:
        notice(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        notice("error: out of memory; use fewer cells, particles or saved frames")
        sys.exit(1)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"jostle {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Run a crowd as particles and as a continuum, and measure how well the two agree."""


@app.command()
def run(
    source: Source,
    solver: Annotated[Solver, typer.Option(help="The description to solve.")] = Solver.continuum,
    output: Annotated[Path | None, output_option("The NetCDF file. Default: SCENARIO-SOLVER.nc")] = None,
    settings: Settings = None,
    threads: Threads = None,
    force: Force = False,
) -> None:
    """Run one simulation."""
    path = output or Path(f"{Path(source).stem}-{solver}.nc")
    check_writable(path, force)
    with compile_notice():
        last = _solve(*_prepared(source, settings, threads, [solver])[0], path, force)
    outcome = f"; {float(last['inside'][-1]):.4g} still inside" if last.scenario.exits else ""
    if last.evacuation_time is not None:
        outcome = f"; evacuated at t = {last.evacuation_time:.4g}"
    typer.echo(f"Wrote {path}: {last.dataset.attrs['message']}{outcome}.")


@app.command()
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
    """Run both solvers and write a side-by-side report."""
    folder = output or Path(f"{Path(source).stem}-comparison")
    for name in ("report.html", "metrics.json", "continuum.nc", "particles.nc"):
        check_writable(folder / name, force)
    from jostle import bridge, plots
    from jostle.bridge.smoothing import check_width
    from jostle.plots.summary import summarise
    from jostle.results import load_result

    with compile_notice():
        prepared = _prepared(source, settings, threads, list(Solver))
        check_width(width or 0, prepared[0][0].scenario.domain)
        # A report of earlier runs must not stand beside the new results if one of these fails.
        for name in ("report.html", "metrics.json"):
            (folder / name).unlink(missing_ok=True)
        for stepper, kind in prepared:
            _solve(stepper, kind, folder / f"{kind.solver}.nc", force)
        fields, walkers = (cast(Any, load_result(folder / f"{solver}.nc")) for solver in Solver)
        with progress_bar("report"):
            comparison = bridge.compare(walkers, fields, width=width)
            write_json(comparison.metrics(), folder / "metrics.json", force)
            plots.write_report(comparison, folder / "report.html", force=force)
    typer.echo(f"{summarise(comparison).headline}\nWrote {folder / 'report.html'}")


def _prepared(
    source: str, settings: list[str] | None, threads: int | None, solvers: list[Solver]
) -> list[tuple["Stepper", Any]]:
    """Every solver checks the scenario before any of them spends time on it."""
    from jostle.threads import set_threads

    set_threads(threads)
    scenario = scenario_from(source, settings)
    try:
        return [_stepper(solver, scenario) for solver in solvers]
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _stepper(solver: Solver, scenario: "Scenario") -> tuple["Stepper", Any]:
    from jostle.results import ContinuumResult, ParticleResult

    if solver is Solver.continuum:
        from jostle.continuum.solver import ContinuumStepper

        return ContinuumStepper(scenario), ContinuumResult
    from jostle.particles.solver import ParticleStepper

    return ParticleStepper(scenario), ParticleResult


def _solve(stepper: "Stepper", kind: "type[Kind]", path: Path, force: bool) -> "Kind":
    """Returns only the last few frames, as the others are already in the file."""
    from jostle import running
    from jostle.results.streaming import GrowingFile

    failure = None
    with replacing(path, force) as scratch, progress_bar(kind.solver) as progress:
        file = GrowingFile(scratch)
        try:
            last = running.run(stepper, kind, progress, file.add)
        except SimulationError as error:
            failure, last = error, error.result
        file.finish(last.dataset)
    if failure:
        raise SimulationError(f"{failure}\nThe frames up to t = {last.times[-1]:g} are in {path}")
    return last


@app.command()
def validate(
    studies: Annotated[list[str] | None, typer.Argument(metavar="[STUDY]...", help="Default: all.")] = None,
    output: Annotated[Path, output_option("The directory. Default: validation")] = Path("validation"),
    full: Annotated[bool, typer.Option("--full", help="Use the paper's own sizes. Takes hours.")] = False,
    show_list: Annotated[bool, typer.Option("--list", help="List the studies and stop.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Test the solvers against the paper and exact answers. Exits 1 if a check fails."""
    from jostle import validation

    if show_list:
        for name, title in validation.studies().items():
            typer.echo(f"{name:<20}{title}")
        return
    with compile_notice(), progress_bar("validating") as progress:
        outcome = validation.validate(
            studies, full=full, output=output, jobs=jobs, scheduler=scheduler, force=force, progress=progress
        )
    typer.echo(f"{outcome}\nWrote {output / 'report.html'}")
    if not outcome.passed:
        raise typer.Exit(1)


@app.command()
def plot(
    file: Annotated[Path, typer.Argument(metavar="FILE.nc", help="A result of `run` or `compare`.")],
    output: Annotated[
        Path | None, output_option("A .png, .pdf, .svg, .gif or .mp4. Default: FILE.png")
    ] = None,
    time: Annotated[
        float | None, typer.Option(help="The saved time to draw. Default: the last with a crowd.")
    ] = None,
    field: Annotated[
        str, typer.Option(help="density, phases, flux, velocity, peak-density or phase-space.")
    ] = "density",
    fps: Annotated[float, typer.Option(help="Frames a second of an animation.")] = 8,
    force: Force = False,
) -> None:
    """Draw a result as a picture or an animation."""
    from jostle.plots import write_plot
    from jostle.results import load_result

    result = load_result(file)
    path = output or file.with_suffix(".png")
    with progress_bar("drawing"):
        write_plot(result, path, time=time, field=field, fps=fps, force=force)
    typer.echo(f"Wrote {path}")


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    from jostle.scenario.bundled import bundled_files

    texts = {key: path.read_bytes() for key, path in bundled_files().items()}
    if name is None:
        for key, text in texts.items():
            typer.echo(f"{key:<20}{tomllib.loads(text.decode())['description']}")
    elif name in texts:
        # As bytes, so that the redirected copy is UTF-8 whatever the terminal's encoding.
        typer.echo(texts[name], nl=False)
    else:
        raise InputError(f"{name}: no such bundled scenario; {suggestion(name, texts)}")


for command in (sweeping.sweep, real_crowds.measure, real_crowds.calibrate, real_crowds.export):
    app.command()(command)
