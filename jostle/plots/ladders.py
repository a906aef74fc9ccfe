"""The figures of a mean-field ladder, and of a refinement of the grid."""

from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from jostle.bridge import Ladder, Refinement
from jostle.bridge.refinement import SETTINGS, column, setting_of
from jostle.plots.drawing.canvas import finish_graph, literal, new_panel
from jostle.support.arrays import Floats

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
    axes: Axes | None = None,
    label: str = "particles",
) -> Figure:
    """Every seed's distance, the fitted rate, and the reference's own error. Draws on `axes` if given."""
    rate = ladder.rate(measure, against)
    axes = axes or new_panel((5, 3.6))[1]
    sizes, values = ladder.dataset[against], ladder.dataset[measure]
    (line,) = axes.loglog(sizes, values.mean("seed"), "-", label=f"{literal(label)}: rate {rate}")
    axes.loglog(sizes, values, "o", color=line.get_color(), markersize=3)
    if not any(other.get_label() == "reference's own error" for other in axes.lines):
        error = ladder.discretisation_error[measure]
        axes.axhline(error, color="grey", linestyle=":", label="reference's own error")
    form, name = ("{:,}", "particles N") if against == "count" else ("{:.2g}", "radius R")
    return _finished(axes, sizes.to_numpy(), form, xlabel=name, ylabel=_TITLES[measure])


def plot_refinement(refinement: Refinement, *, axes: Axes | None = None, field: str = "density") -> Figure:
    """A field's error in each norm over the refined setting, with its order. Draws on `axes` if given."""
    orders = {norm: refinement.order(norm, field).value for norm in _NORMS}
    axes = axes or new_panel((5, 3.6))[1]
    setting = SETTINGS[name := setting_of(refinement)]
    values = refinement.dataset[name].to_numpy()
    for norm, title in _NORMS.items():
        axes.loglog(
            values, refinement.dataset[column(field, norm)], "o-", label=f"{title}: order {orders[norm]:.2f}"
        )
    against = "" if refinement.finest is None else f" against {setting.phrase.format(refinement.finest)}"
    form = "{:,}" if setting.is_count else "{:g}"
    return _finished(axes, values, form, xlabel=setting.label, ylabel=f"relative error{against}")


def _finished(axes: Axes, sizes: Floats, form: str, **labels: str) -> Figure:
    axes.set_xticks(sizes, [*map(form.format, sizes)])
    axes.xaxis.set_minor_formatter(NullFormatter())
    finish_graph(axes, **labels)
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure
