"""Prices by the hour, against the queue behind a van that nobody passes: q (D + 8)² / (2 (1 − q/c))."""

import numpy as np
import pytest
import town
from cities import Priced, straight_road

from curbflow.city.tiling.hours import Period, hours_of, probed_periods
from curbflow.network.model import read_network
from curbflow.streets.priced import PricedStreets

pytestmark = pytest.mark.slow


def theory_min(cars_per_s, dwell_s=120):
    return cars_per_s * (dwell_s + 8) ** 2 / (2 * (1 - cars_per_s / 0.5)) / 60


def road(folder, *flows, minutes):
    """Each flow is (the hour at which it begins, its period in seconds), and lasts an hour."""
    straight_road(folder, 0, minutes)
    lines = (
        f'<flow id="{hour}" from="ab" to="ab" begin="{3600 * hour}" end="{3600 * (hour + 1)}" '
        f'period="{period}" departSpeed="max"/>'
        for hour, period in flows
    )
    return town.scenario(folder, "".join(lines), begin_s=3600 * flows[0][0], minutes=minutes)


def prices_on_ab(city):
    return city.table("prices").query("link == 'ab' and dwell_s == 120").set_index("hour")


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    (folder / "day.csv").write_text("hour,share\n6,5\n7,10\n8,7.5\n9,12\n")
    return Priced(folder, scenario=road(folder, (7, 8), minutes=60), day=folder / "day.csv", max_runs=24)


def test_a_day_scales_one_hour_by_a_profile_and_says_so(day):
    prices = prices_on_ab(day)
    assert prices["scaled"].to_dict() == {6: True, 7: False, 8: True, 9: True}
    expected = [theory_min(level / 8) for level in (0.5, 1, 0.75, 1.2)]
    assert prices["car_delay_min"].tolist() == pytest.approx(expected, rel=0.25)
    assert set(day.table("runs")["tile"]) == {"", "1-quiet"}
    assert any("06:00 to 07:00 and 08:00 to 10:00 are scaled" in note for note in day.about["notes"])
    assert any("09:00 to 10:00 are scaled up to 1.20" in warning for warning in day.about["warnings"])


def test_the_curbs_table_stays_that_of_the_scenarios_own_hour_and_plans_get_each_hours_price(day):
    prices = prices_on_ab(day)["car_delay_min"]
    assert day.table("curbs").query("link == 'ab' and dwell_s == 120")["car_delay_min"].item() == pytest.approx(
        prices[7]
    )
    streets = day.city.whole.scenario.streets
    stored = PricedStreets.of_city(streets, read_network(day.work / "priced").links).prices
    at_s = 3600 * np.array([6.9, 8.1, 3, 11, 24 + 7.5])
    asked_min = stored.stop_s(np.full(5, streets.index["ab"]), np.full(5, 120.0), at_s=at_s) / 60
    assert asked_min == pytest.approx(prices[[6, 8, 6, 9, 7]].to_numpy())


def test_a_scenario_with_no_clock_stands_for_the_peak(day):
    baseline = day.city.whole.baseline
    hours = hours_of(baseline, {10: 2, 11: 4})
    assert [(hour.clock, hour.period.level, hour.scaled) for hour in hours] == [(10, 0.5, True), (11, 1, True)]
    assert probed_periods(baseline, hours, probes_single_hours=False) == [
        Period(baseline.window_s),
        Period(baseline.window_s, 0.5),
    ]


def test_two_hours_are_probed_together_and_priced_apart(tmp_path):
    city = Priced(tmp_path, scenario=road(tmp_path, (7, 8), (8, 24), minutes=120), max_runs=24)
    prices = prices_on_ab(city)
    assert set(city.table("runs")["tile"]) == {""} and not prices["scaled"].any()
    assert prices["car_delay_min"].tolist() == pytest.approx([theory_min(1 / 8), theory_min(1 / 24)], rel=0.25)


def test_of_counts_through_a_day_a_busy_hour_and_a_quiet_one_are_probed(tmp_path, write):
    straight_road(tmp_path, 0, 60)
    counts = write("counts.csv", "link,hour,flow\nab,6,100\nab,07:00,400\nab,8,200\nab,10,300\n")
    keys = {"network": {"sumo": tmp_path / "town.net.xml"}, "counts": counts, "passing": True, "max_runs": 20}
    city = Priced(tmp_path, until="cut", **keys).city
    assert [hour.clock for hour in city.plan.hours] == [6, 7, 8, 10]
    assert [(tile.name, tile.period.span.begin_s / 3600) for tile in city.tiles] == [("1", 7), ("1-quiet", 8)]
    assert [tile.baseline.flow.max() for tile in city.tiles] == pytest.approx([400, 200], rel=0.2)
