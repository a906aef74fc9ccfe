import numpy as np
import pytest
from builders import scenario

import jostle
from jostle import bridge


@pytest.mark.parametrize("force", ["symmetric", "paper"])
def test_the_nonlocal_solver_damps_a_wave_at_the_predicted_rate(force):
    # For K = (15/16R)(1 − q²)², and γ = 1, where φ′ = 4 and P = 1 − log 2 at ρ = 1/2.
    k, radius = 2 * np.pi, 0.3
    z = k * radius
    damping = 15 * ((3 - z * z) * np.sin(z) - 3 * z * np.cos(z)) / z**5
    direct = 2 * (1 - np.log(2)) / 0.5
    response = 2 * damping if force == "paper" else direct * damping + (2 - direct) * damping**2
    tables = {
        "model": {"gamma": 1},
        "domain": {"periodic": ["x"]},
        "particles": {"radius": radius, "force": force, "kernel": "(1 - q**2)**2"},
    }
    fields = bridge.solve_nonlocal(
        scenario([{"density": "0.5 + 1e-4*cos(2*pi*x)", "velocity": 0.3}], 1, 1, **tables)
    )
    before, *_, after = np.fft.rfft(fields["density"])[:, 1]
    assert np.log(after / before) == pytest.approx(-1e-2 * k * k * response - 0.3j * k, rel=1e-4)


def test_the_nonlocal_solver_refuses_what_it_cannot_solve():
    with pytest.raises(jostle.InputError, match="periodic 1-D"):
        bridge.solve_nonlocal(jostle.load_scenario("collision"))
    with pytest.raises(jostle.SimulationError, match="too steep for 16 cells"):
        bridge.solve_nonlocal(jostle.load_scenario("ring", {"continuum.cells": [16]}))
