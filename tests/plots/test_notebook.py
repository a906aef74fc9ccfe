"""Figures, scenarios and results show themselves in Jupyter, by the methods that IPython looks for."""

import io

from builders import scenario
from PIL import Image

import jostle

AWKWARD = "<img src=x onerror=alert(1)> $x$"


def test_a_figure_is_a_picture_without_pyplot(ring_runs):
    figure = jostle.plots.plot_result(ring_runs[1])
    assert Image.open(io.BytesIO(figure._repr_png_())).width == 100 * figure.get_figwidth()


def test_scenarios_results_and_sweeps_are_html_in_which_text_stays_text():
    group = {"name": AWKWARD, "density": [0.3] * 5000, "velocity": 0.1}
    case = scenario([group], 1, 0.01).with_changes({"name": AWKWARD})
    shown = {
        "epsilon = 0.01": case,
        "velocity = ": case.groups[0].model_copy(update={"density": 0.3}),
        "phase_density": jostle.continuum.simulate(case),
        "peak_density": jostle.sweep(case, {"description": [AWKWARD]}, jobs=1),
    }
    for content, value in shown.items():
        page = value._repr_html_()
        assert (content in page, "<img" in page, "&lt;img" in page) == (True, False, True)
    assert len(case._repr_html_()) < 12_000
