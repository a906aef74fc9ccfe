"""What the congestion term does under a speed law: at doors, exits and zones, and to those who stand."""

import numpy as np
import pytest
import shapely
from builders import WEIDMANN_CAPACITY, building, rectangle, room_with_door, scenario

import jostle
from jostle.laws.door_flow import door_flows
from jostle.problem.problem import Problem
from jostle.stepping.run import simulate_with
from jostle.validation.checks import close_to, too_coarse, with_record

both = pytest.mark.parametrize("solver", ["continuum", "particles"])
CORRIDOR = {"model": {"preset": "juelich-corridor"}}
PEAK = 1.0 * Problem(room_with_door().with_changes(CORRIDOR)).laws.speed_law.peak_flux
PEAK *= jostle.Model(preset="juelich-corridor").free_speed


def outflow(result):
    gone = result["exited"].sum("exit").values
    first, last = np.interp([0.1 * gone[-1], 0.9 * gone[-1]], gone, result.times)
    return 0.8 * gone[-1] / (last - first)


@pytest.mark.parametrize(
    ("model", "is_limited"),
    [
        ({"preset": "weidmann"}, True),
        ({"preset": "weidmann", "epsilon": 0.2}, True),
        ({"preset": "weidmann", "door_limit": False}, False),
        ({"preset": "juelich-corridor"}, False),
        ({"preset": "juelich-bottleneck"}, False),
        ({"preset": "juelich-corridor", "door_limit": True}, True),
        ({"preset": "juelich-corridor", "epsilon": 0.001}, True),
        ({"preset": "juelich-corridor", "epsilon": 0}, True),
        ({"preset": "juelich-corridor", "without": "congestion"}, True),
        ({"preset": "weidmann", "speed_law": None, "door_limit": True}, False),
    ],
)
def test_the_door_limit_is_for_design_codes_and_weak_congestion(model, is_limited):
    assert Problem(room_with_door().with_changes({"model": model})).limits_doors == is_limited


def test_the_nozzle_equation_has_its_exact_answer_where_only_congestion_moves_people():
    law = Problem(room_with_door()).laws.speed_law
    still = law._replace(shares=0 * law.shares)
    densities, flows = door_flows(still, np.linspace(0, law.capacity, len(law.shares))[:-1], 1.0, 0.2, 1.0)
    # With P = ρ, the density is Q times the integral of 1/A from the empty floor.
    away = np.linspace(0, 1, 1001)
    resistance = (np.arcsinh(8 * np.pi) + np.arcsinh(np.pi * away)) / np.pi + 0.2
    exact = np.average(resistance, weights=np.hypot(1, np.pi * away))
    assert densities[0] / flows[0] == pytest.approx(exact, rel=0.01)


@pytest.fixture(scope="module")
def free_door():
    case = room_with_door(60, 0.8, end=45).with_changes(CORRIDOR)
    return {solver: simulate_with(solver, case) for solver in ("particles", "continuum")}


def test_with_no_limit_both_solvers_push_as_many_through_a_door_and_nothing_is_imposed(free_door):
    metrics = jostle.bridge.compare(*free_door.values()).metrics()
    flows = metrics["values"]["flow.door"]
    assert flows["continuum"] > 1.3 * 0.8 * PEAK
    assert flows["particles"] == pytest.approx(flows["continuum"], rel=0.08)
    assert metrics["imposed"] == []


