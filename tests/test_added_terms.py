"""A [[term]] in both solvers: stiffness, invariants, resuming and faults. The study has the exact answers."""

import numpy as np
import pytest
import shapely
import xarray as xr
from builders import building, centre, random_building, random_scenario, rectangle, scenario

import jostle
from jostle import InputError, SimulationError, bridge
from jostle.methods import terms
from jostle.problem.problem import Problem
from jostle.stepping.checkpoint import read_checkpoint, restore, write_checkpoint
from jostle.stepping.run import finished, new_run, simulate_with

both = pytest.mark.parametrize("solver", ["continuum", "particles"])
ALL_FOUR = {
    "name": "mine",
    "drift": ["0.3*sin(2*pi*x) - 0.2*rho - 1e-3*rho_x", "0.1*rho*w_y"],
    "acceleration": ["(0.5 - w_x)/0.2", "-w_y - 0.01*rho_y"],
    "diffusion": 2e-3,
    "potential": "-0.2*exp(-(r/0.1)**2)",
}


def ring(*added, density="0.3 + 0.1*cos(2*pi*x)", **changes):
    groups = [{"name": "all", "density": density, "velocity": [0.2]}]
    case = scenario(groups, 1, epsilon=1e-6, domain={"periodic": ["x"]}, particles={"count": 200})
    return case.with_changes({"term": added, "continuum.cells": [64]} | changes)


def wave(result):
    """The complex amplitude of the first mode at the end, over that at the start."""
    if isinstance(result, jostle.ParticleResult):
        modes = np.exp(2j * np.pi * result["position"].to_numpy()[..., 0])
    else:
        modes = result["density"].to_numpy() * np.exp(2j * np.pi * result["x"].to_numpy())
    return modes[-1].sum() / modes[0].sum()


@both
@pytest.mark.parametrize("seed", range(4))
def test_mass_capacity_and_walls_hold_with_all_four(solver, seed):
    case = random_scenario(seed)
    weaker = {"potential": f"-{0.2 / case.model.rho_max}*exp(-(r/0.1)**2)"}
    case = case.with_changes({"term": [ALL_FOUR | weaker], "time": {"end": 0.15}})
    assert_invariants(simulate_with(solver, case))


@both
def test_they_hold_in_a_building_where_noise_and_a_drift_press_people_against_thin_walls(solver):
    term = {"drift": ["0.5*w_x - 0.3", "0.6 - 0.05*rho"], "diffusion": 0.05, "potential": "0.1*exp(-r**2)"}
    result = simulate_with(solver, random_building(0).with_changes({"term": [term], "time.end": 6}))
    assert_invariants(result)
    assert result["exited"][-1].sum() > 0


def assert_invariants(result):
    problem = Problem(result.scenario)
    np.testing.assert_allclose(
        result["inside"] + result["exited"].sum("exit") - result["entered"],
        float(result["inside"][0]),
        atol=1e-11,
    )
    density = result["kernel_density" if isinstance(result, jostle.ParticleResult) else "density"]
    assert 0 <= density.min() <= density.max() < problem.laws.capacity
    if isinstance(result, jostle.ParticleResult):
        points = result["position"].to_numpy().reshape(-1, problem.floor.dimension)
        x, y = np.column_stack([points, np.full(len(points), 0.5)])[~np.isnan(points[:, 0]), :2].T
        assert shapely.intersects_xy(problem.floor.shape, x, y).all()


def test_noise_leaves_a_packed_crowd_below_capacity_and_even_up_to_the_walls():
    groups = [{"density": 0.9, "velocity": [0]}]
    case = scenario(groups, 1, end=0.02, epsilon=1e-4, particles={"count": 100})
    result = jostle.particles.simulate(case.with_changes({"term": [{"diffusion": 0.01}]}))
    assert_invariants(result)
    assert np.histogram(result["position"][-1], 5, (0, 1))[0] == pytest.approx(20, abs=2)


@both
def test_a_relaxation_far_faster_than_a_step_costs_few_steps(solver):
    result = simulate_with(solver, ring({"acceleration": "(0.5 - w_x)/1e-6"}))
    assert np.angle(wave(result)) == pytest.approx(2 * np.pi * 0.5 * 0.2, rel=0.005)
    assert result.dataset.attrs["steps"] < 150


