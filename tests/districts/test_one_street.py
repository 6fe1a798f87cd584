"""One street, whose prices are given, against loss queues worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
import town

from curbflow.config.districts import District
from curbflow.districts.days import MEASURES, Days
from curbflow.districts.district import open_district
from curbflow.districts.measures import Measures
from curbflow.network.sumo.file import read_net
from curbflow.streets.bay_choice import Wants, ranked, worth_of_clearing
from curbflow.streets.build import streets_of_sumo
from curbflow.streets.curbs import Spot
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import DWELLS_S, HourlyPrices, MeasuredPrices

HOURS = list(range(24))
BY_NAME = {measure.name: measure for measure in MEASURES}


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """A stop costs as many car-seconds as it lasts: ten times that on A1B1, and a tenth of it at 03:00."""
    streets = streets_of_sumo(read_net(town.grid(tmp_path_factory.mktemp("grid"), metres=300)))
    table_s = np.outer(np.where(np.array(streets.ids) == "A1B1", 10, 1), DWELLS_S)
    by_hour = np.array([table_s / 10 if hour == 3 else table_s for hour in HOURS])
    hourly = HourlyPrices(np.array(HOURS), by_hour, 0 * by_hour, np.tile(streets.free_s, (24, 1)))
    return PricedStreets(streets, replace(MeasuredPrices.unknown(streets.free_s), table_s=table_s, hourly=hourly))


@pytest.fixture
def district(place, write):
    def opened(shops, existing=(), **keys):
        """Shops are (x, y, deliveries an hour), and bays (x, y, length). Deliveries come evenly round the clock."""

        def table(name, header, rows):
            lines = ("{lon},{lat},{0}".format(value, **town.degrees(x, y)) for x, y, value in rows)
            return write(name, "\n".join([f"lon,lat,{header}", *lines]))

        settings = District(
            city="town",
            businesses=table("shops.csv", "deliveries_day", [(x, y, 24 * rate) for x, y, rate in shops]),
            profile=write("hours.csv", "hour,share\n" + "\n".join(f"{hour},1" for hour in HOURS)),
            existing_bays=table("bays.csv", "length_m", existing) if existing else None,
            **keys,
        )
        return open_district(settings, place, place.streets.curbs, HOURS)

    return opened


def under(district, measure, new_bays=()):
    days = Days.drawn(district, seed=1)
    return days, days.under(BY_NAME[measure], new_bays)


@pytest.mark.parametrize(("length_m", "in_lane"), [(8, 1 / 2), (15, 1 / 5), (21, 1 / 16)])
def test_a_bay_is_erlangs_loss_system(district, length_m, in_lane):
    """Six stops of ten minutes an hour are a load of 1, so B = (1 / c!) / (1 + 1 + … + 1 / c!) for c places."""
    street = district([(150, -8, 6)], [(160, -3, length_m)], blocked_share=0)
    days, stops = under(street, "today")
    blocked_always = replace(street.wants, blocked_share=1)
    assert worth_of_clearing(blocked_always, street.existing) / street.wants.stake_s.sum() == pytest.approx(1 - in_lane)
    assert stops.in_lane.mean() == pytest.approx(in_lane, abs=0.01)
    assert days.hours_a_day(stops) == pytest.approx(in_lane * (23 + 0.1), rel=0.05)


def test_parked_cars_take_their_share_of_the_time_unless_bays_are_kept_clear(district):
    """At a load of 0.1, a clear bay turns away 1 in 11, and one that is blocked for 60% of the time 0.6 + 0.4 / 11."""
    street = district([(150, -8, 0.6)], [(160, -3, 8)], blocked_share=0.6)
    assert under(street, "today")[1].in_lane.mean() == pytest.approx(0.6 + 0.4 / 11, abs=0.015)
    assert under(street, "enforced")[1].in_lane.mean() == pytest.approx(1 / 11, abs=0.01)
    all_in_lane_s = 0.6 * 600 * 23.1
    assert worth_of_clearing(street.wants, street.existing) == pytest.approx([0.6 * 10 / 11 * all_in_lane_s], rel=0.01)


def test_a_bay_beyond_the_walk_is_not_taken(district):
    assert under(district([(150, -8, 1)], [(210, -3, 8)], blocked_share=0), "today")[1].in_lane.all()


def test_off_peak_moves_its_share_to_the_cheapest_hour(district):
    street = district([(150, -8, 6)], off_peak=0.25)
    days, stops = under(street, "off_peak")
    assert np.mean(stops.hour == 3) == pytest.approx(1 / 24 + 0.25 * 23 / 24, abs=0.01)
    assert days.hours_a_day(stops) == pytest.approx(0.75 * 23 + 0.1 * (1 + 0.25 * 23), rel=0.02)


def test_bays_go_where_they_save_most_and_a_busy_place_gets_a_second(district):
    """On the costly street, a load of 1 is worth 10 car-hours an hour. One bay takes half, and a second 1/2 − 1/5.
    Where twice as many vans stop at a tenth of the price, one takes a third of 2."""
    street = district([(150, 292, 6), (150, -8, 12)], bays=3, blocked_share=0)
    spots, saved_s = Measures(street).ranked_bays
    assert [street.place.streets.ids[spot.link] in ("A1B1", "B1A1") for spot in spots] == [True, True, True]
    assert saved_s[:2] / 3600 / 23.1 == pytest.approx([5, 3], rel=0.01)
    assert len({(spot.link, spot.position_m) for spot in spots}) == 3

    many = Measures(replace(street, settings=street.settings.model_copy(update={"bays": 4}))).ranked_bays
    assert street.place.streets.ids[many[0][-1].link] in ("A0B0", "B0A0")  # A fourth would save 10 × (1/16 − 1/65).
    assert many[1][-1] / 3600 / 23.1 == pytest.approx(2 / 3, rel=0.01)


def left_in_the_lane(load, bays, blocked_share=0):
    wants = Wants(np.zeros((1, 2)), np.ones((1, 1)), np.full((1, 1), load), 50, blocked_share)
    _, saved = ranked(wants, [Spot(0, 10, 0, 0)] * bays)
    return 1 - saved.cumsum()


def test_separate_bays_at_one_door_follow_erlangs_formula():
    assert left_in_the_lane(1.0, 4) == pytest.approx([1 / 2, 1 / 5, 1 / 16, 1 / 65])
    assert left_in_the_lane(3.0, 3) == pytest.approx([3 / 4, 9 / 17, 9 / 26])


def test_bays_that_are_blocked_half_the_time_give_the_mean_over_how_many_are_open():
    assert left_in_the_lane(1.0, 3, 0.5)[-1] == pytest.approx((1 + 3 / 2 + 3 / 5 + 1 / 16) / 8, abs=0.005)


def test_bays_along_a_row_of_shops_save_what_drawn_days_show(district):
    """Each bay is within a walk of other shops, so no formula is exact."""
    street = district([(x, -8, 3) for x in range(60, 240, 20)], bays=6, blocked_share=0.3)
    measures = Measures(street)
    drawn_h = measures.predicted_h["today"] - measures.predicted_h["with_bays"]
    assert measures.ranked_bays[1].sum() / 3600 == pytest.approx(drawn_h, rel=0.05)
