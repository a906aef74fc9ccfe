"""Which of the two particle forces follows the continuum in counterflow, as the kernel widens?"""

import matplotlib.pyplot as plt

import jostle

scenario = jostle.load_scenario("collision", {"particles.count": 576, "continuum.cells": [64, 32]})
fields = jostle.continuum.simulate(scenario)
figure, axes = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
for force in ("symmetric", "paper"):
    for radius in (0.075, 0.15):
        changed = scenario.with_changes({"particles.force": force, "particles.radius": radius})
        comparison = jostle.bridge.compare(jostle.particles.simulate(changed), fields, width=0.04)
        distance = comparison.phase_density_l1.max("phase")
        print(f"{force:<10} R = {radius:<6} per-phase L1: {distance[-1]:.1%}")
        axes.plot(distance["time"], distance, label=f"{force} force, R = {radius}")
axes.set(xlabel="t", ylabel="relative L1 distance of the worse phase")
axes.legend()
figure.savefig("two_forces.png")
