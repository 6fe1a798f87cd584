"""The mean of the fresh stops over several tiles, and where further seeds go. All by hand, or on made-up runs."""

import math

import numpy as np
import pandas as pd
import pytest

from curbflow.city.fifths_means import FreshStops
from curbflow.city.fifths_retest import further_seeds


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
    assert fresh_stops(*tiles, all_tiles_tested=False).mean([5]).se == pytest.approx(10, rel=0.1)


def test_further_seeds_go_to_the_noisy_tile_until_the_mean_is_known_to_a_quarter():
    calm, noisy = (5, 10, [10, 10.1, 9.9]), (5, 10, [2, 10, 18])
    # The mean of 10 has half the noisy tile's error, 4 / √n; and t × 4 / √n is first below 2.5 at n = 13.
    assert further_seeds(fresh_stops(calm, noisy).mean([5]), most=30) == {"2": 10}
    assert further_seeds(fresh_stops(calm, noisy).mean([5]), most=4) == {"2": 4}
    assert not further_seeds(fresh_stops(calm, calm).mean([5]), most=30)
    assert not further_seeds(fresh_stops((5, 10, [3])).mean([5]), most=30)


def test_the_interval_still_covers_the_truth_after_its_own_noise_chose_the_further_seeds():
    """A run's cost is skewed, as that of several stops is."""
    rng = np.random.default_rng(1)
    true_min = np.array([3, 5, 8, 10, 20, 60])

    def costs_min(tile, seeds):
        return list(true_min[tile] * rng.gamma(6, 1 / 6, seeds))

    covered = []
    for _ in range(150):
        tiles = [(5, 10, costs_min(tile, 3)) for tile in range(6)]
        for name, seeds in further_seeds(fresh_stops(*tiles).mean([5]), most=18).items():
            tiles[int(name) - 1][2].extend(costs_min(int(name) - 1, seeds))
        mean = fresh_stops(*tiles).mean([5])
        covered.append(abs(mean.simulated - true_min.mean()) < mean.margin)
    assert np.mean(covered) > 0.85
