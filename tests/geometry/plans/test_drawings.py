"""One floor, as drawing programs and their users save it, is read as that floor or gets a message."""

import math
import warnings

import ezdxf
import numpy as np
import pytest
import shapely
from drawings import (
    CURVED,
    DOOR,
    EXITS,
    FLOOR,
    ROOM,
    STRAIGHT,
    WALL,
    WALLS,
    as_hatch,
    as_hatch_and_outline,
    as_hatch_of_edges,
    as_loose_lines,
    as_solid,
    as_splines,
    block,
    box,
    hatch,
    lines,
    polyline,
    sides,
)
from ezdxf import xclip, xref
from hypothesis import given
from hypothesis import strategies as st

import jostle

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    """The plan of a drawing in metres, by default with the room already in it."""

    def drawn_and_read(draw, room=ROOM, units=6, unit=None):
        drawing = ezdxf.new(units=units)
        if room:
            polyline(drawing.modelspace(), room, FLOOR)
        draw(drawing.modelspace())
        drawing.saveas(tmp_path / "plan.dxf")
        return jostle.load_floor_plan(tmp_path / "plan.dxf", unit=unit)

    return drawn_and_read


def floor(plan):
    return shapely.from_wkt(plan.walkable)


# A hall with an apse, a wall, a round pillar, an exit and a start area.
PARTS = [
    ("walkablearea", [(0, 0, 0), (20, 0, 0), (20, 10, 1), (0, 10, 0)]),
    ("obstacles", [(*corner, 0) for corner in WALL]),
    ("obstacles", [(4.5, 6, 1), (5.5, 6, 1)]),
    ("exits", [(*corner, 0) for corner in DOOR]),
    ("distributions", [(*corner, 0) for corner in box(1, 0.5, 5, 3)]),
]
HALL = (shapely.box(0, 0, 20, 10) | shapely.Point(10, 10).buffer(10, 512)) - (
    shapely.Polygon(WALL) | shapely.Point(5, 6).buffer(0.5, 64)
)
SPELLINGS = ["jps-{}", "{}", "JPS-{}-Level 1", "{}_2", "site$0$jps-{}"]
PLACINGS = st.fixed_dictionaries(
    {
        "insert": st.sampled_from([(0, 0), (7, -3)]),
        "rotation": st.sampled_from([0, 90, 180, 33]),
        "xscale": st.sampled_from([1, -1, 25.4]),
        "yscale": st.sampled_from([1, -1, 25.4]),
        "extrusion": st.sampled_from([(0, 0, 1), (0, 0, -1)]),
    }
)


def undone(insert):
    """A block that cancels an insert, by a turn and then a stretch, as one insert cannot shear."""
    keys, outer = insert.dxf, insert.block()
    middle, inner = (outer.doc.blocks.new(f"{outer.name} {name}") for name in ("middle", "inner"))
    outer.add_blockref(middle.name, (0, 0), {"xscale": 1 / keys.xscale, "yscale": 1 / keys.yscale})
    middle.add_blockref(inner.name, (0, 0), {"rotation": -keys.rotation, "xscale": keys.extrusion.z})
    inner.block.dxf.base_point = insert.matrix44().origin
    return inner


