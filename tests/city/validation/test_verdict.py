"""The mean of the fresh stops over several tiles. All by hand, or on made-up runs."""

import math

import numpy as np
import pandas as pd
import pytest

from curbflow.city.validation.verdict import FreshStops, Mean, _how_far_they_hold


def fresh_stops(*tiles, all_tiles_tested=True):
    """A tile is its curbs, their price, and what one stop cost under each seed."""
    runs = pd.DataFrame(
        {"tile": str(number), "curbs": curbs, "seed": seed, "predicted_min": price_min, "simulated_min": cost_min}
        for number, (curbs, price_min, costs_min) in enumerate(tiles, 1)
        for seed, cost_min in enumerate(costs_min)
    )
    return FreshStops(runs.assign(fifth=5, stops=1), all_tiles_tested)


def test_one_tile_gives_students_interval_with_johnsons_upper_end():
    """That lies skewness × (2 z² + 1) / (6 √n) = 4 × 8.68 / 12 standard errors further out."""
    mean = fresh_stops((9, 10, [8, 10, 12, 14])).mean([5])
    se = math.sqrt(20 / 3 / 4)
    assert (mean.simulated, mean.se) == pytest.approx((11, se))
    assert (mean.low, mean.high) == pytest.approx((11 - 3.182 * se, 11 + (3.182 + 2.894) * se), rel=1e-3)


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


def test_a_prices_error_has_the_range_of_the_price_over_the_cost():
    """14.7 / 14.8 is −1%, and 14.7 / 5.2 is +183%."""
    assert Mean(predicted=14.7, simulated=10, low=5.2, high=14.8).error == "+47% (−1% to +183%)"


def test_two_seeds_that_agree_by_chance_state_no_error():
    means = {4: fresh_stops((9, 1, [2, 2.001])).mean([5]), 5: fresh_stops((9, 10, [9, 10, 11, 10])).mean([5])}
    errors, untold = _how_far_they_hold(means)
    assert "fifth 5" in errors and "fifth 4" not in errors and untold.startswith("In fifth 4 ")


def test_a_price_of_ten_is_refuted_by_a_cost_of_one_however_noisy():
    assert Mean(predicted=10, simulated=1, low=0.24, high=1.76).refutes_its_price
    assert not Mean(predicted=2, simulated=1, low=0.24, high=1.76).refutes_its_price


@pytest.mark.parametrize(("tiles", "seeds"), [(12, 4), (4, 8), (1, 20)])
def test_with_skewed_costs_the_mean_is_true_and_its_interval_covers(tiles, seeds):
    rng = np.random.default_rng(1)
    true_min = np.linspace(5, 15, tiles)
    means = []
    for _ in range(200):
        costs_min = true_min[:, None] * rng.lognormal(-0.5, 1, (tiles, seeds))
        means.append(fresh_stops(*zip([5] * tiles, true_min, costs_min, strict=True)).mean([5]))
    simulated = pd.Series([mean.simulated for mean in means])
    assert simulated.mean() == pytest.approx(true_min.mean(), abs=3 * simulated.sem())
    assert np.mean([mean.low < true_min.mean() < mean.high for mean in means]) >= 0.92
