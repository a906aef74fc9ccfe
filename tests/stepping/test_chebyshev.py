import numpy as np
import pytest

from jostle.stepping.chebyshev import rkc_step


def test_the_integrator_is_second_order_and_stable_when_stiff():
    def error(steps):
        y = np.ones(1)
        for k in range(steps):
            y = rkc_step(
                lambda y, share, k=k: -2 * (k + share) / steps * y**2,
                y,
                -2 * k / steps * y**2,
                1 / steps,
                20.0 * steps,
            )
        return abs(y[0] - 0.5)

    assert np.log2(error(20) / error(40)) == pytest.approx(2, abs=0.1)
    rates = np.linspace(0, 1e4, 2001)
    assert np.abs(rkc_step(lambda y, _: -rates * y, np.ones(2001), -rates, 1, 1e4)).max() <= 1
