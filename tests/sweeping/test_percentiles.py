import numpy as np
import pytest
import xarray as xr

from jostle.sweeping.percentiles import percentiles_of, seeds_for_upper_bound


def percentiles(times, levels):
    """`times` is by trial and seed."""
    axes = ("trial", "seed")
    table = xr.Dataset({"evacuation_time": (axes, times), "error": (axes, np.full(np.shape(times), ""))})
    return percentiles_of(table, levels)["evacuation_time"]


@pytest.mark.parametrize("level", [50, 95])
def test_the_interval_covers_the_true_percentile_nine_times_in_ten(level):
    times = np.random.default_rng(0).exponential(size=(1000, 100))
    estimate, low, high = percentiles(times, (level,)).to_numpy()[:, 0].T
    truth = -np.log(1 - level / 100)
    assert 0.89 < ((low <= truth) & (truth <= high)).mean() < 0.96
    np.testing.assert_allclose(estimate, np.percentile(times, level, axis=1))


def test_too_few_seeds_leave_the_upper_bound_open():
    enough = seeds_for_upper_bound(0.95)
    highs = [percentiles([np.arange(float(n))], (95,)).sel(bound="high").item() for n in (enough - 1, enough)]
    assert highs == [np.inf, enough - 1]


def test_a_run_that_does_not_empty_counts_as_the_longest():
    assert percentiles([[1, 2, 3, np.nan, np.nan]], (50, 95)).sel(bound="estimate").values.tolist() == [
        [3, np.inf]
    ]
