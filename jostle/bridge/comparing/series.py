"""What a comparison measures in each batch of frames."""

import numpy as np
import xarray as xr

from jostle.bridge.comparing.quantities import FieldQuantities
from jostle.bridge.distances import NORM_ORDERS, distance, relative_difference
from jostle.bridge.fields import velocity_spread
from jostle.bridge.kinetic import weak_residual
from jostle.bridge.phases.labelling import Labels, local_phases
from jostle.methods.solvers import SOLVERS
from jostle.results import ContinuumResult, ParticleResult, Result
from jostle.results.result import side_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats

Series = dict[str, Floats]  # each with time as its first axis
# One fluid is taken to fail where desired velocities differ by this share of the largest desired speed.
_MIXED = 0.1


def joined(parts: list[Series]) -> Series:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def field_series(
    runs: tuple[Result, Result], fields: tuple[xr.Dataset, xr.Dataset], quantities: FieldQuantities
) -> Series:
    """The distances between the smoothed fields, and where a group's density differs most."""
    (ours, theirs), space = fields, fields[1]["floor_area"].dims
    local = abs(ours["phase_density"] - theirs["phase_density"]).max("phase").fillna(0)
    gaps, sizes = quantities.gaps(runs, fields), quantities.sizes(runs[1], theirs)
    totals = ours["density"], theirs["density"]
    series = {f"density_{metric}": relative_difference(*totals, metric).to_numpy() for metric in NORM_ORDERS}
    flux = relative_difference(ours["flux"], theirs["flux"]).to_numpy()
    if runs[1].dataset.sizes.get("phase", 1) > 1:
        gap, gross = (values[:, quantities.names.index("flux")] for values in (gaps, sizes))
        flux = np.where(gap > 0, gap / np.where(gross > 0, gross, np.nan), 0)
    place = local.argmax(space)
    assert isinstance(place, dict)
    return series | {
        "phase_density_l1": relative_difference(ours["phase_density"], theirs["phase_density"]).to_numpy(),
        "flux_l1": flux,
        "held": (theirs["phase_density"] * theirs["floor_area"]).sum(space).to_numpy(),
        "gaps": gaps,
        "sizes": sizes,
        "largest_gap": local.max(space).to_numpy(),
        "its_place": np.column_stack([theirs[axis].to_numpy()[place[axis]] for axis in space[::-1]]),
    }


def unsmoothed_series(walkers: Result, fields: Result, smoother: Smoother) -> Series:
    parts = fields["phase_density" if isinstance(fields, ContinuumResult) else "kernel_density"]
    series = {
        "wasserstein": distance(walkers, fields, "wasserstein").to_numpy(),
        # The kinetic equation has no term for those who come and go at an interface.
        "weak_residual": weak_residual(walkers, width=smoother.width).to_numpy()
        if isinstance(walkers, ParticleResult)
        else np.full(len(walkers.times), np.nan),
        "lowest_density": _by_frame(parts).min(axis=1, initial=np.inf),
    }
    for run in (walkers, fields):
        density = run[SOLVERS[run.solver].density]
        series[f"{side_of(run)}_peak_density"] = _by_frame(density).max(axis=1, initial=0)
    return series


def _by_frame(values: xr.DataArray) -> Floats:
    return np.asarray(np.nan_to_num(values.to_numpy()).reshape(len(values), -1))


def mixing_series(walkers: ParticleResult, found: xr.Dataset, labels: Labels) -> Series:
    """The share of the crowd that stands among neighbours with another w, and the box that holds it."""
    density, space = found["density"].fillna(0), found["floor_area"].dims
    speeds = xr.DataArray(np.abs(_by_frame(walkers["desired_velocity"])).max(axis=1, initial=0), dims="time")
    # A smooth field varies across the smoothing width too, which is no mixing.
    has_spread = any(any(group.spread or ()) for group in walkers.scenario.groups)
    is_mixed = (velocity_spread(found) > _MIXED * speeds) & (has_spread | (local_phases(found, labels) > 1))
    places = [found[axis].where(is_mixed) for axis in space[::-1]]
    return {
        "mixed": ((density * is_mixed).sum(space) / density.sum(space).clip(1e-300)).to_numpy(),
        "mixed_box": np.array([[each.min(space), each.max(space)] for each in places]).transpose(2, 0, 1),
    }
