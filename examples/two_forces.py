"""Which of the two particle forces follows the continuum in counterflow, as the kernel widens?"""

import jostle

scenario = jostle.load_scenario("collision", {"particles.count": 576, "continuum.cells": [64, 32]})
fields = jostle.continuum.simulate(scenario)
for force in ("symmetric", "paper"):
    for radius in (0.075, 0.15):
        changed = scenario.with_changes({"particles.force": force, "particles.radius": radius})
        comparison = jostle.bridge.compare(jostle.particles.simulate(changed), fields, width=0.04)
        print(f"{force:<10} R = {radius:<6} per-phase L1: {comparison.phase_density_l1[-1].max():.1%}")