@both
def test_a_drift_down_the_gradient_diffuses_at_any_strength(solver):
    result = simulate_with(solver, ring({"drift": "-0.1*rho_x/rho"}))
    assert abs(wave(result)) == pytest.approx(np.exp(-0.1 * (2 * np.pi) ** 2 * 0.2), rel=0.02)


@both
def test_an_acceleration_down_the_gradient_carries_sound(solver):
    case = ring({"acceleration": "-0.64*rho_x/rho"}, density="0.3 + 0.003*cos(2*pi*x)")
    assert abs(wave(simulate_with(solver, case))) == pytest.approx(np.cos(2 * np.pi * 0.8 * 0.2), rel=0.02)


@both
@pytest.mark.parametrize(
    ("potential", "transform"),
    [
        ("0.3*exp(-(r/0.4)**2)", 0.3 * 0.4 * np.sqrt(np.pi) * np.exp(-((0.4 * np.pi) ** 2))),
        ("0.3*exp(-r/0.2)", 0.3 * 0.4 / (1 + (0.4 * np.pi) ** 2)),
        ("-0.1*cos(2*pi*r)", -0.05),
    ],
)
def test_on_a_ring_every_image_counts_unless_a_potential_never_levels_off(solver, potential, transform):
    case = ring({"potential": potential}, density="0.3 + 0.003*cos(2*pi*x)", **{"particles.jitter": 0})
    rate = -np.log(abs(wave(simulate_with(solver, case)))) / 0.2
    assert rate == pytest.approx(0.3 * 4 * np.pi**2 * transform, rel=0.01)


@both
def test_a_short_pulse_is_not_stepped_over(solver):
    case = ring({"drift": "5*exp(-((t - 0.13)/0.005)**2)"}, **{"group.0.velocity": [0]})
    moved = np.angle(wave(simulate_with(solver, case))) / (2 * np.pi)
    assert moved == pytest.approx(5 * 0.005 * np.sqrt(np.pi), rel=0.01)


@both
def test_a_term_turns_only_its_groups_from_their_delay_on(solver):
    groups = [
        {
            "name": name,
            "region": rectangle(0.2, y, 0.4, y + 0.2),
            "density": 0.2,
            "velocity": [0.5, 0],
            "delay": 0.1,
        }
        for name, y in (("turning", 0.55), ("straight", 0.15))
    ]
    term = {"groups": "turning", "acceleration": lambda w_x, w_y: (-4 * w_y, 4 * w_x)}
    result = simulate_with(solver, scenario(groups, end=0.4, epsilon=1e-6).with_changes({"term": [term]}))
    if solver == "continuum":
        moves = [centre(result, -1, k) - centre(result, 0, k) for k in range(2)]
    else:
        moves = (result["position"][-1] - result["position"][0]).groupby(result["phase"]).mean()
    np.testing.assert_allclose(moves, [[np.sin(1.2) / 8, (1 - np.cos(1.2)) / 8], [0.15, 0]], atol=1.5e-3)


def test_in_the_continuum_noise_carries_momentum_as_it_does_people():
    case = ring({"diffusion": 0.05}, density=0.3, **{"group.0.velocity": ["1e-3*cos(2*pi*x)"]})
    desired = jostle.continuum.simulate(case)["desired_velocity"]
    assert desired[-1].max() / desired[0].max() == pytest.approx(
        np.exp(-0.05 * 4 * np.pi**2 * 0.2), rel=0.005
    )


def test_the_continuum_keeps_its_second_order_with_all_four():
    case = ring(
        ALL_FOUR | {"potential": "-0.02*exp(-(r/0.1)**2)"}, **{"group.0.velocity": ["0.2*sin(2*pi*x)"]}
    )
    assert bridge.refine(case, [32, 64, 128, 256]).order().value > 1.8


@both
def test_an_open_side_passes_the_drift(solver):
    groups = [{"inflow": "left", "density": 0.4, "velocity": [1]}]
    case = scenario(groups, 1, end=4, epsilon=1e-6, domain={"outflow": ["right"]}, particles={"count": 100})
    left = simulate_with(solver, case.with_changes({"term": [{"drift": "0.3 - 0.5*rho"}]}))["exited"].sum(
        "exit"
    )
    assert (left[-1] - left[-2]) / 2 == pytest.approx(0.4 * 1.1, rel=0.02)


