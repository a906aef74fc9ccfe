"""What each term, correction and chosen constant does, on five small floors."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from shapely import box

from jostle.continuum.mesh.graph import build_mesh
from jostle.continuum.mesh.routes import FacePlaces
from jostle.execution.cases import Measured, case
from jostle.measuring import measure
from jostle.methods.terms import TERMS, Kind, constants, switches
from jostle.particles.stepper import ParticleStepper
from jostle.plots.drawing.canvas import add_legend_below, new_figure
from jostle.plots.drawing.legends import keys_of
from jostle.problem.problem import Problem
from jostle.scenario import Model, Scenario
from jostle.stepping.run import finished, new_run
from jostle.support.errors import SimulationError
from jostle.validation.checks import at_least, at_most
from jostle.validation.claims.real_crowds import floors
from jostle.validation.study import Findings, Plan, Results, Study

_CELL, _SEEDS, _LATEST = 0.25, 3, 120
_NO_EFFECT = 1e-6  # m/s: the correction acts on nobody in these states
_CORRECTIONS = [name for name, term in TERMS.items() if term.kind is Kind.CORRECTION]
_OF_THE_MESH = [name for name in _CORRECTIONS if ".continuum." in TERMS[name].statement]


def _door() -> Scenario:
    """Under a preset with no door limit, which would hide what the other terms do there."""
    return floors.room_with_door(_CELL, (4, 5), 40, 0.2, 1, 30).with_changes(
        {"model": {"preset": "juelich-corridor"}}
    )


def _merge() -> Scenario:
    """A T-junction of passages 1.5 m wide."""
    groups = [{"region": box(x, 0, x + 4, 1.5), "count": 18} for x in (-5, 1)]
    floor = [box(-5, 0, 5, 1.5), box(-0.75, 0, 0.75, 6)]
    return floors.floor_plan(floor, groups, [box(-0.75, 5.5, 0.75, 6)], _LATEST, _CELL)


def _waiting() -> Scenario:
    """People wait at a desk, and then take the quicker of two exits."""
    groups = [{"region": box(0, 0, 3, 5), "count": 30, "via": "desk", "wait": 4, "route": "quickest"}]
    areas, exits = [{"name": "desk", "region": box(3, 0, 6, 4)}], [box(7.7, 0, 8, 0.8), box(0, 4.7, 1, 5)]
    return floors.floor_plan([box(0, 0, 8, 5)], groups, exits, _LATEST, _CELL, areas=areas)


_FLOORS: dict[str, Callable[[], Scenario]] = {
    "door": _door,
    "corner": partial(floors.corner, _CELL, 20),
    "merge": _merge,
    "counterflow": partial(floors.corridor, Model(preset="juelich-corridor"), 3.6, 1.5, 2, _CELL, 10, 8),
    "waiting": _waiting,
}


class Variant(NamedTuple):
    """A term that is switched off, or one of its constants times a factor."""

    owner: str = ""
    constant: str = ""
    factor: float = 1.0

    def __str__(self) -> str:
        return f"{self.owner}.{self.constant} × {self.factor:g}" if self.constant else self.owner

    def problem(self, scenario: Scenario) -> Problem:
        if self.constant:
            key = f"{self.owner}.{self.constant}"
            return Problem(scenario, {key: self.factor * constants()[key].value})
        if self.owner == "door_limit":
            return Problem(scenario.with_changes({"model.door_limit": False}))
        return Problem(scenario.with_changes({"model.without": self.owner or ()}))

    @property
    def solvers(self) -> tuple[str, ...]:
        """Those that have it."""
        if self.owner in _OF_THE_MESH:
            return ("continuum",)
        return ("particles",) if self.owner in (*_CORRECTIONS, "walls") else floors.SOLVERS


def _variants() -> Iterator[Variant]:
    yield from map(Variant, ("", *switches(), "door_limit"))
    for key, constant in constants().items():
        if constant.origin == "chosen":
            yield from (Variant(key.partition(".")[0], constant.name, factor) for factor in (0.5, 2))


def outcome(floor: str, solver: str, variant: Variant, seeds: int) -> Measured:
    """For each seed: the mean time that people take to leave, or in counterflow the mean speed.

    It is infinite if someone is left, and NaN if the run fails.
    """
    figures = []
    for seed in range(seeds if solver == "particles" else 1):
        scenario = _FLOORS[floor]().with_changes({"particles.seed": seed})
        try:
            with warnings.catch_warnings(action="ignore"):
                figures.append(_figure(variant.problem(scenario), solver))
        except SimulationError:
            figures.append(np.nan)
    return {"figures": np.array(figures)}


def _figure(problem: Problem, solver: str) -> float:
    run = new_run(problem, solver)
    if not problem.outlets:
        return measure(finished(run, None)).speed or 0.0
    stepper, times, inside = run.stepper, [0.0], [run.stepper.balance.remaining]
    while inside[-1] >= 0.5:
        if stepper.time >= _LATEST:
            return np.inf
        stepper.step(stepper.time // 1 + 1)
        times.append(stepper.time)
        inside.append(stepper.balance.remaining)
    return float(np.trapezoid(inside, times) / inside[0])


def particle_effects(floor: str, each: int) -> Measured:
    """Of each correction: how much it changes the velocities, in the mean over the first states of a run."""
    scenario = floors.split_people(_FLOORS[floor](), each)
    run, effects = new_run(Problem(scenario), "particles"), list[list[float]]()
    others = [ParticleStepper(Variant(name).problem(scenario)) for name in ("", *_CORRECTIONS)]
    for time in range(1, 9):
        run.step_to(time)
        for other in others:
            other.inventory.people, other.time = cast(ParticleStepper, run.stepper).inventory.people, time
            other.refresh()
        usual, *changed = (other.frame()["velocity"] for other in others)
        effects.append([np.hypot(*(velocity - usual).T).mean() for velocity in changed])
    return dict(zip(_CORRECTIONS, np.mean(effects, axis=0).round(12), strict=True))


def mesh_effects(floor: str, factor: int) -> Measured:
    """The same for the route on the faces, with cells this many times as small."""
    scenario, ways = _FLOORS[floor]().with_changes({"continuum.cell_size": _CELL / factor}), {}
    for name in ("", *_OF_THE_MESH):
        problem = Variant(name).problem(scenario)
        places = FacePlaces(build_mesh(problem), True, problem.terms)
        ways[name] = problem.crowds[0].speed * places.fixed(problem.legs[0].routes, short=False)
    return {name: np.hypot(*(ways[name] - ways[""]).T).mean() for name in _OF_THE_MESH}


def _cases(names: Sequence[str], variants: Sequence[Variant], seeds: int, rungs: tuple[int, ...]) -> Plan:
    plan: Plan = {
        (variant, solver, floor): case(outcome, floor, solver, variant, seeds)
        for variant in variants
        for solver in variant.solvers
        for floor in names
        # Counterflow has no route, and elsewhere nobody waits.
        if not (floor == "counterflow" and variant.owner in ("steering", "routes", *_OF_THE_MESH))
        and (floor == "waiting" or variant.owner != "making-room")
    }
    for rung in rungs:
        for floor in sorted({"door", "counterflow"} & set(names)):
            plan[rung, "particles", floor] = case(particle_effects, floor, rung**2)
        plan[rung, "continuum", "door"] = case(mesh_effects, "door", rung)
    return plan


def _small_plan() -> Plan:
    variants = [Variant(), Variant("steering"), Variant("shifting"), Variant("steering", "strength", 2)]
    return _cases(["door"], variants, 1, (1, 2))


def _assess(results: Results) -> Findings:
    found = Findings()
    runs = {key: measured["figures"] for key, measured in results.items() if isinstance(key[0], Variant)}
    names = [*dict.fromkeys(floor for *_, floor in runs)]
    changes: dict[Variant, dict[tuple[str, str], float]] = {}
    for (variant, solver, floor), figures in runs.items():
        if variant.owner:
            usual = runs[Variant(), solver, floor].mean()
            changes.setdefault(variant, {})[solver, floor] = figures.mean() / usual - 1
    for floor in names:
        (fields,), walkers = (runs[Variant(), solver, floor] for solver in floors.SOLVERS)
        row = {"floor": floor, "continuum": fields, "particles": walkers.mean()}
        found.add_row("With every term", row | {"range of seeds": np.ptp(walkers) / walkers.mean()})
    for variant, own in changes.items():
        caption = "With a constant scaled" if variant.constant else "With a term switched off"
        for solver in variant.solvers:
            row = {floor: own.get((solver, floor), 0.0) for floor in names}
            found.add_row(caption, {"variant": f"{variant}, {solver}"} | {k: _shown(row[k]) for k in row})
            if not variant.constant and TERMS[variant.owner].kind is Kind.MODEL:
                sizes = np.nan_to_num(np.abs([*row.values()]), nan=1, posinf=1)
                found.add(at_least(f"The largest effect of {variant}, {solver}", sizes.max(), 1e-6))
    _assess_corrections(found, results)
    _draw(found, changes)
    return found


def _shown(change: float) -> str:
    if not np.isfinite(change):
        return "fails" if np.isnan(change) else "stuck"
    return f"{change:+.1%}" if change else "0"


def _assess_corrections(found: Findings, results: Results) -> None:
    rungs = sorted({key[0] for key in results if not isinstance(key[0], Variant)})
    for name in _CORRECTIONS:
        (solver,) = Variant(name).solvers
        effects = [max(results[key][name] for key in results if key[:2] == (rung, solver)) for rung in rungs]
        row = {f"{rung} times as fine": effect for rung, effect in zip(rungs, effects, strict=True)}
        found.add_row("Mean effect of a correction on the velocity, m/s", {"correction": name, **row})
        if max(effects) > _NO_EFFECT:
            title = f"The effect of {name} on the finest rung, over the coarsest"
            found.add(at_most(title, effects[-1] / max(effects[0], 1e-300), 1))


def _draw(found: Findings, changes: dict[Variant, dict[tuple[str, str], float]]) -> None:
    """The largest change on any floor, for each constant."""
    keys = [*dict.fromkeys(variant._replace(factor=1) for variant in changes if variant.constant)]
    found.figures["constants"], ((panel,),) = new_figure(1, 1, (6.5, 1.2 + 0.2 * len(keys)))
    for solver, shift in zip(floors.SOLVERS, (-0.2, 0.2), strict=True):
        largest = dict.fromkeys(keys, 0.0)
        for variant, own in changes.items():
            for (where, _), change in own.items():
                if variant.constant and where == solver and np.isfinite(change):
                    key = variant._replace(factor=1)
                    largest[key] = max(largest[key], 100 * abs(change))
        panel.barh(np.arange(len(keys)) + shift, [*largest.values()], 0.4, label=solver)
    panel.set_yticks(range(len(keys)), [f"{key.owner}.{key.constant}" for key in keys], fontsize="small")
    panel.set(xlabel="largest change on any floor when halved or doubled, %", ylim=(len(keys) - 0.5, -0.5))
    add_legend_below(panel, keys_of(panel))


STUDY = Study(
    "ablation",
    "What each term and constant does",
    "Every model term acts in both solvers, and every correction's effect on the velocity falls under "
    "refinement. The tables give what each does to a run, and what halving or doubling each chosen constant "
    "does.",
    "Up to 43 people pass a corner, a T-junction or a waypoint under the weidmann preset. Under "
    "juelich-corridor they pass an oblique door of 1 m, or walk both ways. Cells are 0.25 m wide, and "
    "particles are one for each person, in the mean of three seeds. A rung k times as fine has cells k times "
    "as small, or k² particles for each person. The figure of a run is the mean time that people take to "
    "leave, in seconds, or in counterflow their mean speed in m/s. A change is 'stuck' if someone is left "
    "after two minutes.",
    lambda full: _cases([*_FLOORS], [*_variants()], _SEEDS, (1, 2, 4, 8)[: 3 + full]),
    _assess,
    _small_plan,
)
