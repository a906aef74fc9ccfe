"""The commands."""

import atexit
import gc
import sys
import tomllib
import warnings
from pathlib import Path
from typing import Annotated

import typer

from jostle.cli import comparing, plotting, real_crowds, simulating, sweeping
from jostle.cli.options import Force, Jobs, Scheduler, check_outputs, output_option
from jostle.cli.terminal import compile_notice, notice, progress_bar, transliterate_output
from jostle.support.errors import InputError, SimulationError, suggestion
from jostle.support.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main() -> None:
    """Run the `jostle` command with the arguments in `sys.argv`.

    It exits with 2 on bad input, and with 1 if a simulation, a check or the writing of a file fails.

    Examples
    --------
    >>> from unittest.mock import patch
    >>> from jostle.cli import main
    >>> with patch("sys.argv", ["jostle", "--version"]):
    ...     main()
    Traceback (most recent call last):
    SystemExit: 0
    """
    # Collecting while the libraries load, and again at the exit, takes a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    transliterate_output()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: notice(f"warning: {message}")
            app(prog_name="jostle")
    except OSError as error:
        notice(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(1)
    except (InputError, SimulationError) as error:
        notice(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemError as error:
        # Numba wraps a Ctrl-C that comes while it is handing back a result.
        if not isinstance(error.__cause__, KeyboardInterrupt | SystemError):
            raise
        sys.exit(130)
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


def validate(
    studies: Annotated[list[str] | None, typer.Argument(metavar="[STUDY]...", help="Default: all.")] = None,
    output: Annotated[Path, output_option("The directory. Default: validation")] = Path("validation"),
    full: Annotated[
        bool, typer.Option("--full", help="Use the paper's own sizes. It takes minutes a study.")
    ] = False,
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
    check_outputs([output / "metrics.json"], [], force=True)
    with compile_notice(), progress_bar("validating") as progress:
        outcome = validation.validate(
            studies, full=full, output=output, jobs=jobs, scheduler=scheduler, force=force, progress=progress
        )
    typer.echo(f"{outcome}\nWrote {output / 'report.html'}")
    if not outcome.passed:
        raise typer.Exit(1)


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    from jostle.scenario.bundled import bundled_files

    texts = {key: path.read_bytes() for key, path in bundled_files().items()}
    if name is None:
        for key, text in texts.items():
            typer.echo(f"{key:<20}{tomllib.loads(text.decode())['description']}")
    elif name.lower() in texts:
        # As bytes, so that the redirected copy is UTF-8 whatever the terminal's encoding.
        typer.echo(texts[name.lower()], nl=False)
    else:
        raise InputError(f"{name}: no such bundled scenario; {suggestion(name, texts)}")


for command in (
    *(examples, simulating.run, simulating.resume, comparing.compare, plotting.plot, sweeping.sweep),
    validate,
    *(real_crowds.measure, real_crowds.replay, real_crowds.calibrate, real_crowds.export),
):
    app.command()(command)
