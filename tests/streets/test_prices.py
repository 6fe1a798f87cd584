"""A city's prices between and beyond the dwells that were measured, and how cases and tours read them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from curbflow.config.networks import RoadChoice
from curbflow.streets.priced import prices_of, with_prices
from curbflow.streets.prices import DWELLS_S, MeasuredPrices


def priced(*rows):
    table_s = np.array(rows, dtype=float)
    return replace(MeasuredPrices.unknown(np.full(len(rows), 30.0)), table_s=table_s, table_se=table_s / 10)


def price_s(prices, dwell_s, **keys):
    return prices.stop_s(np.array([0]), np.array([dwell_s]), **keys).item()


@pytest.mark.parametrize("dwell_s", [10, 30, 45, 90, 200, 400, 1000, 2500])
@pytest.mark.parametrize("power", [0, 1, 1.5, 2])
def test_a_power_law_is_met_exactly_between_the_dwells_and_beyond(power, dwell_s):
    assert price_s(priced(3 * DWELLS_S**power), dwell_s) == pytest.approx(3 * dwell_s**power)


def test_halfway_between_two_dwells_the_price_is_their_geometric_mean():
    prices = priced([10, 100, *[400] * (len(DWELLS_S) - 2)])
    assert price_s(prices, (60 * 120) ** 0.5) == pytest.approx(200)
    assert price_s(prices, 60, errors=2) == pytest.approx(120)


def test_beyond_the_longest_dwell_a_price_grows_at_most_with_the_square():
    prices = priced(DWELLS_S**3)
    assert price_s(prices, 2 * DWELLS_S[-1]) == pytest.approx(4 * DWELLS_S[-1] ** 3)


@given(st.lists(st.floats(0, 1e5), min_size=len(DWELLS_S), max_size=len(DWELLS_S)), st.floats(1, 4000))
def test_a_longer_stop_never_costs_less(row, dwell_s):
    prices = priced(row)
    assert price_s(prices, dwell_s) <= price_s(prices, 1.1 * dwell_s) * (1 + 1e-9)


def test_a_case_and_a_tour_get_the_same_price_from_a_stored_city():
    """600 cars share the 120 car-seconds of a stop: each loses 1/300 of a minute for each stop an hour."""
    links = pd.DataFrame({"car_flow": [600.0], "car_time_min": [0.5]})
    stored = prices_of(with_prices(links, priced(2 * DWELLS_S), np.array([0])), RoadChoice(), [])
    assert price_s(stored, 60) == pytest.approx(120)
    assert stored.latency(60).per_stop_min == pytest.approx([1 / 300]) and stored.latency(60).nominal_min == [0.5]
