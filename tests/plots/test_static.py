import numpy as np
import pytest
from builders import building, scenario
from matplotlib.collections import LineCollection
from scipy.spatial.distance import pdist

import jostle
from jostle.plots import plot_comparison, plot_result, write_plot


def lines_of(figure, panel=0):
    (lines,) = (each for each in figure.axes[panel].collections if isinstance(each, LineCollection))
    return [path.vertices for path in lines.get_paths()]


def test_paths_in_space_and_time_go_round_the_ring_even_between_distant_frames():
    ring = scenario([{"density": 0.2, "velocity": [1.6]}], 1, 1, domain={"periodic": ["x"]})
    paths = lines_of(plot_result(jostle.particles.simulate(ring), field="space-time"))
    assert len(paths) > 60
    for path in paths:
        assert np.diff(path[:, 0]) == pytest.approx(1.6 * np.diff(path[:, 1]), abs=0.01)


def test_tracks_are_the_particles_own_up_to_the_time(room_runs):
    tracks = lines_of(plot_result(room_runs[0], field="tracks", time=2))
    np.testing.assert_array_equal(np.stack(tracks, axis=1), room_runs[0]["position"].sel(time=slice(2)))


def test_streamlines_follow_the_flux():
    torus = scenario([{"density": 0.2, "velocity": [0.2, 0.1]}], domain={"periodic": ["x", "y"]})
    lines = lines_of(plot_result(jostle.continuum.simulate(torus), field="streamlines"))
    steps = np.vstack([np.diff(line, axis=0) for line in lines])
    assert steps[:, 0] == pytest.approx(2 * steps[:, 1], abs=1e-9)


def test_the_arrowheads_of_parallel_streamlines_do_not_line_up():
    domain = {"x": [0, 5], "y": [0, 1], "periodic": ["x"]}
    corridor = scenario([{"density": 0.2, "velocity": [0.2, 0]}], domain=domain)
    heads = plot_result(jostle.continuum.simulate(corridor), field="streamlines").axes[0].collections[-1]
    assert (heads.U > 0.99).all()
    assert np.ptp(heads.X) > 4
    assert pdist(heads.XY).min() > 0.2


def test_the_pressure_drawn_is_the_results_own(collision_runs):
    walkers, fields = collision_runs
    drawn = plot_result(fields, field="pressure").axes[0].images[0].get_array()
    np.testing.assert_allclose(drawn, fields["pressure"][-1], atol=1e-6)
    dots = plot_result(walkers, field="pressure").axes[0].collections[0].get_array()
    np.testing.assert_array_equal(np.sort(dots), np.sort(walkers["pressure"][-1]))


def test_the_particles_smoothed_pressure_is_the_continuums_and_ends_with_the_crowd(collision_runs):
    comparison = jostle.bridge.compare(*collision_runs)
    ours, theirs = (
        side["pressure"][-1] for side in (comparison.particle_fields, comparison.continuum_fields)
    )
    assert abs(ours - theirs).sum() < 0.2 * theirs.sum()
    assert ours.isel(x=0).max() < 1e-3 * ours.max()


def test_the_counts_of_both_runs_share_their_panels(room_runs):
    panels = plot_comparison(jostle.bridge.compare(*room_runs), field="counts").axes
    assert [line.get_ydata()[-1] for line in panels[2].lines] == pytest.approx([30, 30], abs=0.01)


def test_people_show_on_a_site_500_m_wide():
    places = np.random.default_rng(0).uniform(20, 280, (40, 2)).tolist()
    site = building([(0, 0, 500, 300)], [{"positions": places, "velocity": [1, 0]}], [], 1)
    figure = plot_result(jostle.particles.simulate(site), field="phases")
    figure.set_dpi(100)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba()).astype(int)
    assert (pixels[..., 2] - pixels[..., 0] > 120).sum() > 40 * 9


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.png", {"field": "tracks"}, "a continuum has none"),
        ("a.png", {"field": "space-time"}, "use 'streamlines'"),
        ("a.png", {"field": "counts"}, "no exit, open side or line"),
        ("a.png", {"field": "counts", "time": 0}, "the whole run"),
        ("a.gif", {"field": "streamlines"}, "one picture"),
    ],
)
def test_a_picture_that_a_run_cannot_give_is_refused(collision_runs, tmp_path, name, options, cause):
    with pytest.raises(jostle.InputError, match=cause):
        write_plot(collision_runs[1], tmp_path / name, **options)
