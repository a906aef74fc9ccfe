"""The kinetic equation: a spread of desired speeds, solved as P phases."""

from jostle import bridge, continuum, particles
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import load_scenario
from jostle.validation.checks import at_most, too_coarse, with_record
from jostle.validation.study import Findings, Plan, Results, Study, midpoints

_NODES = (1, 2, 4, 8, 16, 32, 64)
_WIDTH = 0.02
# The distance at P = 64, by distribution and count.
_PINS = {
    ("normal", 750): 0.03,
    ("uniform", 750): 0.024,
    ("normal", 3000): 0.017,
    ("uniform", 3000): 0.0063,
    ("normal", 12_000): 0.014,
    ("uniform", 12_000): 0.005,
}
_RECORDED_RATIOS = {("normal", 3000): 0.705}
_ONE_PHASE = too_coarse("One phase and two both lie far from a bell-shaped crowd.", "from two phases on")


def nodes_against_particles(distribution: str, count: int) -> Measured:
    changes = {"group.0.distribution": distribution, "particles": {"count": count}, "time.save_every": 1}
    scenario = load_scenario("spread", changes | {"continuum.cells": [256, 1]})
    walkers = particles.simulate(scenario)
    runs = [continuum.simulate(scenario.with_changes({"continuum.velocity_nodes": p})) for p in _NODES]
    smoothed = (bridge.reconstruct(run, width=_WIDTH) for run in (walkers, *runs))
    radius = 4 * walkers.dataset.attrs["spacing"]
    narrow = particles.simulate(scenario.with_changes({"particles.radius": radius}))
    return {
        "l1": [float(bridge.distance(walkers, run, width=_WIDTH)[-1]) for run in runs],
        "narrow": float(bridge.distance(narrow, runs[-1], width=_WIDTH)[-1]),
        "profiles": [each["density"].to_numpy()[-1, 0] for each in smoothed],
    }


def _cases(count: int) -> Plan:
    return {key: case(nodes_against_particles, *key) for key in _PINS if key[1] == count}


def _assess(results: Results) -> Findings:
    found = Findings(tables={"Relative L1 distance to the particles at t = 1": {"P": list(_NODES)}})
    found.figures["nodes"], ((distances, *profiles),) = new_figure(1, 3)
    for ((name, count), measured), panel in zip(results.items(), profiles, strict=True):
        l1 = measured["l1"]
        found.tables["Relative L1 distance to the particles at t = 1"][name] = l1.tolist()
        title = f"{name}: distance after doubling P over that before, up to P = 8"
        first = at_most(title, l1[1:4] / l1[:3], 0.7)
        found.add(with_record(first, _RECORDED_RATIOS.get((name, count)), _ONE_PHASE))
        found.add(at_most(f"{name}: the same, from P = 2 to 8", l1[2:4] / l1[1:3], 0.7))
        found.add(at_most(f"{name}: the same, from P = 8 to 16", l1[4] / l1[3], 1))
        found.add(at_most(f"{name}: distance at P = 64", l1[-1], _PINS[name, count], share=True))
        row = {"spread": name, "default radius": l1[-1], "4 spacings": measured["narrow"]}
        found.add_row("Distance of 64 phases, by the particles' radius", row)
        distances.loglog(_NODES, l1, ".-", label=name)
        x = midpoints(256)
        panel.plot(x, measured["profiles"][0], "k", linewidth=3, alpha=0.3, label="particles")
        for nodes in (1, 2, 4, 64):
            panel.plot(x, measured["profiles"][1 + _NODES.index(nodes)], linewidth=1, label=f"P = {nodes}")
        finish_graph(panel, title=name, xlabel="x", ylabel="density at t = 1")
    finish_graph(distances, xlabel="phases P", ylabel="relative L1 distance to the particles")
    return found


STUDY = Study(
    "velocity-spread",
    "A spread of desired speeds",
    "One fluid cannot describe a group whose members want different speeds. As P phases the continuum "
    "approaches the particles, until only the particles' own error is left.",
    "The bundled spread scenario, with a standard deviation of 0.15. Nothing in it depends on y, so the "
    "continuum has 256 × 1 cells and the particles are averaged across the corridor. Both are smoothed to "
    "a width of 0.02.",
    lambda full: _cases(12_000 if full else 3000),
    _assess,
    lambda: _cases(750),
)
