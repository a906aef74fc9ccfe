"""Errors give keys that `--set` takes, and a function is refused if its names contradict its arguments."""

import numpy as np
import pytest
from builders import building, rectangle, scenario

import jostle
from jostle.cli.options import scenario_from

NAMES = ["pupils", "year 5", "St. Mary's", "0", 'a="b"', "back\\slash.", " padded"]


@pytest.mark.parametrize("name", NAMES)
def test_the_key_in_an_error_names_the_entry_and_mends_it(name, tmp_path):
    groups = [{"name": each, "positions": [(1, 1)]} for each in ("other", name)]
    case = building([(0, 0, 4, 2)], groups, [(3, 0, 4, 2)], 1)
    with pytest.raises(jostle.InputError, match="should be greater than 0") as refusal:
        case.with_changes({"group.1.speed": -1})
    key = str(refusal.value).partition(" = -1")[0]
    assert key.replace("\\", "") in (
        f"group.{spelt}.speed".replace("\\", "") for spelt in (name, f'"{name}"')
    )
    (tmp_path / "room.toml").write_text(case.to_toml(), encoding="utf-8")
    assert [group.speed for group in scenario_from(tmp_path / "room.toml", [f"{key}=2"]).groups] == [None, 2]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"group.0.exit": "nowhere"}, "group.pupils.exit"),
        ({"group.0.positions": [(9, 9)]}, "group.pupils.positions"),
        ({"group.0.sped": 1}, "group.pupils.sped"),
        ({"exit.0.name": "gate", "exit.0.region": rectangle(8, 8, 9, 9)}, "exit.gate.region"),
        ({"line": [{"name": "door", "points": [(8, 8), (9, 9)]}]}, "line.door.points"),
        ({"area": [{"name": "foyer", "region": "POINT (0 0)"}]}, "area.foyer.region"),
        ({"area": [{"name": "foyer", "region": rectangle(0, 0, 1, 1)}] * 2}, "area.1.name"),
        ({"group.0.name": None, "group.0.speed": 0}, "group.0.speed"),
    ],
)
def test_every_table_is_named_where_it_has_a_name(changes, key):
    case = building([(0, 0, 4, 2)], [{"name": "pupils", "positions": [(1, 1)]}], [(3, 0, 4, 2)], 1)
    with pytest.raises(jostle.InputError, match=f"^{key}[: ]"):
        case.with_changes(changes)


@pytest.mark.parametrize(
    ("dimension", "changes", "message"),
    [
        (1, {"group.0.density": lambda t: 0.1 + t}, "'t' is time"),
        (1, {"group.0.velocity": lambda time: time}, "'time' is time"),
        (1, {"group.0.density": lambda x, t: 0.1}, "'t' is time"),
        (2, {"group.0.density": lambda x, t=0: 0.1}, r"'t' is time.*a function of \(x, y\)"),
        (2, {"group.0.velocity": [lambda y, x: y, 0]}, "'y' would be given x"),
        (2, {"group.0.velocity": lambda Y, X: (X, Y)}, "'Y' would be given x"),
        (1, {"group.0.velocity": lambda rho: 1 - rho}, "'rho' would be given x"),
        (1, {"model.speed_law": lambda t: 1 - t / 100}, r"'t' is time.*a function of \(rho\)"),
    ],
)
def test_a_function_of_something_else_is_refused_with_the_cause(dimension, changes, message):
    with pytest.raises(jostle.InputError, match=message):
        scenario(dimension=dimension).with_changes(changes)


def test_other_names_and_further_defaults_are_the_users_own():
    changes = {
        "group.0.density": lambda s, t=0.25: t + 0 * s,
        "group.0.velocity": np.sin,
        "model.speed_law": lambda x: 1 - x,
        "particles.kernel": lambda t: (1 - t) ** 4,
    }
    case = scenario(dimension=1, end=0.01).with_changes(changes)
    assert jostle.continuum.simulate(case)["inside"][0] == pytest.approx(0.25)
