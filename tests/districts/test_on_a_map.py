"""Where a map's businesses are served from, and which bays it shows. A stop costs as many car-seconds as it lasts."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from maps import ENGLAND, high_street

from curbflow.config.districts import District
from curbflow.districts.cds import cds_files
from curbflow.districts.district import open_district
from curbflow.districts.in_city.fresh_hours import evidence_of
from curbflow.districts.measures import Measures
from curbflow.districts.tables import summary_table
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import DWELLS_S, MeasuredPrices


@pytest.fixture
def opened(tmp_path):
    def opened(town, shops, hours=(10,), network=None, **keys):
        for place in shops:
            town.node(*place, {"shop": "books"})
        streets = town.streets(tmp_path, **network or {})
        table_s = np.outer(streets.car_lanes > 0, DWELLS_S)
        place = PricedStreets(streets, replace(MeasuredPrices.unknown(streets.free_s), table_s=table_s))
        settings = District(city="town", businesses={"osm": tmp_path / "map.osm"}, **keys)
        return open_district(settings, place, streets.curbs, hours)

    return opened


def ways_of(district):
    """Businesses × hours."""
    return [[district.place.streets.ids[link].split("#")[0] for link in links] for links in district.link]


def test_a_one_way_street_that_the_map_cuts_and_a_part_that_hangs_loose_serve_their_own_doors(opened):
    town = high_street().street(4, [(300, 100), (600, 100)], {"oneway": "yes"}).street(5, [(0, 350), (200, 350)])
    district = opened(town, [(500, 92), (100, 342)])
    assert ways_of(district) == [["4"], ["5"]] and any("does not join" in note for note in district.remarks.notes)


def test_a_pedestrian_street_is_used_during_its_delivery_hours_only(opened):
    tags = {"highway": "pedestrian", "vehicle:conditional": "delivery @ (Mo-Sa 06:00-11:00)"}
    district = opened(high_street(along=[150]).way(4, [(150, 0), (150, 90)], tags), [(156, 60)], hours=(10, 11))
    assert ways_of(district) == [["4", "-1"]]
    assert district.price_s[0, 0] < 1e-6 < district.price_s[0, 1]


def test_nobody_stops_on_a_side_that_bans_it_or_on_a_roundabout(opened):
    town = high_street({"parking:right:restriction": "no_stopping"})
    town.street(4, [(300, 100), (320, 120), (300, 140), (280, 120), (300, 100)], {"junction": "roundabout"})
    assert ways_of(opened(town, [(150, -8), (325, 110)])) == [["-1"], ["3"]]


def test_the_maps_bays_join_the_users_list_without_doubles(opened, write):
    town = high_street().street(4, [(0, 100), (22, 100)], {"parking:right:restriction": "loading_only"})
    town.node(100, -5, {"amenity": "parking_space", "parking_space": "delivery"})
    outline = [(200, -4), (215, -4), (215, -6), (200, -6), (200, -4)]
    town.way(5, outline, {"amenity": "parking", "restriction:conditional": "loading_only @ (07:00-09:00)"})
    of_the_map = opened(town, [(150, -8)]).existing
    assert sorted(bay.vans for bay in of_the_map) == [1, 2, 2]
    rows = "".join("{},{},mine\n".format(*town.degrees(x, -4)) for x in (103, 260))
    joined = opened(town, [], existing_bays=write("bays.csv", f"lon,lat,name\n{rows}")).existing
    assert [bay.name for bay in joined] == ["mine", "mine", "on the map", "on the map"]


def test_stops_on_cycle_lanes_and_in_bus_lanes_are_counted(opened):
    district = opened(high_street({"cycleway:right": "lane", "busway:left": "lane"}), [(99, -8), (199, -8), (150, 8)])
    runs = dict.fromkeys(["sample", "tile", "measure", "weight", "car_hours", "predicted_car_delay_h", "locked_up"], ())
    measures = Measures(district)
    today = summary_table(measures, evidence_of(measures.stops, pd.DataFrame(runs))).iloc[0]
    assert [today.cycle_lane_stops, today.bus_lane_stops] == pytest.approx(np.array([2, 1]) * 1.08 * 0.186, rel=0.02)


def test_the_time_zone_is_that_of_the_place(opened):
    district = opened(high_street(origin=ENGLAND), [(150, 8)])
    assert json.loads(cds_files(district, [], "GBP")["zones.json"])["time_zone"] == "Europe/London"


def test_a_business_beyond_the_clip_is_left_out(opened):
    town = high_street()
    clip = dict(zip(("lon", "lat", "radius_m"), (*town.degrees(0, 0), 120), strict=True))
    district = opened(town, [(8, 50), (200, 8)], network={"clip": clip})
    assert len(district.businesses) == 1 and any("`clip`" in note for note in district.remarks.notes)
