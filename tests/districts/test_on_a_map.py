"""Where a map's businesses are served from, and which bays it shows. A stop costs as many car-seconds as it lasts."""

import json
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from maps import ENGLAND, high_street
from plans import plan_on

from curbflow.config.networks import NetworkSource
from curbflow.districts.cds import cds_files
from curbflow.districts.evidence import Evidence
from curbflow.districts.summary import Summary
from curbflow.districts.tables import bay_table, proposed_bay_table
from curbflow.network.osm.basemap import read_basemap
from curbflow.report.district_text import on_proposed_bays
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import DWELLS_S, MeasuredPrices


@pytest.fixture
def planned(tmp_path):
    def planned(town, shops, hours=(10,), network=None, **keys):
        for place in shops:
            town.node(*place, {"shop": "books"})
        streets = town.streets(tmp_path, **network or {})
        table_s = np.outer(streets.car_lanes > 0, DWELLS_S)
        place = PricedStreets(streets, replace(MeasuredPrices.unknown(streets.free_s), table_s=table_s))
        return plan_on(place, hours, businesses={"osm": tmp_path / "map.osm"}, **keys)

    return planned


@pytest.fixture
def opened(planned):
    return lambda *given, **keys: planned(*given, **keys).district


def ways_of(district):
    """Businesses × hours."""
    return [[district.place.streets.ids[link].split("#")[0] for link in links] for links in district.stops.link]


def test_a_one_way_street_that_the_map_cuts_and_a_part_that_hangs_loose_serve_their_own_doors(opened):
    town = high_street().street(4, [(300, 100), (600, 100)], {"oneway": "yes"}).street(5, [(0, 350), (200, 350)])
    district = opened(town, [(500, 92), (100, 342)])
    assert ways_of(district) == [["4"], ["5"]] and any("does not join" in note for note in district.remarks.notes)


def test_a_pedestrian_street_is_used_during_its_delivery_hours_only(opened):
    tags = {"highway": "pedestrian", "vehicle:conditional": "delivery @ (Mo-Sa 06:00-11:00)"}
    district = opened(high_street(along=[150]).way(4, [(150, 0), (150, 90)], tags), [(156, 60)], hours=(10, 11))
    assert ways_of(district) == [["4", "-1"]]
    assert district.stops.car_s[0, 0] < 1e-6 < district.stops.car_s[0, 1]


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


def test_stops_on_cycle_lanes_and_in_bus_lanes_are_counted(planned):
    plan = planned(high_street({"cycleway:right": "lane", "busway:left": "lane"}), [(99, -8), (199, -8), (150, 8)])
    today = Summary(plan, Evidence.none()).table.iloc[0]
    assert today.rider_delay_h > 0
    assert [today.cycle_lane_stops, today.bus_lane_stops] == pytest.approx(np.array([2, 1]) * 1.08 * 0.186, rel=0.02)


def test_the_time_zone_is_that_of_the_place(opened):
    district = opened(high_street(origin=ENGLAND), [(150, 8)])
    assert json.loads(cds_files(district, [], "GBP")["zones.json"])["time_zone"] == "Europe/London"


def test_a_business_beyond_the_clip_is_left_out(opened):
    town = high_street()
    clip = dict(zip(("lon", "lat", "radius_m"), (*town.degrees(0, 0), 120), strict=True))
    district = opened(town, [(8, 50), (200, 8)], network={"clip": clip})
    assert len(district.businesses) == 1 and any("`clip`" in note for note in district.remarks.notes)


def test_the_maps_parking_overrules_the_lane_share_unless_the_city_is_simulated(opened):
    town = high_street({"parking:right": "no", "parking:left": "lane"})
    shops = [(150, -8), (150, 8), (8, 50)]

    def shares(**keys):
        district = opened(town, shops, **keys)
        return district.lane_share[district.stops.link[:, 0]].tolist()

    assert shares(simulate=False) == [1, 0.37, 0.37]
    assert shares(lane_share=0.8) == [1, 0.37, 0.8]
    assert shares() == [1, 1, 1]


def test_a_line_counts_once_in_each_direction_however_many_branches_it_has(tmp_path):
    town = high_street()
    for tags in [{"ref": 1}] * 4 + [{"ref": 2}, {"ref": "N9", "by_night": "only"}]:
        town.route("bus", [1], tags)
    streets = town.streets(tmp_path)
    assert {streets.ids[own.link]: own.buses for own in streets.sides.transit} == {"1": 1.5, "-1": 1.5}


def busy_street():
    """A cycle lane on its north side; on the south, a crossing at 100 m, a signal at 150 m and a bus stop at 200 m."""
    town = high_street({"cycleway:left": "lane"}, along=[100, 150])
    town.node(100, 0, {"highway": "crossing"})
    town.node(150, 0, {"highway": "traffic_signals"})
    town.node(200, -5, {"highway": "bus_stop"})
    town.node(60, -12, {"addr:housenumber": "7"})
    return town


