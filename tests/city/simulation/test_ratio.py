"""The ratio of simulated to priced delay, by hand and on made-up samples."""

import numpy as np
import pytest

from curbflow.city.simulation.ratio import belief_after, ratio_of

# Each has a mean of 1.
SKEWED = {
    "exponential": lambda rng, count: rng.exponential(1, count),
    "log-normal": lambda rng, count: rng.lognormal(-0.5, 1, count),
    "log-normal, in noise": lambda rng, count: rng.lognormal(-0.5, 1, count) + rng.normal(0, 1, count),
}


def test_the_ratio_is_that_of_the_sums():
    ratio = ratio_of(np.array([3.0, 3]), np.array([2.0, 1]))
    assert (ratio.value, ratio.se, ratio.freedom) == pytest.approx((2, 1 / 1.5, 1))
    assert ratio.misses == pytest.approx([-1 / 1.5, 1 / 1.5])


@pytest.mark.parametrize("count", [6, 10, 20, 50])
@pytest.mark.parametrize("draw", SKEWED.values(), ids=SKEWED)
def test_its_interval_covers_the_truth_though_delays_are_skewed(draw, count):
    rng = np.random.default_rng(1)
    priced = np.linspace(1, 2, count)
    ratios = [ratio_of(priced * draw(rng, count), priced) for _ in range(1500)]
    assert np.mean([ratio.low < 1 < ratio.high for ratio in ratios]) >= 0.92


@pytest.mark.parametrize(("count", "truth"), [(4, 1), (8, 0.6), (8, 1.6), (30, 0.6), (30, 1), (30, 1.6)])
def test_a_beliefs_interval_covers_the_truth_though_the_prices_are_off(count, truth):
    rng = np.random.default_rng(1)
    priced = np.linspace(1, 2, count)
    beliefs = [belief_after(ratio_of(truth * priced * SKEWED["log-normal"](rng, count), priced)) for _ in range(400)]
    assert np.mean([belief.low < truth < belief.high for belief in beliefs]) >= 0.92


def test_with_no_evidence_the_prices_stand():
    belief = belief_after(None)
    assert (belief.median, belief.low, belief.high) == pytest.approx((1, np.exp(-0.98), np.exp(0.98)), rel=2e-3)


def test_four_noisy_hours_hardly_move_the_prices_and_a_small_change_makes_no_jump():
    first, second = (belief_after(ratio_of(np.array([4, -5, 2, last]), np.full(4, 2.0))) for last in (-0.8, -1.2))
    assert 0.75 < second.median <= first.median < 1 and first.median - second.median < 0.02


@pytest.mark.parametrize("truth", [0.2, 3])
def test_strong_evidence_overrules_the_prices(truth):
    simulated = np.random.default_rng(1).normal(truth, 0.1 * truth, 100)
    assert belief_after(ratio_of(simulated, np.ones(100))).median == pytest.approx(truth, rel=0.03)
