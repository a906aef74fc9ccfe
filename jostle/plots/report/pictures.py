"""The still pictures of a comparison's report. Each panel is a picture, so that a row can wrap on a phone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jostle.bridge import Comparison
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.comparison import analysis_of
from jostle.plots.drawing.canvas import is_elongated, new_loose_panel, time_label
from jostle.plots.drawing.quantities import shown_frame
from jostle.plots.drawing.sheets import Target
from jostle.plots.histories import counts_figure, counts_of, plot_errors
from jostle.plots.report.html import embedded
from jostle.plots.static import static_plot
from jostle.scenario import Domain

_GRAPH, _MAP, _LONG_MAP = (3.2, 2.3), 4.0, 6.0  # inches of the axes
_DPI = 150


class Picture(NamedTuple):
    title: str
    time: str  # empty if it shows the whole run
    source: str


def _pictures(panels: Sequence[Axes], titles: Sequence[str], time: str = "") -> list[Picture]:
    """Their titles are the page's, which is text that can be searched and read aloud."""
    for panel in panels:
        panel.set_title("")
    figures = (panel.figure.figure for panel in panels)
    return [Picture(title, time, embedded(each, _DPI)) for title, each in zip(titles, figures, strict=True)]


def count_pictures(analysis: Analysis) -> list[Picture]:
    if not (titles := [*counts_of(analysis.continuum).values()]):
        return []
    panels, seeds = [new_loose_panel(_GRAPH) for _ in titles], analysis.assessment.seeds
    counts_figure([analysis.particles, analysis.continuum], Target(panels), seeds.counts if seeds else ())
    return _pictures(panels, titles)


def error_pictures(comparison: Comparison) -> list[Picture]:
    panels = [new_loose_panel(_GRAPH) for _ in range(3)]
    plot_errors(comparison, ax=panels)
    return _pictures(panels, ["distances, on the scale of the verdicts", "mass balance", "peak density"])


def flow_pictures(comparison: Comparison) -> dict[str, list[Picture]]:
    """By field: the space–time diagrams of a line, or the streamlines and tracks of a floor."""
    analysis, pictures = analysis_of(comparison), {}
    runs, domain = [analysis.particles, analysis.continuum], analysis.continuum.scenario.domain
    fields = ["space-time"] if domain.dimension == 1 else ["streamlines", "tracks"]
    for field in fields if analysis.has_particles else fields[:1]:
        titles = [f"{run.label}: {field}" for run in runs[: 1 if field == "tracks" else 2]]
        panels = [new_loose_panel(_size_of_map(domain)) for _ in titles]
        static_plot(runs, analysis.smoother, None, field, Target(panels, has_title=False))
        time = (
            "up to " * (field == "tracks") + f"t = {time_label(runs[1], shown_frame(runs[1], None, field))}"
        )
        pictures[field] = _pictures(panels, titles, time * (field != "space-time"))
    return pictures


def _size_of_map(domain: Domain) -> tuple[float, float]:
    if domain.dimension == 1:
        return _MAP, 0.75 * _MAP
    width = _LONG_MAP if is_elongated(domain) else _MAP
    return width, width * min(float(np.ptp(domain.bounds[1]) / np.ptp(domain.bounds[0])), 1.2)
