"""The variables of a result file: their axes, their meaning, and the attributes that tools label them by.

The attributes are named as in the CF conventions. No file claims to conform to CF, which wants time to be a
date, and allows no axis of names.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from jostle.geometry.grid import Grid
from jostle.laws.units import Units
from jostle.support.arrays import Floats

# "*" stands for the axes of the grid: (y, x), or (x) in 1-D.
Layout = Mapping[str, tuple[str, str]]
Arrays = Mapping[str, ArrayLike]

SHARED: Layout = {
    "inside": ("time", "mass in the domain"),
    "entered": ("time", "mass that has entered so far"),
    "exited": ("time exit", "mass that has left so far"),
    "crossed": ("time line", "net mass that has crossed so far"),
    "passed": ("time line", "mass that has passed so far, each group's way"),
}
# Only with storeys, and with links.
BUILDING: Layout = {
    "inside_by_storey": ("time storey", "mass on each storey"),
    "storey_offset": ("storey component", "what is added to a storey's own coordinates in this file"),
    "in_link": ("time link group_name", "mass of each group within each link"),
    "queued_in_link": ("time link", "mass that waits to step off each link"),
    "boarded": ("time link end", "mass that has stepped on at each end so far"),
}
BY_INSTANT: Layout = {
    f"{name}_by_instant": (axes.replace("time", "instant"), f"{meaning}, step by step")
    for name, (axes, meaning) in {**SHARED, **BUILDING}.items()
    if name in ("inside", "exited", "passed", "inside_by_storey", "boarded")
}
FIELDS: Layout = {
    "density": ("time *", "density"),
    "phase_density": ("time phase *", "density of each phase"),
    "desired_velocity": ("time phase component *", "desired velocity w"),
    "flux": ("time component *", "physical flux ρu"),
    "speed": ("time *", "mean of |u| over the phases, by mass"),
    "floor_area": ("*", "floor that the cell stands for"),
}
PARTICLES: Layout = {
    "position": ("time particle component", "position"),
    "velocity": ("time particle component", "actual velocity"),
    "desired_velocity": ("time particle component", "desired velocity"),
    "kernel_density": ("time particle", "kernel-smoothed density at the particle"),
    "phase": ("particle", "index of the particle's group"),
    "mass": ("particle", "mass"),
}
# A coupled result has the fields' names for everyone, so those of its particles that clash are longer.
RENAMED = {
    "phase": "particle_group",
    "velocity": "particle_velocity",
    "desired_velocity": "particle_desired_velocity",
    "pressure": "particle_pressure",
}
INTERFACE: Layout = {"at_seam": ("time", "mass that waits at the seam, in fractions of particles")}
COUPLED: Layout = {
    **FIELDS,
    **INTERFACE,
    **{RENAMED.get(name, name): about for name, about in PARTICLES.items()},
}
# Results from before jostle had these lack them, and so do measured people.
FIELD_MECHANICS: Layout = {
    "velocity": ("time component *", "mean of u over the phases, by mass"),
    "pressure": ("time *", "pressure εφ, or its limit"),
}
PARTICLE_MECHANICS: Layout = {
    "pressure": ("time particle", "pressure εφ at the particle's density"),
    "energy": ("time", "energy Σ m e(ρ), where (ρe)′ = εφ"),
}
# Only where several groups are solved apart, and not in earlier results.
GROUP_FLUX: Layout = {"group_flux": ("time group_name component *", "physical flux of each group")}
# Only where a group has waypoints. Stage 2k is the way to waypoint k or the exit, and 2k + 1 the wait there.
FIELD_STAGES: Layout = {
    "stage_density": ("time phase stage *", "density of each phase at each stage of its journey"),
    "wait_left": ("time phase stage", "mean time that is left to wait"),
}
PARTICLE_STAGES: Layout = {
    "stage": ("time particle", "stage of the particle's journey"),
    "wait_left": ("time particle", "time that is left to wait"),
}
_STANDARD_NAMES = {"time": "time", "x": "projection_x_coordinate", "y": "projection_y_coordinate"}

# The kind of quantity of each variable that has a unit.
_QUANTITIES = {
    name: quantity
    for quantity, names in {
        "time": "time instant wait_left",
        "length": "x y position storey_offset elevation",
        "area": "floor_area",
        "mass": "mass inside entered exited crossed passed count at_seam "
        "inside_by_storey in_link queued_in_link boarded",
        "density": "density phase_density stage_density kernel_density",
        "velocity": "velocity desired_velocity speed",
        "squared velocity": "velocity_covariance",
        "flux": "flux group_flux phase_flux",
        "pressure": "pressure energy",
    }.items()
    for name in names.split()
}
# Those of the variables are with their axes, in a Layout.
_COORDINATES = {
    "time": "time",
    "instant": "time",
    "x": "x",
    "y": "y",
    "component": "component",
    "other_component": "second component",
    "phase": "phase",
    "group": "index of the phase's group",
    "group_name": "group",
    "particle": "number of the particle",
    "exit": "exit or open side",
    "line": "counting line",
    "storey": "storey",
    "elevation": "elevation",
    "link": "link",
    "end": "end of a link",
}


def labelled(values: Arrays, layout: Layout, dimension: int) -> xr.Dataset:
    """Give bare arrays their axes and descriptions."""
    space = "y x" if dimension == 2 else "x"
    variables = {
        name: (layout[name][0].replace("*", space).split(), array, {"long_name": layout[name][1]})
        for name, array in values.items()
    }
    return xr.Dataset(variables, coords={"component": text_axis("xy"[:dimension])})


class FrameStack(list[Arrays]):
    """Frames of one shape, which are copied into whole arrays as they come. That halves a result's memory."""

    def __init__(self, most: int) -> None:
        super().__init__()
        self._most, self._blocks = most, dict[str, NDArray[np.float64]]()

    def append(self, frame: Arrays) -> None:
        self._blocks = self._blocks or {
            name: np.empty((self._most, *np.shape(frame[name]))) for name in frame
        }
        for name, block in self._blocks.items():
            block[len(self)] = frame[name]
        super().append({name: block[len(self)] for name, block in self._blocks.items()})

    def arrays(self) -> Arrays:
        return {name: block[: len(self)] for name, block in self._blocks.items()}


