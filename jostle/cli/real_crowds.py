"""The commands for measured people and other tools: measure, replay, calibrate and export."""

import enum
import json
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jostle.cli.options import Force, Jobs, Scheduler, Side, check_outputs, output_option, scenario_from
from jostle.cli.terminal import compile_notice, progress_bar
from jostle.support.errors import InputError
from jostle.support.output import replacing, write_json
from jostle.support.reading import noting_files_read

if TYPE_CHECKING:
    import xarray as xr

    from jostle.measuring import Measurement
    from jostle.results import Result, Trajectories

Unit = Annotated[str | None, typer.Option(help="Of the file, if it does not say: m, cm, mm, in or ft.")]
FrameRate = Annotated[float | None, typer.Option(help="Frames a second, if the file does not say.")]
Columns = Annotated[
    str | None, typer.Option(metavar="NAMES", help="A text file's columns in their order: frame,id,x,z,y.")
]
Walkable = Annotated[
    str | None, typer.Option(help="The floor of measured people: a .wkt or .dxf file, or WKT.")
]
View = Annotated[
    str | None, typer.Option(help="The WKT polygon that the cameras saw. Default: found from the tracks.")
]
LineOption = Annotated[
    str | None, typer.Option("--line", help="A scenario's line, or WKT in metres: 'LINESTRING (0 0, 2 0)'.")
]
AreaOption = Annotated[
    str | None, typer.Option("--area", help="A scenario's area, or a WKT polygon in metres.")
]


class Law(enum.StrEnum):
    weidmann = "weidmann"
    monotone = "monotone"


class Congestion(enum.StrEnum):
    power = "power"
    free = "free"


def _load(file: Path, **options: Any) -> "Result | Trajectories":
    from jostle.results import load_result, load_trajectories

    if file.suffix.lower() == ".nc":
        return load_result(file)
    return load_trajectories(file, **options)


def measure(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Results (.nc) or trajectory files.")
    ],
    line: LineOption = None,
    area: AreaOption = None,
    storey: Annotated[str | None, typer.Option(help="The one that a line or an area in WKT lies on.")] = None,
    time: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="START END", help="Average over these times. Default: 10% to 90% of the crossings."
        ),
    ] = None,
    frames: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="FIRST LAST", help="The same, in frames of a trajectory file."),
    ] = None,
    speed_window: Annotated[float, typer.Option(help="Seconds each way over which speeds are taken.")] = 0.32,
    unit: Unit = None,
    frame_rate: FrameRate = None,
    columns: Columns = None,
    walkable: Walkable = None,
    output: Annotated[
        Path | None, output_option("A directory for the figures, the series and metrics.json.")
    ] = None,
    force: Force = False,
) -> None:
    """Print density, speed, flows, queues and evacuation times as JSON."""
    from jostle import measuring
    from jostle.results import Trajectories

    if output:
        check_outputs([output / "metrics.json"], files, force)
    options = {"unit": unit, "frame_rate": frame_rate, "columns": columns, "walkable": walkable}
    with noting_files_read() as inputs:
        sources, found = [_load(file, **options) for file in files], []
    measure_one = partial(measuring.measure, line=line, area=area, storey=storey, speed_window=speed_window)
    for file, source in zip(files, sources, strict=True):
        start, end = time or (None, None)
        if frames:
            if time or not isinstance(source, Trajectories):
                raise InputError(f"{file}: --frames is for trajectory files, in place of --time")
            start, end = (frame / source.frame_rate for frame in frames)
        if isinstance(source, Trajectories) and not (line or area):
            raise InputError(f"{file}: give a --line to count at, an --area to measure in, or both")
        found.append(measure_one(source, start=start, end=end))
    metrics = [each.metrics() for each in found] if found[1:] else found[0].metrics()
    if output:
        writers = _writers(files, sources, found) | {"metrics.json": partial(write_json, metrics)}
        check_outputs([output / name for name in writers], [*files, *inputs], force)
        for name, write in writers.items():
            write(output / name, force)
    typer.echo(json.dumps(metrics, indent=1))


