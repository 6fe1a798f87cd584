"""What is settled before any run: a city's area, its tiles, its hours, and the time that it will take."""

import json
from dataclasses import replace
from types import SimpleNamespace

import geopandas
import numpy as np
import pytest
import shapely
import town
from cities import VEHICLES

from curbflow import CurbflowError
from curbflow.city.fitting.design import Designer
from curbflow.city.scenario.prepare import prepare
from curbflow.city.tiling.budget import Budget, default_tile_runs, mean_tile_runs
from curbflow.city.tiling.forecast import forecast_of
from curbflow.city.tiling.layout import lay_out
from curbflow.config.cities import City
from curbflow.config.load import validate
from curbflow.tables.reader import Reader
from curbflow.traffic.profiles import read_profile

SIDE = 12
BLOCK_M = 200


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """2.2 km across, with 4,000 cars an hour."""
    folder = tmp_path_factory.mktemp("grid")
    town.grid(folder, SIDE, BLOCK_M)
    config = town.scenario(folder, '<flow id="f" from="A1B1" to="B1C1" begin="25200" vehsPerHour="4000"/>')
    return config, prepare(City(scenario=config), *VEHICLES.values(), folder / "work/scenario.json")


def layout_of(grid, **keys):
    config, scenario = grid
    city = City(scenario=config, **keys)
    return lay_out(city, scenario, Reader(city))


def priced_ids(grid, area):
    return {grid[1].streets.ids[link] for link in np.flatnonzero(layout_of(grid, area=area).priced)}


AT_C2 = {"B2C2", "C2B2", "C2D2", "D2C2", "C1C2", "C2C1", "C2C3", "C3C2"}


def test_a_circle_holds_the_curbs_whose_middle_lies_in_it(grid):
    assert priced_ids(grid, town.degrees(400, 400) | {"radius_m": 150}) == AT_C2


@pytest.mark.parametrize("name", ["area.geojson", "area.gpkg", "area.shp"])
def test_so_does_a_polygon_in_any_coordinate_system(grid, tmp_path, name):
    square = shapely.box(town.EAST + 250, town.NORTH + 250, town.EAST + 550, town.NORTH + 550)
    geopandas.GeoDataFrame({"name": ["centre"]}, geometry=[square], crs=32632).to_file(tmp_path / name)
    assert priced_ids(grid, tmp_path / name) == AT_C2


def test_a_wrong_area_is_named(grid, write):
    centre = town.degrees(500, 500)
    swapped = {"lon": centre["lat"], "lat": centre["lon"]}
    faults = {
        "holds no curb; the nearest is 9. m from its centre": centre | {"radius_m": 20},
        "lon and lat are swapped": swapped | {"radius_m": 500},
        "km off the map; the network spans lon 9.00": {"lon": 13.4, "lat": 52.5, "radius_m": 500},
    }
    for place, fault in (({"lon": 13.4, "lat": 52.5}, "lies off the map"), (swapped, "latitude swapped")):
        polygon = shapely.Point(place["lon"], place["lat"]).buffer(0.01)
        faults[fault] = write(f"{len(faults)}.geojson", json.dumps(shapely.geometry.mapping(polygon)))
    for fault, area in faults.items():
        with pytest.raises(CurbflowError, match=f"area: .*{fault}"):
            layout_of(grid, area=area)


@pytest.mark.parametrize(("tiles", "count"), [(True, 4), (3, 3), (7, 7), (False, 0)])
def test_tiles_share_all_links_and_hold_their_junctions_whole(grid, tiles, count):
    streets = grid[1].streets
    shapes = layout_of(grid, tiles=tiles).shapes
    assert len(shapes) == count
    if shapes:
        assert sorted(np.concatenate([shape.own for shape in shapes])) == list(range(len(streets)))
    for shape in shapes:
        own_junctions = [*streets.start[shape.own], *streets.end[shape.own]]
        at_them = np.isin(streets.start, own_junctions) | np.isin(streets.end, own_junctions)
        assert set(np.flatnonzero(at_them)) <= set(shape.links) and len(shape.links) < len(streets)
        assert len(shape.entries) and not np.isin(streets.start[shape.entries], own_junctions).any()


