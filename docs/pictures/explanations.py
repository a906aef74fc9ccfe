"""Draw the pictures that explain the model's pages: python docs/pictures/explanations.py"""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure

import jostle
from jostle.problem.problem import Problem


def fold():
    """Free flight of the stream w = 0.5 sin 2πx, for kinetic.md."""
    figure = Figure((7.5, 2.5), layout="constrained")
    start = np.linspace(0, 1, 401)
    desired = 0.5 * np.sin(2 * np.pi * start)
    times = {"t = 0": 0, "t = 1/π: about to fold": 1 / np.pi, "t = 0.8: folded": 0.8}
    panels = figure.subplots(1, 3, sharey=True)
    for panel, (title, time) in zip(panels, times.items(), strict=True):
        place = start + time * desired
        panel.plot(place, desired)
        panel.set(xlabel="position x", xlim=(0, 1), title=title)
    caustics = place[:200].max(), place[200:].min()
    panels[2].axvspan(*caustics, color="0.9")
    panels[0].set_ylabel("desired velocity W")
    return figure


def ways():
    """Paths along the two fixed direction fields round a bend, for routes.md."""
    floor, way_out = shapely.box(0, 0, 16, 6) | shapely.box(10, 0, 16, 14), shapely.box(10, 13.5, 16, 14)
    scenario = jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"walkable": floor},
        groups=[{"region": shapely.box(0, 0, 4, 6), "count": 10}],
        exits=[{"name": "out", "region": way_out}],
        time={"end": 1},
    )
    routes, figure = Problem(scenario).legs[0].routes, Figure((7, 3.4), layout="constrained")
    titles = {"the short way, δ = 0.5 m": True, "the wide way, δ = 8 m": False}
    for panel, (title, short) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        paths = [np.column_stack([np.ones(8), np.linspace(0.4, 5.6, 8)])]
        for _ in range(600):
            here = paths[-1]
            paths.append(here + 0.05 * routes.directions(here, short=short) * (here[:, 1:] < 13.5))
        panel.fill(*way_out.exterior.xy, color="C2")
        panel.text(9.7, 13.6, "exit", ha="right", va="center")
        panel.plot(*floor.exterior.xy, "k")
        panel.plot(*np.transpose(paths, (2, 0, 1)), "C0", linewidth=1)
        panel.set(aspect="equal", title=title, xlabel="x, m")
    figure.axes[0].set_ylabel("y, m")
    return figure


def overlap():
    """A cut through the edge of a particle region, for coupling.md."""
    figure = Figure((7, 2.6), layout="constrained")
    panel, distance = figure.subplots(), np.linspace(-1.25, 1.5, 300)
    ramp = np.clip(distance / 0.75, 0, 1)
    panel.plot(distance, 1 - ramp**2 * (3 - 2 * ramp), "k")
    parts = {"region:\nparticles": (-1.25, 0), "overlap:\nparticles, led by the continuum": (0, 1.5)}
    for k, (label, ends) in enumerate((parts | {"continuum\nalone": (1.5, 2.75)}).items()):
        panel.axvspan(*ends, color=f"C{k}", alpha=0.15, linewidth=0)
        panel.text(np.mean(ends), 1.28, label, ha="center", va="center")
    panel.axvline(1.5, color="k", linestyle="--")
    panel.text(1.56, 0.5, "interface: people\nchange form here", va="center")
    panel.set(xlim=(-1.25, 2.75), ylim=(-0.05, 1.5), xticks=[0, 0.75, 1.5], yticks=[0, 1])
    panel.set(xlabel="distance from the region, in kernel radii", ylabel="weight θ")
    return figure


if __name__ == "__main__":
    for draw in (fold, ways, overlap):
        draw().savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=110)
