"""A summary's figures on a plain network: a two-way ring of 600 m a side, whose southern side is busy."""

import random
from dataclasses import replace

import pandas as pd
import pytest

from curbflow import load_network, plan_tours
from curbflow.report.tour_text import facts
from curbflow.tours.search import routing

CORNERS = {"sw": (0, 0), "se": (600, 0), "ne": (600, 600), "nw": (0, 600)}
SIDES = [("sw", "se"), ("se", "ne"), ("ne", "nw"), ("nw", "sw")]


def degrees(x, y):
    return {"lon": 30 + x / 111_319.5, "lat": y / 110_574.3}


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ring")
    links = pd.DataFrame([*SIDES, *(side[::-1] for side in SIDES)], columns=["from", "to"])
    links.assign(time_min=1, lanes=2, capacity=3000, flow=[1500, 20, 20, 20] * 2).to_csv(folder / "l.csv", index=False)
    nodes = pd.DataFrame([{"node": node} | degrees(*xy) for node, xy in CORNERS.items()])
    nodes.to_csv(folder / "n.csv", index=False)
    return load_network(links=folder / "l.csv", nodes=folder / "n.csv")


def doors(*places, **columns):
    return pd.DataFrame([degrees(*xy) for xy in places]).assign(**columns)


def tours_on(ring, orders, **keys):
    common = {"depots": [degrees(3, 300)], "omega": "published", "iterations": 100, "drones": False}
    return plan_tours(ring, orders=orders, **common | keys)


def summary_on(ring, orders, **keys):
    return tours_on(ring, orders, **keys).summary.set_index("plan")


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_beats_another_at_that_ones_aim(ring, seed):
    rng = random.Random(seed)
    places = [(rng.uniform(20, 580), rng.choice((-4, 4, 596, 604))) for _ in range(12)]
    summary = summary_on(ring, doors(*places), drones={"cost": 1.2}, vans={"parcels": 5})
    assert summary.at["cheapest", "cost"] == summary.query("drone_parcels == 0")["cost"].min()
    assert summary.at["cheapest", "drone_parcels"] == 0
    in_all = summary["cost"] + 32 * summary["predicted_car_delay_h"]
    assert in_all["with_drones"] <= in_all["considerate"] <= in_all["cheapest"]


def test_cheapest_stops_across_the_street_where_that_spares_a_detour(ring):
    """Two doors face each other. Their own curbs take a drive to both ends of the street, of 2 minutes."""
    summary = summary_on(ring, doors((-4, 200), (4, 200), (-4, 100), (4, 100)))
    assert summary.at["cheapest", "cost"] <= summary.at["considerate", "cost"]


def with_a_tight_shift(ring, car_hour_value, iterations=800):
    """Each door lies about 100 m from a quiet street. The shift has room for some of these walks, but not all."""
    orders = doors(*((x, -4) for x in (85, 90, 95, 100, 105, 495, 500, 505, 510, 515)))
    keys = {"walk_m": 120, "iterations": iterations, "vans": {"count": 1, "shift_min": 24}}
    return summary_on(ring, orders, car_hour_value=car_hour_value, **keys)


def test_a_search_that_stalls_at_its_highest_penalty_says_so(ring, monkeypatch):
    """PyVRP warns only once the violations have stopped shrinking, which takes some hundred iterations."""
    monkeypatch.setattr(routing, "_HIGHEST_PENALTY", 1)
    assert "seldom kept" in with_a_tight_shift(ring, 320_000, iterations=3000).at["considerate", "warnings"]


@pytest.mark.parametrize("car_hour_value", [3_200, 320_000])
def test_at_high_prices_a_van_walks_as_far_as_its_shift_allows(ring, car_hour_value):
    summary = with_a_tight_shift(ring, car_hour_value)
    delay_h = summary["predicted_car_delay_h"]
    assert 0.3 * delay_h["cheapest"] < delay_h["considerate"] < 0.75 * delay_h["cheapest"]
    assert not summary["unserved"].any() and "seldom kept" not in summary.at["considerate", "warnings"]


