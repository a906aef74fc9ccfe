"""Each built-in term and correction by itself. tests/particles/reference checks the compiled loops."""

import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from builders import building, rectangle, room_with_door, scenario

import jostle
from jostle import InputError, SimulationError
from jostle.continuum.mesh.drainage import Drainage
from jostle.continuum.mesh.graph import build_mesh
from jostle.continuum.reference.drainage import drained
from jostle.methods.loading import load
from jostle.methods.terms import TERMS, Kind, Terms, constants, switches
from jostle.particles.stepper import ParticleStepper
from jostle.problem.problem import Problem
from jostle.routing import reference, steering
from jostle.routing.descent import unit_rows
from jostle.stepping.run import simulate_with
from jostle.validation.checks import at_most, too_coarse, with_record
from jostle.validation.claims.real_crowds import floors

both = pytest.mark.parametrize("solver", ["continuum", "particles"])
PAGE = (Path(__file__).parents[2] / "docs/model.md").read_text(encoding="utf-8")
WEIDMANN = jostle.Model(preset="weidmann")


@pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
def test_a_declaration_leads_to_code_and_to_the_manual(term):
    assert all(
        callable(load(code)) for code in (term.particles, term.continuum, term.statement, term.table) if code
    )
    assert term.statement or term.table
    assert f"`{term.name}`" in PAGE
    if term.kind is Kind.MODEL:
        assert term.table or term.part_of in TERMS or (term.particles and term.continuum)


def test_the_manual_lists_every_constant_with_its_value_and_origin():
    rows = re.findall(r"^\| `([\w-]+\.\w+)` \|[^|]*\| ([\d.]+)(?:/([\d.]+))? \| (\w+) \|", PAGE, re.MULTILINE)
    listed = {
        key: (pytest.approx(float(top) / float(bottom or 1)), origin) for key, top, bottom, origin in rows
    }
    assert {key: (each.value, each.origin) for key, each in constants().items()} == listed


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"without": ["shiftng"]}, "did you mean 'shifting'"),
        ({"without": "door_limit"}, "door_limit = false"),
        ({"without": "congestion", "epsilon": 0}, "hard congestion"),
    ],
)
def test_a_wrong_switch_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        scenario(model=model)


@both
def test_with_everything_off_nobody_moves(solver):
    case = room_with_door(8, end=1, depth=3).with_changes({"model.without": switches()})
    assert np.nanmax(np.abs(simulate_with(solver, case)["velocity"])) == 0


@both
def test_without_congestion_a_crowd_keeps_its_shape_until_it_reaches_capacity(solver):
    bump = [{"density": "0.3 + 0.2*cos(2*pi*x)", "velocity": [0.5]}]
    model = {"epsilon": 1, "without": "congestion"}
    result = simulate_with(solver, scenario(bump, 1, model=model, domain={"periodic": ["x"]}))
    np.testing.assert_allclose(result["velocity"], 0.5)
    assert not result["pressure"].any()
    with pytest.raises(SimulationError, match="'congestion', which alone holds the density below capacity"):
        simulate_with(solver, scenario(bump, 1, end=1, model=model))


@both
def test_counterflow_lets_mixed_streams_keep_the_share_h_and_without_it_f(solver):
    groups = [{"density": 1.5, "velocity": [way]} for way in (1, -1)]
    model, ring = {"preset": "weidmann", "epsilon": 1e-3}, {"x": (0, 20), "periodic": ["x"]}
    case = scenario(groups, 1, end=1e-3, model=model, domain=ring)
    law = Problem(case).two_way.law
    for off, share in (([], law.at(3)[0]), ("counterflow", WEIDMANN.f(3))):
        result = simulate_with(solver, case.with_changes({"model.without": off}))
        speeds = result["speed"] if solver == "continuum" else abs(result["velocity"])
        assert float(speeds[0].mean()) == pytest.approx(share, rel=0.01)


def started(points, *without, velocity=(1, 0), exits=(), **model):
    """The motion of single people in a hall 20 m square."""
    group = {"positions": np.array(points, float).tolist()} | ({} if exits else {"velocity": velocity})
    case = building([(0, 0, 20, 20)], [group], exits, 1, model=model | {"without": without})
    stepper = ParticleStepper(Problem(case))
    # An exit takes nobody at the very first instant.
    stepper.time = 1e-9
    stepper.refresh()
    return stepper._motion


def lattice(density, left=5.0, right=15.0, bottom=5.0):
    """Triangular, with its first row half a row above `bottom`."""
    gap = (density * 3**0.5 / 2) ** -0.5
    column, row = np.mgrid[: int((right - left) / gap), : int(8 / gap)].reshape(2, -1)
    return np.column_stack([left + (column + row % 2 / 2) * gap, bottom + (row + 0.5) * gap * 3**0.5 / 2])


def nearest(points, place):
    return np.hypot(*(points - place).T).argmin()


def test_a_lone_walker_feels_no_crowd_and_walks_freely():
    alone = started([(10, 10)])
    assert (alone.density[0], alone.velocity[0, 0]) == (0, 1)
    peak = 7 / (np.pi * 1.5**2)
    assert started([(10, 10)], "lone-walker").density[0] == pytest.approx(peak)
    assert started([(10, 10)], "self-weight").velocity[0, 0] == pytest.approx(WEIDMANN.f(peak), abs=1e-5)