def _writers(
    files: list[Path], sources: list["Result | Trajectories"], found: list["Measurement"]
) -> dict[str, Callable[[Path, bool], None]]:
    """What writes each file of a measurement, by its name."""
    from jostle import plots
    from jostle.plots.drawing.canvas import save_figure
    from jostle.plots.service import has_levels_of_service
    from jostle.results import Result

    writers: dict[str, Callable[[Path, bool], None]] = {}
    if counted := [each for each in found if "count" in each.series]:
        writers["counts.png"] = partial(save_figure, plots.plot_counts(counted))
    if in_areas := [each for each in found if "density" in each.series]:
        writers["fundamental-diagram.png"] = partial(save_figure, plots.plot_fundamental_diagram(in_areas))
    stems = [file.stem for file in files]
    for index, (stem, source, each) in enumerate(zip(stems, sources, found, strict=True)):
        stem += f"-{index}" * (stems.count(stem) > 1)
        writers[f"{stem}-series.csv"] = partial(_write_series, each.series)
        writers[f"{stem}-peak-density.png"] = partial(_write_map, source, "peak-density")
        if isinstance(source, Result) and each.exits and has_levels_of_service(source.scenario):
            writers[f"{stem}-level-of-service.png"] = partial(_write_map, source, "level-of-service")
    return writers


def _write_series(series: "xr.Dataset", path: Path, force: bool) -> None:
    with replacing(path, force) as scratch:
        series.to_dataframe().to_csv(scratch)


def _write_map(source: "Result | Trajectories", field: str, path: Path, force: bool) -> None:
    from jostle import bridge, plots
    from jostle.results import Trajectories

    result = bridge.as_particles(source) if isinstance(source, Trajectories) else source
    plots.write_plot(result, path, field=field, force=force)


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A trajectory file.")],
    output: Annotated[Path | None, output_option("The directory. Default: FILE-replay")] = None,
    model: Annotated[
        str | None,
        typer.Option(help="A preset, or a model.toml from `jostle calibrate`. Default: juelich-corridor"),
    ] = None,
    line: Annotated[
        str | None, typer.Option(help="WKT of where to count the flow. Default: the narrowest way.")
    ] = None,
    view: View = None,
    unit: Unit = None,
    frame_rate: FrameRate = None,
    columns: Columns = None,
    walkable: Walkable = None,
    force: Force = False,
) -> None:
    """Write a scenario in which people start and enter as they were seen to, and the measured run."""
    folder = output or Path(f"{file.stem}-replay")
    outputs = written, measured = folder / "scenario.toml", folder / "measured.nc"
    check_outputs(outputs, [file], force)
    from jostle import bridge
    from jostle.exchange import exporting
    from jostle.results import load_trajectories
    from jostle.scenario.files import load_model

    with noting_files_read() as inputs:
        laws = None if model is None else load_model(model)
        tracks = load_trajectories(file, unit=unit, frame_rate=frame_rate, columns=columns, walkable=walkable)
    check_outputs(outputs, inputs, force)
    with compile_notice():
        scenario = bridge.replay(tracks, model=laws, line=line, view=view)
        bridge.as_particles(tracks, scenario).save(measured, force=force)
    exporting.export(scenario, written, force=force)
    command = shlex.join(["jostle", "compare", str(written), str(measured), "-o", str(folder / "comparison")])
    there = sum(len(group.positions or ()) for group in scenario.groups)
    later, (start, end) = (
        sum(len(group.arrivals or ()) for group in scenario.groups),
        scenario.lines[0].points,
    )
    typer.echo(
        f"{there} are there at the start and {later} arrive, for {len(scenario.exits)} exit(s). The line "
        f"runs from {start} to {end}.\nTo see the view and the exits: jostle plot "
        f"{shlex.quote(str(written))}"
    )
    typer.echo(f"Wrote {written} and {measured}. To set a solver beside the measured people:\n  {command}")


