"""Whole shifts in a city: prices and times by the hour by hand, and plans in slices in real SUMO."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import town
from cities import Priced

from curbflow import CurbflowError, plan_tours
from curbflow._records import write_record
from curbflow.city.simulation.runs import RunList, read_runs
from curbflow.config.tours import Tour, TourSettings
from curbflow.network.model import read_network
from curbflow.streets.prices import DWELLS_S, HourlyPrices
from curbflow.streets.stored import read_priced_city
from curbflow.tours.api import predicted_tours
from curbflow.tours.in_city.tour import judged_tours, open_trials
from curbflow.tours.model.plan import Aim
from curbflow.tours.model.timetable import stops_of
from curbflow.tours.opening.opening import day_in
from curbflow.tours.schedule.scheduling import timetables

pytestmark = pytest.mark.slow

DEPOTS = [town.degrees(75, -3)]
CARS_PER_S = 0.1


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """Two tiles, with ten minutes of evenly spaced cars on the middle row. At 8:00 there are half as many."""
    folder = tmp_path_factory.mktemp("city")
    town.grid(folder)
    flow = f'<flow id="f" from="A1B1" to="B1C1" begin="25200" period="{1 / CARS_PER_S}" departSpeed="max"/>'
    (folder / "day.csv").write_text("hour,share\n7,2\n8,1\n")
    return Priced(
        folder, scenario=town.scenario(folder, flow, minutes=10), tiles=2, day=folder / "day.csv", max_runs=20
    )


def on_the_high_street(*windows, service_s=120):
    places = [town.degrees(100 + 150 * (number % 2) + number, 146) for number in range(len(windows))]
    return pd.DataFrame(places).assign(window=windows, service_s=service_s)


def with_hours(city, stop_s, link_s):
    """At 7:00, 8:00 and 9:00 every stop of a minute costs so much, and every link takes so long."""
    stored = read_priced_city(city.folder / "results")
    links = len(stored.place.streets)
    table_s = np.array([np.tile(own_s * DWELLS_S / 60, (links, 1)) for own_s in stop_s])
    hourly = HourlyPrices(np.array([7, 8, 9]), table_s, 0 * table_s, np.outer(link_s, np.ones(links)))
    prices = replace(stored.place.prices, hourly=hourly, driving_s=np.zeros(links))
    return replace(stored, place=replace(stored.place, prices=prices))


def planned(stored, orders, **keys):
    common = {"depots": DEPOTS, "start": "07:00", "drones": False, "walk_m": 0, "iterations": 100, "spread": False}
    return predicted_tours(day_in(stored, TourSettings(orders=1, **common | keys), orders))


def test_a_considerate_van_waits_for_the_cheap_hour_and_the_cheapest_does_not(city):
    stored = with_hours(city, stop_s=[3600, 360, 1800], link_s=[20, 20, 20])
    tours = planned(stored, on_the_high_street("", service_s=60), vans={"shift_min": 180})
    assert (tours.stops["arrival_s"] // 3600).tolist() == [7, 8]
    assert tours.summary["predicted_car_delay_h"].tolist() == pytest.approx([1, 0.1])


def test_a_costly_door_goes_last_where_its_van_must_leave_early(city):
    """The other door's window keeps the van from leaving later, and its service fills the costly hour."""
    stored = with_hours(city, stop_s=[3600, 360, 360], link_s=[20, 20, 20])
    orders = on_the_high_street("07:00-07:10", "", service_s=[60, 60])
    tours = planned(stored, orders, vans={"shift_min": 180, "count": 1, "cost_per_h": 10})
    assert (tours.stops["arrival_s"] // 3600).tolist() == [7, 7, 7, 8]


def test_a_leg_takes_the_time_of_its_own_hour(city):
    stored = with_hours(city, stop_s=[0, 0, 0], link_s=[60, 20, 20])
    seconds = []
    for window in ("07:00-07:30", "08:30-08:40"):
        route = planned(stored, on_the_high_street(window), vans={"shift_min": 180}).routes.iloc[0]
        seconds.append(route["return_s"] - route["depart_s"] - 120 - 2 * 6)
    assert seconds[1] >= 80 and seconds[0] == pytest.approx(3 * seconds[1], abs=3)


def test_tours_are_planned_from_a_copy_of_a_citys_results(city, tmp_path):
    folder = shutil.copytree(city.folder / "results", tmp_path / "town")
    tours = plan_tours(folder, orders=on_the_high_street(""), depots=DEPOTS, walk_m=0, drones=False, iterations=20)
    [stop, _] = tours.stops.itertuples()
    listed = city.table("prices").set_index(["link", "hour", "dwell_s"])["car_delay_min"]
    assert stop.predicted_delay_min == pytest.approx(listed[stop.link, 7, 120])
    assert "was not simulated" in tours.summary["notes"][0] and "outside" not in tours.summary["warnings"][0]
    at_night = plan_tours(folder, orders=1, depots=DEPOTS, start="01:00", iterations=10)
    assert "1 stops lie outside the city's hours" in at_night.summary["warnings"][0]
    (folder / "streets.parquet").unlink()
    with pytest.raises(CurbflowError, match="run the pipeline again"):
        plan_tours(folder, orders=1, depots=DEPOTS)
    with pytest.raises(CurbflowError, match="is no folder of a priced city"):
        plan_tours(tmp_path, orders=1, depots=DEPOTS)


@pytest.fixture(scope="module")
def trials(city):
    """Three stops in the busy hour and three in the quiet one, by a van that reloads and rests."""
    windows = [f"{hour}:{minute}-{hour}:{minute + 1}" for hour in (7, 8) for minute in (12, 32, 52)]
    on_the_high_street(*windows).to_csv(orders := city.folder / "orders.csv", index=False)
    vans = {"count": 1, "shift_min": 125, "parcels": 4, "reload_min": 5, "break": {"after_min": 60, "min": 10}}
    keys = {"walk_m": 0, "drones": False, "iterations": 60, "spread": False, "car_hour_value": 0}
    tour = Tour(city="town", orders=orders, depots=DEPOTS, vans=vans, **keys)
    trials = open_trials(tour, city.city, read_network(city.work / "priced"), [], [])
    return replace(trials, tried=trials.next_round(0).trials, seeds=replace(trials.seeds, final=6))


def test_the_layers_hold_each_stop_once_in_the_tile_and_the_traffic_that_it_belongs_to(trials):
    vans = timetables(trials.day, trials.latest[Aim.CHEAPEST])
    slices = trials.slices
    base = trials.fresh_runs([trials.latest[Aim.CHEAPEST]], "final", 1)[0]
    simulated = []
    for request in (own for overlay in slices.overlays(vans) for own in slices.requests(base, vans, overlay)):
        tile = slices.tiles[request.tile]
        stops = [(van, stop) for van in request.vans for stop in van.stops if stop.in_lane]
        assert all(tile.own[van.link_of(stop)] and 25_200 <= van.depart_s < 25_800 for van, stop in stops)
        simulated += [(tile.in_city[van.link_of(stop)], stop.position_m, tile.period.level) for van, stop in stops]
    levels = {7: 1, 8: 0.5}
    planned = [(stop.spot.link, stop.spot.position_m, levels[stop.begin_s // 3600]) for stop in stops_of(vans)]
    assert sorted(simulated) == sorted(planned) and len(planned) == 6


def test_a_day_in_slices_costs_what_queueing_theory_says(city, trials):
    """Behind a van that nobody passes, cars lose q (D + 8)² / (2 (1 − q/c))."""
    write_record(city.work / "tour.json", RunList(trials.final_choice().requests))
    runs = read_runs([city.run("tour", [city.work / "baseline.json"])])
    row = judged_tours(replace(trials, runs=runs)).summary.iloc[0]
    theory_h = sum(3 * q * 128**2 / (2 * (1 - q / 0.5)) for q in (CARS_PER_S, CARS_PER_S / 2)) / 3600
    assert row["car_delay_h"] == pytest.approx(theory_h, rel=0.25) and row["seeds"] == 6
    assert "simulated in slices" in row["notes"] and row["windows_met_share"] == 1
