"""The pressure, velocity and energy of a result."""

import numpy as np
import pytest
from builders import scenario

from jostle import continuum, particles


@pytest.mark.parametrize("solver", [continuum, particles])
def test_a_uniform_crowd_has_its_own_pressure_and_velocity(solver):
    result = solver.simulate(scenario([{"density": 0.6, "velocity": [0.5]}], 1, domain={"periodic": ["x"]}))
    assert result["pressure"].values == pytest.approx(0.01 * 1.5**3, rel=2e-3)
    assert result["velocity"].values == pytest.approx(0.5, abs=0.01)


def test_the_thin_edge_of_a_free_crowd_is_no_faster_than_the_rest():
    crowd = [{"density": 0.3, "velocity": [1, 0], "region": "POLYGON ((0 0, 0.4 0, 0.4 1, 0 1, 0 0))"}]
    speed = continuum.simulate(scenario(crowd, epsilon=1e-10))["speed"].values[1:, :, 2:]
    assert speed[~np.isnan(speed)] == pytest.approx(1, abs=0.01)


def test_the_energy_is_that_of_the_formula_and_falls_where_nobody_walks():
    crowd = [{"density": "0.5 + 0.2*sin(2*pi*x)", "velocity": [0]}]
    walkers = particles.simulate(scenario(crowd, 1, model={"gamma": 1}, domain={"periodic": ["x"]}))
    density = walkers["kernel_density"].values
    # (ρe)′ = ερ/(1 − ρ).
    energy = 0.01 * (-np.log(1 - density) / density - 1) @ walkers["mass"].values
    assert walkers["energy"].values == pytest.approx(energy, rel=1e-7)
    assert (np.diff(energy) < 0).all()