@given(st.data())
def test_random_ways_to_draw_a_floor_give_that_floor(tmp_path, data):
    code, metres = data.draw(st.sampled_from([(6, 1), (4, 0.001), (1, 0.0254), (21, 1200 / 3937)]))
    drawing = ezdxf.new(data.draw(st.sampled_from(["R2004", "R2018"])), units=code)
    for role, corners in data.draw(st.permutations(PARTS)):
        way = data.draw(st.sampled_from(CURVED + STRAIGHT * (not any(bulge for *_, bulge in corners))))
        space, layer = drawing.modelspace(), data.draw(st.sampled_from(SPELLINGS)).format(role)
        for placing in data.draw(st.lists(PLACINGS, max_size=2)):
            outer, inner = data.draw(st.sampled_from([(layer, "0"), ("0", layer), (layer, layer)]))
            space, layer = undone(block(space, len, {"layer": outer}, **placing)), inner
        if layer == "0" and data.draw(st.booleans()):
            layer = "A-WALL"
        way(space, [(x / metres, y / metres, bulge) for x, y, bulge in corners], {"layer": layer})
    drawing.saveas(tmp_path / "plan.dxf", fmt=data.draw(st.sampled_from(["asc", "bin"])))
    plan = jostle.load_floor_plan(tmp_path / "plan.dxf")
    assert floor(plan).buffer(0.002).covers(HALL)
    assert HALL.buffer(0.002).covers(floor(plan))
    for found, (_, corners) in zip((plan.exits, plan.distributions), PARTS[3:], strict=True):
        assert [(shapely.from_wkt(area) ^ shapely.Polygon(corners)).area < 1e-6 for area in found] == [True]


@pytest.mark.parametrize("way", CURVED + STRAIGHT)
def test_a_wall_is_read_however_it_is_drawn(read, way):
    plan = read(lambda space: way(space, PARTS[1][1], {"layer": "jps-obstacles-walls"}))
    assert floor(plan).area == pytest.approx(198.4)


@pytest.mark.parametrize("way", [polyline, as_loose_lines, as_splines, as_hatch, as_hatch_of_edges])
def test_a_wide_arc_is_followed_to_2_mm(read, way):
    ring = floor(read(lambda space: way(space, [(-90, 0, 1), (90, 0, 1)], FLOOR), room=None)).exterior
    assert np.abs(np.hypot(*shapely.get_coordinates(ring.segmentize(0.1)).T) - 90).max() < 0.002


def test_a_circle_in_a_stretched_block_is_an_ellipse_to_2_mm(read):
    stretched = read(
        lambda space: block(space, lambda b: b.add_circle((0, 0), 1), FLOOR, xscale=80, yscale=30), room=None
    )
    drawn = read(lambda space: space.add_ellipse((0, 0), (80, 0), 3 / 8, dxfattribs=FLOOR), room=None)
    exact = shapely.transform(shapely.Point(0, 0).buffer(1, 1024), lambda points: points * [80, 30])
    for plan in (stretched, drawn):
        assert floor(plan).buffer(0.002).covers(exact)
        assert exact.buffer(0.002).covers(floor(plan))


def test_closed_splines_are_read(read):
    # A periodic cubic B-spline on a square of side 2 encloses 122/45.
    square = [(*corner, 0) for corner in box(4, 4, 6, 6)]
    periodic = read(lambda space: space.add_spline(dxfattribs=WALLS).set_closed(square))
    assert 200 - floor(periodic).area == pytest.approx(122 / 45, abs=0.005)
    round_ = [(5 + 2 * math.cos(k * math.pi / 8), 5 + 2 * math.sin(k * math.pi / 8)) for k in range(16)]
    fitted = read(lambda space: space.add_spline(round_, dxfattribs=WALLS | {"flags": 1}))
    assert 200 - floor(fitted).area == pytest.approx(4 * math.pi, abs=0.015)


def smoothed(space):
    drawn = space.add_polyline2d([], close=True, dxfattribs=WALLS)
    drawn.append_vertices(box(1, 1, 9, 9), {"flags": 16})
    drawn.append_vertices(WALL, {"flags": 8})


def labelled(space):
    hatch(space, [WALL], WALLS).paths.add_polyline_path(box(9.95, 3, 10.05, 4), flags=8)
    space.add_text("wall", dxfattribs=WALLS)


def with_small_gaps(space):
    for (x, y), end in sides(WALL):
        space.add_line((x, y + 0.001), end, dxfattribs=WALLS)


def with_a_cross_inside(space):
    polyline(space, WALL, WALLS)
    space.add_line(WALL[0], WALL[2], dxfattribs=WALLS)


