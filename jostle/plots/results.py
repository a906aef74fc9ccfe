"""Pictures and animations of one run."""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from jostle.bridge import phase_space, reconstruct
from jostle.bridge.fields import default_width, smoother_for
from jostle.bridge.frames import checked
from jostle.plots.drawing.canvas import Animation, floor_panel_size, new_figure, save_figure
from jostle.plots.drawing.panels import (
    PHASE_SPACE_POWER,
    add_colour_bar,
    add_dots,
    add_dots_over_field,
    add_field,
    add_labelled_dots,
    add_phase_space,
    scale_of,
)
from jostle.plots.drawing.places import draw_interface, draw_places
from jostle.plots.drawing.quantities import (
    STATIC_PLOTS,
    pressure_in,
    quantity_and_owner,
    scalar_fields,
    shown_frame,
)
from jostle.plots.routes import routes_animation
from jostle.plots.service import service_animation
from jostle.plots.static import static_plot
from jostle.results import ParticleResult, Result
from jostle.results.result import particles_of, problem_of
from jostle.support.errors import InputError
from jostle.support.output import check_not_input, check_writable, replacing

PICTURES, _ANIMATIONS = (".png", ".pdf", ".svg"), (".gif", ".mp4")


def plot_result(result: Result, *, time: float | None = None, field: str = "density") -> Figure:
    """The frame at `time`, by default the last, or in an evacuation the last with half of the crowd.

    `field` is "density", "phases", "flux", "desired-velocity", "pressure", "peak-density" or
    "level-of-service" (up to that time), "routes",
    "phase-space", "streamlines", "tracks" (up to that time), or of the whole run "space-time" or
    "counts". Particles are dots for their density, phases and pressure, and otherwise smoothed fields.
    A coupled run's dots lie on its density and phases.
    """
    checked(result)
    if field in STATIC_PLOTS:
        return static_plot([result], smoother_for(result, _width(result)), time, field)
    return _animation(result, field).show(shown_frame(result, time, field))


def write_plot(
    result: Result,
    path: str | os.PathLike[str],
    *,
    time: float | None = None,
    field: str = "density",
    fps: float = 8,
    force: bool = False,
) -> None:
    """A picture (.png, .pdf, .svg) or an animation (.gif, or .mp4 with ffmpeg), by the suffix of `path`."""
    suffix = Path(path).suffix.lower()
    if suffix not in PICTURES + _ANIMATIONS:
        raise InputError(f"{path}: end the name in one of {', '.join(PICTURES + _ANIMATIONS)}")
    if suffix in _ANIMATIONS and time is not None:
        raise InputError(f"time = {time:g}: an animation shows every frame; leave it out, or write a picture")
    if suffix in _ANIMATIONS and field in STATIC_PLOTS:
        raise InputError(f"field = '{field}': that is one picture; end the name in {', '.join(PICTURES)}")
    if suffix == ".mp4" and not shutil.which("ffmpeg"):
        raise InputError(f"{path}: writing .mp4 needs ffmpeg on the PATH; install it, or write a .gif")
    if not 0.1 <= fps <= 100:
        raise InputError(f"fps = {fps:g}: give from 0.1 to 100 frames a second")
    check_not_input(path, result)
    check_writable(Path(path), force)
    if suffix in PICTURES:
        save_figure(plot_result(result, time=time, field=field), path, force)
        return
    pictures = _animation(result, field).pictures(range(len(result.times)), 110)
    with replacing(path, force) as scratch:
        if suffix == ".gif":
            next(pictures).save(scratch, save_all=True, append_images=pictures, duration=1000 / fps, loop=0)
        else:
            _encode_video(pictures, scratch, fps)


def _width(result: Result) -> float:
    return default_width(problem_of(result).grid, result) if isinstance(result, ParticleResult) else 0


def _animation(result: Result, field: str) -> Animation:
    checked(result)
    domain, title = result.scenario.domain, f"{result.scenario.name}: {result.label}"
    if field == "phase-space":
        figure, axes = new_figure(size=(6.5, 4))
        animation, space = Animation(figure, result, title), phase_space(result)
        scale = scale_of(space["distribution"])._replace(colours="Blues")
        add_phase_space(animation, axes[0, 0], space, scale, "")
        figure.colorbar(scale.mappable(PHASE_SPACE_POWER), ax=axes, label="distribution f")
        return animation

    if field == "level-of-service":
        return service_animation(result, title)
    if field == "routes":
        return routes_animation(result, title)

    if isinstance(result, ParticleResult) and field in ("density", "phases", "pressure"):
        figure, axes = new_figure(size=floor_panel_size(domain, 7))
        animation = Animation(figure, result, title)
        if field == "phases":
            names = [crowd.name for crowd in problem_of(result).crowds]
            add_labelled_dots(animation, axes[0, 0], result, result["phase"].to_numpy(), names)
        else:
            values = result["kernel_density"] if field == "density" else pressure_in(result.dataset)
            add_dots(animation, axes[0, 0], result, values.to_numpy(), scale_of(values), values.to_numpy())
            add_colour_bar(axes, domain, scale_of(values), str(values.name).replace("_", " "))
        return animation

    width = _width(result)
    parts = scalar_fields(reconstruct(result, width=width), field)
    title += f", smoothed to {width:.3g}{problem_of(result).units.suffix('length')}" if width else ""
    figure, axes = new_figure(len(parts), size=floor_panel_size(domain, 7))
    animation, scale = Animation(figure, result, title), scale_of(*parts.values())
    for panel, (name, part) in zip(axes.flat, parts.items(), strict=True):
        quantity, owner = quantity_and_owner(name)
        add_field(animation, panel, domain, part, scale, owner)
        draw_places(panel, result.scenario)
        draw_interface(panel, result)
        if field in ("density", "phases") and (dots := particles_of(result)):
            groups = dots["phase"].to_numpy()
            is_own = np.array([crowd.name == owner for crowd in problem_of(result).crowds])
            add_dots_over_field(animation, panel, dots, is_own[groups] | ~is_own.any())
        add_colour_bar(panel, domain, scale, quantity)
    return animation


def _encode_video(pictures: Iterator[Image.Image], path: Path, fps: float) -> None:
    # H.264 in the colour format that every player reads needs an even width and height.
    options = ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p"]
    source = ["-f", "image2pipe", "-c:v", "ppm", "-framerate", str(fps), "-i", "-"]
    command = ["ffmpeg", "-y", "-loglevel", "error", *source, *options, f"file:{path}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as encoder:
        assert encoder.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            for picture in pictures:
                encoder.stdin.write(b"P6 %d %d 255\n" % picture.size + picture.tobytes())
        complaint = encoder.communicate()[1].decode(errors="replace").strip()
    if encoder.returncode:
        raise OSError(f"ffmpeg could not write the video: {complaint}")
