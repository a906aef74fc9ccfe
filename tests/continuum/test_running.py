import re

import numpy as np
import pytest
from builders import rectangle, scenario

import jostle
from jostle.continuum.implicit import newton
from jostle.validation.claims.paper.corridor import CONVERGED, PAPER, steady_corridor

SCHEMES = ["bounded", "s1", "s2"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_too_long_a_step_is_refused_with_one_that_works(scheme):
    ring = jostle.load_scenario("ring", {"continuum.scheme": scheme, "time.end": 0.02})
    with pytest.raises(jostle.InputError, match="CFL") as refusal:
        jostle.continuum.simulate(ring.with_changes({"continuum.dt": 0.01}))
    largest = float(re.search(r"largest allowed is (\S+)", str(refusal.value))[1])
    assert jostle.continuum.simulate(ring.with_changes({"continuum.dt": largest})).status == "completed"
    with pytest.raises(jostle.InputError, match="CFL"):
        jostle.continuum.simulate(ring.with_changes({"continuum.dt": 1.001 * largest}))


def test_the_number_of_steps_does_not_depend_on_epsilon():
    runs = [
        jostle.load_scenario("collision", {"model.epsilon": e, "continuum.cells": [32, 16]})
        for e in (1, 1e-4, 1e-8)
    ]
    work = [jostle.continuum.simulate(run).dataset.attrs for run in runs]
    assert len({(attrs["steps"], attrs["rejected_steps"]) for attrs in work}) == 1


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_wall_thinner_than_a_cell_holds(scheme):
    wall = "POLYGON ((0.5 -1, 0.5001 -1, 0.7001 2, 0.7 2, 0.5 -1))"
    group = {"region": rectangle(0, 0, 0.5, 1), "density": 0.8, "velocity": [1, 0.3]}
    run = scenario([group], end=0.5, domain={"obstacles": [wall]}, continuum={"scheme": scheme})
    density = jostle.continuum.simulate(run)["density"][-1]
    assert density.sel(x=slice(0.5, 0.6)).max() > 0.7
    assert density.where(density["x"] > 0.5 + 0.2 * (density["y"] + 1) / 3).max() == 0


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("rule", ["free", "paper"])
@pytest.mark.parametrize(
    ("sides", "velocity"), [(("left", "right"), [0.5, 0]), (("top", "bottom"), [0, -0.5])]
)
def test_an_empty_corridor_fills_to_its_inflow(scheme, rule, sides, velocity):
    tables = {
        "domain": {"outflow": [sides[1]]},
        "time": {"save_every": 1, "steady_tolerance": 1e-5},
        "continuum": {"cells": [12, 12], "scheme": scheme, "outflow_rule": rule},
    }
    group = {"inflow": sides[0], "density": 0.4, "velocity": velocity}
    fields = jostle.continuum.simulate(scenario([group], end=40, **tables))
    assert (fields.status, fields.times[-1] < 40) == ("steady", True)
    np.testing.assert_allclose(fields["density"][-1], 0.4, rtol=1e-4)
    np.testing.assert_allclose(fields["flux"][-1].mean(("x", "y")), 0.4 * np.array(velocity), atol=1e-4)
    assert fields["exited"].sel(exit=sides[1]).diff("time")[-1] == pytest.approx(0.2, rel=1e-4)


def test_the_corridor_flux_rises_to_a_packed_inflow_unless_solved_as_in_the_paper():
    def flux(method, density):
        return steady_corridor(method, "pillar", 0.1, 0.5, density, 32)["flux"]

    assert [flux(CONVERGED, d) for d in (0.6, 0.8, 0.975)] == pytest.approx([0.286, 0.400, 0.4875], rel=0.025)
    assert [flux(PAPER, d) for d in (0.6, 0.7)] == pytest.approx([0.258, 0.228], rel=0.025)


def test_a_count_is_exact_even_where_walls_close_cells():
    run = scenario(
        [{"count": 0.3, "velocity": [0, 0]}], domain={"obstacles": [rectangle(0.3, 0.3, 0.51, 0.52)]}
    )
    np.testing.assert_allclose(jostle.continuum.simulate(run)["inside"], 0.3, rtol=1e-13)


def test_a_solve_that_cannot_converge_stops_the_run_and_keeps_its_frames(monkeypatch):
    def sabotage(share):
        if share >= 0.5:
            monkeypatch.setattr(newton, "MAX_ITERATIONS", 1)

    with pytest.raises(jostle.SimulationError, match=r"stopped at t = 0\.1, x = .*; try") as failure:
        jostle.continuum.simulate(scenario(), progress=sabotage)
    assert (failure.value.result.status, failure.value.result.times.tolist()) == ("failed", [0, 0.1])
