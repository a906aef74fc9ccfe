"""Add a relaxation of W to the collision, and see whether particles still converge to the continuum."""

import sys

import jostle
from jostle import bridge, plots

# People give way in a crowd: their desired speed relaxes to 0.5 (1 − ρ), each in their own direction.
terms = [
    {"groups": name, "acceleration": [f"({speed}*(1 - rho) - w_x)/0.2", 0]}
    for name, speed in (("eastbound", 0.5), ("westbound", -0.5))
]
scenario = jostle.load_scenario("collision", {"term": terms})

most = int(sys.argv[1]) if sys.argv[1:] else 9216
found = bridge.ladder(scenario, [most // 4, most // 2, most], seeds=[0])
print(found.dataset["phase_density_l1"].mean("seed").swap_dims(rung="count").to_series())
print("rate in N:", found.rate("phase_density_l1"))
plots.plot_ladder(found, "phase_density_l1").savefig("relaxation.png")
