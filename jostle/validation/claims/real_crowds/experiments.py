"""Whole experiments, each predicted in both solvers by a fit that has not seen it."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from jostle.calibration.joint_fit import JointFit, Values, completed
from jostle.calibration.runs import Observation
from jostle.execution.cases import Case, Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Model
from jostle.support.arrays import Floats
from jostle.validation.checks import at_most, model_limit
from jostle.validation.claims.real_crowds import measured_runs
from jostle.validation.claims.real_crowds.floors import SOLVERS
from jostle.validation.study import Findings, Plan, Results, Study

# The runs, the preset that was fitted to them, and what that fit held fixed.
_KINDS = {
    "corridors": (measured_runs.corridors, "juelich-corridor", ()),
    "long bottlenecks": (measured_runs.long_bottlenecks, "juelich-bottleneck", ("free_speed", "rho_max")),
    "wide bottlenecks": (measured_runs.wide_bottlenecks, "juelich-bottleneck", None),
}
# Of the mean error, for the continuum and for particles.
_ALLOWED = {
    ("corridors", "flow"): (0.08, 0.10),
    ("corridors", "density"): (0.11, 0.11),
    ("long bottlenecks", "flow"): (0.07, 0.07),
    ("long bottlenecks", "density"): (0.12, 0.12),
}
_UNITS = {"flow": "people a second", "density": "people/m²", "speed": "m/s"}
_SEEDS = 3
_PASSAGE_MISSES = {"continuum": 0.14, "particles": 0.19}
_STEEP_PASSAGE = model_limit(
    "The simulated density in the first metre falls as the passage widens, and the measured one does not. "
    "A particle's kernel also sees the empty floor beyond the last metre."
)


def _values_of(preset: str) -> Values:
    model = Model(preset=preset)
    steepness, shape = map(float, re.findall(r"\d+\.\d+", str(model.speed_law)))
    keys = {name: getattr(model, name) for name in ("free_speed", "rho_max", "epsilon", "gamma")}
    return completed(keys | {"steepness": steepness, "shape": shape})


def _computed(cases: Sequence[Case]) -> list[Measured]:
    return [each.function(*each.arguments) for each in cases]


def _runs(kind: str) -> list[Observation]:
    return measured_runs.observed(_KINDS[kind][0]())


def predictions(kind: str, chosen: tuple[int, ...], seeds: int, leaves_out: bool) -> Measured:
    """Figures [solver, run, ...] of the chosen runs. The preset is the fit to all, and its start."""
    runs, (_, preset, fixed) = _runs(kind), _KINDS[kind]
    values = _values_of(preset)
    fit = JointFit(runs, {name: values[name] for name in fixed or ()}, _computed)
    folds = fit.folds(fit.linearised(values)) if leaves_out and fixed is not None else [values] * len(runs)
    rows = []
    for k in chosen:
        experiment, model = runs[k].experiment, fit.model_of(folds[k])
        assert experiment is not None
        fields, *walkers = _computed(
            [experiment.case(model), *(experiment.case(model, "particles", seed) for seed in range(seeds))]
        )
        rows.append({name: [fields[name], np.mean([each[name] for each in walkers], 0)] for name in _UNITS})
    figures = {name: np.swapaxes([row[name] for row in rows], 0, 1) for name in _UNITS}
    return figures | {"runs": chosen, "diffusivity": [folds[k]["diffusivity"] for k in chosen]}


def _plan(full: bool) -> Plan:
    return {kind: case(predictions, kind, tuple(range(len(_runs(kind)))), _SEEDS, True) for kind in _KINDS}


def _small_plan() -> Plan:
    return {"corridors": case(predictions, "corridors", (3,), 1, False)}


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["predictions"], rows = new_figure(2, 2)
    *panels, passage = np.ravel(rows)
    for (kind, result), colour in zip(results.items(), ("C0", "C1", "C2"), strict=False):
        runs = [_runs(kind)[k] for k in result["runs"]]
        for figure, panel in zip(_UNITS, panels, strict=True):
            measured = np.array([_measured(run, figure) or np.nan for run in runs])
            if np.isnan(measured).all():
                continue
            ours = result[figure] if figure == "flow" else result[figure][..., 0]
            columns = {
                "run": [run.name for run in runs],
                "measured": measured,
                **dict(zip(SOLVERS, ours, strict=True)),
            }
            found.add_table(f"{kind.capitalize()}: {figure}, {_UNITS[figure]}", columns)
            _assess_errors(found, kind, figure, np.abs(ours / measured - 1))
            for solver, values, marker in zip(SOLVERS, ours, "s^", strict=True):
                panel.plot(
                    measured, values, marker, color=colour, fillstyle="none", label=f"{kind}, {solver}"
                )
        row = {"runs": kind, "least": result["diffusivity"].min(), "greatest": result["diffusivity"].max()}
        found.add_row("The diffusivity ερφ′ at 3 people/m² in the fits, m²/s", row)
        if kind == "long bottlenecks":
            _assess_passage(found, runs, result["density"][..., 1:], passage)
    for (figure, unit), panel in zip(_UNITS.items(), panels, strict=True):
        panel.axline((0, 0), slope=1, color="k", linewidth=0.6)
        finish_graph(
            panel, xlabel=f"measured {figure}, {unit}", ylabel="predicted", xlim=(0, None), ylim=(0, None)
        )
    return found


def _measured(run: Observation, figure: str) -> float | None:
    assert run.experiment is not None
    return {"flow": run.experiment.flow, "density": run.density, "speed": run.speed}[figure]


def _assess_errors(found: Findings, kind: str, figure: str, errors: Floats) -> None:
    row: dict[str, object] = {"figure": f"{kind}, {figure}"}
    for k, solver in enumerate(SOLVERS):
        row |= {f"{solver}, mean": errors[k].mean(), f"{solver}, largest": errors[k].max()}
        if limits := _ALLOWED.get((kind, figure)):
            name = f"{kind.capitalize()}, {solver}: mean error in the {figure}"
            found.add(at_most(name, errors[k].mean(), limits[k], share=True))
    found.add_row("Relative errors", row)


def _assess_passage(found: Findings, runs: list[Observation], ours: Floats, panel: Axes) -> None:
    """The density in each metre of the passage, which is level without the congestion term."""
    measured = np.array([[*run.experiment.densities.values()][1:] for run in runs if run.experiment])
    means = {"measured": measured.mean(axis=0), **dict(zip(SOLVERS, ours.mean(axis=1), strict=True))}
    metres = np.arange(measured.shape[1]) + 0.5
    found.add_table("Density along the long bottleneck, people/m²", {"metres in": metres, **means})
    for (label, values), style in zip(means.items(), ("ko-", "s--", "^--"), strict=True):
        panel.plot(metres, values, style, label=label, fillstyle="full" if label == "measured" else "none")
    for solver, own in zip(SOLVERS, ours, strict=True):
        name, allowed = (
            f"Passage, {solver}: mean error in the density",
            _ALLOWED["long bottlenecks", "density"][0],
        )
        check = at_most(name, np.abs(own / measured - 1).mean(), allowed, share=True)
        found.add(check.known_miss(_PASSAGE_MISSES[solver], *_STEEP_PASSAGE))
    finish_graph(panel, xlabel="metres into the long bottleneck", ylabel="people/m²", ylim=(0, None))


STUDY = Study(
    "experiments",
    "Measured experiments, predicted",
    "From a run's geometry and head count alone, both solvers predict its flow and its density, with no "
    "limit on any door. They also give the fall of the density along a passage, which only congestion "
    "causes.",
    "Each corridor and each long bottleneck is simulated with a fit to the other runs of its kind, which is "
    "one Gauss–Newton step from the preset. The wide bottlenecks are another crowd, which no fit has seen, "
    "and take juelich-bottleneck as it is. Cells are 0.25 m wide, and particles are one for each person, in "
    "the mean of three seeds. The measurements are of runs in the Pedestrian Dynamics Data Archive of "
    "Forschungszentrum Jülich, doi:10.34735/ped.da.",
    _plan,
    _assess,
    _small_plan,
)
