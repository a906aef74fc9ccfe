"""Run a flow as a continuum, then as particles, then as a continuum again."""

import jostle
from jostle import bridge

swirl = jostle.load_scenario("swirl", {"continuum.cells": [48, 48], "particles.count": 2304})
pure = jostle.continuum.simulate(swirl)
walkers = jostle.particles.simulate(bridge.hand_over(pure, 0.2, end=0.4))
back = jostle.continuum.simulate(bridge.hand_over(walkers, end=swirl.time.end))
print(f"mass lost: {float(pure['inside'][-1] - back['inside'][-1]):.1e}")
print(f"L1 distance from the pure continuum: {bridge.distance(back, pure)[-1]:.2%}")
jostle.plots.plot_comparison(bridge.compare(back, pure)).savefig("hand_over.png")
