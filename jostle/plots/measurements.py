"""Figures of measurements: N(t) and the fundamental diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jostle.calibration import Calibration
from jostle.measuring import Measurement
from jostle.plots.drawing.canvas import finish_graph, literal
from jostle.plots.drawing.sheets import GivenAxes, Target
from jostle.scenario import Model
from jostle.support.errors import InputError


def _checked(measurements: Measurement | Sequence[Measurement], name: str, needs: str) -> list[Measurement]:
    listed: list[Any] = list(measurements) if isinstance(measurements, list | tuple) else [measurements]
    if not all(isinstance(each, Measurement) for each in listed):
        raise InputError(f"give what jostle.measure returns, not {type(listed[0]).__name__}")
    if not listed or any(name not in each.series for each in listed):
        raise InputError(f"this figure needs measurements with {needs}")
    return listed


def _are_metric(measurements: list[Measurement]) -> bool:
    return all(each.series.attrs["in_metres"] for each in measurements)


def plot_counts(measurements: Measurement | Sequence[Measurement], *, ax: Axes | None = None) -> Figure:
    """Draw N(t), the number of people who have crossed a line, against time.

    The legend gives each flow in people per second, between 10% and 90% of the crossings.

    Parameters
    ----------
    measurements : Measurement or sequence of Measurement
        What `jostle.measure` returns for a source with a line. Each one is a curve.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `ax`.

    Examples
    --------
    >>> walkers = jostle.particles.simulate(jostle.load_scenario("bottleneck"))
    >>> jostle.plots.plot_counts(jostle.measure(walkers)).savefig("counts.pdf")
    """
    counted, sheet = _checked(measurements, "count", "a line"), Target(ax).sheet(size=(6, 3.8))
    axes = sheet.axes[0, 0]
    for each in counted:
        flow = f": {each.flow_10_90:.3g} a second" if each.flow_10_90 else ""
        axes.plot(each.series["time"], each.series["count"], label=literal(each.name) + flow)
    time = "t" + " (s)" * _are_metric(counted)
    finish_graph(axes, "small", xlabel=time, ylabel="crossings so far, N(t)", ylim=(0, None))
    return sheet.figure


def plot_fundamental_diagram(
    source: Measurement | Sequence[Measurement] | Calibration,
    *,
    model: Model | None = None,
    ax: GivenAxes = None,
) -> Figure:
    """Draw the speed (m/s) and the specific flow (1/(m·s)) against the density (1/m²).

    Parameters
    ----------
    source : Measurement, sequence of Measurement, or Calibration
        What `jostle.measure` returns for a source with an area, or what `jostle.calibrate` returns.
    model : Model, optional
        Its speed law is drawn as a curve. For a calibration the default is the fitted model.
    ax : Axes or sequence of two Axes, optional
        Where to draw. A single Axes gets the speed alone. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `ax`.

    Examples
    --------
    >>> scenario = jostle.load_scenario("bottleneck")
    >>> measured = jostle.measure(jostle.particles.simulate(scenario))
    >>> jostle.plots.plot_fundamental_diagram(measured, model=scenario.model).savefig("diagram.pdf")
    """
    if isinstance(source, Calibration):
        model, is_metric, size = model or source.model, True, 12.0
        samples = [(name, rows.T) for name, rows in source.samples.items()]
    else:
        found = _checked(source, "density", "an area")
        is_metric, size, samples = _are_metric(found), 9.0, []
        for each in found:
            window = each.series.sel(time=slice(each.start, each.end))
            samples.append((each.name, np.array([window["density"], window["speed"]])))
    sheet = Target(ax).sheet(1, 1 if isinstance(ax, Axes) else 2, (4.6, 3.4))
    labels = "speed" + " (m/s)" * is_metric, "density × speed" + " (1/(m·s))" * is_metric
    for power, axes in enumerate(sheet.axes.flat):
        # The first panel's legend serves both.
        for name, (density, speed) in samples:
            label = None if power else literal(name)
            axes.scatter(density, density**power * speed, size, linewidths=0, label=label)
        if model is not None and model.free_speed:
            density, label = np.linspace(0, model.rho_max, 200), None if power else "speed law"
            axes.plot(density, density**power * model.free_speed * model.f(density), "k", lw=1, label=label)
        axes.update_datalim([(0, 0)])
        across = "density" + " (1/m²)" * is_metric
        finish_graph(axes, "small", xlabel=across, ylabel=labels[power], xlim=(0, None), ylim=(0, None))
    return sheet.figure
