"""Counts as cities publish them, on a hand-drawn map: High Street runs east, and a one-way street north of it."""

import geopandas
import numpy as np
import pytest
import shapely
from maps import Map

from curbflow import CurbflowError
from curbflow._remarks import Remarks
from curbflow.config.cities import City
from curbflow.tables.reader import Reader
from curbflow.traffic.of_city import traffic_of
from curbflow.traffic.profiles import WEEKDAY_TRAFFIC

TOWN = Map()
TOWN.street(1, [(0, 0), (300, 0), (600, 0), (900, 0)], {"highway": "secondary", "name": "High Street"})
TOWN.street(2, [(0, 400), (300, 400), (600, 400), (900, 400)], {"highway": "tertiary", "name": "Top", "oneway": "yes"})
for number, x in enumerate((0, 300, 600, 900), 3):
    TOWN.street(number, [(x, -400), (x, 0), (x, 200), (x, 400)], {"highway": "tertiary", "name": f"Cross {x}"})
TOWN.street(7, [(300, 200), (380, 200)], {"name": "Close"})
EAST, WEST, TOP = "1#0", "-1#0", "2#0"


def at(x, y):
    return "{},{}".format(*TOWN.degrees(x, y))


HERE = at(150, 4)


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    return TOWN.streets(tmp_path_factory.mktemp("map"))


class Read:
    def __init__(self, streets, path, **keys):
        city = City.model_validate({"network": {"osm": "map.osm"}, "counts": path, "simulate": False} | keys)
        self.streets, self.remarks = streets, Remarks()
        self.estimate, self.hours = traffic_of(city, streets, WEEKDAY_TRAFFIC, Reader(city), self.remarks)
        self.flows = self.estimate.flows

    def day(self, *links):
        return [self.flows.veh_day[self.streets.index[link]] for link in links]

    def hour(self, hour, *links):
        return [self.flows.at(hour)[self.streets.index[link]] for link in links]

    def source(self, link):
        return self.flows.sources[self.streets.index[link]]


@pytest.fixture
def read(streets, tmp_path):
    def of(text, **keys):
        (tmp_path / "counts.csv").write_text(text)
        return Read(streets, tmp_path / "counts.csv", **keys)

    return of


@pytest.mark.parametrize(
    ("text", "keys", "east_west"),
    [
        (f"lon,lat,AADT\n{HERE},8000", {}, [4000, 4000]),
        (f"lon,lat,AADT\n{HERE},8000", {"counts_direction": "one"}, [8000, 8000]),
        (f"lon,lat,direction,AADT\n{HERE},both,8000", {"counts_direction": "one"}, [4000, 4000]),
        (f"lon,lat,direction,AADT\n{HERE},Eastbound,5000\n{HERE},W,3000", {}, [5000, 3000]),
        (f"lon,lat,direction,AADT\n{HERE},85,5000\n{HERE},270,3000", {}, [5000, 3000]),
        (f"lon,lat,direction,AADT\n{HERE},1,5000\n{HERE},2,3000", {}, [4000, 4000]),
        (f"lon,lat,year,AADT\n{HERE},2019,2000\n{HERE},2023,8000", {}, [4000, 4000]),
        (f"link,flow_day\n{EAST},5000\n{WEST},3000", {}, [5000, 3000]),
    ],
)
def test_a_days_count_reaches_its_directions(read, text, keys, east_west):
    assert read(text, **keys).day(EAST, WEST) == pytest.approx(east_west)


def test_a_one_way_street_gets_the_whole_count_though_the_other_direction_is_filled_with_zeros(read):
    assert read(f"lon,lat,aadt\n{at(150, 398)},6000").day(TOP) == pytest.approx([6000])
    assert read(f"lon,lat,direction,aadt\n{at(150, 398)},1,6000\n{at(150, 398)},2,0").day(TOP) == pytest.approx([6000])


def test_a_way_is_counted_by_its_id(read, streets):
    [count] = read("osm_way_id,aadt\n2,6000").estimate.counted
    assert ([streets.roads[link].way for link in count.links], count.veh_day) == ([2], 6000)


def test_lines_in_another_system_are_read(streets, tmp_path):
    line = shapely.LineString([TOWN.degrees(20, 3), TOWN.degrees(280, 3)])
    geopandas.GeoDataFrame({"DTV": [8000]}, geometry=[line], crs=4326).to_crs(25832).to_file(tmp_path / "a.gpkg")
    assert Read(streets, tmp_path / "a.gpkg").day(EAST, WEST) == pytest.approx([4000, 4000])


