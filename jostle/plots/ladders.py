"""The figures of a mean-field ladder, and of a refinement of the grid."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from jostle.bridge import Ladder, Refinement
from jostle.bridge.refinement import SETTINGS, column, setting_of
from jostle.plots.drawing.canvas import finish_graph, literal
from jostle.plots.drawing.sheets import Sheet, Target
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

_NORMS = {"l1": "L1", "l2": "L2", "linf": "L∞"}
_TITLES = {
    "density_l1": "relative L1 distance",
    "phase_density_l1": "relative L1 distance per phase",
    "wasserstein": "Wasserstein-1 distance",
    "phase_space": "Wasserstein distance in phase space",
}


def plot_ladder(
    ladder: Ladder,
    measure: str = "density_l1",
    against: Literal["count", "radius"] = "count",
    *,
    ax: Axes | None = None,
    label: str = "particles",
    axes: Axes | None = None,
) -> Figure:
    """Draw how the particles' distance from the continuum falls along a ladder, on logarithmic axes.

    Each seed is a dot, and their mean is a line with its fitted rate. A dotted line marks the
    discretisation error of the reference, below which a distance means nothing.

    Parameters
    ----------
    ladder : Ladder
        What `jostle.bridge.ladder` returns.
    measure : str
        "density_l1" or "phase_density_l1", which are relative, or "wasserstein" or "phase_space", which
        are lengths in the scenario's unit.
    against : {"count", "radius"}
        Whether the horizontal axis is the number of particles or the radius of their kernel.
    ax : Axes, optional
        Where to draw. Several ladders may share one. By default a new figure is made.
    label : str
        The ladder's name in the legend.
    axes : Axes, optional
        Another name for `ax`.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `ax`.

    Examples
    --------
    >>> ladder = jostle.bridge.ladder(jostle.load_scenario("ring"), [100, 200, 400])
    >>> jostle.plots.plot_ladder(ladder).savefig("ladder.pdf")
    """
    rate, sheet = ladder.rate(measure, against), _sheet(ax, axes)
    axes = sheet.axes[0, 0]
    sizes, values = ladder.dataset[against], ladder.dataset[measure]
    (line,) = axes.loglog(sizes, values.mean("seed"), "-", label=f"{literal(label)}: rate {rate}")
    axes.loglog(sizes, values, "o", color=line.get_color(), markersize=3)
    if not any(other.get_label() == "reference's own error" for other in axes.lines):
        error = ladder.discretisation_error[measure]
        axes.axhline(error, color="grey", linestyle=":", label="reference's own error")
    form, name = ("{:,}", "particles N") if against == "count" else ("{:.2g}", "radius R")
    return _finished(sheet, sizes.to_numpy(), form, xlabel=name, ylabel=_TITLES[measure])


def plot_refinement(
    refinement: Refinement, *, ax: Axes | None = None, field: str = "density", axes: Axes | None = None
) -> Figure:
    """Draw a field's relative error against the refined setting, on logarithmic axes.

    There is a curve for each of the L1, L2 and L∞ norms, with its fitted order. Two grey lines show the
    slopes of the orders nearest to that in L1, which are usually the first and the second.

    Parameters
    ----------
    refinement : Refinement
        What `jostle.bridge.refine` returns.
    ax : Axes, optional
        Where to draw. By default a new figure is made.
    field : {"density", "desired_velocity", "pressure"}
        The field whose error is drawn.
    axes : Axes, optional
        Another name for `ax`.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `ax`.

    Examples
    --------
    >>> errors = jostle.bridge.refine(jostle.load_scenario("ring"), [32, 64, 128, 256])
    >>> jostle.plots.plot_refinement(errors).savefig("orders.pdf")
    """
    orders, sheet = {norm: refinement.order(norm, field).value for norm in _NORMS}, _sheet(ax, axes)
    axes = sheet.axes[0, 0]
    setting = SETTINGS[name := setting_of(refinement)]
    values = refinement.dataset[name].to_numpy()
    for norm, title in _NORMS.items():
        axes.loglog(
            values, refinement.dataset[column(field, norm)], "o-", label=f"{title}: order {orders[norm]:.2f}"
        )
    _draw_slopes(
        axes, values, setting.sizes(values), refinement.dataset[column(field, "l1")].data, orders["l1"]
    )
    against = "" if refinement.finest is None else f" against {setting.phrase.format(refinement.finest)}"
    form = "{:,}" if setting.is_count else "{:g}"
    return _finished(sheet, values, form, xlabel=setting.label, ylabel=f"relative error{against}")


def _draw_slopes(axes: Axes, values: Floats, sizes: Floats, errors: Floats, order: float) -> None:
    """They start together, a little below the error of the coarsest run."""
    if (shown := np.flatnonzero((sizes > 0) & (errors > 0))).size < 2:
        return
    ends = shown[[sizes[shown].argmax(), sizes[shown].argmin()]]
    higher = 1 if order < 0.75 else 2 if not order > 2.5 else round(min(order, 6))
    for slope, style in ((max(higher - 1, 0.5), "--"), (higher, ":")):
        line = 0.6 * errors[ends[0]] * (sizes[ends] / sizes[ends[0]]) ** slope
        axes.loglog(values[ends], line, style, color="grey", linewidth=1, label=f"slope of order {slope:g}")


def _sheet(ax: Axes | None, axes: Axes | None) -> Sheet:
    if ax is not None and axes is not None:
        raise InputError("ax and axes are two names for one thing; give only ax")
    return Target(axes if ax is None else ax).sheet(size=(5, 3.6))


def _finished(sheet: Sheet, sizes: Floats, form: str, **labels: str) -> Figure:
    axes = sheet.axes[0, 0]
    axes.set_xticks(sizes, [*map(form.format, sizes)])
    axes.xaxis.set_minor_formatter(NullFormatter())
    finish_graph(axes, **labels)
    return sheet.figure
