"""Figures of measurements: N(t) and the fundamental diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jostle.calibration import Calibration
from jostle.measuring import Measurement
from jostle.plots.drawing.canvas import finish_graph, literal, new_figure, new_panel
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


def plot_counts(measurements: Measurement | Sequence[Measurement]) -> Figure:
    """N(t): how many have crossed the line."""
    figure, axes = new_panel((6, 3.8))
    counted = _checked(measurements, "count", "a line")
    for each in counted:
        flow = f": {each.flow_10_90:.3g} a second" if each.flow_10_90 else ""
        axes.plot(each.series["time"], each.series["count"], label=literal(each.name) + flow)
    time = "t" + " (s)" * _are_metric(counted)
    finish_graph(axes, "small", xlabel=time, ylabel="crossings so far, N(t)", ylim=(0, None))
    return figure


def plot_fundamental_diagram(
    source: Measurement | Sequence[Measurement] | Calibration, *, model: Model | None = None
) -> Figure:
    """Speed and specific flow against density, with the speed law of `model` or of the calibration."""
    if isinstance(source, Calibration):
        model, is_metric, size = model or source.model, True, 12.0
        samples = [(name, rows.T) for name, rows in source.samples.items()]
    else:
        found = _checked(source, "density", "an area")
        is_metric, size, samples = _are_metric(found), 9.0, []
        for each in found:
            window = each.series.sel(time=slice(each.start, each.end))
            samples.append((each.name, np.array([window["density"], window["speed"]])))
    figure, ((speeds, flows),) = new_figure(1, 2, (4.6, 3.4))
    for name, (density, speed) in samples:
        speeds.scatter(density, speed, size, linewidths=0, label=literal(name))
        flows.scatter(density, density * speed, size, linewidths=0)
    if model is not None and model.free_speed:
        density = np.linspace(0, model.rho_max, 200)
        speeds.plot(density, model.free_speed * model.f(density), "k", linewidth=1, label="speed law")
        flows.plot(density, density * model.free_speed * model.f(density), "k", linewidth=1)
    for axes, label, unit in ((speeds, "speed", " (m/s)"), (flows, "density × speed", " (1/(m·s))")):
        axes.update_datalim([(0, 0)])
        axes.set(xlabel="density" + " (1/m²)" * is_metric, ylabel=label + unit * is_metric)
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.grid(alpha=0.25)
    speeds.legend(fontsize="small", markerscale=2)
    return figure
