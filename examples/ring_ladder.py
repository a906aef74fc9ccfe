"""Measure the error in N and the error in R apart, on the ring."""

import matplotlib.pyplot as plt

import jostle
from jostle import bridge

ring = jostle.load_scenario("ring", {"model.epsilon": 0.01, "particles.radius": 0.08})

# At a fixed radius, the limit of many particles is the nonlocal equation.
in_count = bridge.ladder(ring, [50, 100, 200], 0.08, seeds=[0, 1], reference=bridge.solve_nonlocal)
print("rate in N:", in_count.rate("wasserstein"))

# With many particles in each kernel, what is left is the error of the radius.
in_radius = bridge.ladder(ring, 300, [0.16, 0.11, 0.08], seeds=[0], width=0.02)
print("rate in R:", in_radius.rate("density_l1", "radius"))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
jostle.plots.plot_ladder(in_count, "wasserstein", axes=left)
jostle.plots.plot_ladder(in_radius, against="radius", axes=right)
figure.savefig("ring_ladder.png")
