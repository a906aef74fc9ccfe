import numpy as np
import pytest
from builders import building, rectangle, scenario

import jostle
from jostle import bridge


def found_at_start(groups, count=1500, **options):
    walkers = jostle.particles.simulate(
        scenario(groups, end=1e-6, time={"save_every": 1}, particles={"count": count})
    )
    return bridge.find_phases(walkers, **options).isel(time=0)


def test_the_ring_is_one_phase(ring_runs):
    assert (bridge.find_phases(ring_runs[0])["phases_found"] == 1).all()


def test_labels_are_not_read_and_last_over_time(collision_runs):
    walkers = collision_runs[0]
    blind = jostle.ParticleResult(walkers.dataset.assign(phase=0 * walkers["phase"]), walkers.scenario)
    found = bridge.find_phases(blind)
    assert (found["label"] == walkers["phase"]).all()
    assert (found["accuracy"] == 0.5).all()
    np.testing.assert_allclose(found["phase_density"], bridge.reconstruct(walkers)["phase_density"])
    assert [found["local_phases"].sel(time=t).sel(x=0.4, y=0.25, method="nearest") for t in (0, 0.5)] == [
        1,
        2,
    ]


@pytest.mark.parametrize(
    "group",
    [
        {"velocity": ["sin(2*pi*y)", "cos(4*pi*x)"]},
        {"velocity": [0.5, 0], "spread": [0.2, 0]},
        {"velocity": [0.5, 0], "spread": [0.2, 0.2], "distribution": "uniform"},
        {"velocity": [0, 0]},
        {
            "velocity": [0.5, 0],
            "region": "MULTIPOLYGON (((0 0, 0.2 0, 0.2 1, 0 0)), ((0.8 0, 1 0, 1 1, 0.8 0)))",
        },
    ],
)
def test_a_smooth_field_a_spread_or_a_split_crowd_is_one_phase(group):
    assert found_at_start([{"density": 0.5, **group}])["phases_found"] == 1


def test_three_mingled_streams_that_each_vary_are_told_apart():
    velocities = [["0.5 + 0.2*y", 0], [-0.3, "0.4 + 0.2*x"], ["-0.2 - 0.2*x", -0.5]]
    found = found_at_start(
        [{"density": d, "velocity": w} for d, w in zip((0.3, 0.2, 0.05), velocities, strict=True)]
    )
    assert (found["phases_found"], found["accuracy"]) == (3, 1)
    np.testing.assert_allclose(np.sort(found["phase_density"].mean(("x", "y"))), [0.05, 0.2, 0.3], rtol=1e-9)


def test_those_on_one_route_are_one_phase_throughout_though_some_set_off_late():
    walkers = jostle.particles.simulate(jostle.load_scenario("evacuation", {"time.end": 45}))
    found = bridge.find_phases(walkers)
    assert (found["phases_found"] == 1).all()


@pytest.mark.parametrize("via", [[], ["desk"]])
def test_mixed_groups_bound_for_opposite_exits_are_two_phases(via):
    groups = [{"count": 20, "exit": "0", "via": via}, {"count": 20, "exit": "1"}]
    desk = [{"name": "desk", "region": rectangle(4, 4, 6, 5)}]
    room = building([(0, 0, 10, 5)], groups, [(0, 2, 0.5, 3), (9.5, 2, 10, 3)], 10, areas=desk)
    found = bridge.find_phases(jostle.particles.simulate(room))
    assert (found["phases_found"] == 2).all()
    assert found["accuracy"].min() > 0.9


def test_streams_that_come_and_go_keep_their_phases():
    ends = [{"inflow": side, "density": 0.1, "velocity": [w]} for side, w in (("left", 1), ("right", -1))]
    corridor = scenario(ends, 1, 6, 1e-4, time={"save_every": 0.2}, particles={"count": 40, "radius": 0.2})
    found = bridge.find_phases(jostle.particles.simulate(corridor)).isel(time=slice(1, None))
    assert (set(found["phases_found"].values), set(found["accuracy"].values)) == ({2}, {1})


def test_the_resolution_decides_what_counts_as_different():
    halves = [
        {"region": rectangle(0, y, 1, y + 0.5), "density": 0.5, "velocity": [0.5 + 0.05 * y, 0]}
        for y in (0, 0.5)
    ]
    assert found_at_start(halves)["phases_found"] == 1
    assert found_at_start(halves, resolution=0.002)["phases_found"] == 2
