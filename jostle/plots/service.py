"""The map of Fruin's levels of service."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap

from jostle.bridge import reconstruct
from jostle.plots.drawing.canvas import floor_panel_size
from jostle.plots.drawing.panels import Scale, add_bar, add_field, draw_places
from jostle.plots.drawing.sheets import Animation, Target
from jostle.results import Result
from jostle.scenario import Scenario
from jostle.scenario.tables.model import units_of
from jostle.support.errors import InputError

# On walkways, levels A to E end at 35, 25, 15, 10 and 5 square feet for each person.
LEVELS, LIMITS = "ABCDEF", 1 / (0.3048**2 * np.array([35, 25, 15, 10, 5]))
_COLOURS = ListedColormap(["#2c7bb6", "#abd9e9", "#ffffbf", "#fdae61", "#d7191c", "#67001f"])
# In metres, for both solvers. A person alone then stays in level A.
_WIDTH = 0.75


def has_levels_of_service(scenario: Scenario) -> bool:
    return units_of(scenario.model).counts_people and scenario.domain.dimension == 2


def service_animation(result: Result, title: str, target: Target) -> Animation:
    """The worst level so far."""
    if not has_levels_of_service(result.scenario):
        raise InputError("field = 'level-of-service': that is for a 2-D floor in metres; draw 'peak-density'")
    density, domain = reconstruct(result, width=_WIDTH)["density"], result.scenario.domain
    peaks = np.maximum.accumulate(density.to_numpy())
    levels = density.copy(data=np.where(np.isnan(peaks), np.nan, np.searchsorted(LIMITS, peaks)))
    animation = Animation(target.sheet(size=floor_panel_size(domain, 7)), result, title)
    panel = animation.sheet.axes[0, 0]
    add_field(animation, panel, domain, levels, Scale(-0.5, len(LEVELS) - 0.5, _COLOURS), "")
    draw_places(panel, result.scenario)
    steps = ScalarMappable(BoundaryNorm(np.arange(len(LEVELS) + 1), len(LEVELS)), _COLOURS)
    bar = add_bar(panel, steps, "worst level so far, people/m²")
    bands = [*(f"≤ {limit:.2f}" for limit in LIMITS), f"> {LIMITS[-1]:.2f}"]
    bar.set_ticks([k + 0.5 for k in range(len(LEVELS))], labels=[*map("{} {}".format, LEVELS, bands)])
    bar.minorticks_off()
    return animation
