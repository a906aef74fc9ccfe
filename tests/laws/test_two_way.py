import numpy as np
import pytest

from jostle.laws.speed_law import tabulated
from jostle.laws.two_way import two_way_law

TWO_PEAKS = ((0, 1), (1, 1), (2, 0.2), (4, 0.2), (5.4, 0))


@pytest.mark.parametrize("friction", [0, 0.4, 5])
@pytest.mark.parametrize("form", ["weidmann", "linear", TWO_PEAKS])
def test_opposed_streams_on_a_line_have_real_wave_speeds(form, friction):
    law = tabulated(form, 5.4)
    two_way = two_way_law(law, friction, 1, 0.3)

    def flux(east, west, passing):
        density, mean = east + west, (east - west) / (east + west)
        f, h = law.at(density), passing(density)
        return np.array([east * (f + (h - f) * (1 - mean)), west * (-f + (h - f) * (-1 - mean))]).T

    def imaginary_part(passing):
        density, share = np.random.default_rng(0).uniform([0.01, 0.01], [5.39, 0.99], (2000, 2)).T
        east, west, step = density * share, density * (1 - share), 1e-7
        columns = [flux(east + a, west + b, passing) - flux(east, west, passing) for a, b in step * np.eye(2)]
        return np.abs(np.linalg.eigvals(np.stack(columns, axis=2) / step).imag).max()

    knots = np.linspace(0, 5.4, len(law.shares))
    assert (
        imaginary_part(lambda density: np.interp(density, knots, knots * two_way.at(knots)[0]) / density)
        < 1e-3
    )
    # With h = f, which is the law of one-way flow, they are complex.
    assert imaginary_part(law.at) > 0.1
