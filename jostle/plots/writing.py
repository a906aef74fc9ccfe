"""Writing a picture or an animation to a file."""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

from jostle.bridge import Comparison
from jostle.plots.comparisons import comparison_animation, plot_comparison
from jostle.plots.drawing.canvas import save_figure
from jostle.plots.drawing.quantities import STATIC_PLOTS
from jostle.plots.drawing.sheets import Target
from jostle.plots.results import plot_result, result_animation
from jostle.results import Result
from jostle.support.errors import InputError
from jostle.support.output import check_not_input, check_writable, replacing

PICTURES, _ANIMATIONS = (".png", ".pdf", ".svg"), (".gif", ".mp4")


def write_plot(
    result: Result | Comparison,
    path: str | os.PathLike[str],
    *,
    time: float | None = None,
    field: str = "density",
    fps: float = 8,
    force: bool = False,
) -> None:
    """Write a picture or an animation of a run, or of a comparison side by side.

    Parameters
    ----------
    result : Result or Comparison
        It is drawn as by `plot_result` or `plot_comparison`.
    path : str or path
        Its suffix chooses the format. A picture is .png, .pdf or .svg. An animation of every saved frame
        is .gif, or .mp4 if ffmpeg is installed.
    time : float, optional
        The saved time of a picture, in seconds or in the paper's dimensionless unit.
    field : str
        What to draw, as in `plot_result`.
    fps : float
        The frames per second of an animation, from 0.1 to 100.
    force : bool
        Whether to replace an existing file.

    Examples
    --------
    >>> fields = jostle.continuum.simulate(jostle.load_scenario("ring"))
    >>> jostle.plots.write_plot(fields, "ring.gif", fps=4)
    """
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
    runs = (result.particles, result.continuum) if isinstance(result, Comparison) else (result,)
    for run in runs:
        check_not_input(path, run)
    check_writable(Path(path), force)
    if suffix in PICTURES:
        if isinstance(result, Comparison):
            save_figure(plot_comparison(result, time=time, field=field), path, force)
        else:
            save_figure(plot_result(result, time=time, field=field), path, force)
        return
    if isinstance(result, Comparison):
        animation = comparison_animation(result, field, Target())
    else:
        animation = result_animation(result, field, Target())
    pictures = animation.pictures(range(len(runs[0].times)), 110)
    with replacing(path, force) as scratch:
        if suffix == ".gif":
            next(pictures).save(scratch, save_all=True, append_images=pictures, duration=1000 / fps, loop=0)
        else:
            _encode_video(pictures, scratch, fps)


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
