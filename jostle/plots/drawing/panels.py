"""One panel at a time: a field, the particles or phase space, each redrawn frame by frame."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, ListedColormap, Normalize, PowerNorm
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike, NDArray

from jostle.plots.drawing.canvas import COLOURS, colour, literal
from jostle.plots.drawing.labels import name_places
from jostle.plots.drawing.places import landmarks_of, outlines_of, path_of, walls_of
from jostle.plots.drawing.sheets import Animation
from jostle.plots.drawing.storeys import draw_storeys, frame_of, tick_storeys
from jostle.results import Result
from jostle.scenario import Domain, Scenario
from jostle.scenario.tables.domain import floor_of
from jostle.support.arrays import Floats, Mask

_WALL = "#9a9a9a"
# Colours follow this power of f, or a queue's few full bins would leave all others blank.
PHASE_SPACE_POWER = 0.35


class Scale(NamedTuple):
    low: float
    high: float
    colours: str | Colormap

    def mappable(self, power: float = 1) -> ScalarMappable:
        norm = Normalize(self.low, self.high) if power == 1 else PowerNorm(power, self.low, self.high)
        return ScalarMappable(norm, self.colours)


def scale_of(*fields: ArrayLike, signed: bool = False) -> Scale:
    """One scale for all frames of all the fields: from 0, or even about 0 if they change sign."""
    values = np.concatenate([np.nan_to_num(np.asarray(field)).ravel() for field in fields])
    peak = float(np.abs(values).max(initial=0)) or 1.0
    if signed or values.min(initial=0) < -0.01 * peak:
        return Scale(-peak, peak, "RdBu_r")
    return Scale(0, peak, "viridis")


def draw_floor(axes: Axes, domain: Domain) -> None:
    """The frame of a map, with everything that is not floor in grey."""
    box = frame_of(floor_of(domain))
    axes.set(xlim=box[0], ylim=box[1], xlabel="x", ylabel="y", aspect="equal")
    for wall in walls_of(floor_of(domain)):
        patch = PathPatch(path_of(wall), facecolor=_WALL, edgecolor="#404040", linewidth=0.5, zorder=3)
        axes.add_patch(patch)
    draw_storeys(axes, floor_of(domain))


def draw_places(axes: Axes, scenario: Scenario) -> None:
    """The outlines and names of its places, over a field."""
    for points, shade in outlines_of(scenario):
        axes.add_patch(PathPatch(Path(points), fill=False, edgecolor=shade, linewidth=1.2, zorder=4))
    name_places(axes, landmarks_of(scenario), floor_of(scenario.domain).shape)


def draw_map(axes: Axes, domain: Domain, values: Floats, scale: Scale) -> AxesImage:
    """A 2-D field, with closed cells in light grey."""
    axes.set_facecolor("#d0d0d0")
    (left, right), (bottom, top) = domain.bounds
    extent = (left, right, bottom, top)
    image = axes.imshow(values, scale.colours, origin="lower", extent=extent, interpolation="nearest")
    image.set_clim(scale.low, scale.high)
    draw_floor(axes, domain)
    return image


def _frame_graph(axes: Axes, domain: Domain, scale: Scale) -> None:
    margin = 0.05 * (scale.high - scale.low)
    axes.set(xlim=domain.bounds[0], ylim=(scale.low - margin, scale.high + margin), xlabel="x")
    axes.grid(alpha=0.25)


def add_field(
    animation: Animation, axes: Axes, domain: Domain, field: xr.DataArray, scale: Scale, title: str
) -> None:
    """A map in 2-D, a graph in 1-D."""
    values = field.to_numpy()
    axes.set_title(literal(title), fontsize="medium")
    if domain.dimension == 2:
        image = draw_map(axes, domain, values[0], scale)
        animation.animate(image, lambda frame: image.set_data(values[frame]))
    else:
        add_curve(animation, axes, field["x"].to_numpy(), values)
        _frame_graph(axes, domain, scale)


def add_curve(animation: Animation, axes: Axes, x: Floats, values: Floats, **style: Any) -> None:
    """`values` is [time, x]. The axes make room for its peak over all times."""
    (line,) = axes.plot(x, np.nan_to_num(values).max(axis=0), **style)
    animation.animate(line, lambda frame: line.set_ydata(values[frame]))


def add_colour_bar(axes: Axes | NDArray[np.object_], domain: Domain, scale: Scale, label: str) -> None:
    """Beside the last of the panels; in 1-D the label goes on the first one's axis instead."""
    first, last = np.ravel(np.asarray(axes))[[0, -1]]
    if domain.dimension == 1:
        first.set_ylabel(literal(label))
    else:
        add_bar(last, scale.mappable(), label)


