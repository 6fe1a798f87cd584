"""What a map's tags say of its curbs, through real netconvert."""

import numpy as np
import pytest
from maps import ENGLAND, GERMANY, Map, high_street, streets_of

from curbflow.config.districts import Clearances
from curbflow.delay.drivers import Drivers
from curbflow.network.osm.curbs import curbs_of
from curbflow.network.osm.hours import hours_of
from curbflow.network.place import drives_on_the_left, time_zone_at
from curbflow.network.uses import Use
from curbflow.streets.curb_uses import curb_lines, curb_stretches, curb_use_table
from curbflow.streets.curbs import Curbs
from curbflow.streets.router import Router

DRIVERS = Drivers(passing=True, gap_s=7, passing_m_s=5, max_block_s=240)
ONE_WAY = {"oneway": "yes"}


@pytest.mark.parametrize(
    ("lon", "lat", "zone", "left"),
    [
        (-0.12, 51.52, "Europe/London", True),
        (24.94, 60.17, "Europe/Helsinki", False),
        (139.7, 35.68, "Asia/Tokyo", True),
        (114.17, 22.32, "Asia/Hong_Kong", True),
        (114.06, 22.56, "Asia/Shanghai", False),
        (105.85, 21.03, None, False),  # Hanoi keeps Bangkok's clock, but not its side.
        (-122.3, 37.8, "America/Los_Angeles", False),
    ],
)
def test_a_place_tells_its_side_and_its_zone(lon, lat, zone, left):
    assert drives_on_the_left(lon, lat) == left and zone in (None, time_zone_at(lon, lat))


@pytest.mark.parametrize(
    ("origin", "keys", "link"),
    [
        (GERMANY, {}, "-1"),
        (ENGLAND, {}, "1"),
        (ENGLAND, {"drive_on": "right"}, "-1"),
        (GERMANY, {"drive_on": "left"}, "1"),
    ],
)
def test_a_door_on_the_north_side_is_served_by_the_traffic_that_keeps_to_it(tmp_path, origin, keys, link):
    town = high_street(origin=origin)
    streets = town.streets(tmp_path, **keys)
    [spot], _ = Curbs(streets).nearest(*np.array([town.degrees(150, 8)]).T)
    assert streets.ids[spot.link] == link


@pytest.mark.parametrize(
    ("tags", "one_way", "left", "right"),
    [
        ({"parking:both": "lane"}, False, Use.PARKING, Use.PARKING),
        ({"parking:lane:left": "no_stopping", "parking:lane:right": "parallel"}, False, Use.NO_STOPPING, Use.PARKING),
        ({"parking:right:restriction:conditional": "no_stopping @ (Mo-Fr 07:00-19:00)"}, False, 0, Use.NO_STOPPING),
        ({"parking:right:restriction:conditional": "no_stopping @ (Mo-Fr 16:00-19:00)"}, False, 0, 0),
        ({"parking:condition:left": "no_stopping", "parking:condition:left:time_interval": "Mo-Fr 15-18"}, False, 0, 0),
        ({"parking:condition:left": "loading", "parking:lane:left": "no_stopping"}, False, Use.LOADING, 0),
        ({"cycleway": "lane"}, False, Use.CYCLE_LANE, Use.CYCLE_LANE),
        ({"cycleway": "lane"}, True, 0, Use.CYCLE_LANE),
        ({"cycleway": "opposite_lane"}, True, Use.CYCLE_LANE, 0),
        ({"cycleway:left": "track", "cycleway:right": "share_busway"}, False, Use.CYCLE_TRACK, Use.BUS_LANE),
        ({"busway:left": "lane"}, False, Use.BUS_LANE, 0),
        ({"lanes:psv": "1", "lanes": "2"}, True, 0, Use.BUS_LANE),
        ({"lanes:bus:backward": "1", "lanes": "2"}, True, Use.BUS_LANE, 0),
        ({"bus:lanes": "yes|designated"}, True, 0, Use.BUS_LANE),
        ({"bus:lanes": "designated|yes"}, True, 0, 0),
        ({"embedded_rails": "tram"}, False, Use.RAILS, Use.RAILS),
        ({"embedded_rails:lanes": "tram|", "lanes": "2"}, True, 0, 0),
        ({"bridge": "viaduct"}, False, Use.NO_STOPPING, Use.NO_STOPPING),
    ],
)
def test_tags_by_side(tags, one_way, left, right):
    curbs = curbs_of(tags, ["forward"] if one_way else ["forward", "backward"], left_hand=False)
    assert (curbs.left, curbs.right) == (left, right)


