"""Figures go on a caller's axes, do without titles, and keep their legends off the data."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import jostle
from jostle import plots
from jostle.plots.drawing.canvas import finish_graph, new_panel


def test_every_figure_draws_on_the_callers_axes_and_leaves_the_rest_alone(room_runs):
    comparison, measured = jostle.bridge.compare(*room_runs), jostle.measure(room_runs[0])
    cases = [
        (plots.plot_result, room_runs[0], {"field": "phases"}, 1),
        (plots.plot_result, room_runs[1], {"field": "flux"}, 2),
        (plots.plot_result, room_runs[0], {"field": "tracks"}, 1),
        (plots.plot_comparison, comparison, {}, 3),
        (plots.plot_comparison, comparison, {"field": "counts"}, 3),
        (plots.plot_scenario, room_runs[0].scenario, {}, 1),
        (plots.plot_counts, measured, {}, 1),
        (plots.plot_fundamental_diagram, measured, {}, 1),
    ]
    for plot, source, options, count in cases:
        figure = Figure((9, 3))
        other, *panels = figure.subplots(1, count + 1)
        other.set_xlabel("x")
        assert plot(source, ax=panels if count > 1 else panels[0], **options) is figure
        assert all(panel.has_data() for panel in panels)
        untouched = other.has_data(), other.get_xlabel(), figure.texts, figure.legends, figure.get_figheight()
        assert untouched == (False, "x", [], [], 3)


def test_the_wrong_number_of_axes_is_refused_with_the_right_one(ring_runs):
    with pytest.raises(jostle.InputError, match=r"give 3, as from plt.subplots\(1, 3\), not 1"):
        plots.plot_comparison(jostle.bridge.compare(*ring_runs), ax=Figure().subplots())
    with pytest.raises(jostle.InputError, match="give Matplotlib axes, not Figure"):
        plots.plot_result(ring_runs[1], ax=Figure())


@pytest.mark.parametrize("title", [True, False])
def test_a_title_can_be_left_out(ring_runs, title):
    fields, given = ring_runs[1], Figure().subplots()
    plots.plot_result(fields, ax=given, title=title)
    titles = [
        given.get_title(),
        plots.plot_result(fields, field="space-time", title=title).get_suptitle(),
        plots.plot_comparison(jostle.bridge.compare(*ring_runs), title=title).get_suptitle(),
        plots.plot_scenario(fields.scenario, title=title).axes[0].get_title(),
    ]
    assert [each[:4] for each in titles] == ["ring" * title] * 4


@pytest.mark.parametrize(("waves", "is_inside"), [(0.1, True), (40, False)])
def test_a_legend_leaves_its_graph_only_if_it_would_cover_a_curve(waves, is_inside):
    figure, axes = new_panel((4, 3))
    x = np.linspace(0, 1, 2000)
    axes.plot(x, np.sin(2 * np.pi * waves * x), label="a wave")
    finish_graph(axes, xlabel="x")
    figure.draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    assert (box.overlaps(axes.bbox), box.overlaps(axes.xaxis.label.get_window_extent())) == (is_inside, False)
    assert figure.bbox.count_contains(box.corners()) == 4
