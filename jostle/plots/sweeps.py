"""The figure of a sweep."""

import itertools
import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jostle.laws.units import spelt
from jostle.plots.drawing.canvas import colour, finish_graph, literal, new_figure
from jostle.support.errors import InputError, suggestion

_MOST_PANELS, _COLUMNS, _MOST_IN_LEGEND = 6, 3, 12
_LABEL_WIDTH = 38  # in letters, along a panel's side
_STYLES = {"continuum": "-", "particles": "--", "compare": "-"}


def plot_sweep(table: xr.Dataset, measures: Sequence[str]) -> Figure:
    """Lines are means over the seeds, and dots are single cases."""
    known = [str(name) for name in table.data_vars if name != "error"]
    for name in measures:
        if name not in known:
            raise InputError(f"'{name}' was not measured; {suggestion(name, known)}")
    # The first line and area have their columns twice, once without their names.
    twice = {name.rpartition(".")[2] for name in known if name.startswith(("line.", "area."))}
    shown = [name for name in known if name not in {"wall_seconds", *twice}]
    varying = [name for name in shown if table[name].max() > table[name].min()]
    measures = measures or (varying or known)[:_MOST_PANELS]
    along, *others = (str(axis) for axis in table["error"].dims if axis != "seed")
    columns = max(min(len(measures), _COLUMNS), 1)
    figure, axes = new_figure(max(-(-len(measures) // columns), 1), columns)
    table = table.sortby(along) if (is_numeric := table[along].dtype.kind in "fi") else table
    x = table[along].to_numpy() if is_numeric else [literal(label[:20]) for label in table[along].to_numpy()]
    combinations = itertools.product(*(table[other].data for other in others))
    choices = [dict(zip(others, values, strict=True)) for values in combinations]
    for panel, name in itertools.zip_longest(axes.flat, measures):
        if name is None:
            panel.set_axis_off()
            continue
        for index, chosen in enumerate(choices):
            values = table[name].sel(chosen)
            if values.notnull().any():
                varied = [key for key in chosen if table.sizes[key] > 1]
                label = ", ".join(f"{_label(table[key])} = {chosen[key]}" for key in varied)
                style = _STYLES[chosen.get("solver", "continuum")] if is_numeric else "none"
                mean = values.mean("seed")
                panel.plot(x, mean, ls=style, color=colour(index), label=literal(label) or None)
                panel.plot(x, values, "o", color=colour(index), markersize=3.5)
        if is_numeric and np.min(x) > 0 and np.max(x) >= 100 * np.min(x):
            panel.set_xscale("log")
        panel.set_xlabel(literal(textwrap.fill(_label(table[along]), _LABEL_WIDTH)))
        panel.set_ylabel(literal(textwrap.fill(_label(table[name]), _LABEL_WIDTH)))
        if len(panel.get_legend_handles_labels()[0]) <= _MOST_IN_LEGEND:
            finish_graph(panel)
        panel.grid(alpha=0.25)
    return figure


def _label(values: xr.DataArray) -> str:
    name, unit = str(values.attrs.get("long_name", values.name)), spelt(values.attrs.get("units", "1"))
    return f"{name} ({unit})" if unit else name
