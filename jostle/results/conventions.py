"""The attributes by which xarray and other tools label what they draw, as the CF conventions name them.

No file claims to conform to CF, which wants time to be a date, and allows no axis of names.
"""

from collections.abc import Mapping

import xarray as xr

from jostle.laws.units import Units

_STANDARD_NAMES = {"time": "time", "x": "projection_x_coordinate", "y": "projection_y_coordinate"}

# The kind of quantity of each variable that has a unit.
_QUANTITIES = {
    name: quantity
    for quantity, names in {
        "time": "time instant wait_left",
        "length": "x y position",
        "area": "floor_area",
        "mass": "mass inside entered exited crossed passed count at_seam",
        "density": "density phase_density stage_density kernel_density",
        "velocity": "velocity desired_velocity speed",
        "squared velocity": "velocity_covariance",
        "flux": "flux",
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
    "particle": "number of the particle",
    "exit": "exit or open side",
    "line": "counting line",
}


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
