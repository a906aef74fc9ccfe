"""The traffic model in both solvers. The study traffic holds its Riemann problems."""

import numpy as np
import pytest
from builders import scenario
from hypothesis import given
from hypothesis import strategies as st

import jostle
from jostle import bridge, continuum, particles

TRAFFIC = {"equations": "traffic"}


def ring_road(epsilon=1e-2, density="0.5 + 0.2*sin(2*pi*x)", velocity="0.8 + 0.15*cos(2*pi*x)", **tables):
    cars = [{"density": density, "velocity": [velocity]}]
    return scenario(cars, 1, 1, epsilon, model=TRAFFIC, domain={"periodic": ["x"]}, **tables)


@pytest.mark.parametrize("solver", [continuum, particles])
def test_a_uniform_road_moves_at_w_less_the_pressure(solver):
    result = solver.simulate(ring_road(0.1, 0.6, 1))
    assert result["velocity"].values == pytest.approx(1 - 0.1 * 1.5**3)
    assert result["pressure"].values == pytest.approx(0.1 * 1.5**3)


@given(st.integers(0, 2**31))
def test_random_roads_keep_mass_capacity_and_the_range_of_w(seed):
    rng = np.random.default_rng(seed)
    edges, desired = np.sort(rng.random(4)) * 0.6 + 0.1 * np.arange(4), rng.uniform(0.2, 1, 3)
    platoons = [
        {"region": edges[k : k + 2].tolist(), "density": rng.uniform(0.05, 0.7), "velocity": [desired[k]]}
        for k in range(3)
    ]
    domain = [{}, {"periodic": ["x"]}, {"outflow": ["right"]}][seed % 3]
    road = scenario(platoons, 1, 1, rng.choice([0, 1e-8, 1e-2]), model=TRAFFIC, domain=domain)
    fields, cars = continuum.simulate(road), particles.simulate(road.with_changes({"particles.count": 60}))
    assert 0 <= fields["phase_density"].min() <= fields["density"].max() <= 1
    assert (fields["density"] * fields["floor_area"]).sum("x").values == pytest.approx(fields["inside"])
    assert 0 <= np.nanmin(cars["position"]) <= np.nanmax(cars["position"]) <= 1
    for result in (fields, cars):
        np.testing.assert_allclose(
            result["inside"] + result["exited"].sum("exit"), result["inside"].values[0]
        )
        assert desired.min() - 1e-12 <= np.nanmin(result["desired_velocity"])
        assert np.nanmax(result["desired_velocity"]) <= desired.max() + 1e-12


def test_cars_and_continuum_compare_and_report(tmp_path):
    road = ring_road(continuum={"cells": [256]})
    comparison = bridge.compare(particles.simulate(road), continuum.simulate(road))
    assert comparison.density_l1.max() < 0.01
    jostle.write_report(comparison, tmp_path / "report.html")
    assert "400 cars that follow their leader" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("solver", [continuum, particles])
@pytest.mark.parametrize("epsilon", [0, 1e-2])
def test_a_jam_leaves_by_an_outflow_at_the_speed_of_its_leader(solver, epsilon):
    platoons = [
        {"region": region, "density": 0.4, "velocity": [w]}
        for region, w in (([0.4, 0.7], 1), ([0.7, 1], 0.3))
    ]
    sizes = {"continuum": {"cells": [200]}, "time": {"save_every": 0.1}}
    road = solver.simulate(
        scenario(platoons, 1, 1.3, epsilon, model=TRAFFIC, domain={"outflow": ["right"]}, **sizes)
    )
    jam = jostle.exact.traffic_riemann(road.scenario.model, 0.2, 1, (0.4, 1), (0.4, 0.3))
    flux = float(road["inside"][-3] - road["inside"][-1]) / 0.2
    assert flux == pytest.approx(jam.density * jam.velocity, rel=0.02)


@pytest.mark.parametrize("solver", [continuum, particles])
@pytest.mark.parametrize("domain", [{}, {"outflow": ["right"]}])
@pytest.mark.parametrize("cells", [200, 800])
def test_platoons_that_touch_are_handed_over(solver, domain, cells):
    platoons = [
        {"region": region, "density": 0.4, "velocity": [w]}
        for region, w in (([0.1, 0.4], 1), ([0.4, 0.7], 0.3))
    ]
    sizes = {"continuum": {"cells": [cells]}, "particles": {"count": cells // 2}}
    road = solver.simulate(scenario(platoons, 1, 2, model=TRAFFIC, domain=domain, **sizes))
    later = continuum.simulate(bridge.hand_over(road, 1, end=2))
    assert float(later["inside"][0]) == pytest.approx(float(road["inside"][1]))
    assert bridge.distance(later, road, width=0.03)[-1] < 0.05


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model.speed_law": "linear"}, "does not know a speed law"),
        ({"group.0.spread": [0.1]}, "no positions or spread"),
        ({"group": [{"density": 0.2, "velocity": [w]} for w in (0.5, 1)]}, "do not overtake"),
        ({"domain.periodic": [], "group.0.velocity": [-0.5]}, "reverse through the left side"),
        ({"domain.y": [0, 1], "continuum.cells": [8, 8], "group.0.velocity": [1, 0]}, "one-dimensional"),
    ],
)
def test_what_cars_cannot_do_is_refused(changes, cause):
    with pytest.raises(jostle.InputError, match=cause):
        ring_road().with_changes(changes)
