"""Figures, animations and the HTML report."""

from jostle.plots.comparisons import plot_comparison
from jostle.plots.histories import plot_errors
from jostle.plots.ladders import plot_ladder, plot_refinement
from jostle.plots.measurements import plot_counts, plot_fundamental_diagram
from jostle.plots.report.comparison_page import write_report
from jostle.plots.results import plot_result
from jostle.plots.scenarios import plot_scenario
from jostle.plots.writing import write_plot

__all__ = [
    "plot_comparison",
    "plot_counts",
    "plot_errors",
    "plot_fundamental_diagram",
    "plot_ladder",
    "plot_refinement",
    "plot_result",
    "plot_scenario",
    "write_plot",
    "write_report",
]