def add_bar(axes: Axes, colours: ScalarMappable, label: str) -> Colorbar:
    """It belongs to the axes, and so takes no room from other panels of a caller's figure."""
    return axes.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=literal(label))


def add_dots(
    animation: Animation,
    axes: Axes,
    walkers: Result,
    values: Floats,
    scale: Scale,
    heights: Floats | None = None,
) -> None:
    """Particles coloured by `values` [time, particle]. In 1-D they stand at `heights`, or their density."""
    domain, points = walkers.scenario.domain, walkers["position"].to_numpy()
    if domain.dimension == 1:
        heights = walkers["kernel_density"].to_numpy() if heights is None else heights
        points, size = np.dstack([points, heights]), 6.0
        _frame_graph(axes, domain, scale_of(heights))
        axes.set_ylabel("kernel density")
    else:
        draw_floor(axes, domain)
        draw_places(axes, walkers.scenario)
        size = _dot_diameter(axes, walkers) ** 2
    dots = axes.scatter([], [], size, linewidths=0, rasterized=True)
    dots.set(cmap=scale.colours, clim=(scale.low, scale.high))

    # In their own order, the last group's dots would cover all the others.
    order = np.random.default_rng(0).permutation(points.shape[1])

    def redraw(frame: int) -> None:
        inside = order[~np.isnan(points[frame, order, 0])]
        dots.set_offsets(points[frame, inside])
        dots.set_array(values[frame, inside])

    animation.animate(dots, redraw)


def _dot_diameter(axes: Axes, walkers: Result) -> float:
    """In points. To scale where that can be seen; the fewer they are, the larger the least that can."""
    spacing = walkers.dataset.attrs["spacing"] / np.ptp(walkers.scenario.domain.bounds[0])
    panel_points = 72 * axes.bbox.width / axes.figure.dpi
    least = np.clip(150 / np.sqrt(max(walkers["mass"].size, 1)), 0.8, 3)
    return float(np.clip(0.9 * spacing * panel_points, least, 6))


def add_dots_over_field(animation: Animation, axes: Axes, walkers: Result, chosen: Mask) -> None:
    """Small and white, so that the field shows between them. In 1-D they stand at their kernel density."""
    points = walkers["position"].to_numpy()[:, chosen]
    diameter = 0.6 * _dot_diameter(axes, walkers)
    if walkers.scenario.domain.dimension == 1:
        points, diameter = np.dstack([points, walkers["kernel_density"].to_numpy()[:, chosen]]), 3
    rim = {"edgecolors": "black", "linewidths": 0.12 * diameter}
    dots = axes.scatter([], [], diameter**2, "white", rasterized=True, zorder=3.5, **rim)  # type: ignore[arg-type]
    animation.animate(dots, lambda frame: dots.set_offsets(points[frame, ~np.isnan(points[frame, :, 0])]))


def add_labelled_dots(
    animation: Animation, axes: Axes, walkers: Result, labels: Floats, names: list[str]
) -> None:
    colours = [colour(index) for index in range(len(names))]
    labels = np.broadcast_to(labels, walkers["kernel_density"].shape)
    add_dots(animation, axes, walkers, labels, Scale(-0.5, len(names) - 0.5, ListedColormap(colours)))
    keys = {literal(name): dot_key(shade) for shade, name in zip(colours, names, strict=True)}
    animation.sheet.add_legend(dict([*keys.items()][: len(COLOURS)]))


def dot_key(shade: str, rim: str = "none") -> Line2D:
    return Line2D([], [], color=shade, marker="o", markeredgecolor=rim, linestyle="")


def add_phase_space(
    animation: Animation, axes: Axes, domain: Domain, space: xr.Dataset, scale: Scale, title: str
) -> None:
    values, axis = space["distribution"].to_numpy(), str(space["distribution"].dims[-1])
    norm = PowerNorm(PHASE_SPACE_POWER, 0, scale.high)
    mesh = axes.pcolormesh(space[axis], space["w"], values[0], cmap="Blues", norm=norm, rasterized=True)
    axes.set(xlabel=axis, ylabel=f"desired velocity along {axis}")
    tick_storeys(axes.xaxis, floor_of(domain), 0)
    axes.set_title(title, fontsize="medium")
    animation.animate(mesh, lambda frame: mesh.set_array(values[frame]))
