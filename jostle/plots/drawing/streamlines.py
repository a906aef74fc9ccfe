"""Streamlines of a flux, evenly spaced on the page and with scattered arrowheads."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jostle.laws.vacuum import SPARSE
from jostle.support.arrays import Floats

_INK = "#1c1c1c"
_ACROSS = 22  # lines, over the root of the floor's area
_ARROW_GAP = 0.16  # the least distance between two heads, as a share of that root
_MOST_TRIED = 400


def draw_streamlines(axes: Axes, fields: xr.Dataset, strongest: float) -> None:
    """Of the first frame. Their width follows the flux."""
    flux = fields["flux"].to_numpy()[0]
    size = np.nan_to_num(np.hypot(*flux))
    if not (strongest > 0 and min(size.shape) > 1):
        return
    x, y = (np.linspace(axis[0], axis[-1], len(axis)) for axis in (fields["x"].data, fields["y"].data))
    u, v = (np.ma.masked_where(size < SPARSE * strongest, part) for part in flux)
    lengths = np.array([np.ptp(x), np.ptp(y)])
    root = lengths.prod() ** 0.5
    # Matplotlib's unit is 30 lines along an axis, however short that is.
    density = np.clip(_ACROSS * lengths / root, 4, 90) / 30
    before = set(axes.patches)
    widths = 0.3 + 1.2 * size / strongest
    lines = axes.streamplot(x, y, u, v, linewidth=widths, color=_INK, density=tuple(density)).lines
    # Its own heads stand halfway along each line, and so merge into a bar where the lines are parallel.
    for arrow in set(axes.patches) - before:
        arrow.remove()
    if steps := [np.asarray(path.vertices)[:2] for path in lines.get_paths()]:
        _draw_heads(axes, np.array(steps), _ARROW_GAP * root)


def _draw_heads(axes: Axes, steps: Floats, gap: float) -> None:
    """On steps [step, end, axis] that are picked at random, no two within `gap` of each other."""
    steps = steps[(steps[:, 0] != steps[:, 1]).any(axis=1)]
    kept = np.zeros((0, 2, 2))
    for step in np.random.default_rng(0).permutation(steps)[:_MOST_TRIED]:
        if np.hypot(*(kept[:, 0] - step[0]).T).min(initial=np.inf) > gap:
            kept = np.concatenate([kept, step[None]])
    way = kept[:, 1] - kept[:, 0]
    arrows = (*kept[:, 0].T, *(way.T / np.hypot(*way.T)))
    # Each is a head alone, 0.08 inches long.
    head = {"width": 0.01, "headwidth": 6, "headlength": 8, "headaxislength": 7, "scale": 12.5}
    axes.quiver(*arrows, angles="xy", units="inches", pivot="middle", color=_INK, zorder=2.5, **head)  # type: ignore[arg-type]
