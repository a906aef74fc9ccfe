"""Mass that is added or removed between steps is booked, and then moves like any other."""

import numpy as np
import pytest
from builders import room_with_door

from jostle.particles.population import Population
from jostle.problem.problem import Problem
from jostle.stepping.run import finished, new_run


def balance_after(solver, change):
    run = new_run(Problem(room_with_door(end=2)), solver)
    change(run.stepper)
    result = finished(run, None)
    assert float(result["inside"][-1]) == pytest.approx(run.stepper.balance.remaining, rel=1e-12)
    return run.stepper.balance


def test_the_continuum_books_what_it_is_given_and_what_is_taken():
    def change(stepper):
        phases, cells = np.array([0]), np.arange(16)  # one square metre, which starts at 30/36
        stepper.inventory.remove(phases, cells, outlet=0)
        assert stepper.balance.gone == pytest.approx(30 / 36)
        stepper.inventory.add(phases, cells, np.full(16, 2.0), np.zeros((1, 2, 16)))

    balance = balance_after("continuum", change)
    assert balance.entered == pytest.approx(2)


def test_particles_book_what_they_are_given_and_what_is_taken():
    def change(stepper):
        inventory, first = stepper.inventory, np.arange(30) == 0
        place = inventory.people.position[first]
        inventory.remove(first, outlet=0)
        inventory.drop(first)
        inventory.add(Population.of(place, np.array([[1.0, 0]]), 1.0, 0))
        inventory.number_newcomers()
        stepper.refresh()

    balance = balance_after("particles", change)
    assert (balance.entered, balance.gone) == (1, 1)