def test_a_city_with_little_traffic_stays_whole_and_the_check_says_so(grid, tmp_path):
    town.grid(tmp_path, SIDE, BLOCK_M)
    config = town.scenario(tmp_path, '<flow id="f" from="A1B1" to="B1C1" begin="25200" period="exp(0.2)"/>')
    quiet = config, prepare(City(scenario=config), *VEHICLES.values(), tmp_path / "work/scenario.json")
    assert layout_of(quiet).demand.trips == pytest.approx(0.2 * 20 * 60)
    texts = [forecast_of(city[1].streets, layout_of(city), None).text for city in (quiet, grid)]
    assert "528 curbs; it stays whole" in texts[0] and "528 curbs; 4 tiles" in texts[1]


@pytest.mark.parametrize(
    "text",
    [
        "hour,share\n7,2\n8,1\n9,0",
        "Hour;Share\n07:00;2,0\n08:00;1,0",
        "hour,share\n8-9,1 %\n07:00 - 08:00,2 %",
        "hour,share\n7 am,2\n8.0,1",
    ],
)
def test_a_profile_is_read_as_people_write_it(write, text):
    assert read_profile(write("day.csv", text), "day", Reader()) == {7: 2, 8: 1}


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("7:30,1", "row 2: hour: .7:30. is not one whole hour"),
        ("7-9,1", "not one whole hour"),
        ("24,1", "from 0 to 23"),
        ("7,1\n07:00,2", "row 3"),
        ("7,0", "every share is 0"),
        ("7,-1", "row 2"),
    ],
)
def test_a_faulty_profile_is_named(write, rows, fault):
    with pytest.raises(CurbflowError, match=fault):
        read_profile(write("day.csv", f"hour,share\n{rows}"), "day", Reader())


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"area": {"lon": 9, "lat": 50}}, "area.radius_m: missing"),
        ({"area": 500}, "area: expected {lon"),
        ({"day": 3}, "day: expected true, false or a table"),
        ({"tiles": "many"}, "tiles: expected true, false or a whole number"),
    ],
)
def test_a_wrong_key_gets_one_line(keys, fault):
    with pytest.raises(CurbflowError, match=f"^{fault}[^\n]*$"):
        validate(City, {"scenario": "a.sumocfg"} | keys)


@pytest.mark.parametrize(
    ("tiles", "curbs_each", "runs"), [(256, 25, 20), (256, 200, 45), (8, 25, 45), (3, 25, 90), (5, 1000, 60)]
)
def test_few_tiles_get_more_runs_each_and_many_small_ones_fewer(tiles, curbs_each, runs):
    """A run takes 6 s. All 5,000 curbs get half an hour, and a small area of them six minutes."""
    assert default_tile_runs([6] * tiles, tiles, tiles * curbs_each, max(tiles * curbs_each, 5000)) == runs


def test_the_forecast_counts_the_test_in_only_32_tiles():
    """Of a tile's 20 runs, ten are the test's."""
    budget = Budget.of(20, with_sets=False)
    assert [mean_tile_runs(budget, tiles) for tiles in (32, 64)] == [20, 15]


@pytest.mark.parametrize(
    ("passing", "curbs", "is_part", "stops"),
    [(True, 528, False, 90), (True, 149, True, 60), (True, 149, False, 30), (False, 528, False, 80)],
)
def test_a_run_holds_30_long_stops_an_hour_for_every_150_curbs(grid, passing, curbs, is_part, stops):
    _, scenario = grid
    drivers = replace(scenario.manifest.drivers, passing=passing)
    scenario = replace(scenario, manifest=replace(scenario.manifest, drivers=drivers))
    an_hour = SimpleNamespace(duration_s=3600)
    assert Designer(scenario, an_hour, np.arange(528) < curbs, is_part).run_size == pytest.approx(stops)
