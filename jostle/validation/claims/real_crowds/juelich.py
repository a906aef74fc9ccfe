"""The presets against measured crowds.

The figures are measured from runs in the Pedestrian Dynamics Data Archive of Forschungszentrum Jülich,
doi:10.34735/ped.da: corridors by Zhang et al. (2011, 2012), and bottlenecks by Seyfried et al. (2010).
"""

from typing import Any

import numpy as np
import shapely

from jostle.calibration.congestion_fit import simulated_flow
from jostle.calibration.speed_fit import fit_weidmann, weidmann_keys
from jostle.execution.cases import Case, Measured, case
from jostle.plots.canvas import new_figure
from jostle.scenario import Model, load_scenario
from jostle.validation.claims.real_crowds.walking import SOLVERS, corridor_speed
from jostle.validation.study import Findings, Results, Study, at_most, finish_graphs, series

# Width in m: people, and their flow a second from 10% to 90% of the crossings.
_BOTTLENECKS = {0.9: (170, 1.581), 1.2: (178, 2.284), 1.6: (178, 2.904), 2.0: (178, 3.589)}
# People/m²: speed in m/s, in a corridor 1.8 m wide.
_ONE_WAY = {0.496: 1.339, 0.552: 1.380, 1.139: 1.201, 1.683: 0.961, 2.056: 0.655, 3.057: 0.338}
# People/m²: the corridor's width, and the speed.
_TWO_WAY = {0.441: (3.6, 1.487), 0.993: (4.0, 1.031), 1.914: (3.6, 0.693)}
# The error allowed in a flow, as a share, and in a speed, in m/s.
_ALLOWED = {"continuum": 0.10, "particles": 0.15}


def bottleneck_flow(solver: str, width: float, seeds: int) -> Measured:
    floor = shapely.union_all(
        [shapely.box(-3.5, -9, 3.5, 0), shapely.box(-width / 2, 0, width / 2, 4), shapely.box(-2, 4, 2, 6.5)]
    )
    changes = {
        "domain.walkable": floor,
        "line.0.points": [(-width / 2, 0), (width / 2, 0)],
        "group.0.count": _BOTTLENECKS[width][0],
        "time": {"end": 130 / width, "save_every": 1},
    }
    runs = [load_scenario("bottleneck", changes | {"particles.seed": seed}) for seed in range(seeds)]
    return {"flow": np.mean([simulated_flow(solver, run)["flow"] for run in runs])}


def held_out_speed(solver: str, density: float) -> Measured:
    fit = fit_weidmann([np.array([row]) for row in _ONE_WAY.items() if row[0] != density], {"rho_max": 5.4})
    return corridor_speed(solver, Model(preset="juelich-corridor", **weidmann_keys(fit)), 1.8, density)


def _plan(full: bool) -> dict[Any, Case]:
    plan, model = dict[Any, Case](), Model(preset="juelich-corridor")
    for solver in SOLVERS:
        seeds = 1 if solver == "continuum" else 5 if full else 2
        plan |= {
            (solver, "flow", width): case(bottleneck_flow, solver, width, seeds) for width in _BOTTLENECKS
        }
        plan |= {(solver, "one way", d): case(corridor_speed, solver, model, 1.8, d) for d in _ONE_WAY}
        plan |= {(solver, "held out", d): case(held_out_speed, solver, d) for d in _ONE_WAY}
        plan |= {
            (solver, "two ways", d): case(corridor_speed, solver, model, w, d, True)
            for d, (w, _) in _TWO_WAY.items()
        }
    return plan


def _assess(results: Results) -> Findings:
    found = Findings()
    measured = {
        "flow": {width: flow for width, (_, flow) in _BOTTLENECKS.items()},
        "one way": _ONE_WAY,
        "held out": _ONE_WAY,
        "two ways": {density: speed for density, (_, speed) in _TWO_WAY.items()},
    }
    captions = {
        "flow": "Flow against width",
        "one way": "Speed against density",
        "held out": "The same, fitted without that run",
        "two ways": "Counterflow",
    }
    found.figures["measured"], (axes,) = new_figure(1, 3)
    panels = dict(zip(("flow", "one way", "two ways"), axes, strict=True))
    for kind, figures in measured.items():
        truth, is_flow = np.array(list(figures.values())), kind == "flow"
        table = found.tables[captions[kind]] = {
            "width" if is_flow else "density": list(figures),
            "measured": truth.tolist(),
        }
        for solver, marker in zip(SOLVERS, "s^", strict=True):
            values = series(results, "flow" if is_flow else "speed", solver, kind)[1]
            table[solver] = values.tolist()
            gaps = np.abs(values / truth - 1 if is_flow else values - truth)
            check = at_most(
                f"{captions[kind]}, {solver}: largest error{'' if is_flow else ' in m/s'}",
                gaps,
                _ALLOWED[solver],
                share=is_flow,
            )
            (found.comparisons if kind == "two ways" else found.checks).append(check)
            if kind in panels:
                panels[kind].plot(list(figures), values, f"{marker}--", fillstyle="none", label=solver)
        if kind in panels:
            panels[kind].plot(list(figures), truth, "ko", label="measured")
            labels = (
                {"xlabel": "width, m", "ylabel": "people a second"}
                if is_flow
                else {"xlabel": "people/m²", "ylabel": "speed, m/s"}
            )
            finish_graphs([panels[kind]], title=captions[kind], ylim=(0, None), **labels)
    return found


STUDY = Study(
    "juelich",
    "Measured crowds",
    "The juelich presets give the bottleneck flows and corridor speeds that they were fitted to, and the "
    "corridor law predicts a run that it has not seen. Nothing is claimed for counterflow: the speed law "
    "knows only the total density, so it has no cost for meeting people. That comparison is shown, hit or "
    "miss.",
    "Flows are simulated in the bundled bottleneck at each width, and speeds in an endless corridor at "
    "each measured density. Counterflow uses the corridor preset, which was not fitted to it. The "
    "measurements are of runs in the Pedestrian Dynamics Data Archive of Forschungszentrum Jülich, "
    "doi:10.34735/ped.da.",
    _plan,
    _assess,
)
