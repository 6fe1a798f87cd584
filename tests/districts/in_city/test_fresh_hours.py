"""What made-up simulated hours say of a district's priced delays."""

import numpy as np
import pandas as pd
import pytest

from curbflow.districts.in_city.fresh_hours import evidence_of


def evidence(*hours, weights=None):
    """An hour has the priced and the simulated delay of each measure. Above 50 car-hours it locks up."""
    rows = [
        (sample, weights[sample] if weights else 1, measure, priced, 10 + simulated, simulated > 50)
        for sample, hour in enumerate(hours)
        for measure, (priced, simulated) in {"": (0, 0), **hour}.items()
    ]
    columns = ["sample", "weight", "measure", "predicted_car_delay_h", "car_hours", "locked_up"]
    return evidence_of(hours[0], pd.DataFrame(rows, columns=columns).assign(tile=""))


def test_an_hour_in_which_any_measure_locks_up_counts_for_none():
    found = evidence(*[{"today": (1, 2), "all": (0.5, 1)}] * 5, {"today": (1, 30), "all": (0.5, 99)})
    assert found.hours == 5 and found.delay.value == pytest.approx(2, rel=0.01)
    assert found.locked_up_shares == pytest.approx({"": 0, "today": 0, "all": 1 / 6})


def test_an_hour_counts_by_its_delay_once():
    """Hours priced 3 and 1 truly cost 4.5 and 1, so the day's ratio is 5.5 / 4. The first is sampled three times."""
    hours = 100 * [*[{"today": (3, 4.5)}] * 3, {"today": (1, 1)}]
    assert evidence(*hours, weights=100 * [1 / 3, 1 / 3, 1 / 3, 1]).delay.value == pytest.approx(1.375, rel=0.01)


def test_all_measures_share_one_factor_however_their_own_runs_fall():
    rng = np.random.default_rng(1)
    priced = {"today": 2, "with_bays": 1, "off_peak": 1.9, "all": 0.9}
    found = evidence(*({name: (own, rng.normal(own, 3)) for name, own in priced.items()} for _ in range(8)))
    assert {saving.value for saving in found.savings.values()} == {found.delay.value}
    assert all(0 < saving.low <= saving.value <= saving.high for saving in found.savings.values())
    assert not found.savings["off_peak"].clear


def test_hours_that_cannot_be_told_from_zero_leave_the_prices_nearly_as_they_are():
    delay = evidence(*({"today": (2, simulated)} for simulated in (4, -5, 2, -0.8))).delay
    assert 0.75 < delay.value < 1 and not delay.clear


def test_with_every_hour_locked_up_the_prices_stand():
    found = evidence(*[{"today": (2, 99)}] * 3)
    assert found.hours == 0 and found.delay.value == pytest.approx(1)


def test_a_saving_that_the_runs_contradict_gets_an_interval_that_shows_it():
    saving = evidence(*[{"today": (2, 2), "with_bays": (1, 0.2)}] * 6).savings["with_bays"]
    assert (saving.value, saving.high) == pytest.approx((1, 1.8), rel=0.01)


def test_with_skewed_delays_the_intervals_of_the_delay_and_of_a_saving_cover():
    """The prices are off by a factor that differs by district, and bays take away half of the stops."""
    rng = np.random.default_rng(1)
    covered = []
    for truth in rng.uniform(0.6, 1.6, 200):
        halves = truth * rng.lognormal(-0.5, 1, (10, 2))
        found = evidence(*({"today": (2, kept + saved), "with_bays": (1, kept)} for kept, saved in halves))
        covered.append([own.low < truth < own.high for own in (found.delay, found.savings["with_bays"])])
    assert (np.mean(covered, axis=0) >= 0.92).all()
