"""What a comparison shows, in words."""

from typing import NamedTuple

import numpy as np

from jostle.bridge import Comparison, compare
from jostle.geometry.floor import describe_point
from jostle.plots.comparisons import velocity_spread
from jostle.results.result import in_detail, problem_of

# The largest relative L1 distance of any group's density, at any time, that is called agreement.
AGREEMENT = 0.10
MASS_TOLERANCE = 1e-10
# Below this many spacings, by dimension and force, streams catch on each other's kernels.
_JAMMING_RATIO = {(1, "symmetric"): 30, (1, "paper"): 60, (2, "symmetric"): 4, (2, "paper"): 8}
# One fluid is taken to fail where desired velocities differ by this share of the largest desired speed.
_MIXED = 0.1


class Summary(NamedTuple):
    agrees: bool
    headline: str
    paragraphs: list[str]


def percent(share: float) -> str:
    return f"{100 * share:#.2g}%" if 0 < share < 0.0995 else f"{share:.0%}"


def summarise(comparison: Comparison) -> Summary:
    if comparison.particles.status == "measured":
        return _against_measured(comparison)
    verdict_of = _evacuation if comparison.continuum.scenario.exits else _densities
    agrees, headline, paragraphs = verdict_of(comparison)
    for run in (comparison.particles, comparison.continuum):
        if fate := {"failed": "failed", "incomplete": "is incomplete"}.get(run.status):
            agrees = False
            headline = f"A run {fate}, so this report ends at t = {comparison.continuum.times[-1]:g}."
            paragraphs.insert(0, f"Message from the solver: {run.dataset.attrs['message']}.")
    return Summary(agrees, headline, paragraphs)


def _densities(comparison: Comparison) -> Summary:
    gaps = comparison.phase_density_l1.fillna(0)
    worst = float(gaps.max())
    subject = "each group's density" if gaps.sizes["phase"] > 1 else "the density"
    agrees = worst <= AGREEMENT
    headline = (
        f"Particles and continuum agree: {subject} stays within {percent(worst)} in L1."
        if agrees
        else f"Particles and continuum disagree: {subject} differs by up to {percent(worst)} in L1."
    )
    paragraphs = [_where(comparison), _which_description(comparison)]
    if not agrees:
        paragraphs.insert(1, _why(comparison, worst))
    return Summary(agrees, headline, paragraphs)


def _evacuation(comparison: Comparison) -> Summary:
    """Judged by how the floor empties, as a relative distance between its last few means little."""
    runs = (comparison.particles, comparison.continuum)
    everyone = max(float(run["inside"][0] + run["entered"][-1]) for run in runs) or 1.0
    ours, theirs = (in_detail(run, "inside") for run in runs)
    gap = float(np.abs(np.interp(theirs["time"], ours["time"], ours) - theirs.to_numpy()).max()) / everyone
    unit, outcomes = problem_of(runs[1]).units.suffix("time"), []
    for run, name in zip(runs, ("as particles", "as a continuum"), strict=True):
        time, left = run.evacuation_time, float(run["inside"][-1])
        outcomes.append(
            f"none {name} ({left:.3g} still inside)" if time is None else f"{time:.3g}{unit} {name}"
        )
    headline = (
        f"Evacuation time: {', '.join(outcomes)}. The numbers inside differ by up to {gap:.1%} of the crowd, "
        f"{_verdict(gap)}."
    )
    detail = (
        f"{_while_crowded(comparison)} Single people are grainy at that scale, and the relative distances "
        "grow as the last ones leave."
    )
    return Summary(gap <= AGREEMENT, headline, [detail])


def _verdict(gap: float) -> str:
    return f"{'within' if gap <= AGREEMENT else 'beyond'} the {AGREEMENT:.0%} that counts as agreement"


def _while_crowded(comparison: Comparison) -> str:
    inside = comparison.continuum["inside"]
    gaps = comparison.density_l1[(inside >= 0.25 * inside.max()).to_numpy()]
    return (
        f"While at least a quarter of the crowd is inside, the densities are {percent(float(gaps.median()))} "
        f"apart in L1 at the median and {percent(float(gaps.max()))} at most, after smoothing both to a "
        f"width of {comparison.width:.3g}."
    )


def _against_measured(comparison: Comparison) -> Summary:
    """Judged by crossings where it can be, since cameras seldom see a whole floor."""
    ours, theirs = (run["passed"].to_numpy() for run in (comparison.particles, comparison.continuum))
    caution = "Measured people count only while they are in view. Below, they stand in the particles' place."
    if not (ours.size and ours.shape == theirs.shape):
        return Summary(float(comparison.density_l1.max()) <= AGREEMENT, _while_crowded(comparison), [caution])
    gap = float(np.abs(ours - theirs).max() / max(ours.max(), 1))
    end, line = comparison.continuum.times[-1], comparison.continuum.scenario.lines[0].name
    headline = (
        f"By t = {end:g}, {ours[-1, 0]:.0f} measured people and {theirs[-1, 0]:.1f} of the continuum have "
        f"crossed '{line}'. The counts differ by up to {gap:.1%}, {_verdict(gap)}."
    )
    return Summary(gap <= AGREEMENT, headline, [_while_crowded(comparison), caution])


