"""Take a congestion function of your own to a table of orders and a figure."""

import numpy as np

import jostle


def logarithmic(rho):
    """It must never fall, and must grow without bound at capacity."""
    return -np.log(1 - rho)


ring = jostle.Scenario(
    model={"epsilon": 0.05, "congestion": logarithmic},
    domain={"x": (0, 1), "periodic": ["x"]},
    groups=[{"density": 0.6, "velocity": ["0.5 - 0.3*sin(2*pi*x)"]}],
    time={"end": 0.5},
)

# The reference is solved in the mass coordinate, and shares no code with the finite volumes.
errors = jostle.bridge.refine(ring, cells=[32, 64, 128, 256], reference=jostle.exact.solve)
print(errors)
jostle.plots.plot_refinement(errors).savefig("new_congestion.png")
