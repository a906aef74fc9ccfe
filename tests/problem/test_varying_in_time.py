import numpy as np
import pytest
from builders import scenario

import jostle
from jostle import continuum, particles

SOLVERS = pytest.mark.parametrize("solver", [continuum, particles])


def corridor(group):
    sizes = {"continuum": {"cells": [128]}, "particles": {"count": 200}}
    return scenario([group], 1, 1, 1e-4, domain={"outflow": ["right"]}, **sizes)


@SOLVERS
@pytest.mark.parametrize("density", ["0.1 + 0.2*t", lambda t: 0.1 + 0.2 * t])
def test_an_inflow_lets_in_the_integral_of_its_flux(solver, density):
    result = solver.simulate(corridor({"inflow": "left", "density": density, "velocity": ["0.6 - 0.2*t"]}))
    t = result.times
    assert result["entered"].values == pytest.approx(0.06 * t + 0.05 * t**2 - 0.04 * t**3 / 3, abs=0.0015)
    assert [np.nanmin(result["desired_velocity"]), np.nanmax(result["desired_velocity"])] == pytest.approx(
        [0.4, 0.6], abs=0.01
    )


@SOLVERS
@pytest.mark.parametrize("rate", ["0.1*t", lambda t: 0.1 * float(t)])
def test_a_source_lets_in_the_integral_of_its_rate(solver, rate):
    result = solver.simulate(corridor({"rate": rate, "region": [0.1, 0.4], "velocity": [0.5]}))
    assert result["entered"].values == pytest.approx(0.05 * result.times**2, abs=0.001)


@pytest.mark.parametrize(
    ("group", "cause"),
    [
        ({"rate": "0.5 - t"}, "the rate is -.* at t = 0.5"),
        ({"rate": "0*t"}, "nobody arrives"),
        ({"inflow": "left", "density": "0.5 + t"}, "rho_max"),
        ({"density": lambda t: 0.1 * t}, "only a rate or an inflow varies"),
    ],
)
def test_what_is_wrong_at_a_later_time_is_refused_at_load(group, cause):
    with pytest.raises(jostle.InputError, match=cause):
        corridor(group | {"velocity": [0.5]})


def test_on_a_line_an_inflow_whose_parameter_may_be_time_or_place_is_refused():
    def profile(s):
        return 0.2 + 0.1 * s

    inflow = {"inflow": "left", "density": profile, "velocity": [0.5]}
    with pytest.raises(jostle.InputError, match=r"density: its parameter 's' may be the time or the place"):
        scenario([inflow], 1)
    # As the density of the floor too, it can only be one of place.
    both = scenario([inflow, {"density": profile, "velocity": [0.5]}], 1, epsilon=1e-8)
    assert jostle.continuum.simulate(both)["entered"][-1] == pytest.approx(0.2 * 0.5 * 0.2, rel=1e-3)
