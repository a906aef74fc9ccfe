import numpy as np
import pytest
from builders import scenario

import jostle

TWO_PEAKS = [[0, 1], [0.2, 1], [0.35, 0.2], [0.8, 0.2], [1, 0]]


@pytest.mark.parametrize(("left", "right", "extreme"), [(0.1, 0.7, min), (0.9, 0.4, max), (0.3, 0.85, min)])
def test_the_flux_at_a_jump_is_the_extreme_between_its_states(left, right, extreme):
    """Osher's formula for the Riemann problem, whatever the shape of the flux."""
    case = scenario(
        [{"density": f"where(x < 0, {left}, {right})", "velocity": [1]}],
        1,
        end=0.25,
        epsilon=1e-10,
        model={"speed_law": TWO_PEAKS},
        domain={"x": (-2, 2), "periodic": ["x"]},
        continuum={"cells": [1600]},
    )
    between = np.linspace(left, right, 1001)
    flux = between * np.interp(between, *np.transpose(TWO_PEAKS))
    ahead = jostle.continuum.simulate(case)["density"].sel(x=slice(0, 1)).sum("x") / 400
    assert float(ahead[-1] - ahead[0]) / 0.25 + flux[-1] == pytest.approx(extreme(flux), abs=0.003)