@pytest.mark.parametrize(("cost_per_day", "vans"), [(0, 2), (40, 2), (50, 1), (1e6, 1)])
def test_a_second_van_is_taken_only_if_it_costs_less_than_the_wait(ring, cost_per_day, vans):
    """One van waits for an hour between the two windows, at 45, less the few minutes of a second round."""
    orders = doors((3, 400), (3, 450), earliest=["08:05", "09:10"], latest=["08:06", "09:11"])
    row = summary_on(ring, orders, vans={"cost_per_day": cost_per_day}).loc["cheapest"]
    assert (row["vans"], row["unserved"]) == (vans, 0)
    assert row["cost"] == pytest.approx(45 * row["van_h"] + cost_per_day * vans)


@pytest.mark.parametrize(("fuel", "kg_per_km"), [("diesel", 0.38), ("electric", 0.37 * 0.25)])
def test_co2_and_its_range_by_hand(ring, fuel, kg_per_km):
    """The van drives 300 m south, 600 m east, and then home: 1.8 km by turning, or 2.4 km round the ring."""
    tours = tours_on(ring, doors((300, -4)), vans={"fuel": fuel}, grid_g_kwh=250, depots=[degrees(-3, 300)])
    row = next(tours.summary.itertuples())
    assert row.van_km == pytest.approx(2.4, rel=0.01)
    assert row.van_co2_kg == pytest.approx(kg_per_km * row.van_km)
    by_hand = [row.van_co2_kg + kg_h * row.predicted_car_delay_h for kg_h in (1.4, 4, 6)]
    assert [row.co2_low_kg, row.co2_kg, row.co2_high_kg] == pytest.approx(by_hand)
    assert " to " in dict(facts(row))["CO₂, low to high"]


def test_parcels_too_heavy_for_the_drones_figure_are_warned_of(ring):
    orders = doors((3, 0), (3, 600), parcels=[2, 3], weight_kg=[1, 6])
    row = summary_on(ring, orders, drones={"cost": 0.01}).loc["with_drones"]
    assert row["drone_co2_kg"] == pytest.approx(5 * 0.6 * 0.08 / 3.6 * 0.4, rel=0.01)
    assert "3 that fly weigh more, up to 2 kg" in row["warnings"]
    advised = summary_on(ring, orders, drones={"cost": 0.01, "max_kg": 0.5}).loc["with_drones"]
    assert advised["drone_parcels"] == 2 and "drones' CO₂" not in advised["warnings"]


def test_a_new_bay_goes_where_none_exists_and_is_credited_with_its_own_stop(ring, write):
    """A minute's stop on the busy side costs 1500 / 3000 × 15.758 car-minutes."""
    stop_h = 0.5 * 15.75812964 / 60
    existing = write("bays.csv", "link,position_m\n1,150\n")
    tours = tours_on(ring, doors((150, -2), (450, -2)), existing_bays=existing, bays=1, walk_m=20)
    assert tours.stops.groupby("plan")["in_bay"].sum().to_dict() == {"cheapest": 1, "considerate": 1, "with_bays": 2}
    [bay] = tours.bays.itertuples()
    assert bay.position_m == pytest.approx(450, abs=1)
    assert bay.car_hours_saved == pytest.approx(stop_h, rel=0.01)
    assert tours.summary["saved_by_bays_h"].iloc[-1] == pytest.approx(stop_h, rel=0.01)


def test_a_price_that_rests_on_a_planners_low_capacity_is_warned_of(ring):
    """At a fifth of the capacity, the same cars beside the same van are priced five times as high."""
    narrow = replace(ring, links=ring.links.assign(capacity=600))
    usual, low = (summary_on(network, doors((150, -2))).loc["cheapest"] for network in (ring, narrow))
    assert low["predicted_car_delay_h"] == pytest.approx(5 * usual["predicted_car_delay_h"])
    assert "100% of the predicted delay" in low["warnings"] and "capacity" not in usual["warnings"]


def test_a_long_stop_on_one_lane_is_warned_of(ring):
    lane = replace(ring, links=ring.links.assign(lanes=1))
    orders = doors((150, -2), (450, -2), service_s=[600, 240])
    assert "1 doors on one-lane links take over 240 s" in summary_on(lane, orders).at["cheapest", "warnings"]
    assert "one-lane" not in summary_on(ring, orders).at["cheapest", "warnings"]