def middles_m(town, bays):
    """East and north."""
    origin, corner = np.array([town.degrees(0, 0), town.degrees(1000, 1000)])
    return ((bays[["lon", "lat"]].to_numpy() - origin) / (corner - origin) * 1000).T


def test_new_bays_keep_their_distances_and_neighbours_are_one_bay(planned, tmp_path):
    town = busy_street()
    plan = planned(town, [(x, 8) for x in range(60, 241, 20)], bays=60)
    bays = bay_table(Summary(plan, Evidence.none()), read_basemap(NetworkSource(osm=tmp_path / "map.osm")))
    x, y = middles_m(town, bays)
    assert len(bays) > 15 and y == pytest.approx(-3.2, abs=0.1) and set(bays["side"]) == {"right"}
    for place_m, clear_m in ((100, 5), (150, 10), (200, 15), (0, 5), (300, 5)):
        assert (np.abs(x - place_m) - 3.5 >= clear_m).all()
    assert np.diff(np.sort(x)).min() == pytest.approx(7, abs=0.1)
    assert bays["bay"].nunique() == 4 and bays.drop_duplicates("bay")["bay_length_m"].sum() == 7 * len(bays)
    assert bays["address"][np.abs(x - 60).argmin()] == "7 High Street"
    assert bays["unknown"].str.contains("parking and stopping rules").all()


def test_the_distances_can_be_set_and_candidates_replace_the_rules(planned, write):
    town = busy_street()
    [spot], _ = planned(town, [(100, -8)], bays=1, clearances={"crossing_m": 30}).ranked_bays
    assert np.hypot(*(spot.xy - planned(town, []).district.door_xy[0])) >= 33.5
    sites = write("sites.csv", "lon,lat,length_m\n{},{},14\n0.1,0.1,7".format(*town.degrees(120, 3)))
    plan = planned(town, [], bays=5, candidates=sites)
    assert [plan.district.place.streets.ids[spot.link][:2] for spot in plan.ranked_bays[0]] == ["-1", "-1"]
    assert "off the map" in plan.district.remarks.warnings[0]


def test_no_two_new_bays_face_each_other(planned):
    spots, _ = planned(high_street(), [(150, 0.5)], bays=6, walk_m=20).ranked_bays
    assert all(abs(one.x - other.x) > 6.9 for one, other in combinations(spots, 2))


def test_a_proposed_bay_that_cannot_be_is_named_with_the_reason(planned, write):
    town = busy_street()
    places = {"fine": (50, -3), "north": (50, 3), "zebra": (106, -3), "field": (150, 90)}
    rows = "".join("{},{},{},add\n".format(name, *town.degrees(*xy)) for name, xy in places.items())
    rows += "swapped,{1},{0},add\n".format(*town.degrees(50, -3))
    file = write("mine.csv", "name,lon,lat,action\n" + rows + "gone,{},{},Remove".format(*town.degrees(20, -3)))
    plan = planned(town, [(60, -8)], proposals={"mine": file})
    assert [bay.name for bay in plan.proposed["mine"].bays] == ["fine", "north", "zebra"]
    reasons = [
        "“gone” cannot be removed",
        "“north” on High Street.*cycle_lane",
        "“zebra”.*5 m of a crossing",
        "“field” is 88 m from the map's nearest street",
        "“swapped” is far off the map, as if its lon and lat were swapped",
    ]
    assert all(re.search(*pair) for pair in zip(reasons, plan.district.remarks.warnings, strict=True))
    bays = proposed_bay_table(plan)
    assert bays["name"][bays["stops_served"] > 0].tolist() == ["fine", "north", "zebra"]
    assert "3 left out; 2 counted, though not allowed" in on_proposed_bays(bays)


def test_an_id_of_the_curb_data_specification_always_stands_for_the_same(planned, monkeypatch):
    plan = planned(high_street(), [(150, 8)], bays=2)

    def by_id(days_later):
        monkeypatch.setattr("time.time", lambda: 1.8e9 + 86_400 * days_later)
        files = cds_files(plan.district, plan.ranked_bays[0], "EUR")
        items = [item for name in ("zones", "policies") for item in json.loads(files[f"{name}.json"])["data"][name]]
        return {item.get("curb_zone_id") or item["curb_policy_id"]: item for item in items}

    assert by_id(0) == by_id(0.01) and by_id(0).keys().isdisjoint(by_id(1))
    classes = [tuple(rule["user_classes"]) for rule in list(by_id(0).values())[-1]["rules"]]
    assert len(set(classes)) == len(classes)
