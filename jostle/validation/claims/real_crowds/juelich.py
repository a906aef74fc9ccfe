"""The presets against measured crowds.

The figures are measured from runs in the Pedestrian Dynamics Data Archive of Forschungszentrum Jülich,
doi:10.34735/ped.da: corridors by Zhang et al. (2011, 2012), and bottlenecks by Seyfried et al. (2010).
"""

import numpy as np
import shapely

from jostle.calibration.speed_fit import fit_weidmann, weidmann_keys
from jostle.execution.cases import Measured, case
from jostle.measuring import measure
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Model, load_scenario
from jostle.stepping.run import simulate_with
from jostle.support.arrays import Floats
from jostle.validation.checks import Check, at_most, close_to, model_limit, with_record
from jostle.validation.claims.real_crowds.floors import SOLVERS, corridor, corridor_speed, split_people
from jostle.validation.study import Findings, Plan, Results, Study, series

# Width in m: people, and their flow a second from 10% to 90% of the crossings.
_BOTTLENECKS = {0.9: (170, 1.581), 1.2: (178, 2.284), 1.6: (178, 2.904), 2.0: (178, 3.589)}
# People/m²: speed in m/s, in a corridor 1.8 m wide.
_ONE_WAY = {0.496: 1.339, 0.552: 1.380, 1.139: 1.201, 1.683: 0.961, 2.056: 0.655, 3.057: 0.338}
# People/m²: the corridor's width, and the speed.
_TWO_WAY = {
    0.441: (3.6, 1.487),
    0.451: (3.6, 1.529),
    0.549: (3.0, 1.437),
    0.554: (3.6, 1.407),
    0.679: (3.6, 1.302),
    0.701: (3.0, 1.325),
    0.744: (3.0, 1.338),
    0.847: (3.0, 1.179),
    0.889: (3.0, 1.241),
    0.919: (3.6, 1.209),
    0.954: (3.0, 1.203),
    0.993: (4.0, 1.031),
    1.285: (3.0, 0.971),
    1.467: (3.6, 0.908),
    1.715: (3.0, 0.819),
    1.913: (3.6, 0.694),
    2.074: (3.6, 0.635),
    2.519: (3.6, 0.533),
}
# In the square metre before the 0.9 m bottleneck.
_QUEUE_DENSITY = 4.68
# The error allowed in a flow, as a share, and in a speed, in m/s.
_ALLOWED = {"continuum": 0.10, "particles": 0.15}
_CAPTIONS = {
    "flow": "Flow against width",
    "one way": "Speed against density",
    "held out": "The same, fitted without that run",
    "two ways": "Counterflow",
}
_HALF_DISC = model_limit(
    "A simulated queue is an evenly packed half disc. A measured one is a wedge, whose density before the "
    "door differs by a quarter from run to run."
)
_TOO_FAST = model_limit("These people walked faster than the free speed, which the one-way runs give.")
_ANOTHER_CROWD = model_limit(
    "The run at 0.993 people/m² is of another experiment, whose crowd was slower than the rest at that "
    "density. One law cannot give both speeds."
)
_ONE_LAW = model_limit(
    "The speed law is that of the one-way runs, so the thinnest runs and that of another crowd make up "
    "about half of it. Above the density of greatest flow, congestion also makes the continuum's lanes wavy "
    "and slow."
)
_MISSES = {
    "Queue, continuum: error in its density": (0.13, _HALF_DISC),
    "Counterflow, continuum: largest error below 0.5 people/m², in m/s": (0.17, _TOO_FAST),
}
# Of runs that the tests' small plan leaves out.
_MISSES_OF_ALL_RUNS = {
    "Counterflow, continuum: largest error above 0.5 people/m², in m/s": (0.2, _ANOTHER_CROWD),
    "Counterflow, particles: largest error above 0.5 people/m², in m/s": (0.24, _ANOTHER_CROWD),
    "Counterflow, continuum: largest error below 0.5 people/m², in m/s": (0.21, _TOO_FAST),
    "Counterflow, particles: largest error below 0.5 people/m², in m/s": (0.18, _TOO_FAST),
    "Counterflow, continuum: mean error in m/s": (0.085, _ONE_LAW),
    "Counterflow, particles: mean error in m/s": (0.076, _ONE_LAW),
}
_SPREAD_DENSITIES = (0.5, 1.0, 2.0)


def bottleneck_flow(solver: str, width: float, seeds: int) -> Measured:
    passage = shapely.box(-width / 2, 0, width / 2, 4)
    floor = shapely.union_all([shapely.box(-3.5, -9, 3.5, 0), passage, shapely.box(-2, 4, 2, 6.5)])
    changes = {
        "domain.walkable": floor,
        "line.0.points": [(-width / 2, 0), (width / 2, 0)],
        "group.0.count": _BOTTLENECKS[width][0],
        "time": {"end": 130 / width, "save_every": 1},
    }
    runs = [load_scenario("bottleneck", changes | {"particles.seed": seed}) for seed in range(seeds)]
    found = [measure(simulate_with(solver, run)) for run in runs]
    flow, density = np.mean([(each.flow_10_90 or np.nan, each.density or np.nan) for each in found], axis=0)
    return {"flow": flow, "density": density}


def held_out_speed(solver: str, density: float) -> Measured:
    fit = fit_weidmann([np.array([row]) for row in _ONE_WAY.items() if row[0] != density], {"rho_max": 5.4})
    return corridor_speed(solver, Model(preset="juelich-corridor", **weidmann_keys(fit)), 1.8, density)