def test_in_england_the_curb_of_a_one_way_street_is_its_left():
    for tags in ({"cycleway": "lane"}, {"bus:lanes": "designated|yes"}):
        curbs = curbs_of(tags, ["forward"], left_hand=True)
        assert curbs.left and not curbs.right


def test_hours():
    assert hours_of("Mo-Fr 06:00-11:00") == sum(1 << hour for hour in range(6, 11))
    assert hours_of("delivery AND 22:00-02:00") == 0b11 | 0b11 << 22
    assert hours_of("Sa,Su") == 0 and hours_of("wet") is None


def curb_uses(streets):
    own = curb_stretches(streets, Clearances())
    return curb_use_table(streets, own), curb_lines(streets, own)


def stretches(town, folder, link):
    table, _ = curb_uses(town.streets(folder))
    return table[table["link"] == link]


def test_what_the_map_does_not_say_is_unknown_and_a_bay_keeps_clear_of_the_junctions(tmp_path):
    own = stretches(high_street(), tmp_path, "1")
    assert set(own["use"]) == {"unknown"} and set(own["side"]) == {"right"} and set(own["street"]) == {"High Street"}
    assert own["bay_allowed"].tolist() == [False, True, False]
    assert (own["to_m"] - own["from_m"]).iloc[[0, 2]].tolist() == pytest.approx([5, 5], abs=0.11)


def test_crossings_signals_and_bus_stops_are_stretches_with_room_around_them(tmp_path):
    town = high_street({"parking:both": "lane"}, along=[100])
    town.node(100, 0, {"highway": "crossing"})
    town.node(200, -7, {"highway": "bus_stop"})
    table, lines = curb_uses(town.streets(tmp_path))
    table["metres"] = table["to_m"] - table["from_m"]
    east, west = (table[table["link"] == link] for link in ("1", "-1"))
    assert east.groupby("use")["metres"].sum()[["crossing", "bus_stop"]].tolist() == pytest.approx([4, 15], abs=0.2)
    assert set(west["use"]) == {"parking", "crossing"}
    assert east["metres"][~east["bay_allowed"]].sum() == pytest.approx(5 + 10 + 30 + 5, abs=0.6)
    [stop] = lines[(table["use"] == "bus_stop").to_numpy()]
    assert stop.centroid.coords[0] == pytest.approx(town.degrees(200, -3.2), abs=1e-5)


@pytest.mark.parametrize(
    ("tags", "kind", "is_curb"),
    [
        (ONE_WAY, "no_passing", True),
        (ONE_WAY | {"lanes": 2, "bus:lanes": "yes|designated"}, "bus_lane", True),
        (ONE_WAY | {"lanes": 2, "bus:lanes": "designated|yes"}, "passing", True),
        (ONE_WAY | {"lanes": 2, "busway": "opposite_lane"}, "passing", True),
        ({"lanes": 3, "lanes:forward": 1, "lanes:backward": 2}, "passing", True),
        ({"parking:right:restriction": "no_stopping"}, "passing", False),
        (ONE_WAY | {"parking:right:restriction": "no_stopping"}, "no_passing", True),
        (ONE_WAY | {"parking:both:restriction": "no_stopping"}, "no_passing", False),
        ({"bridge": "yes"}, "passing", False),
    ],
)
def test_where_a_van_stands_and_how_drivers_get_past(tmp_path, tags, kind, is_curb):
    streets = high_street(tags).streets(tmp_path)
    link = streets.index["1"]
    assert (DRIVERS.kinds(streets)[link], streets.curbs[link]) == (kind, is_curb)


def test_a_track_in_the_lane_gives_rails_and_one_that_crosses_does_not(tmp_path):
    town = high_street().way(8, [(10, -1.5), (290, -1.5)], {"railway": "tram"})
    streets = town.way(9, [(-50, 50), (50, 50)], {"railway": "tram"}).streets(tmp_path)
    assert [streets.ids[link] for link in np.flatnonzero(streets.sides.stands_on(Use.RAILS))] == ["1"]
    assert DRIVERS.in_lane_s(streets, streets.index["1"], 150, 900) == 240


