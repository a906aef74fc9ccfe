"""Pictures and animations of one run."""

import numpy as np
from matplotlib.figure import Figure

from jostle.bridge import phase_space, reconstruct
from jostle.bridge.fields import default_width, smoother_for
from jostle.bridge.frames import checked
from jostle.plots.drawing.canvas import floor_panel_size
from jostle.plots.drawing.panels import (
    PHASE_SPACE_POWER,
    add_bar,
    add_colour_bar,
    add_dots,
    add_dots_over_field,
    add_field,
    add_labelled_dots,
    add_phase_space,
    dot_key,
    draw_places,
    scale_of,
)
from jostle.plots.drawing.places import draw_interface
from jostle.plots.drawing.quantities import (
    STATIC_PLOTS,
    pressure_in,
    quantity_and_owner,
    scalar_fields,
    shown_frame,
)
from jostle.plots.drawing.sheets import Animation, GivenAxes, Target
from jostle.plots.routes import routes_animation
from jostle.plots.service import service_animation
from jostle.plots.static import static_plot
from jostle.results import ParticleResult, Result
from jostle.results.result import particles_of, problem_of


def plot_result(
    result: Result,
    *,
    time: float | None = None,
    field: str = "density",
    ax: GivenAxes = None,
    title: bool = True,
) -> Figure:
    """Draw one saved frame of a run, or a picture of the whole run.

    Particles are drawn as dots for their density, phases and pressure, and otherwise as smoothed fields.
    The dots of a coupled run lie on its density and phases.

    Parameters
    ----------
    result : Result
        A run of any solver, as from `jostle.run` or `jostle.load_result`.
    time : float, optional
        A saved time, in seconds or in the paper's dimensionless unit. The default is the last one. In an
        evacuation it is the last at which half of the crowd is still inside.
    field : str
        For one frame: "density", "phases", "flux", "desired-velocity", "pressure", "routes", "phase-space"
        or "streamlines". Up to that frame: "peak-density", "level-of-service" or "tracks". For the whole
        run: "space-time" (1-D only) or "counts".
    ax : Axes or sequence of Axes, optional
        Where to draw, with one Axes for each panel. Most fields have one panel. A continuum's "phases" has
        one for each phase, and a vector has one for each component. By default a new figure is made.
    title : bool
        Whether to write the scenario's name and the time above the picture.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `ax`.

    Examples
    --------
    >>> fields = jostle.continuum.simulate(jostle.load_scenario("ring"))
    >>> jostle.plots.plot_result(fields, time=0.5, title=False).savefig("ring.pdf")
    """
    checked(result)
    if field in STATIC_PLOTS:
        return static_plot([result], smoother_for(result, _width(result)), time, field, Target(ax, title))
    frame = shown_frame(result, time, field)
    return result_animation(result, field, Target(ax, title)).show(frame)


def _width(result: Result) -> float:
    return default_width(problem_of(result).grid, result) if isinstance(result, ParticleResult) else 0


def result_animation(result: Result, field: str, target: Target) -> Animation:
    checked(result)
    domain, title = result.scenario.domain, f"{result.scenario.name}: {result.label}"
    if field == "phase-space":
        animation, space = Animation(target.sheet(size=(6.5, 4)), result, title), phase_space(result)
        scale, panel = scale_of(space["distribution"])._replace(colours="Blues"), animation.sheet.axes[0, 0]
        add_phase_space(animation, panel, domain, space, scale, "")
        add_bar(panel, scale.mappable(PHASE_SPACE_POWER), "distribution f")
        return animation

    if field == "level-of-service":
        return service_animation(result, title, target)
    if field == "routes":
        return routes_animation(result, title, target)

    if isinstance(result, ParticleResult) and field in ("density", "phases", "pressure"):
        animation = Animation(target.sheet(size=floor_panel_size(domain, 7)), result, title)
        axes = animation.sheet.axes
        if field == "phases":
            names = [crowd.name for crowd in problem_of(result).crowds]
            add_labelled_dots(animation, axes[0, 0], result, result["phase"].to_numpy(), names)
        else:
            values = result["kernel_density"] if field == "density" else pressure_in(result.dataset)
            add_dots(animation, axes[0, 0], result, values.to_numpy(), scale_of(values), values.to_numpy())
            add_colour_bar(axes, domain, scale_of(values), str(values.name).replace("_", " "))
        return animation

    width = _width(result)
    parts = scalar_fields(reconstruct(result, width=width), field)
    title += f", smoothed to {width:.3g}{problem_of(result).units.suffix('length')}" if width else ""
    sheet = target.sheet(len(parts), size=floor_panel_size(domain, 7))
    animation, scale = Animation(sheet, result, title), scale_of(*parts.values())
    dots = particles_of(result) if field in ("density", "phases") else None
    for panel, (name, part) in zip(sheet.axes.flat, parts.items(), strict=True):
        quantity, owner = quantity_and_owner(name)
        add_field(animation, panel, domain, part, scale, owner)
        draw_places(panel, result.scenario)
        draw_interface(panel, result)
        if dots:
            groups = dots["phase"].to_numpy()
            is_own = np.array([crowd.name == owner for crowd in problem_of(result).crowds])
            add_dots_over_field(animation, panel, dots, is_own[groups] | ~is_own.any())
        add_colour_bar(panel, domain, scale, quantity)
    if dots:
        sheet.add_legend({"particles": dot_key("white", "black")})
    return animation
