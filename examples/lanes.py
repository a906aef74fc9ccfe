"""Two crowds that start mixed in a periodic corridor sort themselves into lanes."""

import jostle

scenario = jostle.load_scenario("counterflow", {"time.end": 15})
walkers, fields = jostle.particles.simulate(scenario), jostle.continuum.simulate(scenario)

# The lane order is 1 in clean lanes.
for result in (walkers, fields):
    print(f"{result.solver}: lane order {jostle.measure(result, start=10).lane_order:.2f}")
comparison = jostle.bridge.compare(walkers, fields, one_fluid=False)
jostle.plots.plot_comparison(comparison, field="phases").savefig("lanes.png")
