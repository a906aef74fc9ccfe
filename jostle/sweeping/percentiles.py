"""Percentiles over seeds, with intervals that assume no distribution."""

import numpy as np
import xarray as xr
from scipy import special

from jostle.support.errors import InputError

CONFIDENCE = 0.9
TIMES_TO_EMPTY = ("evacuation_time", "clearing_time")  # the ends of such measures' names


def percentiles_of(table: xr.Dataset, levels: tuple[float, ...]) -> xr.Dataset:
    """Each measure over `percentile` and `bound`, in place of `seed`.

    The number of runs below the true percentile is binomial, so two of the sorted runs enclose it. Too few
    seeds leave that side open. A time that a run did not reach counts as infinite.
    """
    if not all(isinstance(level, int | float) and 0 < level < 100 for level in levels):
        raise InputError(f"percentiles = {levels!r}: give numbers between 0 and 100")
    has_run, found = table["error"] == "", {}
    for name, values in table.drop_vars("error").data_vars.items():
        is_time = str(name).endswith(TIMES_TO_EMPTY)
        known = (values.fillna(np.inf) if is_time else values).where(has_run).transpose(..., "seed")
        rows = np.apply_along_axis(
            lambda runs: [_with_interval(runs, p / 100) for p in levels], -1, known.to_numpy()
        )
        found[name] = xr.DataArray(rows, dims=(*known.dims[:-1], "percentile", "bound"), attrs=values.attrs)
    axes = {"percentile": [*levels], "bound": ["estimate", "low", "high"]}
    return xr.Dataset(found, table.drop_dims("seed").coords).assign_coords(axes)


def _with_interval(runs: np.typing.NDArray[np.float64], share: float) -> list[float]:
    ordered, tail = np.sort(runs[~np.isnan(runs)]), (1 - CONFIDENCE) / 2
    if not (count := len(ordered)):
        return [np.nan] * 3
    below = special.bdtr(np.arange(count + 1), count, share)
    low, high = np.concatenate([[-np.inf], ordered, [np.inf]])[
        [(below <= tail).sum(), (below < 1 - tail).sum() + 1]
    ]
    rank = share * (count - 1)
    first, second = ordered[int(rank)], ordered[min(int(np.ceil(rank)), count - 1)]
    return [second if np.isinf(second) else first + (rank - int(rank)) * (second - first), low, high]


def seeds_for_upper_bound(share: float) -> int:
    return int(np.ceil(np.log((1 - CONFIDENCE) / 2) / np.log(share)))
