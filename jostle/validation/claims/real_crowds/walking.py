"""The cases with people that several studies share."""

from jostle.execution.cases import Measured
from jostle.geometry.floor import strip
from jostle.measuring import measure
from jostle.scenario import Model, Scenario
from jostle.stepping.run import simulate_with

SOLVERS = ("continuum", "particles")
_LENGTH = 20.0


def corridor_speed(
    solver: str, model: Model, width: float, density: float, two_way: bool = False
) -> Measured:
    """The steady speed in an endless corridor. Two ways start in a lane each, as people sort themselves."""
    lanes = [(0, width / 2, 1), (width / 2, width, -1)] if two_way else [(0, width, 1)]
    groups = [
        {
            "region": strip((0, _LENGTH), (low, high)),
            "density": density,
            "velocity": [sign * (model.free_speed or 1), 0],
        }
        for low, high, sign in lanes
    ]
    domain = {"x": (0, _LENGTH), "y": (0, width), "periodic": ["x"]}
    scenario = Scenario(
        model=model,
        domain=domain,
        groups=groups,
        time={"end": 20, "save_every": 2},
        continuum={"cells": [20, 4]},
    )
    return {
        "speed": measure(
            simulate_with(solver, scenario), area=strip((0, _LENGTH), (0, width)), start=10
        ).speed
    }