def test_a_footways_node_is_no_junction(tmp_path):
    town = high_street(ONE_WAY | {"lanes": 2}, along=[100, 130, 285])
    for number, x in enumerate((100, 130, 285), 10):
        town.way(number, [(x, -20), (x, 0), (x, 20)], {"highway": "footway"})
    town.node(300, 0, {"highway": "traffic_signals"})
    streets = town.streets(tmp_path)
    middle = streets.index["1#1"]
    assert streets.length_m[middle] == pytest.approx(30, abs=1) and streets.before_a_signal[middle]
    assert streets.blocks.behind_m[middle] == pytest.approx(100, abs=10)
    assert streets.blocks.signal_m[middle] == pytest.approx(170, abs=10)
    assert DRIVERS.in_lane_s(streets, middle, 15, 900) == 900
    assert DRIVERS.in_lane_s(streets, streets.index["1#0"], 15, 900) == 240
    assert 'type="actuated"' in (tmp_path / "map.net.xml").read_text()


def test_names_stay_text(tmp_path):
    name = """King's "Road" <A & B> &amp;"""
    assert name in high_street({"name": name}).streets(tmp_path).names


def test_a_tag_that_is_not_understood_gets_one_note_with_its_count(tmp_path):
    town = high_street({"cycleway:right": "floating"}).street(4, [(0, 100), (300, 100)], {"cycleway:right": "floating"})
    _, notes = streets_of(town.write(tmp_path / "map.osm"), tmp_path)
    assert notes == ["2 tags of the map were not understood: cycleway:right=floating (2)"]


def ladder(gap_m):
    """Two one-way carriageways, with a street across at x = 200 and another at 400."""
    town = Map().street(1, [(0, 0), (200, 0)], ONE_WAY).street(2, [(200, 0), (400, 0)], ONE_WAY)
    town.street(3, [(400, gap_m), (200, gap_m)], ONE_WAY).street(4, [(200, gap_m), (0, gap_m)], ONE_WAY)
    town.street(5, [(200, 0), (200, gap_m)], ONE_WAY).street(6, [(400, 0), (400, gap_m)], ONE_WAY)
    return town.street(7, [(200, -100), (200, 0)], ONE_WAY).street(8, [(200, gap_m), (200, gap_m + 100)], ONE_WAY)


@pytest.mark.parametrize("gap_m", [8, 60], ids=["joined", "apart"])
def test_a_restriction_by_way_of_a_street_holds_and_bars_nobody_else(tmp_path, gap_m):
    streets = ladder(gap_m).restriction("no_u_turn", 1, 5, 4).streets(tmp_path)
    router = Router.quickest(streets, streets.free_s)

    def way(start, end):
        return [streets.ids[link] for link in router.way(streets.index[start], streets.index[end])]

    assert "2" in way("1", "4") and "2" not in way("7", "4") and "2" not in way("1", "8")
    links = np.arange(len(streets))
    table = router.ways_between(links, [np.ones(len(streets))])
    for start, end in (("1", "4"), ("1", "8"), ("7", "4")):
        assert table.sums[0][streets.index[start], streets.index[end]] == len(way(start, end)) - 2
    assert streets.index["2"] in router.backwards().way(streets.index["4"], streets.index["1"])


def test_an_only_restriction_by_way_of_a_street(tmp_path):
    streets = ladder(60).restriction("only_straight_on", 7, 5, 8).streets(tmp_path)
    costs = Router.quickest(streets, streets.free_s).costs_from(streets.index["7"])
    assert {streets.ids[link] for link in np.flatnonzero(np.isfinite(costs))} == {"7", "5", "8"}


def test_a_track_along_the_far_curb_bars_a_bay_there_and_only_there(tmp_path):
    town = high_street({"oneway": "yes", "lanes": 2}).way(9, [(100, 3), (200, 3)], {"railway": "tram"})
    own = stretches(town, tmp_path, "1").query("use == 'rails'")
    assert own["side"].tolist() == ["left"] and not own["bay_allowed"].any()
    assert (own["to_m"] - own["from_m"]).sum() == pytest.approx(103, abs=1)