def calibrate(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="RUNS.toml | FILE...", help="A list of runs, or tracks or results."),
    ],
    output: Annotated[Path, output_option("The directory. Default: calibration")] = Path("calibration"),
    law: Annotated[
        Law, typer.Option(case_sensitive=False, help="Weidmann's form, or any falling curve.")
    ] = Law.weidmann,
    congestion: Annotated[
        Congestion, typer.Option(case_sensitive=False, help="The paper's power law, or any rising curve.")
    ] = Congestion.power,
    solver: Annotated[
        Side | None, typer.Option(case_sensitive=False, help="To fit a free curve with. Default: the better.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(help="Where the runs' files are. Default: beside RUNS.toml.")
    ] = None,
    area: Annotated[
        str | None, typer.Option(help="For trajectory files: the WKT polygon to measure in.")
    ] = None,
    line: Annotated[str | None, typer.Option(help="With it, only 10% to 90% of its crossings count.")] = None,
    unit: Unit = None,
    frame_rate: FrameRate = None,
    columns: Columns = None,
    walkable: Walkable = None,
    view: View = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Fit the model to measured people, and write a [model] table."""
    outputs = [output / name for name in ("model.toml", "metrics.json", "fit.png", "report.html")]
    check_outputs(outputs, files, force)
    keys = {"area": area, "line": line, "unit": unit, "frame_rate": frame_rate, "columns": columns}
    keys |= {"walkable": walkable, "view": view}
    is_list = files[0].suffix.lower() == ".toml"
    if is_list and (files[1:] or any(keys.values())):
        raise InputError(
            f"{files[0]}: give a list of runs alone; it holds their files, floors, areas, units, rates and "
            "columns"
        )
    if not (is_list or area or congestion is Congestion.free):
        raise InputError(
            "give the --area in which to measure density and speed, or fit maps by --congestion free"
        )
    from jostle import calibration, plots
    from jostle.plots.calibrations import laws_figure
    from jostle.plots.drawing.canvas import save_figure

    given = {key: value for key, value in keys.items() if value is not None}
    runs = files[0] if is_list else [{"file": file, **given} for file in files]
    with compile_notice(), progress_bar("fitting") as progress, noting_files_read() as inputs:
        found = calibration.calibrate(
            runs,
            law=law.value,
            congestion=congestion.value,
            solver=solver.value if solver else None,
            data=data,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            output=output,
        )
    # A list of runs names further files, and so do its scenarios.
    check_outputs(outputs, inputs, force)
    with replacing(output / "model.toml", force) as scratch:
        scratch.write_text(found.to_toml(), encoding="utf-8")
    write_json(found.metrics(), output / "metrics.json", force)
    save_figure(laws_figure(found), output / "fit.png", force)
    plots.write_report(found, output / "report.html", force=force)
    typer.echo(f"{found}\nWrote {output / 'model.toml'} and {output / 'report.html'}")


def export(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A result (.nc), a trajectory file or a scenario.")
    ],
    output: Annotated[
        Path,
        output_option("JuPedSim .sqlite, PeTrack .txt, .csv, ParaView .pvd, .nc, or a scenario's .toml."),
    ],
    unit: Unit = None,
    frame_rate: FrameRate = None,
    columns: Columns = None,
    walkable: Walkable = None,
    force: Force = False,
) -> None:
    """Write tracks or fields for another tool, or a scenario as TOML."""
    check_outputs([output], [file], force)
    from jostle.exchange import exporting

    with noting_files_read() as inputs:
        options = {"unit": unit, "frame_rate": frame_rate, "columns": columns, "walkable": walkable}
        is_scenario = output.suffix.lower() == ".toml" and file.suffix.lower() != ".nc"
        source = scenario_from(str(file), None) if is_scenario else _load(file, **options)
    check_outputs([output], inputs, force)
    exporting.export(source, output, force=force)
    typer.echo(f"Wrote {output}")
