"""Fixed routes suit either a crowd at a corner or a lone walker. The default suits both."""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import jostle

corner = jostle.Scenario(
    model={"preset": "weidmann"},
    domain={"walkable": shapely.box(-20, 0, 2, 2) | shapely.box(0, 0, 2, 10)},
    groups=[{"region": shapely.box(-20, 0, -1, 2), "count": 76}],
    exits=[{"name": "out", "region": shapely.box(0, 9.5, 2, 10)}],
    lines=[{"name": "after", "points": [(0, 5), (2, 5)]}],
    time={"end": 120},
)
density = np.linspace(0, corner.model.rho_max, 1000)
greatest = 2 * (density * corner.model.free_speed * corner.model.f(density)).max()
starts = [(1, 1), (8, 1), (19, 1), (1, 14), (9, 14), (19, 14)]

figure, axes = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
for length in (0.5, 4, 16, None):
    changes = {"domain.route_smoothing": length}
    flow = jostle.measure(jostle.continuum.simulate(corner.with_changes(changes))).flow_10_90
    alone = (jostle.load_scenario("evacuation", changes | {"group": [{"positions": [xy]}]}) for xy in starts)
    seconds = np.mean([jostle.particles.simulate(each).evacuation_time for each in alone])
    label = f"δ = {length} m" if length else "default"
    print(f"{label}: {flow / greatest:.0%} of the greatest flow; out alone in {seconds:.1f} s")
    axes.plot(seconds, 100 * flow / greatest, "o")
    axes.annotate(label, (seconds, 100 * flow / greatest), (0, 6), textcoords="offset points", ha="center")
axes.set(xlabel="mean time for a lone walker to leave (s)", ylabel="flow at a corner (% of the greatest)")
axes.margins(0.15)
figure.savefig("route_smoothing.png")
