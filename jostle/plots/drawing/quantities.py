"""The scalar fields that a name such as "flux" stands for, and the frame in which to show them."""

import numpy as np
import xarray as xr

from jostle.laws.vacuum import SPARSE
from jostle.results.result import Result, frame_index
from jostle.support.errors import InputError, suggestion

FIELD_NAMES = ("density", "phases", "flux", "desired-velocity", "pressure", "peak-density")
# Pictures that cannot be animated.
STATIC_PLOTS = ("space-time", "streamlines", "tracks", "counts")


def scalar_fields(fields: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """By title: one field, or one for each phase or component."""
    if name == "density":
        return {"density": fields["density"]}
    if name == "pressure":
        return {"pressure": pressure_in(fields)}
    if name == "peak-density":
        peaks = np.maximum.accumulate(fields["density"].to_numpy())
        return {"peak density so far": fields["density"].copy(data=peaks)}
    if name == "phases":
        by_phase = fields["phase_density"].transpose("phase", ...)
        return {f"density of {part['phase'].item()}": part for part in by_phase}
    if name == "flux":
        return _components("flux", fields["flux"])
    if name == "desired-velocity":
        momentum = (fields["desired_velocity"] * fields["phase_density"]).sum("phase")
        # A velocity means nothing where hardly anybody is.
        density = fields["density"].where(fields["density"] > SPARSE * fields["density"].max())
        return _components("mean desired velocity", momentum / density)
    known = [*FIELD_NAMES, "level-of-service", "routes", "phase-space", *STATIC_PLOTS]
    raise InputError(f"field = '{name}': {suggestion(name, known)}")


def pressure_in(dataset: xr.Dataset) -> xr.DataArray:
    if "pressure" not in dataset:
        raise InputError("field = 'pressure': this result holds none; if it is a run, run its scenario again")
    return dataset["pressure"]


def quantity_and_owner(title: str) -> tuple[str, str]:
    """A group's name goes above its panel, since a long one along a colour bar would crush the layout."""
    quantity, _, owner = title.partition(" of ")
    return quantity, owner


def shown_frame(result: Result, time: float | None, name: str) -> int:
    """The frame saved at `time`. By default the last, or in an evacuation the last with half of the crowd."""
    # The peak so far and the tracks are whole only at the end.
    empties = result.scenario.exits or result.status == "measured"
    if time is not None or not empties or name in ("peak-density", "level-of-service", "tracks"):
        return frame_index(result, time)
    inside = result["inside"].to_numpy()
    return int(np.flatnonzero(inside >= inside.max() / 2)[-1])


def _components(title: str, vector: xr.DataArray) -> dict[str, xr.DataArray]:
    axes = vector["component"].to_numpy()
    return {title + (f" along {axis}" if len(axes) > 1 else ""): vector.sel(component=axis) for axis in axes}