def _where(comparison: Comparison) -> str:
    gap = abs(comparison.particle_fields["phase_density"] - comparison.continuum_fields["phase_density"])
    largest = gap.fillna(0).isel(gap.fillna(0).argmax(...))
    dimension = comparison.continuum.scenario.domain.dimension
    place = describe_point(np.array([float(largest[axis]) for axis in "xy"[:dimension]]), dimension)
    return (
        f"At the end, t = {comparison.continuum.times[-1]:g}, the total densities are "
        f"{percent(float(comparison.density_l1[-1]))} apart. The largest local difference in a group's "
        f"density is {float(largest):.2g}, at {place} and t = {float(largest['time']):g}. Both sides are "
        f"smoothed by the same Gaussian of width {comparison.width:.3g}, so nothing is claimed about finer "
        "detail."
    )


def _why(comparison: Comparison, worst: float) -> str:
    walkers, fields = comparison.particles, comparison.continuum
    settings = walkers.scenario.particles
    ratio = (settings.radius or 0) / walkers.dataset.attrs["spacing"]
    is_mixed = int(comparison.phases_found.max()) > 1
    if is_mixed and fields.dataset.sizes["phase"] == 1:
        return "The continuum is one fluid but the particles are several streams. Use phases = 'per-group'."
    if is_mixed and ratio < _JAMMING_RATIO[walkers.scenario.domain.dimension, settings.force]:
        remedy = "Use the symmetric force, or raise" if settings.force == "paper" else "Raise"
        return (
            f"The likely cause is the {settings.force} force at a radius of only {ratio:.2g} spacings. With "
            "so few neighbours, streams jam against each other where the continuum lets them through. "
            f"{remedy} the count and the radius in spacings."
        )
    width = min(4 * comparison.width, float(np.ptp(fields.scenario.domain.bounds, axis=1).max()))
    coarse = float(compare(walkers, fields, width=width, one_fluid=False).phase_density_l1.max())
    verdict = (
        "most of the difference is fine-grained, as the particles' own graininess is"
        if coarse < worst / 2
        else "the two differ on large scales too"
    )
    return (
        f"Smoothed to a width of {width:.3g} they differ by {percent(coarse)}, so {verdict}. To see whether "
        "the gap closes, raise the particle count and the number of cells."
    )


def _which_description(comparison: Comparison) -> str:
    found, metrics = comparison.found_phase_fields, comparison.metrics()
    count = int(comparison.phases_found.max())
    speed = float(np.nan_to_num(np.abs(comparison.particles["desired_velocity"].to_numpy())).max(initial=0))
    density = found["density"]
    space = [axis for axis in density.dims if axis != "time"]
    # A smooth field varies across the smoothing width too, which is no mixing.
    has_spread = any(any(group.spread or ()) for group in comparison.particles.scenario.groups)
    is_mixed = (velocity_spread(found) > _MIXED * speed) & (has_spread | (found["local_phases"] > 1))
    mixed = (density.where(is_mixed).sum(space) / density.sum(space).where(lambda mass: mass > 0)).fillna(0)
    text = f"Without their labels the particles fall into {count} phase{'s' * (count != 1)}. "
    if float(mixed.max()) < 0.01:
        return text + "Neighbours want nearly the same velocity everywhere, so one fluid is enough."
    peak = int(np.argmax(mixed.to_numpy()))
    region = density.where(is_mixed).isel(time=peak).fillna(0)
    spans = [region[axis].to_numpy()[region.sum(set(space) - {axis}).to_numpy() > 0] for axis in space[::-1]]
    extent = " and ".join(
        f"{a} from {s.min():.2g} to {s.max():.2g}" for a, s in zip("xy", spans, strict=False)
    )
    text += (
        f"By t = {comparison.continuum.times[peak]:g}, {percent(float(mixed[peak]))} of the crowd stands "
        f"among neighbours who want a different velocity, within {extent}. There one fluid is not enough; "
        "elsewhere it is."
    )
    if "one_fluid_density_l1" in metrics:
        one, many = (
            np.nanmax(np.array(metrics[key], float)) for key in ("one_fluid_density_l1", "density_l1")
        )
        text += (
            f" Solved as one fluid, the total density is up to {percent(one)} from the particles'; with "
            f"{comparison.continuum.dataset.sizes['phase']} phases, up to {percent(many)}."
        )
    return text