def field_dataset(
    frames: Sequence[Arrays],
    grid: Grid,
    names: Sequence[str],
    groups: Sequence[int],
    area: Floats,
    group_names: Sequence[str] = (),
) -> xr.Dataset:
    """Frames of a continuum, with each phase's name and the index of its group (-1 if it has several)."""
    stacked = (
        frames.arrays()
        if isinstance(frames, FrameStack)
        else {name: np.array([frame[name] for frame in frames]) for name in frames[0]}
    )
    phases = {"phase": text_axis(names), "group": ("phase", list(groups))}
    phases |= {"group_name": text_axis(group_names)} if "group_flux" in stacked else {}
    layout = {**FIELDS, **FIELD_MECHANICS, **FIELD_STAGES, **GROUP_FLUX}
    dataset = labelled({**stacked, "floor_area": area}, layout, grid.dimension)
    return dataset.assign_coords({**grid.coordinates(), **phases})


def text_axis(labels: Sequence[str]) -> NDArray[np.str_]:
    return np.array(list(labels), dtype=str)


def with_conventions(
    dataset: xr.Dataset, units: Units, dimension: int, long_names: Mapping[str, str] = _COORDINATES
) -> xr.Dataset:
    """A copy in which whatever is known has its `units` and `long_name`.

    Time gets no `axis`, since CF keeps that for dates.
    """
    dataset = dataset.copy()
    # Earlier files made that claim.
    dataset.attrs.pop("Conventions", None)
    for label, variable in dataset.variables.items():
        name = str(label).removesuffix("_by_instant").removeprefix("particle_")
        name = str(label) if label == "particle_group" else name
        known = {
            "long_name": long_names.get(name) or _COORDINATES.get(name),
            "units": name in _QUANTITIES and units.cf(_QUANTITIES[name], dimension),
            "standard_name": _STANDARD_NAMES.get(name),
            "axis": name in ("x", "y") and name.upper(),
        }
        variable.attrs = {key: value for key, value in known.items() if value} | variable.attrs
    return dataset
