import numpy as np
import pytest
from builders import WEIDMANN_CAPACITY, building

import jostle
from jostle.continuum.schemes import steady
from jostle.validation.checks import at_most, model_limit, with_record


def corridor(density):
    changes = {"group.0.density": density, "continuum.cells": [48, 16], "time": {"end": 40}}
    return jostle.load_scenario("corridor-pillar", changes)


def jammed_door():
    floor = [(0, 0, 4, 3), (4, 1, 4.3, 2), (4.3, 0, 7, 3)]
    return building(
        floor, [{"inflow": "left", "density": 1}], [(6.5, 0, 7, 3)], 240, 40, domain={"route_smoothing": 8}
    )


def leak(case):
    """How far the flow through any of five cross-sections is from that out of the exit, as a share.

    The solver books any imbalance to the inflow, so `mass_error` cannot show one. Lines count face by face.
    """
    (left, right), (bottom, top) = case.domain.bounds
    places = left + (right - left) * np.array([0.05, 0.25, 0.45, 0.65, 0.85])
    lines = [{"name": f"at {k}", "points": [(x, top), (x, bottom)]} for k, x in enumerate(places)]
    direct = jostle.continuum.simulate(case.with_changes({"continuum.scheme": "steady", "line": lines}))
    through, out = (direct[name].diff("time")[-1] for name in ("passed", "exited"))
    return float(abs(through / out.sum() - 1).max())


CASES = [corridor(0.2), corridor(0.5), corridor(0.95), jammed_door()]


@pytest.mark.parametrize("case", CASES)
def test_as_many_pass_each_cross_section_as_leave(case):
    # The solver stops once all cells together gain or lose under 1e-6 of what the inflow offers.
    assert leak(case) < 1e-6


def test_the_door_limit_holds():
    direct = jostle.continuum.simulate(jammed_door().with_changes({"continuum.scheme": "steady"}))
    assert float(direct["exited"].diff("time")[-1].sum()) / 40 == pytest.approx(WEIDMANN_CAPACITY, rel=1e-3)
    stepped = jostle.continuum.simulate(jammed_door())
    gap = float(abs(direct["density"][-1] - stepped["density"][-1]).max())
    check = at_most("steady density off the stepped one, at a limited door", gap, 1e-4)
    assert not with_record(check, 1.3, model_limit("Inside a full door, any density is steady.")).failed


def test_it_says_that_its_routes_are_fixed_where_those_of_time_stepping_are_not():
    case = jammed_door().with_changes({"continuum.scheme": "steady", "domain.route_smoothing": None})
    with pytest.warns(UserWarning, match="keeps the routes fixed"):
        jostle.continuum.simulate(case)


def test_a_solve_that_stops_too_soon_shows_as_a_leak(monkeypatch):
    monkeypatch.setattr(steady, "_TOLERANCE", 1e-2)
    assert leak(corridor(0.5)) > 1e-4


@pytest.mark.parametrize("case", CASES)
def test_the_direct_solve_gives_the_state_that_time_stepping_reaches(case):
    # Between the two faces of a limited door, any density is steady.
    case = case.with_changes({"model.door_limit": False})
    stepped = jostle.continuum.simulate(case)
    direct = jostle.continuum.simulate(case.with_changes({"continuum.scheme": "steady"}))
    for name in ("density", "flux"):
        np.testing.assert_allclose(direct[name][-1], stepped[name][-1], atol=1e-4)
    np.testing.assert_allclose(*(run["exited"].diff("time")[-1] for run in (direct, stepped)), rtol=1e-5)
    assert direct.dataset.attrs["newton_iterations"] < stepped.dataset.attrs["steps"] / 20


@pytest.mark.parametrize(
    "changes", [{"group.0.velocity": ["0.5 + y", 0]}, {"group.0.region": "POLYGON ((0 0, 1 0, 0 1, 0 0))"}]
)
def test_it_is_refused_where_w_is_carried_or_nobody_enters(changes):
    with pytest.raises(jostle.InputError, match="scheme = 'steady'"):
        jostle.continuum.simulate(corridor(0.5).with_changes({"continuum.scheme": "steady", **changes}))


def test_a_dead_end_fills_until_the_pressure_stops_the_inflow():
    closed = corridor(0.5).with_changes({"domain.outflow": None, "continuum.scheme": "steady"})
    fields = jostle.continuum.simulate(closed)
    row = fields["density"][-1, 0]
    # At rest, εφ rises like w·x.
    np.testing.assert_allclose(0.1 * np.diff(closed.model.phi(row))[2:-2] * 32, 0.5, rtol=0.02)
