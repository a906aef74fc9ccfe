"""As ε falls to 0, the jam of two colliding streams approaches the exact one."""

import matplotlib.pyplot as plt

import jostle

collision = jostle.Scenario(
    model={"epsilon": 0},
    domain={"x": (-1, 1)},
    groups=[{"density": "0.5*(abs(x) < 0.8)", "velocity": ["where(x < 0, 0.6, -0.4)"]}],
    time={"end": 0.4},
    continuum={"cells": [400]},
)

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
for epsilon in (1e-2, 1e-4, 0):
    density = jostle.continuum.simulate(collision.with_changes({"model.epsilon": epsilon}))["density"][-1]
    print(f"ε = {epsilon:g}: peak density {density.max():.3f}")
    axes.plot(density["x"], density, label=f"ε = {epsilon:g}")

exact = jostle.exact.hard_collision(collision.model, density["x"], 0.4, left=(0.5, 0.6), right=(0.5, -0.4))
axes.plot(density["x"], exact.density, "k:", label="exact, ε = 0")
axes.set(xlabel="x", ylabel="density at t = 0.4", xlim=(-0.4, 0.45), ylim=(0.45, 1.05))
axes.legend()
figure.savefig("hard_congestion.png")
