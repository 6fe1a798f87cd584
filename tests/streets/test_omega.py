"""What a stop costs on a plain network, whatever stops its road was calibrated with."""

import numpy as np
import pandas as pd
import pytest

from curbflow._store import write_table
from curbflow.config.networks import RoadChoice
from curbflow.config.roads import Road
from curbflow.latency import RoadModel
from curbflow.streets.omega import OmegaPrices, read_road_models

EXPONENTIAL = {"mean": 60, "distribution": "exponential"}
LOGNORMAL = {"mean": 120, "distribution": "lognormal", "sd": 60}


def prices_on(lanes, models, omega="calibrated"):
    """One link of a minute at half its capacity, on which ω_stop = 4 makes a stop cost 2 car-minutes."""
    link = {"road": "", "lanes": lanes, "free_flow_min": 1, "capacity": 1000, "car_flow": 500, "car_time_min": np.nan}
    return OmegaPrices.of(pd.DataFrame([link]), RoadChoice(omega=omega, model="plane"), models)


def calibrated(folder, omega_stop, road, *, of_one_road=False):
    row = vars(RoadModel("a", road.lanes, omega_stop, 0.1)) | {"protocol": "corrected"}
    table = pd.DataFrame([row]).drop(columns=["dwell_mean_s", "dwell_sd_s", "bay_share", "passing"])
    config = {"street": {"road": road.plain()}} if of_one_road else {"roads": {"a": road.plain()}}
    write_table(folder / "omega.parquet", table, config)
    return read_road_models([folder / "omega.parquet"])


def minute_and_two(prices):
    return prices.stop_s(np.array([0, 0]), np.array([60.0, 120.0])).tolist()


@pytest.mark.parametrize("of_one_road", [False, True])
@pytest.mark.parametrize(
    ("lanes", "stops", "omega_stop"),
    [
        (2, {}, 4),
        (2, {"dwell_s": 30}, 2),
        (2, {"dwell_s": 240}, 16),
        (2, {"dwell_s": EXPONENTIAL}, 4),
        (2, {"bay_share": 0.75}, 1),
        (1, {}, 4),
        (1, {"dwell_s": 30}, 1),
        (1, {"dwell_s": EXPONENTIAL}, 8),
        (1, {"dwell_s": LOGNORMAL, "bay_share": 0.5}, 10),
    ],
)
def test_a_stops_price_does_not_depend_on_the_calibrated_stops(tmp_path, lanes, stops, omega_stop, of_one_road):
    prices = prices_on(lanes, calibrated(tmp_path, omega_stop, Road(lanes=lanes, **stops), of_one_road=of_one_road))
    assert minute_and_two(prices) == pytest.approx([120, 480 if lanes == 1 else 240])
    assert not prices.stop_warnings
    # A case's trucks stop as the road type says.
    assert prices.latency(60).per_stop_min == pytest.approx([omega_stop / 1000])


def test_a_link_that_borrows_a_wider_road_undoes_that_roads_dwell_by_that_roads_law(tmp_path):
    models = calibrated(tmp_path, 16, Road(lanes=2, dwell_s=240))
    links = prices_on(2, models).links.assign(lanes=1)
    prices = OmegaPrices.of(links, RoadChoice(model="plane", nearest_road=True), models)
    assert minute_and_two(prices) == pytest.approx([120, 480])


def test_where_drivers_pass_a_price_grows_in_proportion_even_on_one_lane(tmp_path):
    prices = prices_on(1, calibrated(tmp_path, 16, Road(lanes=1, dwell_s=240, passing=True)))
    assert minute_and_two(prices) == pytest.approx([120, 240])


def test_the_published_omega_is_that_of_a_minute():
    assert minute_and_two(prices_on(2, [], "published"))[0] == pytest.approx(30 * 15.75812964)


def test_a_road_whose_stops_were_all_in_bays_is_warned_of(tmp_path):
    prices = prices_on(2, calibrated(tmp_path, 4, Road(lanes=2, bay_share=1)))
    assert minute_and_two(prices) == pytest.approx([120, 240])
    assert "`bay_share`" in prices.stop_warnings[0]
