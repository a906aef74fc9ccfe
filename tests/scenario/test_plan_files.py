"""Floor plans are named in Python as they are in a file."""

import pickle
from pathlib import Path

import pytest
import shapely

import jostle

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

REST = {"model": {"preset": "weidmann"}, "time": {"end": 9}, "name": "room"}
FILE = """
model.preset = "weidmann"
time.end = 9
domain = {walkable = "plan.wkt", obstacles = "pillar #2.wkt", unit = "cm"}
group = [{region = "plan.wkt#1", count = 3}]
area = [{name = "front", region = "plan.wkt#0"}]
"""


def converted(door):
    """In centimetres, as JuPedSim's converter writes a room, an exit and two start areas."""
    groups = [[(0, 0, 900, 400)], [(door, 0, door + 50, 100)], [(0, 0, 100, 100), (0, 200, 200, 400)]]
    return shapely.GeometryCollection(
        [shapely.GeometryCollection([shapely.box(*box) for box in group]) for group in groups]
    ).wkt


def bounds(place):
    return shapely.from_wkt(place.region).bounds


@pytest.fixture
def room(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.wkt").write_text(converted(850))
    Path("pillar #2.wkt").write_text(shapely.box(400, 100, 450, 150).wkt)
    Path("room.toml").write_text(FILE)
    return jostle.load_scenario("room.toml")


def test_jupedsims_wkt_gives_a_scenario_its_exits_and_regions(room):
    assert [(door.name, bounds(door)) for door in room.exits] == [("exit 0", (8.5, 0, 9, 1))]
    assert (bounds(room.groups[0]), bounds(room.areas[0])) == ((0, 2, 2, 4), (0, 0, 1, 1))
    changes = {"group.0.region": "plan.wkt", "area.0.region": "plan.wkt", "domain.obstacles": None}
    changed = jostle.load_scenario(
        "room.toml", changes | {"exit": [{"name": "a", "region": "pillar #2.wkt#0"}]}
    )
    assert (bounds(changed.groups[0]), bounds(changed.areas[0])) == ((0, 0, 2, 4), (0, 0, 9, 4))
    assert [*map(bounds, changed.exits)] == [(4, 1, 4.5, 1.5)]


@pytest.mark.parametrize("path", [str, Path])
@pytest.mark.parametrize("kinds", [(dict,) * 3, (jostle.Domain, jostle.Group, jostle.Area)])
def test_python_names_plans_as_a_file_does(room, path, kinds):
    domain, group, area = kinds
    made = jostle.Scenario(
        domain=domain(walkable=path("plan.wkt"), obstacles=[path("pillar #2.wkt")], unit="cm"),
        groups=[group(region=path("plan.wkt#1"), count=3)],
        areas=[area(name="front", region=path("plan.wkt#0"))],
        **REST,
    )
    assert made == room == pickle.loads(pickle.dumps(made))
    assert made.to_toml() == room.to_toml()


def test_a_scenarios_domain_brings_no_exits_into_another(room):
    assert jostle.Scenario(domain=room.domain, groups=[{"count": 3, "velocity": [1, 0]}], **REST).exits == ()


def test_another_plan_replaces_the_exits_of_the_last_but_not_the_users(room):
    Path("other.wkt").write_text(converted(600))
    other = {"domain.walkable": "other.wkt", "domain.unit": "cm"}
    assert bounds(room.with_changes(other).exits[0]) == (6, 0, 6.5, 1)
    assert bounds(room.with_changes(other | {"exit.0.name": "door"}).exits[0]) == (8.5, 0, 9, 1)
    assert room.with_changes({"time.end": 5}).exits == room.exits


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domain.walkable": "lost.dxf"}, "lost.dxf: no such file"),
        ({"domain.unit": "mm"}, "domain.unit = 'mm': .* none is named"),
        ({"group.0.region": Path("plan.wkt#2")}, "group.0.region = 'plan.wkt#2': the plan has 2 such areas"),
    ],
)
def test_a_plan_that_cannot_serve_is_refused(room, changes, message):
    with pytest.raises(jostle.InputError, match=message):
        room.with_changes(changes)