def repeated(space):
    pillars = block(space, lambda b: polyline(b, box(1, 1, 2, 2), {}), {})
    pillars.grid((2, 3), (2, 2))
    block(space, lambda b: space.move_to_layout(pillars, b), WALLS, xscale=2)


def on_a_layer_that_is_off(space):
    space.doc.layers.add("notes").off()
    block(space, lambda b: polyline(b, WALL, WALLS), {"layer": "notes"})


def wide(corners, width, close):
    return lambda space: space.add_lwpolyline(corners, "xyb", close=close, dxfattribs=WALLS | width)


NESTED = [box(1, 1, 9, 9), box(2, 2, 8, 8), box(3, 3, 7, 7)]


@pytest.mark.parametrize(
    ("draw", "lost"),
    [
        (lambda space: hatch(space, NESTED, WALLS), 64 - 36 + 16),
        (lambda space: hatch(space, NESTED, WALLS, style=1), 64 - 36),
        (lambda space: hatch(space, NESTED, WALLS, style=2), 64),
        (lambda space: block(space, lambda b: polyline(b, WALL, {"layer": "A-WALL"}), WALLS), 1.6),
        (wide([(2, 2), (6, 2), (6, 5)], {"const_width": 0.2}, False), 1.4),
        (wide([(2, 5, 1), (6, 5, 0), (6, 7, 0)], {"const_width": 0.2}, False), 0.2 * (2 * math.pi + 2)),
        (wide([(4.5, 5, 1), (5.5, 5, 1)], {"const_width": 1}, True), math.pi),
        (wide(box(2, 2, 4, 4), {"const_width": 0.2}, True), 2.2**2),
        (wide(ROOM, {"const_width": 0.2}, True), 200 - 19.8 * 9.8),
        (smoothed, 1.6),
        (labelled, 1.6),
        (with_small_gaps, 1.6),
        (with_a_cross_inside, 1.6),
        (repeated, 12),
        (on_a_layer_that_is_off, 1.6),
    ],
)
def test_obstacles_cover_what_the_drawing_shows(read, draw, lost):
    assert 200 - floor(read(draw)).area == pytest.approx(lost, abs=0.01)


def hidden(state, draw):
    def drawn(space):
        getattr(space.doc.layers.add("Obstacles"), state)()
        draw(space, {"layer": "OBSTACLES"})

    return drawn


def in_a_frozen_block(space):
    space.doc.layers.add("draft").freeze()
    block(space, lambda b: polyline(b, WALL, WALLS), {"layer": "draft"})


def referring(keys, layer="walls|A-WALL"):
    def drawn(space):
        xref.attach(space.doc, block_name="walls", filename="site.dxf").dxf.layer = keys["layer"]
        space.doc.layers.add("bound").dxf.unprotected_set("name", layer)

    return drawn


def clipped(space):
    insert = block(space, lambda b: polyline(b, WALL, {}), WALLS)
    xclip.XClip(insert).set_block_clipping_path([(0, 0), (20, 4)])


def a_plan_in_a_block(space):
    block(space, lambda b: (polyline(b, DOOR, EXITS), polyline(b, WALL, {"layer": "sofas"})), WALLS)


def a_column_with_an_axis(space):
    block(space, lambda b: (polyline(b, WALL, {}), b.add_line((9, 4), (11, 4), {"layer": "axes"})), WALLS)


def in_two_boxes(space):
    lines(space, box(9.9, 0, 10.1, 4), WALLS)
    lines(space, box(9.9, 4, 10.1, 8), WALLS)


