import codecs
import pickle

import numpy as np
import pytest
from builders import rectangle, scenario

import jostle
from jostle.scenario.bundled import bundled_files


@pytest.mark.parametrize("name", bundled_files())
def test_a_scenario_survives_its_own_toml(name, tmp_path):
    original = jostle.load_scenario(name)
    (tmp_path / "copy.toml").write_text(original.to_toml(), encoding="utf-8")
    assert jostle.load_scenario(tmp_path / "copy.toml") == original == pickle.loads(pickle.dumps(original))


@pytest.mark.parametrize(
    ("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")]
)
def test_files_saved_on_windows_load(mark, encoding, tmp_path):
    text = bundled_files()["ring"].read_text(encoding="utf-8").replace("\n", "\r\n")
    (tmp_path / "ring.toml").write_bytes(mark + text.encode(encoding))
    assert jostle.load_scenario(tmp_path / "ring.toml") == jostle.load_scenario("ring")


def test_a_floor_plan_is_read_from_beside_the_scenario(tmp_path):
    (tmp_path / "plan.wkt").write_text(rectangle(0, 0, 1, 0.5))
    (tmp_path / "room.toml").write_bytes(bundled_files()["collision"].read_bytes())
    loaded = jostle.load_scenario(tmp_path / "room.toml", {"domain.walkable": "plan.wkt"})
    assert loaded.domain.walkable == rectangle(0, 0, 1, 0.5)


def test_changes_make_a_copy_and_the_original_is_frozen():
    original = jostle.load_scenario("collision")
    changed = original.with_changes({"group.westbound.density": 0.5, "continuum.cell_size": 0.05})
    assert (changed.groups[1].density, changed.continuum.cells) == (0.5, None)
    assert (original.groups[1].density, original.continuum.cells) == (0.7, (128, 64))
    with pytest.raises(ValueError, match="frozen"):
        original.model.epsilon = 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.epsilom": 1}, "model.epsilom: unknown key; did you mean 'epsilon'"),
        ({"model.epsilon": -1}, "model.epsilon = -1: should be greater than or equal to 0"),
        ({"model.gamma": float("nan")}, "model.gamma = nan"),
        ({"model.congestion": "rho"}, "must grow without bound"),
        ({"model.congestion": "1/(1 - rho) - 9*rho"}, "must not fall"),
        ({"group.0.density": 1.0}, "group.eastbound.density = 1.0: .* below rho_max"),
        ({"group.0.density": "x - 0.2"}, "must be at least 0"),
        ({"group.0.density": 0}, "the group is empty"),
        ({"group.0.region": None}, "'eastbound' and 'westbound' add up to a density of 1.4"),
        ({"group.0.region": rectangle(2, 2, 3, 3)}, "outside the walkable area"),
        ({"group.0.region": "POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))"}, r"Self-intersection\[0.5 0.5\]"),
        ({"group.0.velocity": [1]}, "one component for each"),
        ({"group.0.velocity": ["1/(x - x)", 0]}, "not finite"),
        ({"group.0.spread": [0.1]}, "one number for each"),
        ({"group.0.spread": [0.1, 0], "group.0.distribution": "normol"}, "did you mean 'normal'"),
        ({"group.0.spread": [0.1, 0], "group.0.distribution": "1 - p"}, "never fall"),
        ({"group.1.name": "eastbound"}, "another group has this name"),
        ({"group.7.density": 0.1}, "there is no entry '7'"),
        ({"domain.outflow": ["right"]}, "periodic; it cannot be open"),
        ({"domain.x": [1, 0]}, "low < high"),
        ({"time.start": 2}, "must come after start"),
        ({"continuum.cells": [10**5, 10**5]}, "the limit is"),
        ({"continuum.scheme": "s2", "continuum.phases": "per-group"}, "solves one fluid"),
        ({"particles.kernel": "wendlnd"}, "did you mean 'wendland'"),
        ({"particles.kernel": "1 - q/2"}, "must be 0 at q = 1"),
        ({"format_version": 99}, "upgrade"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_remedy(changes, message):
    with pytest.raises(jostle.InputError, match=f"^collision: .*{message}"):
        jostle.load_scenario("collision", changes)


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').getcwd()",
        "x.real",
        "[x][0]",
        "(lambda: 1)()",
        "'a'",
        "9**9**9**9",
        "(" * 500 + "x",
        "z",
    ],
)
def test_a_formula_is_only_arithmetic(formula):
    with pytest.raises(jostle.InputError, match=r"group\.walkers\.density"):
        jostle.load_scenario("ring", {"group.0.density": formula})


def test_formulas_functions_and_arrays_give_the_same_run():
    x = (np.arange(32) + 0.5) / 32
    forms = [
        ("0.2 + 0.3*x*y", ["0.5*y", 0]),
        (lambda x, y: 0.2 + 0.3 * x * y, lambda x, y: (0.5 * y, 0)),
        (0.2 + 0.3 * np.outer(x, x), [0.5 * np.outer(x, np.ones(32)), 0]),
    ]
    ends = [
        jostle.continuum.simulate(scenario([{"density": d, "velocity": w}]))["density"][-1] for d, w in forms
    ]
    np.testing.assert_allclose(ends[1], ends[0], rtol=1e-12)
    # An array is constant within each cell, so its momentum differs at second order.
    np.testing.assert_allclose(ends[2], ends[0], atol=2e-4)