@pytest.mark.parametrize("density", [1.5, 3])
def test_a_lattice_reads_its_true_density_also_beside_a_wall(density):
    points = lattice(density, bottom=0)

    def error(place, *without):
        speed = started(points, "congestion", "shifting", *without).velocity[nearest(points, place), 0]
        return abs(speed / WEIDMANN.f(density) - 1)

    assert error((10, 4)) < 1e-3 < error((10, 4), "self-weight") / 5
    rows = at_most(
        "error with wall-rows over that without", error((10, 0)) / error((10, 0), "wall-rows"), 0.5
    )
    cause = too_coarse("Rows 0.5R apart are too few for the midpoint rule's error term.", "at 3 people/m²")
    assert not with_record(rows, {1.5: 1.2}.get(density), cause).failed
    assert error((10, 0)) < error((10, 0), "shepard") / 2


def test_the_front_of_a_queue_looks_ahead_and_leaves_at_no_more_than_the_peak_flux():
    points = lattice(4.5)
    front, back = (nearest(points, (x, 8)) for x in (16, 4))

    def speeds(*without):
        return started(points, "congestion", "shifting", *without).velocity[[front, back], 0]

    assert speeds("demand-limit")[0] > speeds()[0] > speeds("look-ahead")[0]
    assert speeds()[1] < speeds("look-ahead")[1]


def test_someone_at_an_exit_sees_nobody_ahead():
    points, exits = lattice(1.2, right=15.4), [(15.4, 0, 16, 20)]
    points[:, 0] += 15.399 - points[:, 0].max()
    usual, blind = (
        started(points, "look-ahead", "shifting", "congestion", *off, exits=exits)
        for off in ([], ["exit-vacuum"])
    )
    first = nearest(points, (16, 9))
    assert blind.velocity[first, 0] < 1.3 < usual.velocity[first, 0]


def test_shifting_parts_two_who_are_close_and_leaves_a_lattice_alone():
    def shifts(points):
        return started(points).velocity - started(points, "shifting").velocity

    assert shifts([(10, 10), (10, 10.2)]) == pytest.approx(np.array([[0, -0.7], [0, 0.7]]), abs=0.12)
    assert np.abs(shifts(points := lattice(2))[nearest(points, (10, 8))]).max() < 1e-12


def test_steering_matches_its_statement():
    rng, rules = np.random.default_rng(0), steering.Steering(**Terms().constants_of("steering"))
    short, wide = (unit_rows(rng.normal(size=(5000, 2))) for _ in range(2))
    perceived, mask = (
        np.column_stack([rng.uniform(0, top, 5000), rng.normal(0, 0.4, (5000, 2))]) for top in (1.5, 1)
    )
    fields = (rules, short, wide, perceived, mask)
    np.testing.assert_allclose(steering.steered(*fields), reference.steered(*fields), atol=1e-8)


@both
def test_without_steering_the_route_is_the_fixed_wide_way(solver):
    case = floors.corner(0.5, 10).with_changes({"time": {"end": 2, "save_every": 2}})
    fields = [
        simulate_with(solver, case.with_changes(changes))["desired_velocity"].fillna(0)[-1]
        for changes in ({}, {"model.without": "steering"}, {"domain.route_smoothing": 8})
    ]
    assert abs(fields[1] - fields[2]).max() < 1e-9 < 1e-2 < abs(fields[0] - fields[1]).max()


def test_those_who_wait_make_room_only_in_a_crowd():
    perceived = np.array([[0.2, 0.1, 0], [0.375, 0.1, 0], [0.5, 0, 1], [1, 0, 0]])
    outwards = np.tile([-1.0, 0], (4, 1))
    direction, pace = steering.making_room(perceived, outwards, **Terms().constants_of("making-room"))
    np.testing.assert_allclose(direction * pace[:, None], [[0, 0], [-0.15, 0], [0, -1], [1, 0]], atol=1e-12)


@both
def test_without_making_room_they_stand_still(solver):
    groups = [{"region": rectangle(1, 1, 3, 3), "count": 10, "via": "desk", "wait": 9}]
    areas = [{"name": "desk", "region": rectangle(0, 0, 5, 4)}]
    case = building([(0, 0, 8, 4)], groups, [(7, 0, 8, 4)], 2, areas=areas)
    speeds = [
        np.nanmax(np.abs(simulate_with(solver, case.with_changes({"model.without": off}))["velocity"][-1]))
        for off in (["congestion"], ["congestion", "making-room"])
    ]
    assert speeds[0] > 0.1 > speeds[1] == 0


def test_drainage_matches_its_statement_on_a_random_way():
    case = scenario(
        domain={"obstacles": [shapely.Point(0.5, 0.5).buffer(0.2).wkt]}, continuum={"cells": [12, 12]}
    )
    mesh = build_mesh(Problem(case.with_changes({"continuum.wall_rule": "cut"})))
    way, drainage = (
        unit_rows(np.random.default_rng(0).normal(size=(len(mesh.aperture), 2))),
        Drainage(mesh, np.array([0]), 0.1),
    )
    least = 0.1 * mesh.floor.volume[:, None] / mesh.aperture[mesh.faces.of_cell]
    graph = (
        mesh.faces.of_cell,
        mesh.faces.neighbours.astype(int),
        least,
        [0],
        drainage._order,
        drainage._shortest,
    )
    stated = drained(way, *graph)
    assert (stated != way).any()
    drainage.mend(way)
    np.testing.assert_array_equal(way, stated)


@pytest.mark.parametrize("count", [30, 90])
def test_without_the_door_limit_congestion_pushes_more_through_a_narrow_door(count):
    case = room_with_door(count, 0.8, end=1.2 * count + 5)
    limited, free = (
        jostle.measure(jostle.particles.simulate(case.with_changes({"model.door_limit": limit}))).flow_10_90
        for limit in (True, False)
    )
    assert free > 1.15 * limited
