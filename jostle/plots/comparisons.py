"""Figures that set particles beside the continuum."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from jostle.bridge import Comparison, phase_space
from jostle.bridge.kinetic import padded_range
from jostle.laws.vacuum import SPARSE
from jostle.plots.canvas import Film, colour, floor_panel_size, literal, new_figure, with_unit
from jostle.plots.panels import (
    Scale,
    add_colour_bar,
    add_curve,
    add_field,
    add_labelled_dots,
    add_phase_space,
    draw_places,
    scale_of,
)
from jostle.plots.quantities import quantity_and_owner, scalar_fields, shown_frame
from jostle.results.result import in_detail
from jostle.support.errors import InputError


def plot_comparison(comparison: Comparison, *, time: float | None = None, field: str = "density") -> Figure:
    """Particles | continuum | difference at `time`, and of `field`, both as in `plot_result`."""
    check_comparison(comparison)
    film = phase_space_film(comparison) if field == "phase-space" else difference_film(comparison, field)
    return film.show(shown_frame(comparison.continuum, time, field))


def check_comparison(comparison: object) -> None:
    if not isinstance(comparison, Comparison):
        raise InputError(f"give a Comparison from jostle.bridge.compare, not {type(comparison).__name__}")


def _new_film(
    comparison: Comparison, rows: int, columns: int, size: tuple[float, float] | None = None
) -> tuple[Film, np.ndarray]:
    scenario = comparison.continuum.scenario
    figure, axes = new_figure(rows, columns, size or floor_panel_size(scenario.domain))
    return Film(figure, comparison.continuum, scenario.name), axes


def difference_film(comparison: Comparison, field: str) -> Film:
    domain = comparison.continuum.scenario.domain
    ours, theirs = (
        scalar_fields(side, field) for side in (comparison.particle_fields, comparison.continuum_fields)
    )
    film, axes = _new_film(comparison, len(ours), 3)
    for row, name in zip(axes, ours, strict=True):
        gap = ours[name] - theirs[name]
        shared, signed = scale_of(ours[name], theirs[name]), scale_of(gap, signed=True)
        quantity, owner = quantity_and_owner(name)
        whose = f"{owner}: " if owner else ""
        add_field(film, row[0], domain, ours[name], shared, whose + comparison.particles.label)
        add_field(film, row[1], domain, theirs[name], shared, f"{whose}continuum")
        add_field(film, row[2], domain, gap, signed, f"{comparison.particles.label} − continuum")
        add_colour_bar(row[:2], domain, shared, quantity.replace(" velocity", "\nvelocity"))
        for panel in row[:2]:
            draw_places(panel, comparison.continuum.scenario)
        add_colour_bar(row[2], domain, signed, "difference")
    return film


def descriptions_film(comparison: Comparison, one_fluid: xr.Dataset) -> Film:
    """Particles beside one fluid beside many."""
    domain = comparison.continuum.scenario.domain
    count = comparison.continuum.dataset.sizes["phase"]
    sides = {
        "particles": comparison.particle_fields,
        "one fluid": one_fluid,
        f"{count} phases": comparison.continuum_fields,
    }
    film, axes = _new_film(comparison, 2, 3)
    for row, field in zip(axes, ("density", "flux"), strict=True):
        shown = [next(iter(scalar_fields(side, field).items())) for side in sides.values()]
        scale = scale_of(*(values for _, values in shown))
        for panel, title, (_, values) in zip(row, sides, shown, strict=True):
            add_field(film, panel, domain, values.reindex(time=film.times), scale, title)
        add_colour_bar(row, domain, scale, shown[0][0])
    return film


def phase_space_film(comparison: Comparison) -> Film:
    runs = (comparison.particles, comparison.continuum)
    speeds = np.concatenate([run["desired_velocity"].sel(component="x").to_numpy().ravel() for run in runs])
    spaces = [phase_space(run, velocity_range=padded_range(speeds[~np.isnan(speeds)])) for run in runs]
    film, axes = _new_film(comparison, 1, 3, (4, 2.9))
    scale = scale_of(*(space["distribution"] for space in spaces))._replace(colours="Blues")
    marginal = axes[0, 2]
    for panel, run, space, style in zip(axes[0], runs, spaces, ("-", "--"), strict=False):
        add_phase_space(film, panel, space, scale, run.label)
        values = space["velocity_marginal"].to_numpy()
        add_curve(film, marginal, space["w"].to_numpy(), values, ls=style, ds="steps-mid", label=run.label)
    film.figure.colorbar(scale.mappable(), ax=axes[0, 1], label="distribution f")
    marginal.set(xlabel="desired velocity along x", title="marginal", ylim=(0, None))
    marginal.title.set_fontsize("medium")
    marginal.legend(fontsize="small")
    return film


def phases_film(comparison: Comparison) -> Film:
    """The phases found without labels, how many overlap, and how widely desired velocities differ."""
    found, domain = comparison.found_phase_fields, comparison.continuum.scenario.domain
    film, axes = _new_film(comparison, 1, 3)
    add_labelled_dots(
        film,
        axes[0, 0],
        comparison.particles,
        found["label"].to_numpy(),
        [*map(str, found["phase"].to_numpy())],
    )
    axes[0, 0].set_title("particles, by the phase found", fontsize="medium")
    counts = Scale(0, max(float(found["local_phases"].max()), 2), "cividis")
    add_field(film, axes[0, 1], domain, found["local_phases"], counts, "phases at each place")
    add_colour_bar(axes[0, 1], domain, counts, "phases")
    (axes[0, 1].child_axes or [axes[0, 1]])[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    spread = velocity_spread(found)
    add_field(film, axes[0, 2], domain, spread, scale_of(spread), "local spread of desired velocities")
    add_colour_bar(axes[0, 2], domain, scale_of(spread), "standard deviation")
    return film


def velocity_spread(fields: xr.Dataset) -> xr.DataArray:
    """The root of the trace of the local covariance, where there is a crowd to speak of."""
    covariance = fields["velocity_covariance"]
    trace = sum(
        covariance.sel(component=c, other_component=c, drop=True) for c in covariance["component"].to_numpy()
    )
    return xr.DataArray(trace).clip(0).where(fields["density"] > SPARSE * fields["density"].max()) ** 0.5


def plot_errors(comparison: Comparison) -> Figure:
    """The distances over time, and the checks of mass and capacity."""
    check_comparison(comparison)
    metrics = comparison.metrics()
    series = {name: np.array(values, float) for name, values in metrics.items() if name != "phases"}
    time = series["time"]
    figure, axes = new_figure(1, 3)
    gaps, mass, peak = axes[0]
    gaps.plot(time, series["density_l1"], "k.-", label="total density")
    if len(metrics["phases"]) > 1:
        for name, values in list(zip(metrics["phases"], series["phase_density_l1"].T, strict=True))[:6]:
            gaps.plot(time, values, ".-", linewidth=1, label=literal(name))
    if "one_fluid_density_l1" in series:
        gaps.plot(time, series["one_fluid_density_l1"], "k:", label="total, against one fluid")
    gaps.set(ylabel="relative L1 distance", ylim=(0, None))
    gaps.yaxis.set_major_formatter(PercentFormatter(1))
    for solver, style in (("particles", ".-"), ("continuum", ".--")):
        mass.plot(time, series[f"{solver}_mass_error"], style, label=getattr(comparison, solver).label)
        peak.plot(time, series[f"{solver}_peak_density"], style, label=getattr(comparison, solver).label)
    mass.set(ylabel="share of mass unaccounted for")
    peak.axhline(comparison.continuum.scenario.model.rho_max, color="k", linewidth=1, label="capacity")
    peak.set(ylabel="peak density, unsmoothed")
    for panel in axes.flat:
        panel.set_xlabel(with_unit("t", comparison.continuum.scenario))
        panel.grid(alpha=0.25)
        panel.legend(fontsize="small")
    return figure


def plot_egress(comparison: Comparison) -> Figure:
    """Who is inside, who has left by each exit, and who has crossed each line."""
    panels = {"inside": "inside", "exited": "left by each exit", "passed": "crossed each line"}
    if not comparison.continuum.dataset.sizes["line"]:
        del panels["passed"]
    figure, axes = new_figure(1, len(panels))
    for panel, (name, label) in zip(axes.flat, panels.items(), strict=True):
        for run, style in ((comparison.particles, "-"), (comparison.continuum, "--")):
            counts = in_detail(run, name)
            places = counts[counts.dims[-1]].to_numpy() if counts.ndim == 2 else [""]
            for index, values in enumerate(counts.to_numpy().reshape(len(counts), -1).T[:8]):
                text = literal(f"{places[index]}, {run.label}".removeprefix(", "))
                panel.plot(counts["time"], values, style, color=colour(index), label=text)
        panel.set(xlabel=with_unit("t", comparison.continuum.scenario), ylabel=label, ylim=(0, None))
        panel.grid(alpha=0.25)
        panel.legend(fontsize="x-small")
    return figure
