"""Plans on a plain network, against brute force and against values worked out by hand."""

import itertools
import random

import openpyxl
import pandas as pd
import pytest
from grid import LINKS, degrees, drive_s, grid_network, plan, random_orders

from curbflow import CurbflowError
from curbflow.config.tours import TourSettings
from curbflow.tours.api import day_on
from curbflow.tours.search.bays import ranked
from curbflow.tours.search.planner import Planner


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return grid_network(tmp_path_factory.mktemp("town"))


@pytest.mark.parametrize("seed", range(4))
def test_small_days_match_brute_force(network, seed):
    """Any doors may fly, and the others go in any order. A van loses 6 s at each halt; cars slow links by under 1%."""
    given = random_orders(random.Random(seed), 6, [link for link in LINKS if link[::-1] not in LINKS])
    tours = plan(network, given, walk_m=0, car_hour_value=0, drones={"cost": 1.6, "range_km": 5})
    stops = tours.stops[tours.stops["plan"] == "cheapest"]
    places, home = (
        [(s.link, s.position_m, s.dwell_s) for s in stops.itertuples()],
        (LINKS.index(("1.0x", "1.1x")) + 1, 150, 0),
    )

    def cost(chain):
        return sum(drive_s(a, b) + 6 + b[2] for a, b in itertools.pairwise([home, *chain, home])) / 80 if chain else 0

    best = [min(map(cost, itertools.permutations(places, count))) + 1.6 * (6 - count) for count in range(7)]
    assert tours.summary["cost"].tolist() == pytest.approx([best[6], best[6], min(best)], rel=0.01)


def test_a_van_stops_round_the_corner_from_a_busy_street_and_a_bay_goes_where_most_is_at_stake(network):
    doors = pd.DataFrame([degrees(x, y) for x, y in ((330, 300), (440, 300), (470, 300), (450, 900))]).assign(
        service_s=120
    )
    tours = plan(network, doors, drones=False, bays=1, car_hour_value=200)
    summary, walks = tours.summary.set_index("plan"), tours.orders.query("plan == 'considerate'")["walk_m"]
    assert walks.tolist() == pytest.approx([30, 0, 0, 0], abs=2) and summary["better"].tolist() == [False, True, True]
    assert summary["car_delay_h"].isna().all() and "predicted" in summary["notes"].iloc[0]
    assert tours.orders.query("plan == 'with_bays'")["walk_m"].gt(0).tolist() == [True, True, True, False]
    assert tours.bays["car_hours_saved"].item() == pytest.approx(summary.at["with_bays", "car_hours_saved"])


def test_bays_are_ranked_by_the_prices_given_and_a_door_counts_once(network):
    doors = pd.DataFrame([degrees(x, 0) for x in (100, 400, 480)])
    day = day_on(network, TourSettings(orders=1, depots=[degrees(20, 0)], omega="published", walk_m=60), [], doors)
    alone, beside = (visit.spot for visit in day.at_door[:2])
    [between], _ = day.place.curbs.nearest(*([value] for value in degrees(440, 0).values()))

    def prices(visits):
        return [(50, 40, 20)[visit.door] for visit in visits]

    bays, saved_s = ranked(day, Planner(day).cheapest(), [alone, beside, between], prices)
    assert bays == [between, alone, beside] and saved_s.tolist() == [60, 50, 0]


def test_parcels_for_one_door_make_one_stop_and_a_door_off_the_network_delays_nobody(network):
    rows = [degrees(450, 300) | {"order": name} for name in ("a", "a", "b")] + [degrees(450, 1300) | {"order": "c"}]
    tours = plan(network, pd.DataFrame(rows).assign(service_s=20), drones=False)
    stops = tours.stops.query("plan == 'cheapest'").set_index("off_network")
    assert stops["dwell_s"].to_dict() == {False: 60, True: 20} and stops.at[True, "predicted_delay_min"] == 0
    assert tours.orders.query("plan == 'cheapest'")["parcels"].tolist() == [2, 1, 1]


def test_an_unused_column_is_warned_of_only_if_it_could_change_the_plan(network):
    orders = random_orders(random.Random(1), 2).assign(boxes=[3, 2], depth=[34.3, 22.0], cutoff="14:00")
    warnings = plan(network, orders, drones=False).summary["warnings"][0]
    assert "{parcels: boxes}" in warnings and "{latest: cutoff}" in warnings and "depth" not in warnings


def test_what_cannot_be_served_is_listed_with_its_reason(network):
    given = random_orders(random.Random(1), 12).assign(parcels=[99] + [1] * 11, latest=["", "07:30"] + [""] * 10)
    given.loc[2, ["lon", "lat"]] = given.loc[2, ["lat", "lon"]].to_numpy()
    tours = plan(network, given, drones=False, vans={"count": 1, "parcels": 5})
    reasons = tours.orders.query("plan == 'cheapest'")["reason"].tolist()
    assert "vans.parcels" in reasons[0] and "before the start" in reasons[1] and "swapped" in reasons[2]
    assert sum("raise `vans.count`" in reason for reason in reasons) == 4 and tours.summary["unserved"][0] == 7
    with pytest.raises(CurbflowError, match="lon and lat swapped"):
        plan(network, given.drop(index=2).rename(columns={"lon": "lat", "lat": "lon"}))
    with pytest.raises(CurbflowError, match=r'row 1: latest is "0\.5", not a time of day'):
        plan(network, given.assign(latest=0.5))


def test_text_stays_text_in_the_workbook_and_no_other_file_is_replaced(network, tmp_path):
    names = ["=1+1", "007", "@SUM(A1)"]
    tours = plan(network, random_orders(random.Random(1), 3).assign(order=names, address="http://a.b"), drones=False)
    for _ in range(2):
        tours.write(tmp_path)
    rows = list(openpyxl.load_workbook(tmp_path / "cheapest.xlsx")["Van 1"].iter_rows(min_row=4))
    assert {(row[7].value, row[7].data_type, row[8].hyperlink) for row in rows} == {(name, "s", None) for name in names}
    openpyxl.Workbook().save(tmp_path / "cheapest.xlsx")
    with pytest.raises(CurbflowError, match=r"cheapest\.xlsx, not written by curbflow"):
        tours.write(tmp_path)


def test_windows_that_only_touch_do_not_share_a_stop(network):
    slots = [{"earliest": "08:00", "latest": "10:00"}, {"earliest": "10:00", "latest": "12:00"}]
    rows = [degrees(x, 900) | slot for x in (150, 450, 750) for slot in slots]
    assert not plan(network, pd.DataFrame(rows), drones=False, vans={"count": 1}).summary["unserved"].any()


def test_an_order_that_names_no_depot_goes_to_one_with_vans_to_spare(network):
    rows = [degrees(300, 100 + 20 * k) | {"depot": "" if k else "b"} for k in range(5)]
    depots = [degrees(300, 50) | {"name": "a", "vans": 1}, degrees(900, 750) | {"name": "b", "vans": 5}]
    assert (
        not plan(network, pd.DataFrame(rows), depots=depots, drones=False, vans={"parcels": 2})
        .summary["unserved"]
        .any()
    )


@pytest.mark.parametrize(("positions", "in_bay"), [([150], 1), ([150, 160], 2), ([150, 150], 2)])
def test_a_bay_holds_one_van_and_a_door_set_back_walks_no_farther_for_it(network, write, positions, in_bay):
    link = LINKS.index(("1.1x", "2.1x")) + 1
    bays = write("bays.csv", "link,position_m\n" + "".join(f"{link},{at}\n" for at in positions))
    doors = pd.DataFrame([degrees(450, 300 + side) for side in (-60, 60)])
    stops = plan(network, doors, drones=False, vans={"parcels": 1}, bays=bays).stops.query("plan == 'with_bays'")
    assert stops["in_bay"].sum() == in_bay and stops["dwell_s"].tolist() == [60, 60]
