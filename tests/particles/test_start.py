import numpy as np
import pytest
from builders import scenario

import jostle
from jostle import bridge, continuum, particles

TORUS = {"periodic": ["x", "y"]}


def first(case, **keys):
    changes = {f"particles.{key}": value for key, value in keys.items()}
    return jostle.start(case.with_changes(changes), "particles").advance(0)


def structure_factor(points, waves):
    """1 for independent draws, and the count at a lattice's own wave."""
    return np.abs(np.exp(2j * np.pi * points @ waves.T).sum(axis=0)) ** 2 / len(points)


def test_the_quiet_start_is_even_and_has_no_rows():
    waves = np.mgrid[-40:41, 1:41].reshape(2, -1).T
    quiet, rows = (
        structure_factor(first(scenario(domain=TORUS), count=900, **keys)["position"].values, waves)
        for keys in ({}, {"jitter": 0.05})
    )
    assert quiet[np.hypot(*waves.T) < 6].max() < 0.01
    assert quiet.max() < 60 < 300 < rows.max()


def test_seeds_are_independent_samples():
    """Points that have nothing to do with each other lie 0.4 spacings from their nearest."""
    one, other = (first(scenario(domain=TORUS), seed=seed)["position"].values for seed in (0, 1))
    assert np.linalg.norm(one[:, None] - other, axis=2).min(axis=1).mean() * 20 == pytest.approx(
        0.4, abs=0.05
    )


def test_a_random_start_is_drawn_from_the_density():
    ramp = scenario([{"density": "0.2*x", "velocity": [0.5]}], 1)
    x = np.sort(first(ramp, start="random", count=2000, radius=0.02)["position"].values[:, 0])
    # Kolmogorov's statistic, between its quantiles of 0.1% and 99.9%.
    assert 0.37 < np.abs(x**2 - np.linspace(0, 1, 2000)).max() * 2000**0.5 < 1.95


def test_a_draw_over_capacity_says_what_to_do():
    with pytest.raises(jostle.InputError, match=r"seed 0 is over capacity.*raise the radius or the count"):
        first(scenario([{"density": 0.9, "velocity": [0.5]}], 1), start="random")


@pytest.mark.parametrize("dimension", [1, 2])
def test_own_positions_masses_and_velocities_are_kept(dimension):
    places, masses = np.array([[0.2, 0.3], [0.5, 0.5], [0.7, 0.4]])[:, :dimension], [1e-3, 2e-3, 3e-3]
    own = {"positions": places.tolist(), "per_person": {"mass": masses, "velocity": (places / 4).tolist()}}
    case = scenario([own], dimension, particles={"count": None, "radius": 0.1})
    walkers = particles.simulate(case)
    assert walkers["mass"].values.tolist() == masses
    assert walkers["position"].values[-1] == pytest.approx(1.05 * places)
    assert continuum.simulate(case)["inside"].values == pytest.approx(6e-3)


def test_positions_in_the_papers_units_need_masses():
    with pytest.raises(jostle.InputError, match=r"per_person\.mass"):
        scenario([{"positions": [[0.5, 0.5]], "velocity": [1, 0]}])


def test_a_spread_that_varies_with_place_is_the_same_in_both_solvers():
    crowd = {"density": 0.3, "velocity": [0.2], "spread": ["0.1 + 0.08*sin(2*pi*x)"]}
    sizes = {"continuum": {"cells": [64]}, "particles": {"count": 3200, "radius": 0.02}}
    case = scenario([crowd], 1, 1e-4, domain={"periodic": ["x"]}, **sizes)
    for solver in (continuum, particles):
        fields = bridge.reconstruct(solver.simulate(case), width=0.02).isel(time=0)
        spread = np.sqrt(fields["velocity_covariance"].values.ravel())
        assert spread == pytest.approx(0.1 + 0.08 * np.sin(2 * np.pi * fields["x"].values), abs=0.012)
