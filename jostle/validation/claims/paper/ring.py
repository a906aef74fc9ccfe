"""The cases on the paper's ring that several studies share."""

import numpy as np

from jostle import continuum
from jostle.exact.mass_coordinate import solve_ring
from jostle.execution.cases import Measured
from jostle.scenario import load_scenario


def ring_run(scheme: str, epsilon: float, cells: int, steps: int) -> Measured:
    """Until t = 1 in `steps` equal steps."""
    settings = {"cells": [cells], "scheme": scheme, "dt": 1 / steps}
    changes = {"model.epsilon": epsilon, "continuum": settings, "time.save_every": 1 / 16}
    fields = continuum.simulate(load_scenario("ring", changes))
    desired = fields["desired_velocity"].to_numpy()[:, 0, 0]
    return {
        "density": fields["density"].to_numpy()[-1],
        "desired": desired[-1],
        "pressure": fields["pressure"].to_numpy()[-1],
        "overshoot": max(np.nanmax(desired) - 0.9, 0.1 - np.nanmin(desired), 0),
        **{name: fields.dataset.attrs[name] for name in ("steps", "rejected_steps", "newton_iterations")},
    }


def ring_reference(epsilon: float, cells: int) -> Measured:
    """The mass-coordinate solution. With fewer markers a cell, its own error would show in the orders."""
    ring = load_scenario("ring", {"model.epsilon": epsilon})
    return {"density": solve_ring(ring, 4 * cells).cell_averages(cells)}