def test_what_the_door_limit_sets_is_marked_and_is_no_evidence(room_runs, tmp_path):
    comparison = jostle.bridge.compare(*room_runs, tolerance=1)
    assert comparison.metrics()["imposed"] == ["flow.door", "evacuation_time", "inside"]
    jostle.write_report(comparison, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('<td class="imposed">') == 3
    assert "no evidence of agreement" in page


@both
@pytest.mark.parametrize(("count", "capacity", "is_held"), [(3, None, False), (20, 0.4, True)])
def test_a_limit_counts_only_while_it_holds_someone_back(solver, count, capacity, is_held):
    case = room_with_door(count, 2, end=15).with_changes({"exit.0.capacity": capacity})
    assert (simulate_with(solver, case).dataset.attrs.get("limited_time", 0) > 3) == is_held


@both
@pytest.mark.parametrize("depth", [0.1, 0.4])
def test_a_shallow_exit_passes_what_a_real_door_does(solver, depth, free_door):
    groups = [{"region": rectangle(-3, -6, 3, -0.4), "count": 60}]
    case = building([(-3, -6, 3, 0)], groups, [(-0.4, -depth, 0.4, 0)], 45).with_changes(CORRIDOR)
    assert outflow(simulate_with(solver, case)) == pytest.approx(outflow(free_door[solver]), rel=0.1)


@pytest.mark.parametrize(("solver", "count"), [("continuum", None), ("particles", None), ("particles", 384)])
def test_an_exit_across_a_corridor_passes_what_the_corridor_carries_on(solver, count):
    case = building(
        [(0, 0, 12.5, 2)], [{"region": rectangle(0, 0, 12, 2), "count": 96}], [(12, 0, 12.5, 2)], 45
    )
    allowed = {"continuum": 0.01, "particles": 0.08}[solver]
    flow = outflow(simulate_with(solver, case.with_changes(CORRIDOR | {"particles.count": count})))
    check = close_to("flow into an exit off the corridor's", flow, 2 * PEAK, allowed)
    cause = too_coarse("A kernel at the exit is half empty.", "with 4 particles a person")
    assert not with_record(check, 0.12 if (solver, count) == ("particles", None) else None, cause).failed, (
        check
    )


@both
def test_a_crowd_that_stands_does_not_leak_while_others_walk_through_it(solver):
    groups = [
        {"name": "standing", "region": rectangle(-3, -3, 3, 0), "count": 36, "delay": 60},
        {"name": "walking", "region": rectangle(-3, -6, 3, -4), "count": 10},
    ]
    case = room_with_door(end=30).with_changes(CORRIDOR | {"group": groups})
    result = simulate_with(solver, case)
    assert float(result["exited"][-1].sum()) > 8
    if solver == "continuum":
        standing = (result["phase_density"][:, 0] * result["floor_area"]).fillna(0)
        assert float(abs(standing[-1] - standing[0]).sum()) < 0.01
    else:
        moves = abs(result["position"][-1] - result["position"][0]).values
        assert np.nanmax(moves[result["phase"].values == 0]) < 1e-6


@both
def test_half_the_speed_takes_twice_the_time(solver):
    fixed = CORRIDOR | {"domain.route_smoothing": 2}
    times = [
        simulate_with(
            solver, room_with_door(20, end=60).with_changes(fixed | {"group.0.speed": speed})
        ).evacuation_time
        for speed in (1.2, 0.6)
    ]
    assert times[1] == pytest.approx(2 * times[0], rel=0.03)


@both
def test_those_who_stand_give_way_before_the_density_reaches_capacity(solver):
    groups = [{"density": "0.4*(x < 0.5)", "velocity": [1]}, {"density": "0.5*(x > 0.5)", "velocity": [0]}]
    model = {"epsilon": 1e-3, "gamma": 1, "speed_law": "1 - 0.2*rho", "without": "counterflow"}
    result = simulate_with(solver, scenario(groups, 1, end=1.5, model=model))
    assert 0.9 < float(result["density" if solver == "continuum" else "kernel_density"].max()) < 1


@both
@pytest.mark.parametrize("angle", [0, 30])
def test_under_the_door_limit_a_thin_zone_passes_what_its_speed_allows(solver, angle):
    floor, start, zone, way_out = (
        shapely.affinity.rotate(shapely.box(left, 0, right, 2), angle, (0, 0))
        for left, right in ((0, 9), (0, 5), (6.1, 6.4), (8.5, 9))
    )
    zones = [{"name": "z", "region": zone, "speed_factor": 0.25}]
    case = building([floor], [{"region": start, "count": 24}], [way_out], 55, zones=zones)
    assert outflow(simulate_with(solver, case)) == pytest.approx(0.5 * WEIDMANN_CAPACITY, rel=0.06)


@pytest.mark.parametrize("preset", ["weidmann", "juelich-corridor"])
@pytest.mark.parametrize("wait", [0, 1])
def test_no_ring_of_particles_stands_round_a_small_waypoint(preset, wait):
    groups = [{"region": rectangle(0, 0, 3, 6), "count": 20, "via": "w", "wait": wait}]
    areas = [{"name": "w", "region": rectangle(4.8, 2.8, 5.3, 3.3)}]
    case = building([(0, 0, 10, 6)], groups, [(9.7, 1, 10, 5)], 60, areas=areas, model={"preset": preset})
    assert jostle.particles.simulate(case).evacuation_time < 45
