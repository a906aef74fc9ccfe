"""Draw the collision as particles, as a continuum and as their difference."""

import sys

import jostle

count = int(sys.argv[1]) if sys.argv[1:] else 9216
scenario = jostle.load_scenario("collision", {"particles.count": count})
comparison = jostle.bridge.compare(jostle.particles.simulate(scenario), jostle.continuum.simulate(scenario))
jostle.plots.plot_comparison(comparison, field="phases").savefig("collision_figure.png")
print(comparison.phase_density_l1[-1].to_pandas())
