"""The figure of a mean-field ladder."""

from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from jostle.bridge import Ladder
from jostle.plots.canvas import literal, new_figure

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
    axes = axes or new_figure(size=(5, 3.6))[1][0, 0]
    sizes, values = ladder.dataset[against], ladder.dataset[measure]
    (line,) = axes.loglog(sizes, values.mean("seed"), "-", label=f"{literal(label)}: rate {rate}")
    axes.loglog(sizes, values, "o", color=line.get_color(), markersize=3)
    if not any(other.get_label() == "reference's own error" for other in axes.lines):
        axes.axhline(
            ladder.discretisation_error[measure], color="grey", linestyle=":", label="reference's own error"
        )
    axes.set_xticks(
        sizes, [f"{size:,}" if against == "count" else f"{size:.2g}" for size in sizes.to_numpy()]
    )
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="particles N" if against == "count" else "radius R", ylabel=_TITLES[measure])
    axes.grid(alpha=0.25)
    axes.legend(fontsize="x-small")
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure
