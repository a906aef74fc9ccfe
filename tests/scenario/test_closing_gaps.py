import tomllib
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import shapely
import tomli_w
from builders import building, rectangle, scenario

import jostle
from jostle.problem.problem import Problem
from jostle.results.result import problem_of
from jostle.scenario.gaps import closing
from jostle.scenario.tables.domain import floor_of

CROWD = {"region": rectangle(1, 0, 2.5, 2), "count": 4}
SLIT = (3, 0.04)


def hall(*walls, groups=(CROWD,), exits=((5.5, 0, 6, 1),), end=20, **tables):
    """A wall across it, at x = 3, in pieces from y to y. By default it has a slit below and a door above."""
    obstacles = [rectangle(2.9, low, 3.1, high) for low, high in walls or [(0.08, 3)]]
    domain = {"obstacles": obstacles} | tables.pop("domain", {})
    return building([(0, 0, 6, 4)], groups, exits, end, domain=domain, **tables)


def is_floor(case, point=SLIT):
    return bool(shapely.contains_xy(floor_of(case.domain).shape, *point))


def test_a_floor_with_a_slit_empties_as_one_without_and_says_where_once(simulate):
    with pytest.warns(UserWarning, match=r"closed a gap .* 0.25 m \(0.08 m wide at \(3, 0.04\)\)") as said:
        result = simulate(hall())
        later = simulate(jostle.bridge.hand_over(result, 1, end=2))
    assert len(said) == 1
    assert later.scenario.domain == result.scenario.domain
    assert result.evacuation_time == pytest.approx(simulate(hall((0, 3))).evacuation_time, rel=0.1)


def test_nothing_is_closed_without_a_gap_with_the_key_at_0_or_in_the_papers_units():
    paper = scenario(domain={"obstacles": [rectangle(0.4, 0.02, 0.6, 0.5)]})
    for case in (hall((0.25, 3)), hall(domain={"narrowest_gap": 0}), paper, scenario(dimension=1)):
        closed, remarks = closing(case)
        assert (floor_of(closed.domain).shape.wkb, remarks) == (floor_of(case.domain).shape.wkb, [])
    assert not is_floor(closing(paper.with_changes({"domain.narrowest_gap": 0.05}))[0], (0.5, 0.01))


def test_of_several_gaps_to_the_exit_only_the_widest_stays_open():
    closed, (shut, kept) = closing(hall((0.08, 1), (1.2, 2), (2.1, 4)))
    assert [is_floor(closed, (3, y)) for y in (0.04, 1.1, 2.05)] == [False, True, False]
    assert shut.startswith("closed 2 gaps")
    assert "(0.2 m wide at (3, 1.1)), since 'group 0' would be cut off" in kept


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"groups": [{"positions": [SLIT]}]}, "someone of 'group 0' is"),
        ({"groups": [{"region": rectangle(2.9, 0, 3.1, 1), "rate": 1}]}, "the group 'group 0' is"),
        ({"groups": [{"density": "1 * (abs(x - 3) < 0.09) * (y < 1)"}]}, "the group 'group 0' is"),
        ({"exits": [(2.9, 0, 3.1, 1)]}, "the exit '0' is"),
        ({"areas": [{"name": "a", "region": rectangle(2.9, 0, 3.1, 1)}]}, "the area 'a' is"),
        ({"lines": [{"name": "l", "points": [(3, 0), (3, 1)]}]}, "the line 'l' is"),
        ({"groups": [{"density": 5.399}]}, "would be refused"),
    ],
)
def test_a_gap_that_the_scenario_uses_stays_open(tables, reason):
    closed, (remark,) = closing(hall(**tables))
    assert is_floor(closed)
    assert reason in remark


def test_a_fixed_velocity_needs_a_gap_only_to_leave_and_a_periodic_side_is_a_way_round():
    pushing = {"groups": [CROWD | {"velocity": [1, 0]}], "exits": []}
    assert not is_floor(closing(hall((0.08, 4), **pushing))[0])
    assert is_floor(closing(hall((0.08, 4), **pushing, domain={"outflow": "right"}))[0])
    assert not is_floor(closing(hall((0.08, 4), domain={"periodic": "x"}))[0])


def test_a_floor_that_is_narrow_throughout_stays_whole():
    case = building([(0, 0, 4, 0.2), (3.8, 0, 4, 4)], [{"count": 1}], [(3.8, 3.5, 4, 4)], 1)
    assert floor_of(closing(case)[0].domain).shape.equals(floor_of(case.domain).shape)


@pytest.mark.filterwarnings("ignore:closed a gap")
@pytest.mark.parametrize("density", [1, "1 + x/6", lambda x, y: 1 + y / 4, np.array([[1, 2], [0, 1]])])
def test_a_density_over_the_floor_keeps_its_people(density):
    case = hall(groups=[{"density": density}], domain={"obstacles": [rectangle(1, 0.2, 5, 1)]})
    closed, drawn = Problem(case), Problem(case.with_changes({"domain.narrowest_gap": 0}))
    assert not is_floor(closed.scenario)
    assert closed.crowds[0].mass == pytest.approx(drawn.crowds[0].mass, rel=1e-5)


def test_a_sweep_runs_on_the_closed_floor_and_says_so_once():
    def floor(result):
        return {"is_open": is_floor(result.scenario)}

    with pytest.warns(UserWarning, match="closed a gap") as said:
        done = jostle.sweep(
            hall(end=0.1), {"domain.narrowest_gap": [0, 0.2], "group.0.count": [2, 3]}, measure=floor, jobs=1
        )
    assert (len(said), done.table["is_open"].tolist()) == (1, [1, 1, 0, 0])


def test_the_picture_of_a_scenario_shows_the_closed_floor():
    with pytest.warns(UserWarning, match="closed a gap"):
        figure = jostle.plots.plot_scenario(hall(domain={"obstacles": [rectangle(1, 0.2, 5, 1)]}))
    assert figure.axes[0].get_title().endswith("20 m² of floor")


def test_a_result_keeps_its_floor_and_one_without_the_key_has_the_floor_as_drawn(jostle_):
    Path("hall.toml").write_text(hall(end=1).to_toml())
    assert jostle_("run", "hall.toml", "-o", "new.nc")[2].count("closed a gap") == 1
    jostle_("run", "hall.toml", "-o", "old.nc", "--set", "domain.narrowest_gap=0")
    with (
        pytest.raises(jostle.InputError, match="another scenario"),
        pytest.warns(UserWarning, match="closed"),
    ):
        jostle.resume("old.nc", scenario=hall(end=1))
    with h5py.File("old.nc", "r+") as file:
        tables = tomllib.loads(file.attrs["scenario"])
        del tables["domain"]["narrowest_gap"]
        file.attrs["scenario"] = tomli_w.dumps(tables)
    with warnings.catch_warnings(action="error", category=UserWarning):
        results = [
            *map(jostle.load_result, ("new.nc", "old.nc")),
            jostle.resume("old.nc", scenario=hall(end=1)),
        ]
        assert [is_floor(problem_of(result).scenario) for result in results] == [False, True, True]
