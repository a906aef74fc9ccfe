"""The picture of a scenario or a floor plan shows what was read."""

import itertools

import numpy as np
import pytest
from builders import rectangle

import jostle
from jostle.scenario import FloorPlan


def words(figure):
    labels = [text.get_text() for text in figure.axes[0].texts if text.get_text()]
    return sorted(labels), [text.get_text() for text in figure.legends[0].texts]


def test_a_plan_shows_its_wall_exit_and_start_area_where_they_are():
    floor = "POLYGON ((0 0, 9 0, 9 8, 11 8, 11 0, 20 0, 20 10, 0 10, 0 0))"
    figure = jostle.plots.plot_scenario(
        FloorPlan(floor, (rectangle(19, 0, 22, 2),), (rectangle(1, 1, 7, 7),))
    )
    (axes,) = figure.axes
    assert (axes.get_title(), axes.get_xlabel()) == ("floor plan: 184 m² of floor", "x (m)")
    assert words(figure) == (["#0", "exit 0"], ["wall", "start area", "exit"])
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    spots = axes.transData.transform([(10, 4), (15, 5), (2, 2), (21.8, 0.2)]).astype(int)
    wall, empty, start, door = pixels[spots[:, 1], spots[:, 0]]
    assert (wall.tolist(), empty.tolist(), start.argmax(), door.argmax()) == ([200] * 3, [255] * 3, 2, 1)


def test_every_place_of_a_scenario_is_named_and_no_names_overlap():
    spot = rectangle(1, 1, 1.4, 1.4)
    scenario = jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"x": [0, 12], "y": [0, 6], "outflow": "right"},
        groups=[
            {"name": r"$\late$", "rate": 1, "region": spot},
            {"name": "guards", "positions": [(1.2, 1.2)]},
            {"name": "stream", "inflow": "left", "density": 1},
        ],
        exits=[{"name": "stairs", "region": rectangle(11, 0, 12, 1)}],
        areas=[{"name": "queue", "region": spot}],
        lines=[{"name": "gate", "points": [(1, 1), (1, 1.4)]}],
        time={"end": 1},
    )
    figure = jostle.plots.plot_scenario(scenario)
    assert words(figure) == (
        [r"\$\late\$", "gate", "guards", "queue", "stairs", "stream"],
        [
            *("wall", "arrivals", "people", "exit", "measuring area", "outflow", "inflow", "counting line"),
            "route of the first group",
        ],
    )
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("size", [(3, 60), (80, 2)])
def test_the_legend_and_the_names_of_a_thin_floor_stay_on_the_figure(size):
    width, height = size
    scenario = jostle.Scenario(
        name="a name that is far too long for one line above so narrow a picture as this",
        model={"preset": "weidmann"},
        domain={"x": [0, width], "y": [0, height]},
        groups=[{"name": "the visitors from the north car park", "rate": 1, "region": rectangle(0, 0, 1, 1)}],
        exits=[{"name": "the exit by the loading bay", "region": rectangle(width - 1, height - 1, *size)}],
        zones=[{"name": "steps", "region": rectangle(1, 0, 2, 1), "stairs": [1, 0]}],
        lines=[{"name": "gate", "points": [(1, 0), (1, 2)]}],
        time={"end": 1},
    )
    figure = jostle.plots.plot_scenario(scenario)
    (axes,) = figure.axes
    names = [text for text in axes.texts if text.get_text()]
    for part in (*names, *figure.legends, axes.title, axes.xaxis.label, axes.yaxis.label):
        assert figure.bbox.count_contains(part.get_window_extent().corners()) == 4, part


def test_a_ring_has_no_walls_and_no_unit():
    figure = jostle.plots.plot_scenario(jostle.load_scenario("ring"))
    assert (words(figure)[1], figure.axes[0].get_xlabel()) == (["start area", "periodic side"], "x")
    with pytest.raises(jostle.InputError, match="give a Scenario or a floor plan, not str"):
        jostle.plots.plot_scenario("ring")
