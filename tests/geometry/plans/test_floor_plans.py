import ezdxf
import numpy as np
import pytest
import shapely
from builders import building

import jostle

SCENARIO = """
[model]
preset = "weidmann"
[domain]
walkable = "plan.dxf"
[[group]]
region = "plan.dxf#0"
count = 5
[time]
end = 20
"""


def drawn(path, units=4):
    """A room of 10 m by 4 m in millimetres, with a round end, a pillar, an exit and a starting area."""
    drawing = ezdxf.new(units=units)
    space = drawing.modelspace()
    outline = [(0, 0, 0), (10000, 0, 1), (10000, 4000, 0), (0, 4000, 0)]
    space.add_lwpolyline(outline, "xyb", close=True, dxfattribs={"layer": "JPS-WalkableArea"})
    drawing.blocks.new("pillar").add_circle((0, 0), 500)
    space.add_blockref("pillar", (5000, 2000), dxfattribs={"layer": "obstacles"})
    space.add_text("pillar", dxfattribs={"layer": "obstacles"})
    for layer, left in (("jps-exits", 9000), ("jps-distributions", 0)):
        corners = shapely.box(left, 0, left + 1000, 4000).exterior.coords[:-1]
        space.add_lwpolyline(corners, close=True, dxfattribs={"layer": layer})
    drawing.saveas(path)
    return drawing


def test_a_drawing_keeps_its_unit_arcs_and_blocks(tmp_path):
    drawn(tmp_path / "plan.dxf")
    plan = jostle.load_floor_plan(tmp_path / "plan.dxf")
    assert shapely.from_wkt(plan.walkable).area == pytest.approx(40 + 2 * np.pi - np.pi / 4, rel=1e-3)
    assert [shapely.from_wkt(area).bounds for area in plan.exits] == [(9, 0, 10, 4)]


def test_a_scenario_takes_its_exits_and_regions_from_a_drawing_and_then_stands_alone(tmp_path):
    drawn(tmp_path / "plan.dxf")
    (tmp_path / "room.toml").write_text(SCENARIO)
    scenario = jostle.load_scenario(tmp_path / "room.toml")
    assert "plan.dxf" not in scenario.to_toml()
    assert 8 / 1.34 < jostle.particles.simulate(scenario).evacuation_time < 10


def test_a_drawing_without_a_unit_asks_for_one(tmp_path):
    drawn(tmp_path / "plan.dxf", units=0)
    with pytest.raises(jostle.InputError, match="states no unit"):
        jostle.load_floor_plan(tmp_path / "plan.dxf")
    assert shapely.from_wkt(jostle.load_floor_plan(tmp_path / "plan.dxf", unit="cm").walkable).bounds[3] == 40


def test_a_wall_drawn_as_an_open_line_is_refused_and_not_left_out(tmp_path):
    drawing = drawn(tmp_path / "plan.dxf")
    drawing.modelspace().add_line((2000, 0), (2000, 3000), dxfattribs={"layer": "jps-obstacles"})
    drawing.save()
    with pytest.raises(
        jostle.InputError, match=r"LINE on layer jps-obstacles from \(2000, 0\) is not closed"
    ):
        jostle.load_floor_plan(tmp_path / "plan.dxf")


@pytest.mark.parametrize("x", [1e30, np.nan])
def test_a_circle_too_large_to_follow_is_refused(tmp_path, x):
    drawing = drawn(tmp_path / "plan.dxf")
    drawing.modelspace().add_circle((x, 0), 1e30, dxfattribs={"layer": "jps-obstacles"})
    drawing.save()
    with pytest.raises(jostle.InputError, match="too far from the origin"):
        jostle.load_floor_plan(tmp_path / "plan.dxf")


def test_nested_wkt_is_joined_and_scaled(tmp_path):
    left = "POLYGON ((0 0, 0 200, 200 200, 200 0, 0 0), (50 50, 100 50, 100 100, 50 100, 50 50))"
    right = "MULTIPOLYGON (((200 0, 400 0, 400 100, 200 100, 200 0)))"
    (tmp_path / "plan.wkt").write_text(f"GEOMETRYCOLLECTION ({left}, GEOMETRYCOLLECTION ({right}))")
    floor = shapely.from_wkt(jostle.load_floor_plan(tmp_path / "plan.wkt", unit="cm").walkable)
    assert (floor.area, shapely.get_num_geometries(floor)) == (5.75, 1)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [("a.wkt", "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", "1 1"), ("a.dxf", "nonsense", "not a readable DXF")],
)
def test_a_broken_plan_is_refused_with_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(jostle.InputError, match=message):
        jostle.load_floor_plan(tmp_path / name)


def test_a_misspelt_layer_and_a_table_drawn_as_floor_are_pointed_out(tmp_path):
    drawing = drawn(tmp_path / "plan.dxf")
    drawing.modelspace().add_circle((2000, 2000), 300, dxfattribs={"layer": "jps_obstacle"})
    drawing.save()
    with pytest.warns(UserWarning, match="'jps_obstacle' is left out; did you mean 'jps-obstacles'"):
        jostle.load_floor_plan(tmp_path / "plan.dxf")
    (tmp_path / "a.wkt").write_text(
        shapely.GeometryCollection([shapely.box(0, 0, 9, 9), shapely.box(1, 1, 2, 2)]).wkt
    )
    with pytest.warns(UserWarning, match=r"from \(2, 1\) lies within another"):
        jostle.load_floor_plan(tmp_path / "a.wkt")


@pytest.mark.parametrize(
    ("gap", "obstacle", "message"),
    [(0.01, 1, "nobody can reach the exit '1'"), (0, 100, "lies off the floor")],
)
def test_an_exit_that_is_cut_off_and_a_stray_obstacle_are_pointed_out(tmp_path, gap, obstacle, message):
    floor, exits = [(0, 0, 4, 2), (4 + gap, 0, 6, 2)], [(0, 0, 0.5, 2), (5.5, 0, 6, 2)]
    domain = {"obstacles": [shapely.Point(obstacle, 1).buffer(0.1)]}
    (tmp_path / "a.toml").write_text(
        building(floor, [{"positions": [(3, 1)]}], exits, 9, domain=domain).to_toml()
    )
    with pytest.warns(UserWarning, match=message) as caught:
        jostle.load_scenario(tmp_path / "a.toml")
    assert len(caught) == 1


@pytest.mark.parametrize(
    "marks",
    [
        ("EMPTY", "EMPTY"),
        ("(POINT (7 4))", "(LINESTRING (2 2, 7 4))"),
        ("(POLYGON ((6 4, 8 4, 7 6, 6 4)))", "EMPTY"),
    ],
)
def test_the_converters_waypoints_and_journeys_are_left_out_with_a_warning(tmp_path, marks, recwarn):
    floor, way_out, start = (shapely.box(*b) for b in ((0, 0, 14, 5), (13, 1, 14, 4), (1, 1, 4, 4)))
    parts = [f"GEOMETRYCOLLECTION {part}" for part in (f"({floor})", f"({way_out})", f"({start})", *marks)]
    (tmp_path / "plan.wkt").write_text(f"GEOMETRYCOLLECTION ({', '.join(parts)})")
    plan = jostle.load_floor_plan(tmp_path / "plan.wkt")
    read = shapely.from_wkt([plan.walkable, *plan.exits, *plan.distributions])
    assert shapely.equals(read, [floor, way_out, start]).all()
    assert ["waypoints" in str(each.message) for each in recwarn] == [True] * (marks[0] != "EMPTY")
