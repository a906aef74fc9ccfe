import numpy as np
import pytest
from scipy import integrate

import jostle
from jostle.laws.congestion import values_and_slopes
from jostle.laws.kernels import PROFILES, normalised_profile, spectrum
from jostle.laws.spread import quadrature_nodes
from jostle.scenario.tables.model import congestion_tables


@pytest.mark.parametrize(
    "law", [{"gamma": 0.5}, {"gamma": 3}, {"gamma": 8}, {"congestion": "-log(1 - rho/rho_max)"}]
)
def test_tables_hold_phi_and_its_pressure(law):
    model = jostle.Model(epsilon=1, rho_max=5.4, **law)
    density = 5.4 * np.array([0.01, 0.3, 0.7, 0.95])
    phi, pressure = (
        values_and_slopes(curve, density / (5.4 - density))[0] for curve in congestion_tables(model)
    )
    np.testing.assert_allclose(phi, model.phi(density), rtol=1e-7)
    by_parts = [rho * model.phi(rho) - integrate.quad(model.phi, 0, rho, epsabs=0)[0] for rho in density]
    np.testing.assert_allclose(pressure, by_parts, rtol=1e-6)


@pytest.mark.parametrize("solver", ["continuum", "particles"])
def test_a_users_copy_of_the_law_gives_the_same_run(solver):
    given = jostle.load_scenario("ring", {"time.end": 0.3, "particles.count": 100, "continuum.cells": [64]})
    copied = given.with_changes({"model.congestion": lambda rho: (rho / (1 - rho)) ** 3, "model.gamma": 1})
    name = "density" if solver == "continuum" else "kernel_density"
    np.testing.assert_allclose(
        *(getattr(jostle, solver).simulate(s)[name] for s in (given, copied)), rtol=1e-5
    )


@pytest.mark.parametrize("kernel", [*PROFILES, "(1 - q**2)**3"])
@pytest.mark.parametrize("dimension", [1, 2])
def test_kernels_sum_to_one_over_a_fine_lattice(kernel, dimension):
    distance = np.linalg.norm(np.meshgrid(*[np.arange(-30, 31) / 30] * dimension), axis=0)
    total = normalised_profile(kernel, dimension)(distance[distance < 1]).sum() / 30**dimension
    assert total == pytest.approx(1, abs=1e-5)
    assert spectrum(kernel, dimension, np.zeros(1)) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("distribution", "mean", "deviation"), [("normal", 0, 1), ("uniform", 0, 1), ("-log(1 - p)", 1, 1)]
)
def test_quadrature_keeps_the_mean_and_variance(distribution, mean, deviation):
    assert quadrature_nodes(distribution, 1) == pytest.approx(mean, abs=1e-3)
    for count in (2, 64):
        nodes = quadrature_nodes(distribution, count)
        assert (nodes.mean(), nodes.std()) == pytest.approx((mean, deviation), abs=1e-3)