@pytest.mark.parametrize(
    ("draw", "area", "message"),
    [
        (hidden("freeze", lambda space, keys: polyline(space, WALL, keys)), 200, "'OBSTACLES' is frozen"),
        (hidden("off", lambda space, keys: polyline(space, WALL, keys)), 200, "'OBSTACLES' is off"),
        (
            hidden("off", lambda s, keys: block(s, lambda b: lines(b, WALL, {"layer": "A"}), keys)),
            200,
            "3 more",
        ),
        (in_a_frozen_block, 200, "'draft' is frozen"),
        (lambda space: polyline(space, WALL, WALLS | {"invisible": 1}), 200, "marked invisible"),
        (lambda space: polyline(space.doc.layout(), WALL, WALLS), 200, "in paper space"),
        (lambda space: polyline(space, [(15, 5), (16, 5), (15, 5)], WALLS), 200, r"\(15, 5\) has no area"),
        (lambda space: space.add_circle((1, 1), 0, dxfattribs=WALLS), 200, "CIRCLE .* has no area"),
        (lambda space: space.add_point((1, 1), dxfattribs=WALLS), 200, "POINT .* has no area"),
        (lambda space: polyline(space, WALL, {"layer": "Wände"}), 200, "other layers are not read: 'Wände'"),
        (lambda space: polyline(space, WALL, {"layer": "A-Obstacles"}), 200, "did you mean 'jps-obstacles'"),
        (lambda space: polyline(space, NESTED[0], FLOOR), 136, "is taken as an obstacle"),
        (lambda space: [lines(space, ring, FLOOR) for ring in NESTED], 156, "is taken as an obstacle"),
        (lambda space: polyline(space, WALL, FLOOR), 200, "if it is a wall, move it"),
        (lambda space: hatch(space, [ROOM, NESTED[0]], FLOOR), 200, "has an island"),
        (lambda space: polyline(space, DOOR, EXITS | {"const_width": 0.1}), 200, "has a width"),
        (referring({"layer": "0"}), 200, "reference 'walls' to site.dxf is not read"),
        (clipped, 198.4, "is clipped"),
        (a_plan_in_a_block, 200, "not read: 'sofas'"),
        (a_column_with_an_axis, 198.4, "LINE on layer axes .* left out"),
        (in_two_boxes, 198.4, "branch or cross"),
    ],
)
def test_what_is_left_out_or_in_doubt_gets_one_warning(read, draw, area, message):
    with pytest.warns(UserWarning, match=message) as caught:
        assert floor(read(draw)).area == pytest.approx(area)
    assert len(caught) == 1


def inserting_itself(space):
    block(space, lambda b: b.add_blockref(b.name, (0, 0)), WALLS)


def with_a_gap(space):
    path = space.add_hatch(dxfattribs=WALLS).paths.add_edge_path()
    for side in sides(WALL)[1:]:
        path.add_line(*side)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (referring(WALLS), "reference 'walls' to site.dxf holds part of the plan"),
        (referring({"layer": "0"}, "walls|jps-obstacles"), "holds part of the plan"),
        (lambda space: space.add_line((10, 0), (10, 10), FLOOR), r"\(10, 0\) is not closed"),
        (lambda space: space.add_mline([(1, 1), (5, 1)], dxfattribs=WALLS), "MLINE .* explode it"),
        (lambda space: space.add_solid(WALL, dxfattribs=WALLS), "not a simple polygon"),
        (lambda space: polyline(space, box(-1, -1, 21, 11), WALLS), "cover the whole floor"),
        (lambda space: space.doc.layers.add(FLOOR["layer"]).freeze(), "does not show"),
        (lambda space: block(space, len, WALLS).grid((30000, 30000), (1, 1)), "over 1,000,000 entities"),
        (lambda space: space.add_blockref("lost", (0, 0)), "'lost', but does not define it"),
        (inserting_itself, "holds itself"),
        (with_a_gap, "gap in its boundary"),
    ],
)
def test_what_may_be_a_wall_and_cannot_be_read_is_refused(read, draw, message):
    with pytest.raises(jostle.InputError, match=message):
        read(draw)


