"""What a comparison shows, in words."""

import math
import tomllib
from typing import NamedTuple

import numpy as np

from jostle.bridge import Comparison
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.assessment import AGREE, DIFFER, UNRESOLVED, worst
from jostle.bridge.comparing.comparison import analysis_of
from jostle.geometry.floor import describe_point
from jostle.plots.drawing.wording import listed, percent, title_of
from jostle.results.result import problem_of, side_of
from jostle.scenario import Scenario

# Below this many spacings, by dimension and force, streams catch on each other's kernels.
_JAMMING_RATIO = {(1, "symmetric"): 30, (1, "paper"): 60, (2, "symmetric"): 4, (2, "paper"): 8}
_SIDES = {
    "measured": "measured people",
    "particles": "particles",
    "coupled": "coupled run",
    "continuum": "continuum",
}
_FORMS = {"particles": "as particles", "coupled": "coupled", "continuum": "as a continuum"}


class Summary(NamedTuple):
    verdict: str  # the worst of all quantities'
    headline: str
    paragraphs: list[str]


def summarise(comparison: Comparison) -> Summary:
    analysis = analysis_of(comparison)
    verdict = worst(each.verdict for each in analysis.assessment.judgements.values())
    headline = f"{_finding(analysis, verdict)} {_imposed(analysis)}{_next_step(analysis, verdict)}"
    if analysis.particles.label == "measured":
        paragraphs = _against_measured(analysis)
    elif analysis.continuum.scenario.exits:
        paragraphs = [_evacuation(analysis), _while_crowded(analysis)]
    else:
        has_phases = analysis.has_particles and analysis.continuum.scenario.model.equations != "traffic"
        paragraphs = [_where(analysis), *([_which_description(analysis)] if has_phases else [])]
    for run in (analysis.particles, analysis.continuum):
        if fate := {"failed": "failed", "incomplete": "is incomplete"}.get(run.status):
            verdict = worst([verdict, UNRESOLVED])
            headline = f"A run {fate}, so this report ends at t = {analysis.continuum.times[-1]:g}."
            paragraphs.insert(0, f"Message from the solver: {run.dataset.attrs['message']}.")
    return Summary(verdict, headline, paragraphs)


def _in_order(analysis: Analysis, verdict: str) -> list[str]:
    """The quantities with this verdict, the worst first."""
    judgements = analysis.assessment.judgements
    found = [name for name, each in judgements.items() if each.verdict == verdict]
    if verdict == AGREE:
        found = [name for name in found if not judgements[name].is_imposed] or found
    return sorted(found, key=lambda name: -np.nansum([judgements[name].distance, judgements[name].grid]))


def _imposed(analysis: Analysis) -> str:
    names = [name for name, each in analysis.assessment.judgements.items() if each.is_imposed]
    return f"A limit imposed {listed(names)}, which is no evidence of agreement. " if names else ""


def _finding(analysis: Analysis, verdict: str) -> str:
    runs = (analysis.particles, analysis.continuum)
    is_one_solver = runs[0].solver == runs[1].solver
    sides = "The two runs" if is_one_solver else " and ".join(_SIDES[run.label] for run in runs).capitalize()
    names, tolerance = _in_order(analysis, verdict), f"{100 * analysis.tolerance:g}%"
    largest = percent(np.nanmax([0, *(analysis.assessment.judgements[name].distance for name in names)]))
    if verdict == AGREE and _imposed(analysis):
        return (
            f"{sides} agree in {listed(names)}, within the tolerance of {tolerance}: at most {largest} apart."
        )
    if verdict == AGREE:
        return f"{sides} agree within the tolerance of {tolerance}: they are at most {largest} apart."
    if verdict == DIFFER:
        return f"{sides} differ in {listed(names)}, by up to {largest}, where the tolerance is {tolerance}."
    return f"Unresolved at the tolerance of {tolerance}: the runs' own errors leave {listed(names)} open."


def _next_step(analysis: Analysis, verdict: str) -> str:
    """For the worst quantity, whatever has the largest share in its distance."""
    name, walkers = _in_order(analysis, verdict)[0], analysis.particles
    each = analysis.assessment.judgements[name]
    if walkers.solver == analysis.continuum.solver:
        keys = _unlike_keys(analysis, ("domain", "continuum", "particles"))
        first = ", ".join(keys[:4])
        return f"Their scenarios differ in {first}." if keys else "Their scenarios are the same."
    if verdict != AGREE and (cause := _unlike_models(analysis) or _streams_held_up(analysis)):
        return cause
    if verdict != AGREE and analysis.continuum.scenario.continuum.scheme == "steady":
        return "The scheme 'steady' skips the transient, so judge by the last frame, or use 'bounded'."
    if verdict == UNRESOLVED and np.isnan(analysis.assessment.figures.get("evacuation_time", ())).any():
        can_shut = any(door.open for door in analysis.continuum.scenario.exits)
        return f"A floor has not emptied. Raise time.end{', or see when its exits are open' * can_shut}."
    if math.isnan(each.distance):
        return f"Too few people cross to measure {title_of(name)}."
    if reason := analysis.assessment.no_grid_share:
        return f"The grid's share is not known, since a coarser run failed: {reason.splitlines()[0]}."
    lead = "To narrow the gap," if verdict == AGREE else "Next,"
    if not each.grid < each.distance / 2:
        share = "not known" if math.isnan(each.grid) else percent(each.grid)
        return f"{lead} refine continuum.cells: the grid's share in {title_of(name)} is {share}."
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