@both
def test_a_restored_run_ends_as_an_unbroken_one_noise_included(solver, tmp_path):
    case = random_scenario(2).with_changes({"term": [ALL_FOUR], "time": {"end": 0.1, "save_every": 0.1}})
    first, second = (new_run(Problem(case), solver) for _ in range(2))
    for _ in zip(range(4), first.steps(None), strict=False):
        pass
    write_checkpoint(first, tmp_path / "state.npz", "")
    restore(second, read_checkpoint(tmp_path / "state.npz", ""))
    ends = [finished(run, None).dataset.isel(time=-1) for run in (first, second)]
    xr.testing.assert_identical(*(end.assign_attrs(wall_seconds=0) for end in ends))


def test_a_function_gives_the_numbers_of_its_formula_and_must_be_passed_again(tmp_path):
    def of(slope):
        return ring(
            {"drift": lambda rho, x: slope * rho * x, "potential": lambda r: np.exp(-100 * r * r) / 64}
        )

    result = jostle.run(of(0.25), tmp_path / "run.nc", solver="continuum")
    formula = ring({"drift": "0.25*rho*x/rho_max", "potential": "exp(-100*r*r)/64"})
    xr.testing.assert_equal(result["density"], jostle.continuum.simulate(formula)["density"])
    with pytest.raises(InputError, match="pass it again"):
        jostle.particles.simulate(jostle.load_result(tmp_path / "run.nc").scenario)
    sums = [
        jostle.continuum.simulate(of(slope)).dataset.attrs["function_checksums"] for slope in (0.25, 0.26)
    ]
    assert result.dataset.attrs["function_checksums"] == sums[0] != sums[1]


@both
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"drift": "sqrt(0.1 - t)"}, r"drift of the term 'mine' is NaN at t = 0\.1"),
        ({"acceleration": "log(w_x - 0.1) - 1/(t < 0.01)"}, "acceleration of the term 'mine' is infinite"),
        ({"drift": "0.01*rho_x"}, "term 'mine' makes the problem ill-posed"),
        ({"acceleration": "rho_x"}, "term 'mine' makes the problem ill-posed"),
        ({"acceleration": "100*w_x**2"}, "term 'mine'"),
    ],
)
def test_a_run_that_a_term_spoils_names_it(solver, keys, message):
    with pytest.raises(SimulationError, match=message):
        simulate_with(solver, ring({"name": "mine"} | keys))


def test_of_two_terms_the_one_that_climbs_the_gradient_is_named():
    case = ring({"name": "good", "drift": "-0.01*rho_x"}, {"name": "bad", "drift": "0.03*rho_x"})
    with pytest.raises(SimulationError, match="the term 'bad' makes"):
        jostle.continuum.simulate(case)


def test_particles_warn_of_a_discontinuous_term():
    with pytest.warns(UserWarning, match="'friction' is discontinuous"):
        jostle.start(ring({"name": "friction", "acceleration": "-sign(w_x)"}), solver="particles")


def test_one_noisy_run_is_not_said_to_differ():
    case = ring({"diffusion": 0.01}, **{"model.epsilon": 0.01})
    runs = jostle.particles.simulate(case), jostle.continuum.simulate(case)
    metrics = bridge.compare(*runs, tolerance=0.01).metrics()
    assert min(metrics["distance"][name] for name in ("density", "flux")) > 0.05
    assert metrics["distance"]["distribution"] > 0.01
    assert set(metrics["verdict"].values()) == {"unresolved"}


def test_particles_that_a_drift_locks_into_an_arch_round_an_exit_say_so():
    groups = [{"count": 30, "region": rectangle(1, 0.5, 4, 3.5)}]
    tables = {
        "model": {"preset": "juelich-bottleneck", "epsilon": 7.7e-4, "gamma": 1},
        "terms": [{"drift": ["0.3*w_x", "0.3*w_y"]}],
    }
    with pytest.warns(UserWarning, match="stand still although an exit is open"):
        jostle.particles.simulate(building([(0, 0, 5, 4)], groups, [(4.7, 1.5, 5, 2.5)], 18, **tables))


