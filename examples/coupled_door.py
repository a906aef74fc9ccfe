"""Follow single people round one door, and treat the rest of the floor as a continuum."""

from shapely import box

import jostle

changes = {"coupling.particles": box(1.5, 4, 8, 9.2), "time.end": 12}
result = jostle.coupled.simulate(jostle.load_scenario("evacuation", changes))

print(f"people inside or out: {result['inside'][-1] + result['exited'][-1].sum():.1f}")
jostle.plots.plot_result(result, time=12).savefig("coupled_door.png")
