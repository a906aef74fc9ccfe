"""What to change so that two runs come closer."""

import math
import tomllib

import numpy as np

from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.assessment import AGREE, UNRESOLVED
from jostle.bridge.comparing.error_budget import could_be_kinetic
from jostle.bridge.frames import at_frame, cloud_at
from jostle.methods.schemes import Feature
from jostle.particles.locking import locking
from jostle.plots.drawing.wording import percent, title_of
from jostle.problem.problem import Problem
from jostle.results.result import problem_of, side_of
from jostle.scenario import Scenario
from jostle.support.errors import InputError

# Far from its limit an error hardly grows any more, so its measured share may be too low by this factor. That
# is so for a wide kernel, and for a grid with fewer cells than this.
_SATURATION, _RESOLVING_CELLS = 4, 32
# A jam holds this share of capacity, and this many times the highest density of the start.
_CONGESTED, _PRESSED = 0.5, 1.2
_FEW_VELOCITIES = 8


def next_step(analysis: Analysis, verdict: str, name: str) -> str:
    """For the quantity `name`, which is the worst."""
    walkers, each = analysis.particles, analysis.assessment.judgements[name]
    if walkers.label == "measured" and walkers.solver == analysis.continuum.solver:
        return "The gap lies in the model or in the people's own scatter."
    if walkers.solver == analysis.continuum.solver:
        keys = _unlike_keys(analysis, ("domain", "continuum", "particles"))
        first = ", ".join(keys[:4])
        return f"Their scenarios differ in {first}." if keys else "Their scenarios are the same."
    if verdict != AGREE and (cause := _unlike_models(analysis) or _locked(analysis) or _mixed(analysis)):
        return cause
    if verdict != AGREE and _is_cold_jam(analysis):
        return (
            "A dense stream with no spread folds at a time that depends on the resolution. Give it a small "
            "spread, which any real crowd has."
        )
    if verdict != AGREE and analysis.continuum.scenario.continuum.scheme == "steady":
        return "The scheme 'steady' skips the transient, so judge by the last frame, or use 'bounded'."
    if verdict == UNRESOLVED and np.isnan(analysis.assessment.figures.get("evacuation_time", ())).any():
        can_shut = any(door.open for door in analysis.continuum.scenario.exits)
        return f"A floor has not emptied. Raise time.end{', or see when its exits are open' * can_shut}."
    if math.isnan(each.distance):
        return f"Too few people cross to measure {title_of(name)}."
    if reason := analysis.assessment.no_grid_share:
        return f"The grid's share is not known, since a coarser run failed: {reason.splitlines()[0]}."
    return _by_largest_share(analysis, verdict, name)


def _by_largest_share(analysis: Analysis, verdict: str, name: str) -> str:
    """The particles' count has what the measured shares leave of the distance."""
    (walkers, fields), each = (analysis.particles, analysis.continuum), analysis.assessment.judgements[name]
    lead = "To narrow the gap," if verdict == AGREE else "Next,"
    shares = {"grid": each.grid, "nodes": each.nodes, "radius": float(np.nan_to_num(each.radius))}
    largest = "grid" if math.isnan(each.grid) else max(shares, key=shares.__getitem__)
    rest, share = each.distance - sum(shares.values()), shares[largest]
    # The count's share in a field shows at the start.
    is_saturated = each.radius > each.start and not each.has_noise if largest == "radius" else False
    is_saturated |= largest == "grid" and max(problem_of(fields).grid.cells) < _RESOLVING_CELLS
    if not share * (_SATURATION if is_saturated else 1) <= rest:
        remedy, whose = "refine continuum.cells", "grid's"
        if largest == "radius":
            remedy, whose = _narrower_kernel(walkers.scenario), "radius's"
        elif largest == "nodes":
            remedy, whose = _more_nodes(analysis), "nodes'"
        size = "not known" if math.isnan(share) else percent(share)
        return f"{lead} {remedy}: the {whose} share in {title_of(name)} is {size}."
    if walkers.status == "measured":
        return "The grid is fine enough, so the rest lies in the model or in the people's own scatter."
    if each.has_noise:
        seeds = "take several seeds to measure the noise, and " * (analysis.seeds == 1 and verdict != AGREE)
        return (
            f"{lead} {seeds}raise particles.count at a fixed smoothing width, which averages the noise out."
        )
    if each.start > each.distance / 2 and name.startswith("density"):
        return f"{lead} raise particles.count or the smoothing width: most of the distance is the start's."
    more = ", or take several seeds to see their scatter" * (analysis.seeds == 1 and verdict != AGREE)
    return f"{lead} raise particles.count{more}."


