"""Figures that set particles beside the continuum."""

import numpy as np
from matplotlib.figure import Figure

from jostle.bridge import Comparison, phase_space
from jostle.bridge.comparing.comparison import analysis_of
from jostle.bridge.kinetic import padded_range
from jostle.plots.drawing.canvas import add_legend_below, floor_panel_size, is_elongated, with_unit
from jostle.plots.drawing.legends import keys_of
from jostle.plots.drawing.panels import (
    PHASE_SPACE_POWER,
    add_bar,
    add_colour_bar,
    add_curve,
    add_field,
    add_phase_space,
    draw_places,
    scale_of,
)
from jostle.plots.drawing.places import draw_interface
from jostle.plots.drawing.quantities import STATIC_PLOTS, quantity_and_owner, scalar_fields, shown_frame
from jostle.plots.drawing.sheets import Animation, GivenAxes, Target
from jostle.plots.static import static_plot
from jostle.support.errors import InputError


def plot_comparison(
    comparison: Comparison,
    *,
    time: float | None = None,
    field: str = "density",
    ax: GivenAxes = None,
    title: bool = True,
) -> Figure:
    """Draw the particles, the continuum and their difference side by side.

    Both sides are smoothed alike and share one colour scale. The panels of a long, narrow floor are
    stacked, so that they stay large.

    Parameters
    ----------
    comparison : Comparison
        What `jostle.bridge.compare` returns.
    time : float, optional
        A saved time, in seconds or in the paper's dimensionless unit. The default is as in `plot_result`.
    field : str
        Any field of `plot_result` except "routes" and "level-of-service".
    ax : sequence of Axes, optional
        Where to draw, with one Axes for each panel. That is three for a scalar field, three for each phase
        or component, and two for "streamlines" and "space-time". By default a new figure is made.
    title : bool
        Whether to write the scenario's name and the time above the picture. The panels keep their names.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `ax`.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring")
    >>> comparison = jostle.bridge.compare(jostle.particles.simulate(ring), jostle.continuum.simulate(ring))
    >>> jostle.plots.plot_comparison(comparison, field="flux").savefig("flux.pdf")
    """
    smoother, target = analysis_of(comparison).smoother, Target(ax, title)
    if field in STATIC_PLOTS:
        return static_plot([comparison.particles, comparison.continuum], smoother, time, field, target)
    frame = shown_frame(comparison.continuum, time, field)
    return comparison_animation(comparison, field, target).show(frame)


def comparison_animation(comparison: Comparison, field: str, target: Target) -> Animation:
    if field in ("routes", "level-of-service"):
        raise InputError(f"field = '{field}': that is for one run; draw it from either side's result")
    return _phase_spaces(comparison, target) if field == "phase-space" else _maps(comparison, field, target)


def _maps(comparison: Comparison, field: str, target: Target) -> Animation:
    scenario, runs = comparison.continuum.scenario, (comparison.particles, comparison.continuum)
    ours = scalar_fields(comparison.particle_fields, field)
    theirs = scalar_fields(comparison.continuum_fields, field)
    domain = scenario.domain
    is_stacked = is_elongated(domain) and target.ax is None
    if is_stacked:
        sheet = target.sheet(3 * len(ours), 1, floor_panel_size(domain, 8))
    else:
        sheet = target.sheet(len(ours), 3, floor_panel_size(domain))
    animation = Animation(sheet, comparison.continuum, scenario.name)
    for row, name in zip(sheet.axes.reshape(-1, 3), ours, strict=True):
        gap = ours[name] - theirs[name]
        shared, signed = scale_of(ours[name], theirs[name]), scale_of(gap, signed=True)
        quantity, owner = quantity_and_owner(name)
        for panel, run, values in zip(row, runs, (ours[name], theirs[name]), strict=False):
            add_field(animation, panel, domain, values, shared, f"{owner}: " * bool(owner) + run.label)
            draw_places(panel, scenario)
            draw_interface(panel, run)
        add_field(animation, row[2], domain, gap, signed, f"{runs[0].label} − {runs[1].label}")
        for panels in (row[0], row[1]) if is_stacked else (row[:2],):
            add_colour_bar(panels, domain, shared, quantity.replace(" velocity", "\nvelocity"))
        add_colour_bar(row[2], domain, signed, with_unit(quantity, scenario).replace(quantity, "difference"))
    return animation


def _phase_spaces(comparison: Comparison, target: Target) -> Animation:
    scenario, runs = comparison.continuum.scenario, (comparison.particles, comparison.continuum)
    speeds = np.concatenate([run["desired_velocity"].sel(component="x").to_numpy().ravel() for run in runs])
    spaces = [phase_space(run, velocity_range=padded_range(speeds[~np.isnan(speeds)])) for run in runs]
    animation = Animation(target.sheet(1, 3, (4, 2.9)), comparison.continuum, scenario.name)
    scale = scale_of(*(space["distribution"] for space in spaces))._replace(colours="Blues")
    *maps, marginal = animation.sheet.axes[0]
    for panel, run, space, style in zip(maps, runs, spaces, ("-", "--"), strict=True):
        add_phase_space(animation, panel, scenario.domain, space, scale, run.label)
        w, values = space["w"].to_numpy(), space["velocity_marginal"].to_numpy()
        add_curve(animation, marginal, w, values, ls=style, ds="steps-mid", label=run.label)
    add_bar(maps[1], scale.mappable(PHASE_SPACE_POWER), "distribution f")
    marginal.set(xlabel="desired velocity along x", ylabel="marginal of f", ylim=(0, None))
    marginal.set_title("marginal", fontsize="medium")
    add_legend_below(marginal, keys_of(marginal))
    return animation
