"""Vary the width of a door, and measure its flow in both solvers."""

import matplotlib.pyplot as plt
from shapely import box

import jostle


def room(width):
    """Its floor is a room, a door and the space beyond, in metres."""
    return jostle.Scenario(
        model={"preset": "juelich-corridor"},
        domain={"walkable": box(-3, -5, 3, 0) | box(-width / 2, 0, width / 2, 0.5) | box(-2, 0.5, 2, 2.5)},
        groups=[{"region": box(-3, -5, 3, -0.5), "count": 60}],
        exits=[{"name": "out", "region": box(-2, 2, 2, 2.5)}],
        lines=[{"name": "door", "points": [(-width / 2, 0.25), (width / 2, 0.25)]}],
        time={"end": 50},
    )


widths = [1, 1.5, 2]
figure, axes = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
for solver in ("particles", "continuum"):
    flows = [jostle.measure(getattr(jostle, solver).simulate(room(width))).flow_10_90 for width in widths]
    print(solver, [round(flow, 2) for flow in flows])
    axes.plot(widths, flows, "o-", label=solver)
axes.set(xlabel="width of the door (m)", ylabel="flow (people/s)", ylim=(0, None))
axes.legend()
figure.savefig("door_width.png")