def _streams_held_up(analysis: Analysis) -> str:
    walkers, settings = analysis.particles, analysis.particles.scenario.particles
    has_kernel = walkers.status != "measured" and walkers.scenario.model.equations != "traffic"
    if not (has_kernel and settings.radius) or analysis.details["phases_found"].max() < 2:
        return ""
    if analysis.continuum.dataset.sizes["phase"] == 1 and analysis.details["mixed"].max() > 0.01:
        return "The continuum is one fluid but the particles are several streams. Use phases = 'per-group'."
    ratio = settings.radius / walkers.dataset.attrs["spacing"]
    least = _JAMMING_RATIO[walkers.scenario.domain.dimension, settings.force]
    if walkers.scenario.model.speed_law is not None or ratio >= least:
        return ""
    remedy = "Use the symmetric force, or raise" if settings.force == "paper" else "Raise"
    return (
        f"The likely cause is the {settings.force} force at a radius of only {ratio:.2g} spacings, at which "
        f"streams jam against each other. {remedy} the count and the radius in spacings."
    )


def _evacuation(analysis: Analysis) -> str:
    unit, outcomes = problem_of(analysis.continuum).units.suffix("time"), []
    for run in (analysis.particles, analysis.continuum):
        name = _FORMS.get(side_of(run), f"in the {side_of(run)} run")
        time, left = run.evacuation_time, float(run["inside"][-1])
        outcomes.append(
            f"none {name} ({left:.3g} still inside)" if time is None else f"{time:.3g}{unit} {name}"
        )
    return f"Evacuation time: {', '.join(outcomes)}."


def _while_crowded(analysis: Analysis) -> str:
    inside = analysis.continuum["inside"]
    grain = " Single people are grainy at that scale." * analysis.has_particles
    gaps = analysis.distance("density_l1")[(inside >= 0.25 * inside.max()).to_numpy()]
    return (
        f"While at least a quarter of the crowd is inside, the densities are {percent(float(gaps.median()))} "
        f"apart in L1 at the median and {percent(float(gaps.max()))} at most, after smoothing both to a "
        f"width of {analysis.smoother.width:.3g}.{grain}"
    )


def _against_measured(analysis: Analysis) -> list[str]:
    ours, theirs = (run["passed"].to_numpy() for run in (analysis.particles, analysis.continuum))
    paragraphs = [
        _while_crowded(analysis),
        "Measured people count only while they are in view. Below, they stand in the particles' place.",
    ]
    if not (ours.size and ours.shape == theirs.shape):
        return paragraphs
    end, line = analysis.continuum.times[-1], analysis.continuum.scenario.lines[0].name
    crossed = f"{ours[-1, 0]:.0f} measured people and {theirs[-1, 0]:.1f} of the continuum have crossed"
    return [f"By t = {end:g}, {crossed} '{line}'.", *paragraphs]


def _where(analysis: Analysis) -> str:
    series, times = analysis.series, analysis.continuum.times
    frame = int(series["largest_gap"].argmax())
    place = describe_point(series["its_place"][frame], analysis.continuum.scenario.domain.dimension)
    return (
        f"The largest local difference in a group's density is {series['largest_gap'][frame]:.2g}, at "
        f"{place} and t = {times[frame]:g}. Both sides are smoothed by the same Gaussian of width "
        f"{analysis.smoother.width:.3g}, so nothing is claimed about finer detail."
    )


def _which_description(analysis: Analysis) -> str:
    details = analysis.details
    count, peak = int(details["phases_found"].max()), int(details["mixed"].argmax())
    text = f"Without their labels the particles fall into {count} phase{'s' * (count != 1)}. "
    if details["mixed"][peak] < 0.01:
        return text + "Neighbours want nearly the same velocity everywhere, so one fluid is enough."
    spans = zip("xy", details["mixed_box"][peak], strict=False)
    extent = " and ".join(f"{axis} from {low:.2g} to {high:.2g}" for axis, (low, high) in spans)
    text += (
        f"By t = {analysis.continuum.times[peak]:g}, {percent(details['mixed'][peak])} of the crowd stands "
        f"among neighbours who want a different velocity, within {extent}. There one fluid is not enough."
    )
    if analysis.beside_one_fluid:
        one, many = np.nanmax(analysis.beside_one_fluid[0]), float(analysis.distance("density_l1").max())
        text += (
            f" Solved as one fluid, the total density is up to {percent(one)} from the particles'; with "
            f"{analysis.continuum.dataset.sizes['phase']} phases, up to {percent(many)}."
        )
    return text