def test_quarters_add_up_days_are_averaged_and_gaps_and_weekends_count_for_nothing(read):
    by_day = {"2024-03-05": [100, 100, 100, 100], "2024-03-06": [150, "", 150, 150], "2024-03-09": [1, 1, 1, 1]}
    rows = [
        f"{HERE},E,{day} 08:{15 * quarter:02},{count}"
        for day, counts in by_day.items()
        for quarter, count in enumerate(counts)
    ]
    found = read("\n".join(["lon,lat,direction,time,count", *rows]))
    assert found.hour(8, EAST) == pytest.approx([4 * 850 / 7])
    assert found.hours == [8]
    assert found.hour(12, EAST)[0] == pytest.approx(0.7 * found.hour(8, EAST)[0])  # by the profile


def test_a_peak_period_is_shared_among_its_hours(read):
    found = read(f"lon,lat,direction,start_time,end_time,count\n{HERE},E,07:00,09:00,1000")
    assert found.hour(7, EAST) + found.hour(8, EAST) == pytest.approx([500, 500])


def test_two_rows_of_one_place_with_no_direction_are_its_directions_whatever_the_other_places_have(read):
    rows = [f"{HERE},,8,100", f"{HERE},,8,300", f"{at(150, 398)},1,8,50"]
    assert read("\n".join(["lon,lat,direction,hour,flow", *rows])).hour(8, EAST, TOP) == pytest.approx([200, 50])


def test_a_released_file_gives_vehicles_in_the_citys_own_hour(read):
    assert read(f"link,flow\n{EAST},300", begin="12:00").hour(12, EAST) == pytest.approx([300])


def test_counts_in_doubt_are_left_out_with_the_reason(read):
    rows = [f"{HERE},,800", f"{at(150, 60)},,900", f"{at(150, 400)},W,700", f"{at(9000, 0)},,600"]
    found = read("\n".join(["lon,lat,direction,aadt", *rows]))
    assert {count.row: count.left_out for count in found.estimate.counted} == {
        2: "",
        3: "no street for cars lies within 25 m",
        4: "no traffic goes in its direction there",
    }
    assert any("1 lie off the map" in note for note in found.remarks.notes)


def test_files_that_miss_the_map_say_why(read):
    lon, lat = TOWN.degrees(150, 0)
    with pytest.raises(CurbflowError, match="longitude and latitude are swapped"):
        read(f"lon,lat,aadt\n{lat},{lon},800")
    with pytest.raises(CurbflowError, match=r"no count lies on the map; they lie around lon 2\.350"):
        read("lon,lat,aadt\n2.35,48.85,800")
    with pytest.raises(CurbflowError, match="counts_crs"):
        read("x,y,aadt\n25494426,6672169,800")


def test_a_count_holds_on_its_link_then_along_its_street_and_least_for_the_city(read, streets):
    alone = Read(streets, None)
    found = read(f"link,flow_day\n{EAST},{3 * alone.day(EAST)[0]}")
    own, beside, farther, elsewhere = np.divide(*(each.day(EAST, "1#1", "1#2", TOP) for each in (found, alone)))
    assert own == pytest.approx(3)
    assert own > beside > farther > elsewhere > 1
    assert [found.source(link) for link in (EAST, "1#1", TOP)] == ["counted", "near a count", "estimated"]
    spread = found.flows.high_veh_day / found.flows.low_veh_day
    assert spread[streets.index[EAST]] < spread[streets.index["1#1"]] < spread[streets.index["1#2"]]


def test_the_self_test_hides_all_counts_of_a_street(read, streets):
    alone = Read(streets, None)
    found = read("\n".join(["link,flow_day", *(f"{link},{2 * alone.day(link)[0]}" for link in (EAST, "1#1", "1#2"))]))
    assert found.estimate.typical_factor == pytest.approx(2)


def test_the_map_alone_ranks_the_streets_and_gives_a_dead_end_only_its_own_traffic(streets):
    alone = Read(streets, None)
    secondary, tertiary, dead_end = alone.day(EAST, "3#0", "7")
    assert 10_000 > secondary > tertiary > 1000 > 150 > dead_end > 0
    assert "European" in alone.remarks.warnings[0]