@both
def test_enough_diffusion_makes_a_drift_up_the_gradient_well_posed(solver):
    assert abs(wave(simulate_with(solver, ring({"drift": "0.01*rho_x"}, {"drift": "-0.03*rho_x"})))) < 1


@pytest.mark.parametrize(
    ("keys", "changes", "message"),
    [
        ({}, {}, r"term\.mine\.drift: missing"),
        ({"drift": "rh0"}, {}, "term.mine.drift.*did you mean 'rho'"),
        ({"drift": lambda density: density}, {}, "unknown parameter 'density'"),
        ({"drift": lambda rho: rho - rho.mean()}, {}, "that point alone"),
        ({"drift": lambda rho: 1j * rho}, {}, "real numbers"),
        ({"drift": lambda rho: {}[0]}, {}, "term.mine.drift.*raised KeyError"),
        ({"drift": [1, 1]}, {}, "one component for each"),
        ({"drift": [True]}, {}, "finite number"),
        ({"drift": "log(rho - 0.3)"}, {}, "term 'mine' is NaN"),
        ({"diffusion": -1}, {}, "term.mine.diffusion.*ill-posed"),
        ({"potential": "1/r"}, {}, "finite.*r = 0"),
        ({"potential": "r < 0.1"}, {}, "jumps near r = 0.1"),
        ({"drift": 1, "groups": "al"}, {}, "did you mean 'all'"),
        ({"drift": 1}, {"continuum.scheme": "s2"}, r"cannot solve a \[\[term\]\]"),
        ({"drift": 1}, {"model.equations": "traffic"}, r"does not know a \[\[term\]\]"),
        ({"drift": 1}, {"coupling.particles": [0.2, 0.6]}, "coupled run cannot take"),
        (
            {"acceleration": 1},
            {"group.0.speed": 1, "exit": [{"name": "out", "region": [0.9, 1]}]},
            "a route sets the w of 'all'",
        ),
    ],
)
def test_what_cannot_be_solved_is_refused_at_load(keys, changes, message):
    with pytest.raises(InputError, match=message):
        ring({"name": "mine"} | keys, **changes)


def test_a_term_follows_its_group_through_a_hand_over_and_stands_in_the_report(tmp_path):
    groups = [{"name": "in", "inflow": "left", "density": 0.4, "velocity": [1]}]
    case = scenario(groups, 1, domain={"outflow": ["right"]}, particles={"count": 100})
    case = case.with_changes(
        {"term": [{"name": "<b>", "groups": "in", "drift": 0.3}], "model.without": "shepard"}
    )
    fields = jostle.continuum.simulate(case)
    assert bridge.hand_over(fields, end=1).terms[0].groups == ("in inside", "in")
    walkers = jostle.particles.simulate(case)
    assert bridge.weak_residual(walkers).isnull().all()
    jostle.write_report(bridge.compare(walkers, fields), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;&#39; with groups (in), drift (0.3); without shepard" in page.replace("&#x27;", "&#39;")


@pytest.mark.parametrize("solve", [jostle.exact.solve, bridge.solve_nonlocal, jostle.coupled.simulate])
def test_a_solver_that_does_not_know_a_term_does_not_ignore_it(solve):
    with pytest.raises(InputError, match=r"\[\[term\]\]"):
        solve(ring({"diffusion": 1e-3}))


def breeze(model, constants):
    return {"drift": [constants["speed"] * model.rho_max]}


@both
def test_a_built_in_term_is_one_function_and_one_declaration(solver, monkeypatch):
    speed = terms.Constant("speed", 0.3)
    declared = terms.Term("breeze", terms.Kind.MODEL, "v", (speed,), table="test_added_terms:breeze")
    monkeypatch.setitem(terms.TERMS, "breeze", declared)
    angles = [np.angle(wave(simulate_with(solver, ring(**{"model.without": off})))) for off in ([], "breeze")]
    assert angles == pytest.approx(2 * np.pi * 0.2 * np.array([0.5, 0.2]), rel=0.005)
