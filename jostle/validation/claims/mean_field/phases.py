"""Finding the phases of a crowd without its labels."""

import numpy as np

from jostle import bridge, particles
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import COLOURS, new_figure
from jostle.scenario import load_scenario
from jostle.validation.checks import Check, at_least
from jostle.validation.study import Findings, Plan, Results, Study

# The true number of phases, and the count of a default run.
_CROWDS = {"ring": (1, 400), "swirl": (1, 2304), "collision": (2, 2304), "crossing": (3, 2400)}


def unlabelled(name: str, count: int, intervals: int) -> Measured:
    scenario = load_scenario(name, {"particles.count": count})
    if len(scenario.groups) > 1:
        # With one exact velocity for each group there would be nothing to find.
        bend = ("0.06*sin(2*pi*y)", "0.06*cos(2*pi*x)")
        groups = []
        for group in scenario.groups:
            velocity = tuple(f"{w} + {b}" for w, b in zip(group.velocity or (), bend, strict=True))
            groups.append(group.model_copy(update={"velocity": velocity, "spread": (0.02, 0.02)}))
        scenario = scenario.with_changes({"group": groups})
    walkers = particles.simulate(scenario.with_changes({"time.save_every": scenario.time.end / intervals}))
    phases = bridge.find_phases(walkers)
    position = walkers["position"].to_numpy()[-1]
    height = position[:, 1] if position.shape[1] == 2 else walkers["desired_velocity"].to_numpy()[-1, :, 0]
    measured = {name: phases[name].to_numpy() for name in ("phases_found", "accuracy")}
    return measured | {"label": phases["label"].to_numpy()[-1], "points": [position[:, 0], height]}


def _plan(full: bool) -> Plan:
    multiple = 4 if full else 1
    return {name: case(unlabelled, name, multiple * count, 5) for name, (_, count) in _CROWDS.items()}


def _small_plan() -> Plan:
    return {name: case(unlabelled, name, count // 2, 1) for name, (_, count) in _CROWDS.items()}


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["labels"], axes = new_figure(1, 4, (3.1, 2.8))
    for panel, (name, (phases, _)) in zip(axes.flat, _CROWDS.items(), strict=True):
        counts, label = results[name]["phases_found"], results[name]["label"]
        worst = counts[np.abs(counts - phases).argmax()]
        accuracy = results[name]["accuracy"]
        found.add(
            Check(f"{name}: phases found, in the worst frame", float(worst), phases, phases),
            at_least(f"{name}: particles assigned correctly, in the worst frame", accuracy, 0.95, share=True),
        )
        row = {"phases found": worst, "assigned correctly": accuracy.min()}
        found.add_row("In the worst frame", {"scenario": name, **row})
        colours = np.take(COLOURS, label, mode="wrap")
        panel.scatter(*results[name]["points"], 2, colours, linewidths=0, rasterized=True)
        panel.set(title=name, xlabel="x", ylabel="w" if name == "ring" else "y")
    return found


STUDY = Study(
    "phases",
    "Phases without labels",
    "Positions and desired velocities are enough to recover the phases. One smoothly varying field is one "
    "phase.",
    "Gaussian mixtures in overlapping patches, linked across space and time, scored against the true "
    "groups in each frame. To make it hard, each stream of the collision and the crossing gets a smooth "
    "variation of 0.06 and a normal spread of 0.02 in both components. The figure shows the last frame, "
    "coloured by the phase found.",
    _plan,
    _assess,
    _small_plan,
)