def test_an_entity_of_an_unknown_program_is_refused_only_on_our_layers(read, tmp_path):
    read(len)
    path, clean = tmp_path / "plan.dxf", (tmp_path / "plan.dxf").read_text()
    wall = "ENTITIES\n0\nAEC_WALL\n5\nFFF\n100\nAcDbEntity\n8\n{}\n100\nAecDbWall\n"
    path.write_text(clean.replace("ENTITIES\n", wall.format("obstacles")))
    with pytest.raises(jostle.InputError, match="an AEC_WALL on layer obstacles cannot be read"):
        jostle.load_floor_plan(path)
    path.write_text(clean.replace("ENTITIES\n", wall.format("A-WALL")))
    with pytest.warns(UserWarning, match="not read: 'A-WALL'"):
        jostle.load_floor_plan(path)


def test_a_layer_is_named_in_the_code_page_of_an_old_drawing(tmp_path):
    drawing = ezdxf.new("R2000", units=6)
    polyline(drawing.modelspace(), ROOM, FLOOR)
    polyline(drawing.modelspace(), WALL, {"layer": "Wände 壁"})
    drawing.saveas(tmp_path / "plan.dxf")
    with pytest.warns(UserWarning, match="'Wände 壁'"):
        jostle.load_floor_plan(tmp_path / "plan.dxf")


def test_exits_are_numbered_in_the_order_of_drawing(read):
    ways = [as_hatch, as_loose_lines, as_hatch_and_outline, as_solid]
    plan = read(
        lambda space: [way(space, [(x - 2 * k, y, 0) for x, y in DOOR], EXITS) for k, way in enumerate(ways)]
    )
    assert [shapely.from_wkt(area).bounds[0] for area in plan.exits] == [19, 17, 15, 13]


@pytest.mark.parametrize(
    ("code", "metres"),
    {1: 0.0254, 3: 1609.344, 8: 2.54e-8, 9: 2.54e-5, 13: 1e-6, 15: 10, 16: 100, 22: 100 / 3937}.items(),
)
def test_every_kind_of_unit_is_known(read, code, metres):
    plan = read(len, room=np.divide(ROOM, metres).tolist(), units=code)
    assert floor(plan).bounds == (0, 0, 20, 10)


def test_a_unit_that_makes_no_sense_of_the_floor_is_pointed_out(read):
    with pytest.raises(jostle.InputError, match=r"millimeters, which makes the floor 0\.02 m across"):
        read(len, units=4)
    with pytest.warns(UserWarning, match=r"inches, which makes the floor 0\.508 m across"):
        read(len, units=1)
    with pytest.warns(UserWarning, match="meters, which makes the floor 20,000 m across"):
        read(len, room=box(0, 0, 20000, 10000))
    assert floor(read(len, units=4, unit="m")).area == 200
    assert floor(read(len, room=box(0, 0, 2000, 1500), units=4)).area == 3


def converted(rooms, exits, starts):
    groups = [shapely.GeometryCollection([*map(shapely.Polygon, group)]) for group in (rooms, exits, starts)]
    return shapely.GeometryCollection(groups).wkt


@pytest.mark.parametrize(
    ("groups", "expected", "message"),
    [
        (([ROOM], [DOOR], NESTED[:2]), (200, 1, 2), None),
        (([ROOM], [], [DOOR]), (200, 0, 1), None),
        (([ROOM], [], []), (200, 0, 0), None),
        (([ROOM], [box(20, 0, 21, 1)], [box(21, 0, 25, 4)]), (217, 0, 0), None),
        (([ROOM], [box(19, 0, 21, 1)], []), (201, 0, 0), "taken as floor"),
        (([box(0, 0, 4, 4), box(5, 0, 9, 4)], [], [box(3, 1, 6, 2)]), (32, 0, 1), "taken as exits and start"),
    ],
)
def test_the_collections_of_jupedsims_converter_are_told_from_wings(tmp_path, groups, expected, message):
    (tmp_path / "plan.wkt").write_text(converted(*groups))
    with warnings.catch_warnings(record=True, action="always") as caught:
        plan = jostle.load_floor_plan(tmp_path / "plan.wkt")
    assert (floor(plan).area, len(plan.exits), len(plan.distributions)) == expected
    assert [message in str(each.message) for each in caught] == [True] * bool(message)
