"""Threads, and the short cuts that large problems take, change no result."""

import numpy as np
import pytest
import xarray as xr
from builders import building, random_streams, rectangle, scenario
from threadpoolctl import threadpool_limits

import jostle
from jostle.continuum.implicit import multigrid
from jostle.continuum.mesh import active_spans, spans
from jostle.continuum.schemes.split import scheme as split
from jostle.particles.neighbours import pair_sums
from jostle.support import threads
from jostle.support.compiled import unmasked
from jostle.support.threads import parallel_map, thread_count


@pytest.fixture(autouse=True)
def restore_threads():
    yield
    jostle.set_threads(None)


def on_threads(count, simulate, case):
    jostle.set_threads(count)
    return simulate(case).dataset


@pytest.mark.parametrize("scheme", ["bounded", "s2"])
def test_the_continuum_is_the_same_on_any_number_of_threads(scheme, monkeypatch):
    monkeypatch.setattr(spans, "_LEAST_FOR_A_THREAD", 100)
    monkeypatch.setattr(split, "_LEAST_CELLS_FOR_A_THREAD", 100)
    case = jostle.load_scenario(
        "collision", {"continuum": {"cells": [80, 40], "scheme": scheme}, "time.end": 0.15}
    )
    xr.testing.assert_equal(*(on_threads(count, jostle.continuum.simulate, case) for count in (1, 3)))


def test_the_loops_of_a_large_mesh_give_the_same_numbers(monkeypatch):
    case = jostle.load_scenario("ring", {"continuum.cells": [100], "time.end": 0.1})
    masked, before = jostle.continuum.simulate(case).dataset, unmasked.cache_info()
    monkeypatch.setattr(spans, "_LARGE", 0)
    xr.testing.assert_equal(jostle.continuum.simulate(case).dataset, masked)
    assert unmasked.cache_info().hits > before.hits
    assert unmasked(spans.conservative_update) is not spans.conservative_update


def test_the_multigrid_solve_needs_none_of_its_helpers(monkeypatch):
    monkeypatch.setattr(spans, "_LEAST_FOR_A_THREAD", 100)
    case = jostle.load_scenario("collision", {"continuum.cells": [80, 40], "time.end": 0.15})
    helped = on_threads(3, jostle.continuum.simulate, case)
    monkeypatch.setattr(multigrid, "parallel_map", lambda solve, team, *rest: [solve(team[0], *rest)])
    xr.testing.assert_equal(on_threads(3, jostle.continuum.simulate, case), helped)
    assert helped.attrs["linear_iterations"] > 0


@pytest.mark.parametrize(
    "domain", [{"periodic": ["x", "y"]}, {"obstacles": [rectangle(0.4, 0.4, 0.42, 0.7)]}]
)
def test_particles_are_the_same_on_any_number_of_threads(domain, monkeypatch):
    case = scenario([{"density": 0.6, "velocity": ["0.3*sin(2*pi*x)", 0.2]}], domain=domain)
    monkeypatch.setattr(pair_sums, "_BATCHES_A_THREAD", 30)
    monkeypatch.setattr(threads, "_ROWS_A_THREAD", 30)
    one, three = (on_threads(count, jostle.particles.simulate, case) for count in (1, 3))
    xr.testing.assert_equal(one, three)


def test_people_who_meet_at_a_door_are_the_same_on_any_number_of_threads(monkeypatch):
    case = random_streams(3).with_changes({"time.end": 6})
    monkeypatch.setattr(pair_sums, "_BATCHES_A_THREAD", 3)
    monkeypatch.setattr(threads, "_ROWS_A_THREAD", 3)
    xr.testing.assert_equal(*(on_threads(count, jostle.particles.simulate, case) for count in (1, 3)))


def test_blas_has_one_thread_while_a_run_steps_and_gets_its_own_back():
    def counts():
        return {pool["num_threads"] for pool in threads._pools().select(user_api="blas").info()}

    seen = []

    def density(x, t):
        seen.append(counts())
        return 0.2 + 0.1 * t + 0 * x

    with threadpool_limits(2):
        case = scenario([{"inflow": "left", "density": density, "velocity": [1]}], 1)
        jostle.continuum.simulate(case)
        assert (seen[-1], counts()) == ({1}, {2})


@pytest.mark.parametrize("model", [{}, {"epsilon": 30}], ids=["walking", "bursting"])
def test_passing_over_empty_floor_changes_nothing(model, monkeypatch):
    groups = [
        {"region": rectangle(1, 1, 4, 4), "density": 4},
        {"region": rectangle(35, 15, 38, 19), "rate": 3, "delay": 1},
    ]
    case = building([(0, 0, 50, 20)], groups, [(8, 0, 9, 2)], 3, model=model)
    computed, activate = [], active_spans.ActiveSpans._activate

    def watched(self, spans):
        activate(self, spans)
        computed.append((spans > 0).mean())

    monkeypatch.setattr(active_spans.ActiveSpans, "_activate", watched)
    skipping = jostle.continuum.simulate(case)
    assert min(computed) < 1
    monkeypatch.setattr(active_spans, "_LEAST_SIZE", np.inf)
    np.testing.assert_allclose(
        skipping["phase_density"], jostle.continuum.simulate(case)["phase_density"], atol=1e-7
    )
    assert abs(jostle.bridge.comparing.comparison.mass_error(skipping)).max() < 1e-13


def test_the_thread_count_can_be_set_and_is_checked(monkeypatch):
    monkeypatch.setenv("JOSTLE_THREADS", "5")
    assert thread_count() == 5
    monkeypatch.setenv("JOSTLE_THREADS", "many")
    with pytest.raises(jostle.InputError, match="JOSTLE_THREADS"):
        thread_count()
    jostle.set_threads(2)
    assert thread_count() == 2


def test_an_error_on_a_helper_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda part: 1 / part, [1, 0])
    assert parallel_map(lambda part: 1 / part, [1, 2]) == [1, 0.5]
