"""What a comparison shows, in words."""

from typing import NamedTuple

import numpy as np

from jostle.bridge import Comparison
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.assessment import AGREE, DIFFER, UNRESOLVED, arrive_by_timetable, worst
from jostle.bridge.comparing.comparison import analysis_of
from jostle.plots.drawing.canvas import amount, time_label, unit_of
from jostle.plots.drawing.wording import listed, percent
from jostle.plots.histories import one_fluid_distances
from jostle.plots.report.advice import next_step
from jostle.results.result import problem_of, side_of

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
    advice = next_step(analysis, verdict, _in_order(analysis, verdict)[0])
    headline = f"{_finding(analysis, verdict)} {_smoothing(analysis)} {_imposed(analysis)}{advice}"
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
            headline = f"A run {fate}, so this report ends at t = {time_label(analysis.continuum, -1)}."
            paragraphs.insert(0, f"Message from the solver: {run.dataset.attrs['message']}.")
    return Summary(verdict, headline, paragraphs)


def _in_order(analysis: Analysis, verdict: str) -> list[str]:
    """The quantities with this verdict, the worst first."""
    judgements = analysis.assessment.judgements
    found = [name for name, each in judgements.items() if each.verdict == verdict]
    if verdict == AGREE:
        found = [name for name in found if not judgements[name].is_imposed] or found
    totals = {name: np.nansum([each.distance, each.grid, each.nodes]) for name, each in judgements.items()}
    return sorted(found, key=lambda name: -totals[name])


def _smoothing(analysis: Analysis) -> str:
    where = ", and only what lies in view is compared" * bool(analysis.continuum.scenario.domain.view)
    return f"The fields are smoothed to a width of {_width(analysis)}{where}."


def _imposed(analysis: Analysis) -> str:
    judgements = analysis.assessment.judgements
    names = [name for name, each in judgements.items() if each.is_imposed and each.verdict == AGREE]
    cause = "The arrivals" if arrive_by_timetable(analysis.continuum) else "A limit"
    return f"{cause} imposed {listed(names)}, which is no evidence of agreement. " if names else ""


def _finding(analysis: Analysis, verdict: str) -> str:
    runs = (analysis.particles, analysis.continuum)
    is_one_solver = runs[0].label not in _SIDES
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


def _evacuation(analysis: Analysis) -> str:
    unit, outcomes = problem_of(analysis.continuum).units.suffix("time"), []
    for run in (analysis.particles, analysis.continuum):
        name = _FORMS.get(side_of(run), f"in the {side_of(run)} run")
        time, left = run.evacuation_time, float(run["inside"][-1])
        outcomes.append(
            f"none {name} ({left:{',.0f' if left >= 100 else '.3g'}} still inside)"
            if time is None
            else f"{time:.3g}{unit} {name}"
        )
    return f"Evacuation time: {', '.join(outcomes)}."


def _while_crowded(analysis: Analysis) -> str:
    """It gives two scales, and so must name both."""
    inside, largest = analysis.continuum["inside"], analysis.assessment.curves["density"].distances.max()
    grain = " Single people are grainy at that width." * analysis.has_particles
    gaps = analysis.distance("density_l1")[(inside >= 0.25 * inside.max()).to_numpy()]
    return (
        f"After smoothing to a width of {_width(analysis)}, the densities are at most {percent(largest)} "
        "apart in L1 in any one frame, relative to the largest crowd that is ever inside. That is the scale "
        "of the verdicts. Relative to the crowd that is inside at each time, a stricter scale, they are "
        f"{percent(float(gaps.median()))} apart at the median and {percent(float(gaps.max()))} at most, "
        f"while at least a quarter of the people are there.{grain}"
    )


def _width(analysis: Analysis) -> str:
    return amount(analysis.smoother.width, "length", analysis.continuum.scenario)


def _against_measured(analysis: Analysis) -> list[str]:
    ours, theirs = (run["passed"].to_numpy() for run in (analysis.particles, analysis.continuum))
    paragraphs = [
        _while_crowded(analysis),
        "Measured people count only while they are in view. Below, they stand in the particles' place.",
    ]
    crowds = problem_of(analysis.continuum).crowds
    if arriving := sum(crowd.expected for crowd in crowds if crowd.timetable):
        paragraphs.append(
            f"Of {arriving + sum(crowd.mass for crowd in crowds):.0f} people, {arriving:.0f} enter when "
            "they were seen to. That imposes the flow unless a queue grows or drains, so judge by the "
            "density and the speed."
        )
    if not (ours.size and ours.shape == theirs.shape):
        return paragraphs
    end, line = time_label(analysis.continuum, -1), analysis.continuum.scenario.lines[0].name
    side = _SIDES.get(analysis.continuum.label, "other run")
    crossed = f"{ours[-1, 0]:.0f} measured people and {theirs[-1, 0]:.1f} of the {side} have crossed"
    agreeing = [
        n
        for n, each in analysis.assessment.judgements.items()
        if each.verdict == AGREE and not each.is_imposed
    ]
    agree = f" They agree in {listed(agreeing, 5)}." if agreeing else ""
    return [f"By t = {end}, {crossed} '{line}'.{agree}", *paragraphs]


def _where(analysis: Analysis) -> str:
    series, run = analysis.series, analysis.continuum
    frame = int(series["largest_gap"].argmax())
    gap = amount(series["largest_gap"][frame], "density", run.scenario, 2)
    place = problem_of(run).floor.describe(series["its_place"][frame]) + _in_units_of_length(analysis)
    return (
        f"The largest local difference in a group's density is {gap}, at {place} and t = "
        f"{time_label(run, frame)}. Both sides are smoothed by the same Gaussian of width "
        f"{_width(analysis)}, so nothing is claimed about finer detail."
    )


def _in_units_of_length(analysis: Analysis) -> str:
    return f" (in {unit})" if (unit := unit_of("length", analysis.continuum.scenario)) else ""


def _which_description(analysis: Analysis) -> str:
    details = analysis.details
    count, peak = int(details["phases_found"].max()), int(details["mixed"].argmax())
    text = f"Without their labels the particles fall into {count} phase{'s' * (count != 1)}. "
    if details["mixed"][peak] < 0.01:
        return text + "Neighbours want nearly the same velocity everywhere, so one fluid is enough."
    spans = zip("xy", details["mixed_box"][peak], strict=False)
    extent = " and ".join(f"{axis} from {low:.2g} to {high:.2g}" for axis, (low, high) in spans)
    # A box on a building's common plane would span several storeys.
    within = f", within {extent}{_in_units_of_length(analysis)}" * (not analysis.continuum.scenario.storeys)
    text += (
        f"By t = {time_label(analysis.continuum, peak)}, {percent(details['mixed'][peak])} of the crowd "
        f"stands among neighbours who want a different velocity{within}. There one fluid is not enough."
    )
    if analysis.beside_one_fluid:
        one = np.nanmax(one_fluid_distances(analysis))
        many = analysis.assessment.curves["density"].distances.max()
        text += (
            f" Solved as one fluid, the total density is up to {percent(one)} from the particles'; with "
            f"{analysis.continuum.dataset.sizes['phase']} phases, up to {percent(many)}."
        )
    return text