def speed_with_spread(solver: str, density: float, each: int = 1) -> Measured:
    """Over that of the speed law, with the deviation of 0.26 m/s that Weidmann (1993) gives."""
    model = Model(preset="weidmann")
    scenario = corridor(model, 4, density, 1, 0.5, 40).with_changes({"group.0.spread": [0.26, 0]})
    scenario = split_people(scenario, each) if each > 1 else scenario
    speed = measure(simulate_with(solver, scenario), start=20).speed or 0
    return {"loss": 1.34 * float(model.f(density)) - speed}


def _cases(seeds: int, every: int) -> Plan:
    """Of each series of runs, one in `every`."""
    plan, model = Plan(), Model(preset="juelich-corridor")
    widths, one_way, two_way = ([*runs][::every] for runs in (_BOTTLENECKS, _ONE_WAY, _TWO_WAY))
    for solver in SOLVERS:
        for w in widths:
            plan[solver, "flow", w] = case(bottleneck_flow, solver, w, 1 if solver == "continuum" else seeds)
        plan |= {(solver, "one way", d): case(corridor_speed, solver, model, 1.8, d) for d in one_way}
        plan |= {(solver, "held out", d): case(held_out_speed, solver, d) for d in one_way}
        for d in two_way:
            plan[solver, "two ways", d] = case(corridor_speed, solver, model, _TWO_WAY[d][0], d, 2)
        for d in _SPREAD_DENSITIES[::every]:
            plan[solver, "spread", d] = case(speed_with_spread, solver, d)
    if every == 1:
        for d in _SPREAD_DENSITIES:
            plan["16 each", "spread", d] = case(speed_with_spread, "particles", d, 16)
    return plan


def _checks(kind: str, solver: str, places: Floats, errors: Floats) -> list[Check]:
    name = f"{_CAPTIONS[kind]}, {solver}"
    if kind == "flow":
        return [at_most(f"{name}: largest error", errors, _ALLOWED[solver], share=True)]
    if kind != "two ways":
        return [at_most(f"{name}: largest error in m/s", errors, _ALLOWED[solver])]
    checks = [
        at_most(f"{name}: largest error {side} 0.5 people/m², in m/s", errors[runs], 0.15)
        for side, runs in (("above", places > 0.5), ("below", places < 0.5))
    ]
    mean = at_most(f"{name}: mean error in m/s", errors.mean(), 0.07)
    return [*checks, mean] if len(errors) == len(_TWO_WAY) else checks


def _assess(results: Results) -> Findings:
    found = Findings()
    measured = {
        "flow": {width: flow for width, (_, flow) in _BOTTLENECKS.items()},
        "one way": _ONE_WAY,
        "held out": _ONE_WAY,
        "two ways": {density: speed for density, (_, speed) in _TWO_WAY.items()},
    }
    found.figures["measured"], (axes,) = new_figure(1, 3)
    panels = dict(zip(("flow", "one way", "two ways"), axes, strict=True))
    for kind, figures in measured.items():
        is_flow = kind == "flow"
        places = series(results, "flow" if is_flow else "speed", "continuum", kind)[0]
        truth = np.array([figures[place] for place in places])
        found.add_table(_CAPTIONS[kind], {"width" if is_flow else "density": places, "measured": truth})
        for solver, marker in zip(SOLVERS, "s^", strict=True):
            values = series(results, "flow" if is_flow else "speed", solver, kind)[1]
            found.tables[_CAPTIONS[kind]][solver] = values.tolist()
            errors = np.abs(values / truth - 1 if is_flow else values - truth)
            found.add(*_checks(kind, solver, places, errors))
            if kind in panels:
                panels[kind].plot(places, values, f"{marker}--", fillstyle="none", label=solver)
        if kind in panels:
            panels[kind].plot(places, truth, "ko", label="measured")
            xlabel, ylabel = ("width, m", "people a second") if is_flow else ("people/m²", "speed, m/s")
            finish_graph(panels[kind], title=_CAPTIONS[kind], ylim=(0, None), xlabel=xlabel, ylabel=ylabel)
    for solver in SOLVERS:
        queue, losses = results[solver, "flow", 0.9]["density"], series(results, "loss", solver, "spread")
        found.add(
            close_to(f"Queue, {solver}: error in its density", queue, _QUEUE_DENSITY, _ALLOWED[solver]),
            at_most(f"With a spread, {solver}: m/s off the speed law", np.abs(losses[1]), _ALLOWED[solver]),
        )
        found.add_row("Queue, people/m²", {"solver": solver, "measured": _QUEUE_DENSITY, "simulated": queue})
        row = {f"{d:g}/m²": loss for d, loss in zip(*losses, strict=True)}
        found.add_row("With a spread, m/s below the law", {"solver": solver} | row)
        orders = series(results, "order", solver, "two ways")[1]
        found.add_row("Mean lane order", {"solver": solver, "order": orders.mean()})
    misses, split = dict(_MISSES), series(results, "loss", "16 each", "spread")[1]
    if len(split):
        name = "With a spread, 16 particles a person: m/s off the speed law"
        found.add(at_most(name, np.abs(split), _ALLOWED["particles"]))
        misses |= _MISSES_OF_ALL_RUNS
    found.checks = [with_record(c, *misses[c.name]) if c.name in misses else c for c in found.checks]
    return found


STUDY = Study(
    "juelich",
    "Measured crowds",
    "The juelich presets give the bottleneck flows and the speeds in one-way and two-way corridors that they "
    "were fitted to, and the corridor law predicts a one-way run that it has not seen.",
    "Flows and the queue are simulated in the bundled bottleneck at each width, and speeds in an endless "
    "corridor at each measured density. Counterflow starts mixed, and is measured from 40 to 80 s. The "
    "measurements are of runs in the Pedestrian Dynamics Data Archive of Forschungszentrum Jülich, "
    "doi:10.34735/ped.da.",
    lambda full: _cases(5 if full else 2, every=1),
    _assess,
    lambda: _cases(1, every=12),
)
