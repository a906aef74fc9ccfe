"""The two systems of units, and the settings that follow from each."""

from typing import Any, NamedTuple

import numpy as np

# In metric units, in 1-D and in 2-D. People are counted, and have no unit.
_CF = {
    "mass": ("1", "1"),
    "time": ("s", "s"),
    "rate": ("s-1", "s-1"),
    "length": ("m", "m"),
    "area": ("m", "m2"),
    "velocity": ("m s-1", "m s-1"),
    "squared velocity": ("m2 s-2", "m2 s-2"),
    "density": ("m-1", "m-2"),
    "pressure": ("m2 s-1", "m2 s-1"),
    "flux": ("s-1", "m-1 s-1"),
}
_SPELT = {"1": "", "s-1": "1/s", "m s-1": "m/s", "m-1": "1/m", "m-2": "1/m²"}
# In metres: the kernel's radius with one particle to each person.
PERSONAL_RADIUS = 1.5


def spelt(cf_unit: str) -> str:
    """For the label of an axis."""
    return _SPELT.get(cf_unit, cf_unit)


class Units(NamedTuple):
    """None stands for a length that these units lack, and that follows from the size of the box instead."""

    counts_people: bool  # whether a mass of 1 is one person
    cuts_cells: bool  # whether walls cut cells by default, so that a door has its true width
    cell_size: float | None  # of the default grid, unless that makes more cells than the next
    cells: dict[int, int]  # of the default grid, by dimension
    route_detail: float | None  # the smallest feature that a route must follow well
    door_depth: float  # up to which an exit that is drawn on a wall stands for a door
    narrowest_gap: float  # that stays open by default
    widest_floor: float  # beyond these two, a unit was probably mistaken
    fastest_walker: float
    symbols: dict[str, tuple[str, str]]  # by quantity, in 1-D and in 2-D

    def least_crowd(self, everyone: Any) -> Any:
        """The mass below which a crowd counts as gone: half a person, or else 0.05% of it."""
        return (np.minimum(1, everyone) if self.counts_people else 1e-3 * everyone) / 2

    def symbol(self, quantity: str, dimension: int = 2) -> str:
        """Empty for a pure number."""
        return self.symbols.get(quantity, ("", ""))[dimension - 1]

    def cf(self, quantity: str, dimension: int) -> str:
        """As the CF conventions write it. Unlike "seconds", "s" is not turned into a timedelta by xarray."""
        return _CF[quantity][dimension - 1] if self.symbols else "1"

    def suffix(self, quantity: str) -> str:
        """What follows a number in a sentence."""
        return f" {self.symbol(quantity)}".rstrip()


# Dimensionless, as in the paper.
PAPER_UNITS = Units(
    counts_people=False,
    cuts_cells=False,
    cell_size=None,
    cells={1: 256, 2: 8192},
    route_detail=None,
    door_depth=0,
    narrowest_gap=0,
    widest_floor=np.inf,
    fastest_walker=np.inf,
    symbols={},
)
# Metres, seconds and people.
METRIC_UNITS = Units(
    counts_people=True,
    cuts_cells=True,
    cell_size=0.25,
    cells={1: 100_000, 2: 100_000},
    route_detail=0.5,
    door_depth=0.5,
    narrowest_gap=0.25,
    widest_floor=2000,
    fastest_walker=12,
    symbols={
        "time": ("s", "s"),
        "length": ("m", "m"),
        "velocity": ("m/s", "m/s"),
        "density": ("1/m", "1/m²"),
        "flux": ("1/s", "1/(m·s)"),
    },
)
