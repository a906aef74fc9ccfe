"""The sweep command."""

import enum
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jostle.cli import options
from jostle.cli.options import Force, Jobs, Scheduler, Settings, Source, output_option
from jostle.cli.terminal import compile_notice, notice, progress_bar
from jostle.methods.solvers import SOLVERS
from jostle.support.errors import InputError

if TYPE_CHECKING:
    from jostle.sweeping import Sweep

_FAILURES_SHOWN = 5


SweepSolver = enum.StrEnum("SweepSolver", [*SOLVERS, "compare"])  # type: ignore[misc]


def sweep(
    source: Source,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES", help="As A,B,C or LOW:HIGH:COUNT or LOW:HIGH:COUNT:log. Repeatable."
        ),
    ] = None,
    solver: Annotated[
        list[SweepSolver] | None, typer.Option(case_sensitive=False, help="Repeatable. Default: continuum.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, max=10**6, help="Run the seeds 0 to N − 1.")] = None,
    output: Annotated[Path | None, output_option("The directory. Default: SCENARIO-sweep")] = None,
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Run a scenario over many values, and write one table. Run it again to go on after an interruption."""
    from jostle import sweeping

    folder, varied = output or Path(f"{Path(source).stem}-sweep"), dict(map(_key_and_values, vary or []))
    if len(varied) < len(vary or []):
        raise InputError("--vary names one key twice; give all of its values at once")
    with compile_notice(), progress_bar("sweeping") as progress:
        done = sweeping.sweep(
            options.scenario_from(source, settings),
            varied,
            seeds=range(seeds) if seeds else None,
            solvers=[*map(str, solver)] if solver else "continuum",
            jobs=jobs,
            scheduler=scheduler,
            output=folder,
            force=force,
            progress=progress,
        )
    table = done.table
    typer.echo(f"{len(table) - done.failures} of {len(table)} cases finished.\nWrote {folder / 'sweep.csv'}")
    if (seeds or 1) > 1:
        _print_percentiles(done, folder)
    for message in table["error"][table["error"] != ""].unique()[:_FAILURES_SHOWN]:
        notice(f"failed: {message}")
    if done.failures:
        raise typer.Exit(1)


def _print_percentiles(done: "Sweep", folder: Path) -> None:
    """Those of the times, if there is one set of seeds that differ."""
    from jostle.sweeping.percentiles import CONFIDENCE, TIMES_TO_EMPTY, seeds_for_upper_bound

    seeded = [name for name in done.dataset["solver"].to_numpy() if name != "continuum"]
    if not seeded:
        notice("The continuum has no seed, so its cases are all alike; add --solver particles.")
        return
    names = [name for name in done.dataset.data_vars if str(name).endswith(TIMES_TO_EMPTY)]
    if names and done.dataset["error"].sel(solver=seeded).size == done.dataset.sizes["seed"]:
        typer.echo(f"Over the seeds, with {CONFIDENCE:.0%} intervals:")
        for name, rows in done.percentiles()[names].sel(solver=seeded[0]).squeeze().data_vars.items():
            median, upper = ("{:.4g} ({:.4g} to {:.4g})".format(*row) for row in rows.to_numpy())
            typer.echo(f"  {name}: median {median}, 95th percentile {upper}")
        if done.dataset.sizes["seed"] < (enough := seeds_for_upper_bound(0.95)):
            typer.echo(f"The 95th percentile has an upper bound only from {enough} seeds on.")
    if (folder / "percentiles.csv").exists():
        typer.echo(f"Wrote {folder / 'percentiles.csv'}")


def _key_and_values(option: str) -> tuple[str, list[object]]:
    key, equals, text = options.split_setting(option)
    if not (key and equals and text):
        raise InputError(f"--vary {option}: write KEY=VALUES, as in model.epsilon=0.1,0.01")
    if ":" not in text:
        return key, options.parsed_value(f"[{text}]")
    try:
        *ends, count = map(float, text.removesuffix(":log").split(":"))
        low, high = map(math.log, ends) if text.endswith(":log") else ends
        if not (2 <= count <= 10**6 and count.is_integer()):
            raise ValueError
    except ValueError:
        raise InputError(f"--vary {option}: write a range as in 0.1:0.9:5, or 1e-4:1:5:log") from None
    values = (low + (high - low) * k / (count - 1) for k in range(int(count)))
    return key, [float(f"{math.exp(value) if text.endswith(':log') else value:.12g}") for value in values]
