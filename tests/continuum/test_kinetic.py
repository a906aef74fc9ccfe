"""The kinetic solver: its start, its nodes, and what it shares with the other descriptions."""

import numpy as np
import pytest
from builders import rectangle, scenario

import jostle
from jostle import bridge, continuum, particles
from jostle.bridge.comparing.comparison import mass_error
from jostle.problem.problem import Problem

RING = {"periodic": ["x"]}


def kinetic(groups, dimension=1, end=0.3, epsilon=1e-3, nodes=None, **tables):
    cells = [48] if dimension == 1 else [16, 16]
    case = scenario(groups, dimension, end, epsilon, **tables)
    changes = {"continuum.phases": "kinetic", "continuum.velocity_nodes": nodes, "continuum.cells": cells}
    return case.with_changes(changes)


def moments(fields, frame=0):
    """The mass, and the mean and variance of each component of W."""
    last = fields.dataset.isel(time=frame).fillna(0)
    mass, axes = last["phase_density"] * last["floor_area"], ("phase", *last["floor_area"].dims)
    mean = (mass * last["desired_velocity"]).sum(axes) / mass.sum()
    return (
        float(mass.sum()),
        mean.values,
        ((mass * (last["desired_velocity"] - mean) ** 2).sum(axes) / mass.sum()).values,
    )


@pytest.mark.parametrize(
    ("group", "mean", "variance"),
    [
        ({"velocity": [0.3], "spread": 0.2}, 0.3, 0.04),
        ({"velocity": [0.3], "spread": 0.2, "distribution": "uniform"}, 0.3, 0.04),
        ({"velocity": [0], "spread": 0.1, "distribution": "-log(1 - p)"}, 0.1, 0.01),
        ({"velocity": ["0.4*sin(2*pi*x)"]}, 0, 0.08),
        ({"velocity": ["0.4*sin(2*pi*x)"], "spread": "0.2*x"}, 0, 0.08 + 0.04 / 3),
    ],
)
def test_the_nodes_hold_the_mass_momentum_and_variance_of_any_start(group, mean, variance):
    fields = continuum.simulate(kinetic([{"density": 0.4, **group}], nodes=32, domain=RING))
    for frame in (0, -1):
        found = moments(fields, frame)
        assert found[0] == pytest.approx(0.4, rel=1e-12)
        assert found[1] == pytest.approx(mean, abs=3e-4)
        assert found[2] == pytest.approx(variance, rel=0.01)


def test_a_few_distinct_velocities_are_the_nodes_themselves():
    steps = "0.5*(x < 0.25) + 0.13*(x > 0.25)*(x < 0.5) - 0.4*(x > 0.5)"
    fields = continuum.simulate(kinetic([{"density": 0.3, "velocity": [steps]}], domain=RING))
    np.testing.assert_allclose(fields["desired_velocity"].max(("time", "x"))[:, 0], [-0.4, 0.13, 0.5])


def test_empty_nodes_are_passed_over():
    circle = [{"density": 0.3, "velocity": ["0.3*cos(2*pi*x)", "0.3*sin(2*pi*x)"]}]
    fields = continuum.simulate(kinetic(circle, 2, 0.05, nodes=24))
    assert 24 * np.pi < fields.dataset.sizes["phase"] < 24**2 / 3


