"""Figures that set particles beside the continuum."""

import numpy as np
from matplotlib.figure import Figure

from jostle.bridge import Comparison, phase_space
from jostle.bridge.comparing.comparison import analysis_of
from jostle.bridge.kinetic import padded_range
from jostle.plots.drawing.canvas import Animation, floor_panel_size, new_figure
from jostle.plots.drawing.panels import (
    PHASE_SPACE_POWER,
    add_colour_bar,
    add_curve,
    add_field,
    add_phase_space,
    scale_of,
)
from jostle.plots.drawing.places import draw_interface, draw_places
from jostle.plots.drawing.quantities import STATIC_PLOTS, quantity_and_owner, scalar_fields, shown_frame
from jostle.plots.static import static_plot


def plot_comparison(comparison: Comparison, *, time: float | None = None, field: str = "density") -> Figure:
    """Particles | continuum | difference at `time`, and of `field`, both as in `plot_result`."""
    smoother = analysis_of(comparison).smoother
    if field in STATIC_PLOTS:
        return static_plot([comparison.particles, comparison.continuum], smoother, time, field)
    if field == "phase-space":
        animation = phase_space_animation(comparison)
    else:
        animation = difference_animation(comparison, field)
    return animation.show(shown_frame(comparison.continuum, time, field))


def _new_animation(
    comparison: Comparison, rows: int, columns: int, size: tuple[float, float] | None = None
) -> tuple[Animation, np.ndarray]:
    scenario = comparison.continuum.scenario
    figure, axes = new_figure(rows, columns, size or floor_panel_size(scenario.domain))
    return Animation(figure, comparison.continuum, scenario.name), axes


def difference_animation(comparison: Comparison, field: str) -> Animation:
    domain = comparison.continuum.scenario.domain
    ours = scalar_fields(comparison.particle_fields, field)
    theirs = scalar_fields(comparison.continuum_fields, field)
    animation, axes = _new_animation(comparison, len(ours), 3)
    for row, name in zip(axes, ours, strict=True):
        gap = ours[name] - theirs[name]
        shared, signed = scale_of(ours[name], theirs[name]), scale_of(gap, signed=True)
        quantity, owner = quantity_and_owner(name)
        whose = f"{owner}: " if owner else ""
        add_field(animation, row[0], domain, ours[name], shared, whose + comparison.particles.label)
        add_field(animation, row[1], domain, theirs[name], shared, whose + comparison.continuum.label)
        title = f"{comparison.particles.label} − {comparison.continuum.label}"
        add_field(animation, row[2], domain, gap, signed, title)
        add_colour_bar(row[:2], domain, shared, quantity.replace(" velocity", "\nvelocity"))
        for panel in row[:2]:
            draw_places(panel, comparison.continuum.scenario)
        for panel, run in zip(row, (comparison.particles, comparison.continuum), strict=False):
            draw_interface(panel, run)
        add_colour_bar(row[2], domain, signed, "difference")
    return animation


def phase_space_animation(comparison: Comparison) -> Animation:
    runs = (comparison.particles, comparison.continuum)
    speeds = np.concatenate([run["desired_velocity"].sel(component="x").to_numpy().ravel() for run in runs])
    spaces = [phase_space(run, velocity_range=padded_range(speeds[~np.isnan(speeds)])) for run in runs]
    animation, axes = _new_animation(comparison, 1, 3, (4, 2.9))
    scale = scale_of(*(space["distribution"] for space in spaces))._replace(colours="Blues")
    marginal = axes[0, 2]
    for panel, run, space, style in zip(axes[0], runs, spaces, ("-", "--"), strict=False):
        add_phase_space(animation, panel, space, scale, run.label)
        w, values = space["w"].to_numpy(), space["velocity_marginal"].to_numpy()
        add_curve(animation, marginal, w, values, ls=style, ds="steps-mid", label=run.label)
    animation.figure.colorbar(scale.mappable(PHASE_SPACE_POWER), ax=axes[0, 1], label="distribution f")
    marginal.set(xlabel="desired velocity along x", title="marginal", ylim=(0, None))
    marginal.title.set_fontsize("medium")
    marginal.legend(fontsize="small")
    return animation
