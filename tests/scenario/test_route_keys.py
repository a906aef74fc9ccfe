import numpy as np
import pytest
from builders import rectangle, station

import jostle
from jostle.scenario.files import stored_scenario

ISLAND = f"GEOMETRYCOLLECTION ({rectangle(0, 0, 12, 4)}, {rectangle(0, 5, 2, 7)})"
MUD = {"name": "mud", "region": rectangle(0, 0, 4, 4), "speed_factor": 0.5}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"group.1.via": ["dsek"]}, "no such area; did you mean 'desk'"),
        ({"group.1.wait": [1, 2]}, "one time for each of the 1 areas"),
        ({"group.0.wait": [1]}, "one time for each of the 0 areas"),
        ({"group.0.route": "fastest"}, "'nearest' or 'quickest'"),
        ({"group.1": {"count": 1, "velocity": [1, 0], "via": "desk"}}, "follows no route"),
        ({"model": {"epsilon": 1e-3, "rho_max": 5, "free_speed": 1}}, "need a speed law"),
        (
            {"domain.walkable": ISLAND, "area.0.region": rectangle(0, 5, 1, 6)},
            "cannot reach the waypoint 'desk'",
        ),
        ({"exit.0.open": [[0, 20], [10, 30]]}, "overlap from 10 to 20"),
        ({"exit.0.open": [[20, 0]]}, "shut later"),
        ({"exit.0.open": [[0, np.nan]]}, "shut later"),
        ({"exit.0.open": [0, 1, 2]}, r"\[\[opens, shuts\]"),
        ({"exit.0.open": [["0", "9"]]}, r"\[\[opens, shuts\]"),
        ({"exit.0.open": []}, r"\[\[opens, shuts\]"),
        ({"exit.0.capacity": 0}, "greater than 0"),
        ({"zone": [MUD, MUD | {"name": "ice", "speed_factor": 0.7}]}, r"overlaps the zone 'mud' at .*2"),
        ({"zone": [MUD, MUD]}, "another zone has this name"),
        ({"zone": [MUD | {"stairs": [1, 0]}]}, "either a speed_factor, or stairs"),
        ({"zone": [MUD | {"speed_up": 1}]}, "only stairs"),
        ({"zone.0.stairs": [0, 0]}, "direction that leads up"),
        ({"zone.0.stairs": [1]}, "one component for each"),
        ({"zone.0.region": rectangle(20, 0, 21, 1)}, "outside the walkable area"),
        ({"continuum.scheme": "s2"}, "a zone"),
    ],
)
def test_a_fault_is_refused_with_its_cause(changes, message):
    with pytest.raises(jostle.InputError, match=message):
        station().with_changes(changes)


def test_the_keys_survive_a_file():
    scenario = station().with_changes({"exit.1.open": [[5, np.inf], [0, 2]], "domain.narrowest_gap": 0})
    assert stored_scenario(scenario.to_toml()).to_toml() == scenario.to_toml()
    assert scenario.exits[1].open == ((0, 2), (5, np.inf))


def test_equal_zones_that_overlap_count_once():
    once, twice = (
        jostle.continuum.simulate(station().with_changes({"zone": zones, "time.end": 2}))["density"]
        for zones in ([MUD], [MUD, MUD | {"name": "more", "region": rectangle(1, 1, 3, 3)}])
    )
    assert once.equals(twice)


def test_waypoints_and_opening_periods_have_a_limit():
    case = station()
    with pytest.raises(jostle.InputError, match=r"group.1.via: it has 101 waypoints, and the limit is 100"):
        case.with_changes({"group.1.via": ["desk"] * 101, "group.1.wait": None})
    with pytest.raises(jostle.InputError, match=r"open: it has 10,001 periods, and the limit is 10,000"):
        case.with_changes({"exit.1.open": [[k, k + 0.5] for k in range(10_001)]})
