"""Scenarios from JuPedSim's web editor."""

import json
import zipfile

import pytest
from builders import rectangle

import jostle
from jostle.scenario.editor import archive

pytestmark = pytest.mark.filterwarnings("ignore:.*no meaning here")
FLOOR = rectangle(0, 0, 12, 4)


def polygon(left, bottom, right, top, **keys):
    return {
        "type": "polygon",
        "coordinates": [[left, bottom], [right, bottom], [right, top], [left, top]],
        **keys,
    }


def settings(people=None, **tables):
    parameters = {"number": 10, "v0": 1.1, "radius": 0.2} | (people or {})
    return {
        "config": {"simulation_settings": {"baseSeed": 7, "simulationParams": {"max_simulation_time": 40}}},
        "distributions": {"start": polygon(0, 0, 3, 4, parameters=parameters)},
        "exits": {"east": polygon(11, 0, 12, 4), "south": polygon(6, 0, 7, 0.5)},
    } | tables


def zipped(path, given, folder=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(f"{folder}config.json", json.dumps(given))
        file.writestr(f"{folder}geometry.wkt", FLOOR)
        file.writestr(f"__MACOSX/{folder}._config.json", b"\0\5\26\7")
    return path


@pytest.fixture
def load(tmp_path):
    return lambda given: jostle.load_scenario(zipped(tmp_path / "drawn.zip", given))


def test_a_zip_a_folder_and_one_json_are_the_same_scenario(tmp_path):
    (folder := tmp_path / "drawn").mkdir()
    (folder / "config.json").write_text(json.dumps(settings()), encoding="utf-8-sig")
    (folder / "geometry.wkt").write_text(FLOOR)
    (tmp_path / "drawn.json").write_text(json.dumps(settings(walkable_area_wkt=FLOOR)))
    sources = zipped(tmp_path / "drawn.zip", settings(), "drawn/"), folder, tmp_path / "drawn.json"
    first, *others = map(jostle.load_scenario, sources)
    assert others == [first, first]
    assert (first.groups[0].count, first.groups[0].speed, first.particles.seed, first.time.end) == (
        10,
        1.1,
        7,
        40,
    )
    assert {path.name for path in tmp_path.iterdir()} == {"drawn", "drawn.json", "drawn.zip"}


def test_it_is_written_out_as_toml_and_everyone_gets_out(jostle_, tmp_path):
    source = zipped(tmp_path / "drawn.zip", settings())
    assert jostle_("export", "drawn.zip", "-o", "drawn.toml")[0] == 0
    assert jostle.load_scenario("drawn.toml") == jostle.load_scenario(source)
    assert jostle_("run", "drawn.zip", "--solver", "particles")[0] == 0
    assert 3 < jostle.load_result("drawn-particles.nc").evacuation_time < 12


def test_one_warning_names_every_setting_that_is_left_out(load):
    given = settings({"patience": 3}, weather="rain", checkpoints={"desk": polygon(4, 2, 5, 3, colour="red")})
    with pytest.warns(UserWarning, match="no meaning here") as caught:
        load(given)
    text = str(caught[0].message)
    assert all(key in text for key in ("patience", "weather", "colour", "radius"))
    assert not any(key in text for key in ("v0", "number", "baseSeed"))


def test_journeys_of_either_form_split_a_start_area(load):
    checkpoints = {"desk": polygon(4, 2, 5, 3, waiting_time=3)}
    newer = settings(
        checkpoints=checkpoints,
        journeys_v2=[{"id": "a", "sequence": ["desk", "east"]}, {"id": "b", "sequence": ["desk", "south"]}],
    )
    newer["distributions"]["start"]["journey_weights"] = [
        {"journey_id": "a", "weight": 70},
        {"journey_id": "b", "weight": 30},
    ]
    targets = [{"target": "east", "percentage": 70}, {"target": "south", "percentage": 30}]
    older = settings(
        checkpoints=checkpoints,
        journeys=[{"id": "j", "stages": ["start", "desk", "east", "south"]}],
        transitions=[{"from": "start", "to": "desk", "journey_id": "j"}],
        waypoint_routing={"desk": {"j": {"destinations": targets}}},
    )
    for given in (newer, older):
        found = [(g.count, g.via, g.wait, g.exit) for g in load(given).groups]
        assert found == [(7, ("desk",), (3,), ("east",)), (3, ("desk",), (3,), ("south",))]


def test_arrivals_delays_limits_and_zones_carry_over(load):
    late = {"use_premovement": True, "premovement_distribution": "gamma"}
    delay = load(settings(late | {"premovement_param_a": 4, "premovement_param_b": 5})).groups[0].delay
    assert (delay.distribution, delay.mean, delay.deviation) == ("gamma", 20, 10)
    given = settings(
        {"use_flow_spawning": True, "flow_start_time": 5, "flow_end_time": 25},
        exits={"east": polygon(11, 0, 12, 4, enable_throughput_throttling=True, max_throughput=0.4)},
        zones={"mud": polygon(5, 0, 8, 4, speed_factor=0.5)},
    )
    scenario = load(given)
    assert (scenario.groups[0].rate, scenario.groups[0].delay) == (0.5, 5)
    assert (scenario.exits[0].capacity, scenario.zones[0].speed_factor) == (0.4, 0.5)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (settings({"number": "many"}), "distributions.start.parameters.number"),
        (settings(exits={"east": {"coordinates": [[1, 2]]}}), "exits.east.coordinates"),
        (settings(journeys=[{"id": "j", "stages": ["start", "nowhere"]}]), "nowhere"),
        ({"name": "something else"}, "no scenario from JuPedSim's editor"),
    ],
)
def test_bad_settings_are_named(load, given, cause):
    with pytest.raises(jostle.InputError, match=cause):
        load(given)


def test_a_damaged_archive_is_refused_or_read_right(tmp_path):
    path = zipped(tmp_path / "drawn.zip", settings())
    whole, right, refused = path.read_bytes(), jostle.load_scenario(path), 0
    cut = [whole[:size] for size in range(0, len(whole), 97)]
    for damaged in cut + [
        whole[:k] + bytes([whole[k] ^ 0xFF]) + whole[k + 1 :] for k in range(0, len(whole), 5)
    ]:
        path.write_bytes(damaged)
        try:
            assert jostle.load_scenario(path) == right
        except jostle.InputError:
            refused += 1
    assert refused > len(cut)


def test_an_archive_that_is_too_large_is_refused_unread(load, monkeypatch):
    monkeypatch.setattr(archive, "MAX_EDITOR_BYTES", 10_000)
    with pytest.raises(jostle.InputError, match=r"config\.json is too large"):
        load(settings(padding=" " * 20_000))
