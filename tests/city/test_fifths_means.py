"""The mean of the fresh stops over several tiles, and where further seeds go. All by hand, or on made-up runs."""

import math

import numpy as np
import pandas as pd
import pytest

from curbflow.city.fifths_means import FreshStops
from curbflow.city.fifths_retest import is_sharp, shared_by_price


def fresh_stops(*tiles, all_tiles_tested=True):
    """A tile is its curbs, their price, and what one stop cost under each seed."""
    runs = pd.DataFrame(
        {"tile": str(number), "curbs": curbs, "seed": seed, "predicted_min": price_min, "simulated_min": cost_min}
        for number, (curbs, price_min, costs_min) in enumerate(tiles, 1)
        for seed, cost_min in enumerate(costs_min)
    )
    return FreshStops(runs.assign(fifth=5, stops=1, noise_min=1.0), all_tiles_tested)


def test_one_tile_gives_students_interval():
    mean = fresh_stops((9, 10, [8, 10, 12, 14])).mean([5])
    se = math.sqrt(20 / 3 / 4)
    assert (mean.simulated, mean.se, mean.margin) == pytest.approx((11, se, 3.182 * se), rel=1e-3)


def test_a_tile_counts_by_its_curbs_and_not_by_its_runs():
    mean = fresh_stops((3, 10, [9, 11]), (1, 30, [48, 52] * 5)).mean([5])
    assert (mean.stops, mean.predicted, mean.simulated) == pytest.approx((12, 15, 20))
    assert mean.se == pytest.approx(math.sqrt(0.75**2 * 2 / 2 + 0.25**2 * 40 / 9 / 10))


def test_a_tile_whose_price_is_surely_wrong_is_noise_only_among_a_sample_of_tiles():
    tiles = [(5, 10, [10, 10.1, 9.9])] * 4 + [(5, 10, [60, 60.1, 59.9])]
    assert fresh_stops(*tiles).mean([5]).margin < 0.1
    # Each is a fifth of the mean. The last costs 50 more than the others suggest, and each of those 12.5 less.
    assert fresh_stops(*tiles, all_tiles_tested=False).mean([5]).se == pytest.approx(math.sqrt(10**2 + 4 * 2.5**2))


def test_a_tile_is_not_measured_against_itself():
    only_one = fresh_stops((5, 10, [2, 30, 11]), all_tiles_tested=False).mean([5])
    assert only_one.se == pytest.approx(np.std([2, 30, 11], ddof=1) / math.sqrt(3))
    one_run_decides = fresh_stops((45, 10, [35]), (2, 10, [10, 10.1, 9.9])).mean([5])
    assert one_run_decides.margin > one_run_decides.simulated


def test_further_seeds_are_shared_by_the_tiles_prices():
    assert shared_by_price(12, np.array([0, 10, 20, 30.0])).tolist() == [0, 2, 4, 6]
    assert shared_by_price(12, np.zeros(2)).tolist() == [0, 0]


@pytest.mark.parametrize(("tiles", "seeds"), [(12, 2), (4, 5)])
def test_a_retest_leaves_the_mean_true_and_its_interval_covering(tiles, seeds):
    """A seed's cost is exponential, which is as skewed as that of one stop."""
    rng = np.random.default_rng(1)
    true_min = np.linspace(5, 15, tiles)
    means = []
    for _ in range(100):
        costs_min = [list(rng.exponential(each, seeds)) for each in true_min]
        first = fresh_stops(*zip([5] * tiles, true_min, costs_min, strict=True)).mean([5])
        if not is_sharp(first):
            for own, each, more in zip(costs_min, true_min, shared_by_price(tiles * seeds, true_min), strict=True):
                own.extend(rng.exponential(each, more))
        means.append(fresh_stops(*zip([5] * tiles, true_min, costs_min, strict=True)).mean([5]))
    assert np.mean([mean.simulated for mean in means]) == pytest.approx(10, abs=0.45)  # three standard errors
    assert np.mean([abs(mean.simulated - 10) < mean.margin for mean in means]) > 0.88
