"""The figures of a mean-field ladder, and of a refinement of the grid."""

from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from jostle.bridge import Ladder, Refinement
from jostle.plots.drawing.canvas import finish_graph, literal, new_panel
from jostle.support.arrays import Floats

_TITLES = {
    "density_l1": "relative L1 distance",
    "phase_density_l1": "relative L1 distance per phase",
    "wasserstein": "Wasserstein-1 distance",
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


def plot_refinement(refinement: Refinement, *, axes: Axes | None = None) -> Figure:
    """The error in each norm over the cells, with its fitted order. Draws on `axes` if given."""
    axes = axes or new_panel((5, 3.6))[1]
    cells = refinement.dataset["cells"].to_numpy()
    for norm, name in (("l1", "L1"), ("l2", "L2"), ("linf", "L∞")):
        label = f"{name}: order {refinement.order(norm).value:.2f}"
        axes.loglog(cells, refinement.dataset[norm], "o-", label=label)
    against = f" against {refinement.finest:,} cells" if refinement.finest else ""
    return _finished(axes, cells, "{:,}", xlabel="cells", ylabel=f"relative error{against}")


def _finished(axes: Axes, sizes: Floats, form: str, **labels: str) -> Figure:
    axes.set_xticks(sizes, [*map(form.format, sizes)])
    axes.xaxis.set_minor_formatter(NullFormatter())
    finish_graph(axes, **labels)
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure
