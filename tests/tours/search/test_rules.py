"""What dispatchers ask for: on random days against a checker of its own, and on small days by hand."""

import json
import os
import random

import openpyxl
import pandas as pd
import pytest
from checker import HOMES, Checker
from grid import START_S, degrees, grid_network, plan, random_orders

from curbflow import CurbflowError

DAYS = int(os.environ.get("CURBFLOW_TEST_DAYS", "10"))


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return grid_network(tmp_path_factory.mktemp("town"))


def random_windows(rng):
    limits = sorted(rng.sample(range(0, 75, 5), rng.choice([0, 0, 0, 2, 2, 4])))
    return list(zip(limits[::2], limits[1::2], strict=True))


def random_sheet(rng, names_depots):
    given = random_orders(rng, 30)
    given["parcels"] = [rng.choice([1, 1, 2, 3, 3, 30 if rng.random() < 0.2 else 1]) for _ in given.index]
    given["weight_kg"] = [rng.uniform(0.5, 4) * parcels for parcels in given["parcels"]]
    given["depot"] = [rng.choice(names_depots) for _ in given.index]
    given["is_pickup"] = [rng.random() < 0.2 for _ in given.index]
    given["windows"] = [random_windows(rng) for _ in given.index]
    return given


def as_typed(given):
    def clock(minutes):
        return f"{8 + minutes // 60}:{minutes % 60:02}"

    windows = [", ".join(f"{clock(first)}-{clock(last)}" for first, last in own) for own in given["windows"]]
    job = given["is_pickup"].map({True: "pickup", False: "delivery"})
    return given.drop(columns=["windows", "is_pickup"]).assign(window=windows, job=job)


def random_type(rng, name):
    kind = {"name": name, "count": rng.randint(1, 2), "shift_min": rng.randint(35, 90), "parcels": rng.randint(6, 25)}
    kind |= {"cost_per_h": rng.choice([30, 45, 47]), "cost_per_day": rng.choice([0, 5])}
    maybe = {
        "weight_kg": rng.randint(20, 60),
        "reload_min": rng.randint(0, 5),
        "break": {"after_min": rng.randint(12, 35), "min": rng.randint(3, 15)},
    }
    kind |= {key: value for key, value in maybe.items() if rng.random() < 0.7}
    return kind | ({"depot": rng.choice([*HOMES])} if name != "a" and rng.random() < 0.5 else {})


@pytest.mark.parametrize("seed", range(DAYS))
def test_every_rule_holds_on_a_random_day(network, seed, tmp_path):
    rng = random.Random(seed)
    given = random_sheet(rng, [[""], [*HOMES], [""], [*HOMES, ""]][seed % 4])
    types = [random_type(rng, name) for name in "abc"[: 1 + seed % 3]]
    box = [[*degrees(x, y).values()] for x, y in ((-9, 500), (450, 500), (450, 999), (-9, 999), (-9, 500))]
    (area := tmp_path / "a.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [box]}))
    drones = {"cost": 0.3, "range_km": 0.6, "max_kg": 2.5, "max_flights": rng.randint(3, 12), "no_fly_areas": area}
    depots = [degrees(*xy) | {"name": name} for name, xy in HOMES.items()]
    keys = {"walk_m": 90, "bays": 2, "split_orders": seed % 5 > 0, "iterations": 200}
    tours = plan(network, as_typed(given), depots=depots, vans=types, drones=drones, **keys)

    assert tours.summary["plan"].tolist() == ["cheapest", "considerate", "with_drones", "with_bays"]
    assert tours.summary["unserved"].max() < len(given)
    Checker(given, types, drones, keys["walk_m"], no_fly=lambda x, y: x < 450 and y > 500).check(tours)


def along_the_ring(*metres, **columns):
    """Doors on the southern side, eastward. The depot lies 750 m before its start by the way that a van must take."""
    return pd.DataFrame([degrees(x, -3) for x in metres]).assign(**columns)


def cheapest(network, orders, **keys):
    tours = plan(network, orders, **{"drones": False, "walk_m": 0, "iterations": 100} | keys)
    tables = {name: getattr(tours, name) for name in ("summary", "routes", "stops", "pauses", "orders")}
    return {name: table[table["plan"] == "cheapest"] for name, table in tables.items()}


@pytest.mark.parametrize(("parcels", "chosen"), [(2, ["small"]), (4, ["large"]), ([4, 6], ["large", "small"])])
def test_the_cheapest_types_that_hold_the_day_are_taken(network, parcels, chosen):
    small = {"name": "small", "count": 1, "parcels": 4, "cost_per_day": 50, "fuel": "electric"}
    large = {"name": "large", "count": 1, "parcels": 8, "cost_per_day": 80}
    day = cheapest(network, along_the_ring(100, 200, parcels=parcels), vans=[small, large], grid_g_kwh=100)
    assert sorted(day["routes"]["van_type"]) == chosen
    kg_km = day["routes"]["van_type"].map({"small": 0.037, "large": 0.38})
    assert day["summary"]["van_co2_kg"].item() == pytest.approx(kg_km @ day["routes"]["km"])


def test_one_van_serves_all_by_reloading_and_its_sheet_says_when(network, tmp_path):
    orders = along_the_ring(100, 200, 400, parcels=5)
    assert cheapest(network, orders, vans={"count": 1, "parcels": 5})["summary"]["unserved"].item() == 2
    tours = plan(network, orders, drones=False, vans={"count": 1, "parcels": 5, "reload_min": 15})
    pauses = tours.pauses.query("plan == 'cheapest'")
    assert pauses["after_sequence"].tolist() == [1, 2] and (pauses["end_s"] - pauses["begin_s"]).tolist() == [900] * 2
    tours.write(tmp_path)
    rows = list(openpyxl.load_workbook(tmp_path / "cheapest.xlsx")["Van 1"].iter_rows(4, values_only=True))
    assert [row[7].startswith("Reload") for row in rows] == [False, True, False, True, False]


def test_a_van_is_spared_where_others_have_time_for_its_trips(network):
    """Four loads of 30 doors take about an hour each, and a van has time for two."""
    orders = random_orders(random.Random(1), 120).assign(service_s=60)
    vans = {"count": 4, "parcels": 30, "shift_min": 150, "reload_min": 20, "cost_per_day": 100}
    assert cheapest(network, orders, vans=vans, iterations=10)["routes"]["trips"].tolist() == [2, 2]


def test_a_van_drops_before_it_collects(network):
    """The pickup lies first along the street, but the van leaves full."""
    orders = along_the_ring(100, 200, parcels=[8, 10], job=["pickup", "delivery"])
    day = cheapest(network, orders, vans={"count": 1, "parcels": 10})
    assert day["orders"]["sequence"].tolist() == [2, 1]


def test_the_second_window_is_taken_where_the_first_is_in_the_way(network):
    orders = along_the_ring(100, 800, service_s=1800, window=["08:00-08:10", "08:00-08:20, 09:00-09:05"])
    [_, second] = cheapest(network, orders, vans={"count": 1})["orders"].itertuples()
    assert (second.mode, second.earliest_s, second.other_earliest_s) == ("van", START_S + 3600, START_S)


def test_a_break_comes_as_late_as_it_may_and_is_paid(network):
    orders = along_the_ring(100, 200, 400, 500, service_s=3600)
    without = cheapest(network, orders, vans={"count": 1})
    day = cheapest(network, orders, vans={"count": 1, "break": {"after_min": 200, "min": 30}})
    assert day["pauses"]["after_sequence"].tolist() == [3]
    assert day["summary"]["cost"].item() == pytest.approx(without["summary"]["cost"].item() + 45 / 2)


@pytest.mark.parametrize("window", ["12:30-12:50", "15:35-15:50"])
def test_a_van_that_leaves_late_needs_no_break(network, window):
    """The windows lie where a van that left with the shift would rest, or would have run out of time."""
    orders = along_the_ring(*range(50, 300, 25), window=window)
    day = cheapest(network, orders, vans={"cost_per_day": 100, "break": {"after_min": 270, "min": 30}})
    assert (len(day["routes"]), len(day["pauses"]), day["summary"]["unserved"].item()) == (1, 0, 0)


@pytest.mark.parametrize(("sizes", "limit"), [([1.2], 1.2), ([453.59237], 453.59237), ([0.1, 0.2, 5.7], 6)])
def test_a_van_is_filled_to_its_very_limit(network, sizes, limit):
    orders = along_the_ring(*[100, 200, 400][: len(sizes)], size=sizes)
    assert cheapest(network, orders, vans={"count": 1, "size": limit})["summary"]["unserved"].item() == 0


@pytest.mark.parametrize(
    ("columns", "vans", "cause"),
    [
        ({"type": ["pickup", "delivery"], "window": ["8:00-8:30", "10:00-11:00"]}, {}, "raise `vans.parcels`"),
        ({"window": "08:00-08:15"}, {"reload_min": 30}, "no van can keep its window"),
    ],
)
def test_the_cause_is_true_with_pickups_and_reloads(network, columns, vans, cause):
    day = cheapest(network, along_the_ring(100, 200, parcels=10, **columns), vans={"count": 1, "parcels": 10} | vans)
    assert cause in day["summary"]["warnings"].item()


def test_an_order_is_split_for_a_type_that_has_vans_enough_and_its_parcels_stay_whole(network):
    orders = along_the_ring(100, parcels=300, pickup_qty=7)
    types = [{"parcels": 60, "count": 10}, {"parcels": 120, "count": 1}]
    rows = cheapest(network, orders, vans=types, split_orders=True)["orders"]
    assert rows["parcels"].tolist() == [60] * 5 and rows["collected_parcels"].tolist() == [2, 2, 1, 1, 1]
    assert set(rows["mode"]) == {"van"}


def test_a_break_is_taken_in_a_wait_where_that_keeps_a_window(network):
    """After the first stop the van waits 20 min. A break of 30 that came only when due would miss the third."""
    windows = ["08:00-08:05", "09:20-09:40", "10:20-10:35"]
    orders = along_the_ring(100, 200, 400, service_s=[3300, 3600, 3600], window=windows)
    day = cheapest(network, orders, vans={"count": 1, "break": {"after_min": 170, "min": 30}})
    assert day["summary"]["unserved"].item() == 0 and day["pauses"]["after_sequence"].tolist() == [1]


@pytest.mark.parametrize(
    ("columns", "vans", "cause"),
    [
        ({"service_s": [60, 3700]}, {}, "lasts longer than a driver may work without a break"),
        ({"service_s": [60, 3590]}, {"shift_min": 70}, "with the driver's break, no van can serve it and be back"),
    ],
)
def test_a_break_that_no_van_can_keep_is_named_with_its_order(network, columns, vans, cause):
    orders = along_the_ring(100, 200, order=["fine", "hard"], **columns)
    day = cheapest(network, orders, vans=vans | {"break": {"after_min": 60, "min": 30}})
    warnings = day["summary"]["warnings"].item()
    assert "(hard)" in warnings and cause in warnings and "raise `vans.break.after_min`" in warnings
    assert cheapest(network, orders, vans=vans | {"break": {"after_min": 70}})["summary"]["unserved"].item() == 0


@pytest.mark.parametrize(("parcels", "weight_kg", "parts"), [(25, 25, [9, 8, 8]), (1, 250, [1 / 3] * 3)])
def test_an_order_that_no_van_holds_is_split_only_if_allowed(network, parcels, weight_kg, parts):
    orders = along_the_ring(100, 200, parcels=[1, parcels], weight_kg=[1, weight_kg])
    vans = {"parcels": 10, "weight_kg": 100}
    assert "set `split_orders: true`" in cheapest(network, orders, vans=vans)["summary"]["warnings"].item()
    rows = cheapest(network, orders, vans=vans, split_orders=True)["orders"][1:]
    assert rows["parcels"].tolist() == pytest.approx(parts) and rows["van"].nunique() == 3
    assert rows["part"].tolist() == [1, 2, 3] and set(rows["order"]) == {2}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"vans": [{"name": "a"}, {"name": "A"}]}, "two types of `vans` have the same name"),
        ({"vans": [{"depot": "north"}]}, 'unknown depot "north"; there are 1'),
        ({"vans": [{}, {}], "depots": [degrees(300, 150) | {"vans": 3}]}, "states its own `vans`, but has 2 types"),
        ({"vans": [{"brake": {}}]}, 'vans.0.brake: unknown key; did you mean "break"'),
        ({"vans": {"break": {"after": 3}}}, 'vans.break.after: unknown key; did you mean "after_min"'),
        ({"spread": {"dwell": -1}}, "spread.dwell: should be greater than or equal to 0"),
    ],
)
def test_a_faulty_fleet_is_refused(network, keys, said):
    with pytest.raises(CurbflowError, match=said):
        plan(network, along_the_ring(100), **keys)


def test_the_share_of_windows_met_by_hand(network):
    """The van is planned to come 60 s before the window closes, so it is late if it leaves 60 to 120 s late."""
    arrival_s = cheapest(network, along_the_ring(100))["stops"]["arrival_s"].item()
    orders = along_the_ring(100, latest=str(pd.Timedelta(seconds=arrival_s + 60)).split()[-1])
    met = cheapest(network, orders)["summary"]["windows_met_share"].item()
    assert met == pytest.approx(0.75, abs=3 * (0.75 * 0.25 / 100) ** 0.5)
    assert cheapest(network, orders, spread=False)["summary"]["windows_met_share"].item() == 1
    assert cheapest(network, along_the_ring(100))["summary"]["windows_met_share"].isna().all()


def busy_street(*metres, **columns):
    return pd.DataFrame([degrees(x, 297) for x in metres]).assign(**columns)


def test_bays_are_chosen_over_several_days_and_judged_on_the_day_left_out(network, write):
    """Each day has a long stop of its own, and all share a shorter one. Only that one is worth a bay for long."""
    days = [busy_street(450, x, service_s=[60, 100]) for x in (100, 750, 200)]
    others = [write(f"{number}.csv", day.to_csv(index=False)) for number, day in enumerate(days[1:])]
    keys = {"drones": False, "bays": 1, "walk_m": 20, "iterations": 50}
    alone = plan(network, days[0], **keys)
    assert alone.bays["lon"].item() == pytest.approx(degrees(100, 0)["lon"], abs=2e-5)
    assert alone.summary["other_day_saved_h"].iloc[-1] == 0

    in_one_sheet = pd.concat(day.assign(delivery_date=f"2027-03-0{number}") for number, day in enumerate(days, 1))
    for tours in (plan(network, days[0], other_days=others, **keys), plan(network, in_one_sheet, **keys)):
        assert tours.bays["lon"].item() == pytest.approx(degrees(450, 0)["lon"], abs=2e-5)
        row = tours.summary.iloc[-1]
        assert row["other_day_saved_h"] == pytest.approx(row["saved_by_bays_h"])
        assert row["other_day_share"] == pytest.approx(1)
