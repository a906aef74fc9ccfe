"""The plot command."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jostle.cli.comparison_folder import is_comparison, read_comparison
from jostle.cli.options import Force, Settings, check_outputs, output_option, scenario_from
from jostle.cli.terminal import progress_bar
from jostle.support.errors import InputError
from jostle.support.reading import noting_files_read

if TYPE_CHECKING:
    from jostle.scenario import FloorPlan, Scenario

_FIELD, _FPS = "density", 8


def plot(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A result (.nc), a comparison's folder, a scenario, or a .wkt or .dxf plan.",
        ),
    ],
    output: Annotated[
        Path | None,
        output_option(
            "A .png, .pdf or .svg; of runs also .gif or .mp4. Default: FILE.png, or FOLDER/FIELD.png"
        ),
    ] = None,
    time: Annotated[
        float | None, typer.Option(help="The saved time to draw. Default: the last with a crowd.")
    ] = None,
    field: Annotated[
        str,
        typer.Option(
            help="density, phases, flux, desired-velocity, pressure, peak-density, level-of-service, "
            "routes, phase-space, space-time, streamlines, tracks or counts."
        ),
    ] = _FIELD,
    fps: Annotated[float, typer.Option(help="Frames a second of an animation.")] = _FPS,
    unit: Annotated[str | None, typer.Option(help="Of a floor plan: m, cm, mm, in or ft.")] = None,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Draw a result or a comparison, still or moving; or a scenario or floor plan as it was read."""
    kind = _kind_of(file)
    for flag, is_given, owner in (
        ("--time", time is not None, "result"),
        ("--field", field != _FIELD, "result"),
        ("--fps", fps != _FPS, "result"),
        ("--unit", unit is not None, "floor plan"),
        ("--set", bool(settings), "scenario"),
    ):
        if is_given and kind != owner and (kind, owner) != ("comparison", "result"):
            raise InputError(f"{file}: {flag} is for a {owner}, and this is a {kind}; leave it out")
    if kind == "result":
        from jostle.plots import write_plot
        from jostle.results import load_result

        result, path = load_result(file), output or file.with_suffix(".png")
        check_outputs([path], [file], force)
        with progress_bar("drawing"):
            write_plot(result, path, time=time, field=field, fps=fps, force=force)
    elif kind == "comparison":
        from jostle.plots import write_plot

        (comparison, results), path = read_comparison(file), output or file / f"{field}.png"
        check_outputs([path], results, force)
        with progress_bar("drawing"):
            write_plot(comparison, path, time=time, field=field, fps=fps, force=force)
    else:
        from jostle.plots.drawing.canvas import save_figure
        from jostle.plots.drawing.sheets import Target
        from jostle.plots.scenarios import scenario_figure
        from jostle.plots.writing import PICTURES

        with noting_files_read() as inputs:
            source, title = _read(file, kind, unit, settings)
        path = output or file.with_suffix(".png")
        check_outputs([path], inputs, force)
        if path.suffix.lower() not in PICTURES:
            raise InputError(f"{path}: for a {kind}, end the name in one of {', '.join(PICTURES)}")
        save_figure(scenario_figure(source, title, Target()), path, force)
    typer.echo(f"Wrote {path}")


def _kind_of(file: Path) -> str:
    from jostle.geometry.plans.loading import PLAN_SUFFIXES

    if is_comparison(file):
        return "comparison"
    suffix = file.suffix.lower()
    if suffix in PLAN_SUFFIXES:
        return "floor plan"
    is_bare_name = not (suffix or os.path.isfile(file))  # noqa: PTH113 - never raises on an odd name
    is_folder = os.path.isdir(file)  # noqa: PTH112
    return "scenario" if suffix in (".toml", ".zip", ".json") or is_bare_name or is_folder else "result"


def _read(
    file: Path, kind: str, unit: str | None, settings: list[str] | None
) -> tuple["Scenario | FloorPlan", str]:
    from jostle.scenario import load_floor_plan

    if kind == "floor plan":
        return load_floor_plan(file, unit=unit), file.name.encode(errors="replace").decode()
    scenario = scenario_from(str(file), settings)
    return scenario, scenario.name
