import numpy as np
import pytest
import shapely
from builders import rectangle, scenario

import jostle

FORCES = ["symmetric", "paper"]


@pytest.mark.parametrize("force", FORCES)
def test_a_stiff_ring_stays_below_capacity_and_reaches_the_exact_peak(force):
    walkers = jostle.particles.simulate(
        jostle.load_scenario("ring", {"model.epsilon": 1e-5, "particles.force": force})
    )
    assert walkers["kernel_density"].max() == pytest.approx(0.9547, abs=5e-4)


@pytest.mark.parametrize("kernel", ["wendland-c4", "cubic-spline", lambda q: (1 - q) ** 4 * (1 + 4 * q)])
def test_other_kernels_agree_with_the_continuum(kernel, ring_runs):
    walkers = jostle.particles.simulate(ring_runs[0].scenario.with_changes({"particles.kernel": kernel}))
    assert jostle.bridge.distance(walkers, ring_runs[1]).max() < 0.005


def test_a_quiet_start_follows_the_density_and_keeps_the_mass():
    group = {"density": "0.5 + 0.3*sin(2*pi*x)*sin(2*pi*y)", "velocity": [0, 0]}
    run = scenario([group], end=1e-6, domain={"periodic": ["x", "y"]}, particles={"count": 4000})
    start = jostle.particles.simulate(run).dataset.isel(time=0)
    x, y = start["position"].values.T
    assert (
        np.abs(start["kernel_density"] - 0.5 - 0.3 * np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y)).max()
        < 0.02
    )
    assert start["mass"].sum() == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_a_spread_is_dealt_evenly(distribution):
    group = {"density": 0.5, "velocity": [0.5, 0], "spread": [0.1, 0.2], "distribution": distribution}
    start = jostle.particles.simulate(scenario([group], end=1e-6, particles={"count": 2000})).dataset.isel(
        time=0
    )
    patch = start["desired_velocity"].values[(start["position"] < 0.5).all("component")]
    np.testing.assert_allclose(patch.mean(axis=0), [0.5, 0], atol=0.004)
    np.testing.assert_allclose(np.cov(patch.T), np.diag([0.01, 0.04]), atol=0.001)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radius": 0.01}, r"stand 0.05 apart.*at least 90,00\d particles"),
        ({"radius": 0.6}, "at most 0.5"),
        ({"count": 10**7, "radius": 0.1}, "pairs"),
    ],
)
def test_an_unsound_radius_is_explained(settings, message):
    with pytest.raises(jostle.InputError, match=f"particles.radius = .*{message}"):
        jostle.particles.simulate(scenario(particles=settings))


def test_a_start_above_capacity_is_refused():
    run = scenario([{"density": 0.99, "velocity": [0, 0]}], particles={"radius": 0.09})
    with pytest.raises(
        jostle.InputError, match=r"at the start the kernel density reaches 1\..*1\.8 spacings"
    ):
        jostle.particles.simulate(run)


@pytest.mark.parametrize("force", FORCES)
def test_a_stream_along_walls_neither_thins_nor_piles_up(force):
    run = scenario(
        [{"density": 0.7, "velocity": [0.5, 0]}],
        end=1,
        domain={"periodic": ["x"]},
        particles={"count": 900, "force": force},
    )
    walkers = jostle.particles.simulate(run)
    np.testing.assert_allclose(walkers["kernel_density"][-1], 0.7, rtol=0.01)
    rows = np.sort(walkers["position"].values[-1, :, 1]).reshape(30, 30).mean(axis=1)
    np.testing.assert_allclose(30 * rows, np.arange(30) + 0.5, atol=0.25)


@pytest.mark.parametrize("force", FORCES)
def test_nothing_is_felt_through_a_thin_wall(force):
    lone = {"region": rectangle(0.53, 0.1, 0.55, 0.12), "density": 0.8, "velocity": [0, 0.5]}
    tables = {"domain": {"obstacles": [rectangle(0.5, 0, 0.502, 0.95)]}, "particles": {"force": force}}
    pressing, leaving = (
        jostle.particles.simulate(
            scenario(
                [{"region": rectangle(0.2, 0.1, 0.5, 0.7), "density": 0.8, "velocity": w}, lone],
                end=0.6,
                **tables,
            )
        )
        for w in ([0.5, -0.5], [-0.5, -0.5])
    )
    assert (pressing["phase"] == 1).sum() == 1
    assert 0.49 < pressing["position"][-1, :-1, 0].max() < 0.5
    for name in ("position", "kernel_density"):
        np.testing.assert_allclose(pressing[name][:, -1], leaving[name][:, -1], atol=1e-7)


def test_a_crowd_driven_into_a_sharp_wedge_stays_inside():
    wedge = "POLYGON ((0 0, 2 0.3, 0 0.6, 0 0))"
    run = scenario(
        [{"density": 0.3, "velocity": [1, 0]}], end=2, domain={"walkable": wedge}, particles={"count": 150}
    )
    end = jostle.particles.simulate(run)["position"].values[-1]
    assert shapely.contains_xy(shapely.from_wkt(wedge), *end.T).all()
    assert end[:, 0].min() > 0.5


@pytest.mark.parametrize("force", FORCES)
@pytest.mark.parametrize(("sides", "velocity"), [(("left", "right"), [0.5]), (("top", "bottom"), [0, -0.5])])
def test_an_inflow_holds_its_density_and_the_outflow_matches(force, sides, velocity):
    group = {"inflow": sides[0], "density": 0.6, "velocity": velocity}
    tables = {"domain": {"outflow": [sides[1]]}, "particles": {"force": force}, "time": {"save_every": 1}}
    walkers = jostle.particles.simulate(scenario([group], len(velocity), 8, **tables))
    np.testing.assert_allclose(walkers["kernel_density"][-1].dropna("particle"), 0.6, rtol=0.03)
    for passed in (walkers["entered"], walkers["exited"].sum("exit")):
        # To within a row of particles, which is a twentieth of what passes.
        assert passed[-1] - passed[-3] == pytest.approx(0.6, rel=0.05 if len(velocity) == 2 else 0.005)


def test_particles_stop_at_a_steady_state():
    run = scenario(
        dimension=1, end=50, time={"save_every": 1, "steady_tolerance": 1e-3}, particles={"count": 100}
    )
    walkers = jostle.particles.simulate(run)
    assert walkers.status == "steady"
    assert abs(walkers["velocity"][-1]).max() < 0.01
