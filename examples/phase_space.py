"""Fast walkers overtake slow ones, and the kinetic solver follows f(x, W) as it shears."""

import jostle

platoon = jostle.Scenario(
    name="platoon",
    model={"epsilon": 1e-3},
    domain={"x": (0, 1), "periodic": ["x"]},
    groups=[{"density": "0.6*exp(-((x - 0.2)/0.08)**2)", "velocity": [0.5], "spread": [0.12]}],
    time={"end": 0.7},
    continuum={"phases": "kinetic", "cells": [64], "velocity_nodes": 240},
    particles={"count": 1600},
)
walkers, fields = jostle.particles.simulate(platoon), jostle.continuum.simulate(platoon)

print(f"distance in phase space: {jostle.bridge.distance(walkers, fields, 'phase-space')[-1]:.4f}")
comparison = jostle.bridge.compare(walkers, fields, one_fluid=False)
jostle.plots.plot_comparison(comparison, field="phase-space").savefig("phase_space.png")
