"""A tour's budget of runs, and how many seeds would tell a gain from zero."""

import math

import numpy as np
import pytest
from scipy import stats

from curbflow._figures import seeds_to_tell
from curbflow.config.tours import Tour
from curbflow.tours.results.budget import MOST_RUNS, TRIAL_ROUNDS, Seeds, runs_for


def test_the_default_budget_by_hand():
    """With four aims 13 plans are tried, and the other 55 runs go to the city without vans and four or five plans."""
    assert Seeds.of(120, 4) == Seeds(trial=5, final=11)
    assert Seeds.of(120, 4, with_bays=True) == Seeds(trial=5, final=9, without_bays=True)
    assert Seeds.of(28, 4, with_bays=True) == Seeds(trial=1, final=3, without_bays=False)


@pytest.mark.parametrize(("aims", "with_bays"), [(2, False), (3, False), (3, True), (4, True)])
def test_no_budget_is_overrun(aims, with_bays):
    for runs in range(28, MOST_RUNS + 1):
        seeds = Seeds.of(runs, aims, with_bays=with_bays)
        finals = aims + 1 + seeds.without_bays
        assert seeds.trial * (1 + TRIAL_ROUNDS * (aims - 1)) + seeds.final * finals <= runs
        assert seeds.trial >= 1 and seeds.final >= 3


@pytest.mark.parametrize("wanted", [4, 30, 800])
def test_the_advised_runs_are_allowed_and_give_the_seeds(wanted):
    tour = Tour(city="a", depots="d.csv", orders=1, max_runs=runs_for(wanted, 4, with_bays=True))
    assert Seeds.of(tour.max_runs, 4, with_bays=True).final >= wanted
    assert runs_for(MOST_RUNS, 4, with_bays=True) is None


@pytest.mark.parametrize("seeds", [3, 11])
def test_that_many_seeds_tell_four_times_in_five(seeds):
    """Gains of all sizes are measured. Wherever there is no verdict but advice, the advice is followed."""
    rng = np.random.default_rng(1)
    told = []
    while len(told) < 300:
        gain = rng.uniform(-6, 6)
        first = rng.normal(gain, 1, seeds)
        se = first.std(ddof=1) / math.sqrt(seeds)
        if not 0 < first.mean() < stats.t.ppf(0.975, seeds - 1) * se:
            continue
        advised = seeds_to_tell(first.mean(), se, seeds)
        if advised:
            test = stats.ttest_1samp(rng.normal(gain, 1, advised), 0)
            told.append(test.pvalue < 0.05 and test.statistic > 0)
    assert np.mean(told) == pytest.approx(0.8, abs=3 * math.sqrt(0.8 * 0.2 / len(told)))


def test_a_gain_whose_sign_is_in_doubt_gets_no_count():
    """At t = 0.8 on 11 seeds the gain is positive with a chance of 79%, which no count can raise to 80%."""
    assert seeds_to_tell(0.8, 1, 11) is None
    assert seeds_to_tell(0, 0, 11) is None
    assert seeds_to_tell(1, math.nan, 1) is None
    assert seeds_to_tell(1.2, 1, 11) > seeds_to_tell(2, 1, 11) == seeds_to_tell(-20, 10, 11) > 11