@pytest.mark.parametrize("epsilon", [1e-3, 0])
def test_streams_of_one_velocity_each_are_the_phases_of_the_default(epsilon):
    streams = [{"density": 0.7, "velocity": [w], "region": [x, x + 0.4]} for w, x in ((0.5, 0), (-0.5, 0.5))]
    case = kinetic(streams, epsilon=epsilon)
    runs = continuum.simulate(case), continuum.simulate(case.with_changes({"continuum.phases": None}))
    np.testing.assert_allclose(runs[0]["phase_density"], runs[1]["phase_density"], atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_mass_and_bounds_hold_through_folds_vacuum_walls_and_open_sides(seed):
    draw, dimension = np.random.default_rng(seed), 1 + seed % 2
    region = [0.1, 0.6] if dimension == 1 else rectangle(0.1, 0.2, 0.6, 0.9)
    velocity = [f"{draw.uniform(-1, 1):.2f}*sin(5*x)", "0.4 - y"][:dimension]
    groups = [{"density": draw.uniform(0.3, 0.9), "velocity": velocity, "region": region}]
    domain = {"obstacles": [rectangle(0.7, 0.4, 0.8, 0.6)]} if dimension == 2 else {}
    if seed % 4 > 1:
        entering = {"inflow": "left", "density": 0.3, "velocity": ["0.7 + 0.2*sin(9*t)", 0][:dimension]}
        groups, domain = (
            [*groups, entering | {"spread": [0.05, 0][:dimension]}],
            domain | {"outflow": ["right"]},
        )
    epsilon = [1e-6, 0, 1, 1e-2][(seed + seed // 4) % 4]
    fields = continuum.simulate(kinetic(groups, dimension, 1, epsilon, nodes=8, domain=domain))
    assert abs(mass_error(fields)).max() < 1e-11
    assert fields["phase_density"].min() >= 0
    assert fields["density"].max() <= 1 - 1e-9 * bool(epsilon)
    desired = fields["desired_velocity"]
    assert (
        desired.max(("time", *fields["floor_area"].dims)) == desired.min(("time", *fields["floor_area"].dims))
    ).all()


def test_an_inflow_that_speeds_up_overtakes_itself_and_brings_in_its_flux():
    entering = [{"inflow": "left", "density": 0.01, "velocity": ["0.2 + t"]}]
    fields = continuum.simulate(kinetic(entering, 1, 0.8, 1e-6, nodes=16, domain={"outflow": ["right"]}))
    assert fields["entered"][-1] == pytest.approx(0.01 * (0.2 * 0.8 + 0.8**2 / 2), rel=2e-3)
    assert (fields["phase_density"].isel(time=-1).sel(x=0.15, method="nearest") > 1e-3).sum() > 3


def test_arrivals_and_single_people_bring_their_own_distribution():
    source = {"rate": 0.1, "region": [0.2, 0.4], "velocity": ["x"], "spread": 0.05}
    mass, mean, variance = moments(continuum.simulate(kinetic([source], nodes=16, domain=RING)), -1)
    assert (mass, *mean, *variance) == pytest.approx((0.03, 0.3, 0.2**2 / 12 + 0.05**2), rel=0.02)
    own = {"velocity": [0.3, -0.1, 0.3], "mass": 0.01}
    fields = continuum.simulate(kinetic([{"positions": [0.2, 0.21, 0.7], "per_person": own}], domain=RING))
    np.testing.assert_allclose((fields["phase_density"] * fields["floor_area"]).sum("x")[-1], [0.01, 0.02])


def test_under_a_speed_law_opposed_spreads_meet_as_their_phases_do():
    streams = [{"density": f"0.2 + 0.05*sin(2*pi*x)*{w}", "velocity": [w], "spread": 0.1} for w in (1, -1)]
    case = kinetic(streams, nodes=24, domain=RING, model={"speed_law": "1 - rho"})
    runs = continuum.simulate(case), continuum.simulate(case.with_changes({"continuum.phases": None}))
    np.testing.assert_allclose(runs[0]["group_flux"], runs[1]["group_flux"], rtol=5e-3)
    with pytest.raises(jostle.InputError, match="mean velocity, which varies"):
        case.with_changes({"group.0.velocity": ["1 + x"]})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"continuum.scheme": "s2"}, "solves one fluid"),
        ({"model.equations": "traffic"}, "does not know the kinetic equation"),
        ({"term": [{"acceleration": ["-w_x"]}]}, "keep their W"),
        ({"coupling.particles": [0.2, 0.8]}, "phases of equal mass"),
    ],
)
def test_what_it_cannot_solve_is_refused_with_the_cause(changes, cause):
    with pytest.raises(jostle.InputError, match=cause):
        kinetic([{"density": 0.3, "velocity": [0.5]}], domain=RING).with_changes(changes)


def test_the_nodes_follow_the_run_unless_they_are_given_and_a_result_states_them(tmp_path):
    group = [{"density": "0.3*exp(-(x - 0.5)**2/0.002)", "velocity": [0], "spread": 0.3}]
    case = scenario(group, 1, 1, domain=RING, continuum={"cells": [128]})
    assert (case.continuum.velocity_nodes, "velocity_nodes" in case.to_toml()) == (8, False)
    for phases, ends in (("kinetic", (2, 4)), ("per-group", (0.1, 0.2))):
        short, long = (
            Problem(case.with_changes({"continuum.phases": phases, "time.end": end})) for end in ends
        )
        assert long.velocity_nodes == pytest.approx(2 * short.velocity_nodes, abs=2)
    (tmp_path / "given.toml").write_text(case.with_changes({"continuum.velocity_nodes": 8}).to_toml())
    assert continuum.simulate(jostle.load_scenario(tmp_path / "given.toml")).dataset.sizes["phase"] == 8
    fields = continuum.simulate(case.with_changes({"time.end": 0.1}))
    assert fields.scenario.continuum.velocity_nodes == fields.dataset.sizes["phase"] > 8
    with pytest.warns(UserWarning, match="may echo"):
        assert (
            Problem(case.with_changes({"continuum.phases": "kinetic", "time.end": 100})).velocity_nodes == 512
        )


@pytest.mark.parametrize("solver", [continuum, particles])
def test_a_folded_stream_is_handed_over_with_its_branches(solver):
    stream = [{"density": 0.02, "velocity": ["0.5*sin(2*pi*x)"]}]
    case = kinetic(stream, 1, 0.8, 1e-6, domain=RING, time={"save_every": 0.2}).with_changes(
        {"continuum.cells": [96], "continuum.velocity_nodes": 16}
    )
    whole = solver.simulate(case)
    rest = continuum.simulate(bridge.hand_over(whole, time=0.6))
    assert bridge.distance(rest, whole, width=0.04)[-1] < 0.05


def test_nodes_that_cannot_hold_a_spread_warn():
    group = [{"density": 0.3, "velocity": [0.1], "spread": 0.1}]
    with pytest.warns(UserWarning, match="too far apart to hold the spread"):
        continuum.simulate(kinetic(group, nodes=3, domain=RING))


def test_arrivals_spread_over_their_area_as_in_the_continuum():
    group = [{"region": [0.1, 0.2], "rate": 0.05, "velocity": [0.4]}]
    case = scenario(group, 1, 0.75, 1e-4, domain=RING, particles={"count": 200})
    position = particles.simulate(case)["position"][-1, :, 0]
    # They start at x = 0.15 on average, and have walked for half of the run.
    assert float(position.mean()) == pytest.approx(0.15 + 0.4 * 0.75 / 2, abs=0.004)