def _is_cold_jam(analysis: Analysis) -> bool:
    """Whether the kinetic solver follows a stream with no spread, whose varying W presses it into a jam."""
    problem = problem_of(analysis.continuum)
    is_smooth = any(len(nodes) > _FEW_VELOCITIES for nodes in problem.velocity_grids.values())
    if not is_smooth or any(any(crowd.spread) for crowd in problem.crowds):
        return False
    peaks = analysis.details[f"{side_of(analysis.continuum)}_peak_density"]
    return bool(peaks.max() > max(_CONGESTED * problem.laws.capacity, _PRESSED * peaks[0]))


def _more_nodes(analysis: Analysis) -> str:
    if analysis.has_fold and could_be_kinetic(analysis.continuum):
        time = min(analysis.labels.folded)
        return f"use continuum.phases = 'kinetic', since a stream has folded by t = {time:g}"
    return f"raise continuum.velocity_nodes from {problem_of(analysis.continuum).velocity_nodes}"


def _narrower_kernel(scenario: Scenario) -> str:
    """A default radius falls as the count rises. Any other must be lowered, and keep enough neighbours."""
    radius, dimension = scenario.particles.radius or 0, scenario.domain.dimension
    try:
        usual = Problem(scenario.with_changes({"particles.radius": None})).resolution
    except InputError:
        return "lower particles.radius"
    if usual.radius == radius:
        return "raise particles.count, with the default radius, which then shrinks"
    if usual.radius < radius / 1.4:
        return f"lower particles.radius to {max(radius / 2, usual.radius):.3g}"
    factor = "twice" if dimension == 1 else "four times"
    return f"lower particles.radius to {radius / 2:.3g}, with {factor} as many particles"


def _unlike_models(analysis: Analysis) -> str:
    keys = _unlike_keys(analysis)
    is_told = keys and analysis.particles.status != "measured"
    return f"The two runs are of different scenarios: see {', '.join(keys[:4])}." if is_told else ""


def _unlike_keys(analysis: Analysis, more: tuple[str, ...] = ()) -> list[str]:
    ours, theirs = (_keys(run.scenario, more) for run in (analysis.particles, analysis.continuum))
    return [key for key in ours | theirs if ours.get(key) != theirs.get(key)]


def _keys(scenario: Scenario, more: tuple[str, ...]) -> dict[str, object]:
    """Those that say what is simulated and not how, and those of `more` tables."""
    tables = tomllib.loads(scenario.to_toml())
    names = ("model", *more)
    keys = {f"{name}.{key}": value for name in names for key, value in tables.get(name, {}).items()}
    for table in ("group", "exit", "zone", "area", "term"):
        for index, entry in enumerate(tables.get(table, ())):
            keys |= {f"{table}.{entry.get('name', index)}.{key}": value for key, value in entry.items()}
    return keys


def _locked(analysis: Analysis) -> str:
    walkers = analysis.particles
    for frame in analysis.shown if walkers.solver == "particles" and walkers.status != "measured" else ():
        cloud = cloud_at(walkers, frame)
        velocity = at_frame(walkers, "velocity", frame)[cloud.owner]
        if fault := locking(problem_of(walkers), cloud.position, velocity, cloud.desired):
            return f"At t = {walkers.times[frame]:g}, {fault}."
    return ""


def _mixed(analysis: Analysis) -> str:
    fields, is_simulated = (
        analysis.continuum,
        analysis.has_particles and analysis.particles.status != "measured",
    )
    problem = problem_of(fields)
    if not is_simulated or problem.laws.is_traffic or not problem.finite_volumes.is_one_fluid:
        return ""
    if Feature.STREAMS in problem.features and analysis.details["mixed"].max() > 0.01:
        return "The continuum is one fluid but the particles are several streams. Use phases = 'per-group'."
    return ""
