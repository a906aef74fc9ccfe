import pytest
from builders import room_with_door

import jostle
from jostle.problem import problem
from jostle.problem.schedule import Schedule
from jostle.stepping.run import new_run


def test_the_first_and_last_instants_are_always_saved():
    assert Schedule.of(jostle.Time(end=0.25, save_every=0.1)).save_times.tolist() == [0, 0.1, 0.2, 0.25]
    assert Schedule.of(jostle.Time(start=0.07, end=0.15, save_every=0.05)).save_times.tolist() == [
        0.07,
        0.1,
        0.15,
    ]
    assert Schedule.of(jostle.Time(end=1, save_every=5)).save_times.tolist() == [0, 1]


def test_both_solvers_share_one_resolution_of_a_scenario(monkeypatch):
    calls, cells_of = [], problem.cells_of
    monkeypatch.setattr(
        problem, "cells_of", lambda *given, **keys: calls.append(1) or cells_of(*given, **keys)
    )
    resolved = problem.Problem(room_with_door())
    for solver in ("continuum", "particles", "continuum"):
        assert new_run(resolved, solver).stepper.balance.at_start == pytest.approx(30)
    assert len(calls) == 1
