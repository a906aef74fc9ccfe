import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

import jostle
from jostle import plots


def drawn(figure):
    """Every number that the panels show."""
    arrays = [item.get_array() for axes in figure.axes for item in (*axes.images, *axes.collections)]
    arrays += [line.get_ydata() for axes in figure.axes for line in axes.lines]
    return [np.ma.filled(array, np.nan) for array in arrays if array is not None]


def test_a_picture_shows_the_frame_that_was_asked_for(collision_runs, ring_runs):
    for fields in (collision_runs[1], ring_runs[1]):
        np.testing.assert_allclose(
            drawn(plots.plot_result(fields, time=0.25))[0], fields["density"].sel(time=0.25)
        )
    dots = drawn(plots.plot_result(collision_runs[0]))[0]
    np.testing.assert_allclose(np.sort(dots), np.sort(collision_runs[0]["kernel_density"][-1]))


@pytest.mark.parametrize("field", ["density", "phases", "flux", "desired-velocity", "phase-space"])
def test_every_field_is_drawn_for_both_solvers(field, ring_runs, corridor_runs):
    for result in (*ring_runs, *corridor_runs):
        figure = plots.plot_result(result, field=field)
        figure.draw_without_rendering()
        assert np.isfinite(drawn(figure)[0]).any()


def test_particles_and_continuum_share_a_colour_scale(collision_runs):
    figure = plots.plot_comparison(jostle.bridge.compare(*collision_runs))
    ours, theirs, gap = (axes.images[0] for axes in figure.axes[:3])
    assert ours.get_clim() == theirs.get_clim()
    np.testing.assert_allclose(gap.get_array(), ours.get_array() - theirs.get_array())


def test_an_animation_has_one_different_picture_a_frame(ring_runs, tmp_path):
    plots.write_plot(ring_runs[0], tmp_path / "ring.gif")
    with Image.open(tmp_path / "ring.gif") as animation:
        assert animation.n_frames == len(ring_runs[0].times)


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffmpeg")
def test_a_video_has_every_frame(collision_runs, tmp_path):
    plots.write_plot(collision_runs[1], tmp_path / "a film.mp4")
    probe = [
        "ffprobe",
        "-v",
        "error",
        "-show_entries",
        "stream=nb_frames",
        "-of",
        "csv=p=0",
        tmp_path / "a film.mp4",
    ]
    assert int(subprocess.check_output(probe)) == 3


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("a.jpg", {}, "end the name"), ("a.png", {"field": "flx"}, "'flux'"), ("a.png", {"time": 9}, "nearest")],
)
def test_a_refused_plot_leaves_no_file(ring_runs, tmp_path, name, options, message):
    with pytest.raises(jostle.InputError, match=message):
        plots.write_plot(ring_runs[1], tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
