"""One street, whose prices are given, against loss queues worked out by hand."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import town
from hypothesis import given
from hypothesis import strategies as st
from plans import plan_on

from curbflow._figures import Z_80
from curbflow.delay.street_model import CITY_SD
from curbflow.districts.doubts import Doubts, range_of
from curbflow.districts.evidence import Evidence
from curbflow.districts.in_city.days import Days
from curbflow.districts.summary import Summary
from curbflow.network.sumo.file import read_net
from curbflow.streets.bay_choice import Sites, choose_bays, ranked, worth_of_clearing
from curbflow.streets.bay_loss import Bay, Unserved, Wants
from curbflow.streets.build import streets_of_sumo
from curbflow.streets.curbs import Spot
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import DWELLS_S, HourlyPrices, MeasuredPrices

HOURS = list(range(24))


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """A stop costs as many car-seconds as it lasts: ten times that on A1B1, and a tenth of it at 03:00."""
    streets = streets_of_sumo(read_net(town.grid(tmp_path_factory.mktemp("grid"), metres=300)))
    table_s = np.outer(np.where(np.array(streets.ids) == "A1B1", 10, 1), DWELLS_S)
    by_hour = np.array([table_s / 10 if hour == 3 else table_s for hour in HOURS])
    hourly = HourlyPrices(np.array(HOURS), by_hour, 0 * by_hour, np.tile(streets.free_s, (24, 1)))
    return PricedStreets(streets, replace(MeasuredPrices.unknown(streets.free_s), table_s=table_s, hourly=hourly))


@pytest.fixture
def plan(place, write):
    def opened(shops, existing=(), **keys):
        """Shops are (x, y, deliveries an hour), and bays (x, y, length). Deliveries come evenly round the clock."""

        def table(name, header, rows):
            lines = ("{lon},{lat},{0}".format(value, **town.degrees(x, y)) for x, y, value in rows)
            return write(name, "\n".join([f"lon,lat,{header}", *lines]))

        return plan_on(
            place,
            HOURS,
            businesses=table("shops.csv", "deliveries_day", [(x, y, 24 * rate) for x, y, rate in shops]),
            profile=write("hours.csv", "hour,share\n" + "\n".join(f"{hour},1" for hour in HOURS)),
            **{"existing_bays": table("bays.csv", "length_m", existing) if existing else None} | keys,
        )

    return opened


def in_lane_share(street, measure):
    """On the mean day, and on drawn days."""
    drawn = Days.drawn(street.district, seed=1).under(street.measures[measure])
    return [street.measures[measure].outcome.in_lane.sum() / street.district.deliveries.sum(), drawn.in_lane.mean()]


def delay_h(street, measure):
    days = Days.drawn(street.district, seed=1)
    return [street.measures[measure].outcome.car_h.sum(), days.hours_a_day(days.under(street.measures[measure]))]


@pytest.mark.parametrize(("length_m", "in_lane"), [(8, 1 / 2), (15, 1 / 5), (21, 1 / 16)])
def test_a_bay_is_erlangs_loss_system(plan, length_m, in_lane):
    """Six stops of ten minutes an hour are a load of 1, so B = (1 / c!) / (1 + 1 + … + 1 / c!) for c places."""
    street = plan([(150, -8, 6)], [(160, -3, length_m)], blocked_share=0)
    wants = street.district.wants
    blocked_always = replace(wants, blocked_share=1)
    assert worth_of_clearing(blocked_always, street.district.existing) / wants.stake_s.sum() == pytest.approx(
        1 - in_lane
    )
    assert in_lane_share(street, "today") == pytest.approx([in_lane] * 2, abs=0.01)
    assert delay_h(street, "today") == pytest.approx([in_lane * (23 + 0.1)] * 2, rel=0.05)


def test_parked_cars_take_their_share_of_the_time_unless_bays_are_kept_clear(plan):
    """At a load of 0.1, a clear bay turns away 1 in 11, and one that is blocked for 60% of the time 0.6 + 0.4 / 11."""
    street = plan([(150, -8, 0.6)], [(160, -3, 8)], blocked_share=0.6)
    assert in_lane_share(street, "today") == pytest.approx([0.6 + 0.4 / 11] * 2, abs=0.015)
    assert in_lane_share(street, "enforced") == pytest.approx([1 / 11] * 2, abs=0.01)
    worth_s = worth_of_clearing(street.district.wants, street.district.existing)
    assert worth_s == pytest.approx([0.6 * 10 / 11 * 0.6 * 600 * 23.1], rel=0.01)


def test_a_bay_beyond_the_walk_is_not_taken_and_only_a_share_stops_in_the_lane(plan):
    far = [(150, -8, 1)], [(210, -3, 8)]
    assert in_lane_share(plan(*far, blocked_share=0), "today") == pytest.approx([1, 1])
    assert in_lane_share(plan(*far, simulate=False), "today") == pytest.approx([0.37] * 2, abs=0.01)


def test_a_bay_takes_vans_only_during_its_hours(plan, write):
    """For 6 of 24 hours it takes half."""
    bays = write("open.csv", "lon,lat,hours\n{lon},{lat},06:00-12:00".format(**town.degrees(160, -3)))
    street = plan([(150, -8, 6)], blocked_share=0, existing_bays=bays)
    assert in_lane_share(street, "today") == pytest.approx([1 - 0.125] * 2, abs=0.01)


def test_off_peak_moves_its_share_to_the_cheapest_hour(plan):
    street = plan([(150, -8, 6)], off_peak=0.25)
    assert delay_h(street, "off_peak") == pytest.approx([0.75 * 23 + 0.1 * (1 + 0.25 * 23)] * 2, rel=0.02)


def test_bays_go_where_they_save_most_and_a_busy_place_gets_a_second(plan):
    """On the costly street, a load of 1 is worth 10 car-hours an hour. One bay takes half, a second 1/2 − 1/5, and a
    fourth would save 10 × (1/16 − 1/65). Of twice the vans at a tenth of the price, one takes a third of 2."""
    street = plan([(150, 292, 6), (150, -8, 12)], bays=4, blocked_share=0)
    spots, saved_s = street.ranked_bays
    assert [street.district.place.streets.ids[spot.link] in ("A1B1", "B1A1") for spot in spots] == [True] * 3 + [False]
    assert saved_s[[0, 1, 3]] / 3600 / 23.1 == pytest.approx([5, 3, 2 / 3], rel=0.01)
    assert len({(spot.link, spot.position_m) for spot in spots}) == 4


def left_in_the_lane(load, bays, blocked_share=0):
    wants = Wants(np.zeros((1, 2)), np.ones((1, 1)), np.full((1, 1), load), 50, blocked_share)
    _, saved = ranked(wants, [Spot(0, 10, 0, 0)] * bays)
    return 1 - saved.cumsum()


def test_separate_bays_at_one_door_follow_erlangs_formula():
    assert left_in_the_lane(1.0, 4) == pytest.approx([1 / 2, 1 / 5, 1 / 16, 1 / 65])
    assert left_in_the_lane(3.0, 3) == pytest.approx([3 / 4, 9 / 17, 9 / 26])


def test_bays_that_are_blocked_half_the_time_give_the_mean_over_how_many_are_open():
    assert left_in_the_lane(1.0, 3, 0.5)[-1] == pytest.approx((1 + 3 / 2 + 3 / 5 + 1 / 16) / 8, abs=0.005)


def test_a_long_bay_is_blocked_space_by_space(plan):
    """So it serves as three short ones do. Kept clear, it turns away 1 in 16."""
    street = plan([(150, -8, 6)], [(160, -3, 21)], blocked_share=0.5)
    left = (1 + 3 / 2 + 3 / 5 + 1 / 16) / 8
    on_the_mean_day, on_drawn_days = in_lane_share(street, "today")
    assert on_the_mean_day == pytest.approx(left, abs=0.005)
    short_ones = plan([(150, -8, 6)], [(x, -3, 7) for x in (153, 160, 167)], blocked_share=0.5)
    assert in_lane_share(short_ones, "today") == pytest.approx([on_the_mean_day, on_drawn_days])
    wants = street.district.wants
    gained = worth_of_clearing(wants, street.district.existing) / wants.stake_s.sum()
    assert gained == pytest.approx([left - 1 / 16], abs=0.005)


def test_bays_along_a_row_of_shops_save_what_drawn_days_show(plan):
    """Each bay is within a walk of other shops, so no formula is exact."""
    street = plan([(x, -8, 3) for x in range(60, 240, 20)], bays=6, blocked_share=0.3)
    on_the_mean_day_h, drawn_h = np.subtract(delay_h(street, "today"), delay_h(street, "with_bays"))
    assert on_the_mean_day_h == pytest.approx(drawn_h, rel=0.05)


def along_a_street(seed, blocked_share):
    rng = np.random.default_rng(seed)
    xy = np.column_stack([rng.uniform(0, 200, 12), np.zeros(12)])
    load = rng.lognormal(-2, 1.5, (12, 2))
    return Wants(xy, load * rng.lognormal(0, 1.5, (12, 1)), load, 50, blocked_share), rng


@given(st.integers(0, 10**6), st.sampled_from([0, 0.2, 0.5, 0.9]))
def test_removing_a_bay_never_saves_anything(seed, blocked_share):
    wants, rng = along_a_street(seed, blocked_share)
    bays = [Bay(Spot(0, x, x, 0), int(rng.integers(1, 4))) for x in rng.uniform(0, 200, 6)]
    with_all = Unserved.beside(wants, bays).share
    for number in range(len(bays)):
        without = Unserved.beside(wants, bays[:number] + bays[number + 1 :]).share
        assert (wants.stake_s * without).sum() >= (wants.stake_s * with_all).sum()


@pytest.mark.parametrize("seed", range(5))
def test_three_chosen_bays_are_as_good_as_the_best_of_all_sets(seed):
    wants, _ = along_a_street(seed, 0.3)
    spots = [Spot(0, x, x, 0) for x in range(0, 200, 14)]
    best_s = max(ranked(wants, list(three))[1].sum() for three in combinations(spots, 3))
    assert ranked(wants, choose_bays(wants, Sites.of(wants, spots), 3))[1].sum() >= 0.97 * best_s


def test_proposals_are_judged_against_today_and_beside_curbflows_own_choice(plan):
    """Loads are 1, and a car-hour an hour is 23.1 a day. At 32 an hour and 250 days, that is worth 184,800."""
    proposals = {
        "nothing": None,
        "closed": {"remove": town.degrees(160, -3)},
        "second": {"add": [town.degrees(170, -5)]},
        "quiet": {"lane_share": 0.5},
    }
    costs = {"bay_year": 1000, "enforcement_year": 300}
    street = plan(
        [(150, -8, 6), (150, 292, 6)], [(160, -3, 8)], blocked_share=0, bays=2, proposals=proposals, costs=costs
    )
    rows = Summary(street, Evidence.none()).table.set_index("measure")
    assert not rows.loc["nothing", ["car_hours_saved", "value_year", "value_year_low", "value_year_high"]].any()
    saved = rows.loc[["closed", "second", "quiet"], "car_hours_saved"] / 23.1
    assert saved.tolist() == pytest.approx([-0.5, 0.3, 5.25], rel=0.01)
    assert rows.at["closed", "car_hours_saved_high"] < 0 < rows.at["second", "car_hours_saved_low"]
    assert rows.at["second", "best_car_hours_saved"] / 23.1 == pytest.approx(5, rel=0.01)
    assert rows.loc[["with_bays", "second", "closed", "off_peak"], "cost_year"].tolist() == [2000, 1000, -1000, 0]
    assert rows.at["second", "net_value_year"] == pytest.approx(0.3 * 184_800 - 1000, rel=0.01)
    assert rows.at["with_bays", "break_even_year"] == pytest.approx(4 * 184_800, rel=0.01)


def test_each_inputs_range_is_the_one_that_is_stated(plan):
    """With no bay, the delay is in step with each. Odds of 1 : 1 become 1 : 2 and 2 : 1."""
    summary = Summary(plan([(150, -8, 6)], lane_share=0.5), Evidence.none())
    cost = summary.table["delay_cost_year"][0]
    ranges = {name: np.divide(ends, cost) for name, ends in summary.by_input()["today"].items()}
    assert ranges["lane_share"] == pytest.approx([2 / 3, 4 / 3], rel=0.01)
    assert np.log(ranges["model"]) == pytest.approx(Z_80 * CITY_SD * np.array([-1, 1]), rel=0.01)
    assert ranges["max_block_s"] == pytest.approx([1, 1])
    widths = [high - low for low, high in ranges.values()]
    assert widths == sorted(widths, reverse=True)
    assert summary.table["cost_year"].isna().all()


def test_the_whole_range_holds_each_inputs_own():
    """The first draws reach from 10 to 90, the second from 20 to 180."""
    draws = np.arange(101.0)
    assert range_of(50, [draws, 2 * draws]) == (10, 180)
    assert range_of(5, [draws]) == (5, 90)


def test_no_draw_takes_a_streets_traffic_beyond_its_range(place, write):
    """The range reaches from half the flow to ten times it, as on a side street, and the draws from half to double."""
    shops = write("shops.csv", "lon,lat\n{lon},{lat}".format(**town.degrees(150, -8)))

    def drawn_factors(high):
        busy = replace(place, prices=replace(place.prices, car_flow=np.full(len(place.streets), 100.0)))
        district = plan_on(busy, [10], businesses=shops).district
        day = district.conditions.day
        day = replace(day, low_veh_day=day.veh_day / 2, high_veh_day=day.veh_day * high)
        doubts = Doubts(replace(district, conditions=replace(district.conditions, day=day)), district.stops.link[0])
        return np.exp(doubts.log_factors["traffic"][:, 0])

    factors = drawn_factors(high=10)
    assert factors == pytest.approx(drawn_factors(high=2))
    assert factors.max() == pytest.approx(np.quantile(factors, 0.95))
    assert 2 < factors.max() < 2**3 and 2**-3 < factors.min() < 1 / 2  # Own and oncoming cars both double.


def test_more_vans_than_the_curb_holds_get_a_warning(plan):
    """24 stops of two hours an hour are 48 vans at once, and 300 m hold 42."""
    shops = [(150, 292, 12), (160, 292, 12)]
    assert len(plan(shops).district.remarks.warnings) == 1  # on the profile
    _, warning = plan(shops, kinds={"shop": {"dwell_min": 120}}).district.remarks.warnings
    assert "more vans stand than the curb can hold, up to 48 at once" in warning
