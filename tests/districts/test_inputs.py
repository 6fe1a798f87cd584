"""Businesses and bays, as planners have them."""

import json

import geopandas
import pytest
import shapely
import town
from plans import plan_on

from curbflow import CurbflowError
from curbflow._remarks import Remarks
from curbflow.config.districts import District
from curbflow.config.load import validate
from curbflow.network.osm.businesses import read_osm_businesses
from curbflow.network.sumo.file import read_net
from curbflow.streets.bay_files import read_bay_list
from curbflow.streets.build import streets_of_sumo
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices
from curbflow.tables.reader import Reader


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    streets = streets_of_sumo(read_net(town.grid(tmp_path_factory.mktemp("grid"))))
    return PricedStreets(streets, MeasuredPrices.unknown(streets.free_s))


def opened(place, hours=range(6, 20), **keys):
    return plan_on(place, hours, **keys).district


def at(x, y):
    return "{lon},{lat}".format(**town.degrees(x, y))


def test_a_kind_has_the_surveys_figures_unless_the_user_has_others(place, write):
    rows = ["Bakery,,", "Food shop,5,4", "zeppelins,,", "brewery,,", ",,"]
    shops = write(
        "shops.csv",
        "\n".join(
            ["lon,lat,kind,deliveries_day,dwell_min", *(f"{at(70 + k * 5, -8)},{row}" for k, row in enumerate(rows))]
        ),
    )
    night = write("night.csv", "hour,share\n5,75\n6,25")
    district = opened(
        place, businesses=shops, kinds={"Brewery": {"deliveries_day": 8, "dwell_min": 25, "profile": night}}
    )
    table = district.businesses
    assert table["kind"].tolist() == ["food", "food", "shop", "brewery", "shop"]
    assert table["deliveries_day"].tolist() == [2.92, 5, 1.08, 8, 1.08]
    assert table["dwell_min"].tolist() == [10, 4, 10, 25, 10]
    assert table["assumed"].tolist() == [True, False, True, False, True]
    assert district.deliveries[1, 4] == pytest.approx(5 * 0.186) and district.deliveries[3].sum() == 2
    [warning] = district.remarks.warnings
    assert "unknown kind (zeppelins)" in warning


def test_businesses_off_the_map_are_named(place, write):
    some = write("some.csv", f"name,lon,lat\nNear,{at(70, -8)}\nFar,{at(70, -900)}\nYard,{at(70, -80)}")
    district = opened(place, businesses=some)
    assert district.businesses["name"].tolist() == ["Near", "Yard"] and district.remarks.warnings[0].endswith("Far")
    assert any("up to 78 m" in note for note in district.remarks.notes)
    with pytest.raises(CurbflowError, match=r"businesses: all lie off the city's map.*swapped"):
        opened(place, businesses=write("swapped.csv", f"lat,lon\n{at(70, -8)}"))


def test_made_up_businesses_are_called_so_and_a_city_needs_hours_with_deliveries(place):
    district = opened(place, businesses=30, hours=[10])
    assert district.remarks.warnings == ["the 30 businesses are made up"] and district.businesses["assumed"].all()
    assert "10:00 to 11:00, with 19%" in district.remarks.notes[0]
    with pytest.raises(CurbflowError, match="covers 00:00 to 01:00, when no delivery comes; give the city `day: true`"):
        opened(place, businesses=30, hours=[0])


def test_a_profile_holds_shares_of_a_day(place, write):
    def deliveries(rows):
        district = opened(place, businesses=10, profile=write("hours.csv", f"hour,share\n{rows}"))
        return district.deliveries.sum() / district.businesses["deliveries_day"].sum(), district.remarks.warnings[1:]

    assert deliveries("7,0.1\n8,0.2") == (pytest.approx(0.3), [])
    assert deliveries("7,2\n8,1") == (
        pytest.approx(1),
        ["hours.csv: its shares add up to 3, and are scaled down to one day"],
    )


@pytest.mark.parametrize("text", [f"lon,lat,active\n{at(67, -3)},N", "lon,lat\n"])
def test_a_list_with_no_bay_in_use_is_empty(place, write, text):
    district = opened(place, businesses=5, existing_bays=write("bays.csv", text))
    assert not district.existing and district.remarks.warnings[-1] == "bays.csv: lists no bay that is in use"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_zone": "Europe/Lyon"}, "no time zone"),
        ({"proposals": {"today": {}}}, "one of the measures has this name"),
        ({"proposals": {"a": {"add": 3}}}, "proposals.a.add: expected a file, or a list"),
        ({"proposals": {"a": {"blocked": 0.1}}}, 'did you mean "blocked_share"'),
    ],
)
def test_wrong_keys_are_refused(keys, message):
    with pytest.raises(CurbflowError, match=message):
        validate(District, {"city": "a", "businesses": 5} | keys)


@pytest.mark.parametrize("key", ["blocked_share", "off_peak"])
def test_a_share_above_1_is_refused(key):
    with pytest.raises(CurbflowError, match=f"{key}: should be less than or equal to 1, got 50"):
        validate(District, {"city": "a", "businesses": 5, key: 50})


def test_a_shop_of_a_map_counts_once(write):
    def tags(**values):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in values.items())

    def point(number, x, **values):
        return f'<node id="{number}" lon="{9 + x / 1e4}" lat="50.0001">{tags(**values)}</node>'

    def building(number, x, **values):
        corners = enumerate([(x - 2, 0), (x + 2, 0), (x + 2, 2), (x - 2, 2)], 100 * number)
        nodes = "".join(f'<node id="{k}" lon="{9 + a / 1e4}" lat="{50 + b / 1e4}"/>' for k, (a, b) in corners)
        refs = "".join(f'<nd ref="{100 * number + k % 4}"/>' for k in range(5))
        return f'<way id="{number}">{refs}{tags(**values)}</way>{nodes}'

    parts = [
        building(1, 10, shop="bakery", name="Both") + point(1, 10, shop="bakery", name="both"),
        building(2, 20, shop="mall") + point(2, 19, shop="shoes") + point(3, 21, amenity="cafe"),
        building(3, 30, shop="supermarket", name="Big") + point(4, 30, shop="florist", name="Small"),
        building(4, 40)
        + f'<relation id="1"><member type="way" ref="4" role="outer"/>{tags(shop="furniture")}</relation>',
        point(5, 50, shop="vacant") + point(6, 60, amenity="bench"),
        point(7, 70, tourism="hotel") + point(8, 80, office="lawyer") + point(9, 90, amenity="school"),
    ]
    found = read_osm_businesses(write("map.osm", f'<osm version="0.6">{"".join(parts)}</osm>'))
    assert sorted(business.trade for business in found) == [
        "bakery",
        "cafe",
        "florist",
        "furniture",
        "hotel",
        "office",
        "school",
        "shoes",
        "supermarket",
    ]


def line(metres):
    return [list(town.degrees(x, -3).values()) for x in (60, 60 + metres)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", f"lon,lat,length_m\n{at(67, -3)},15"),
        ("a.csv", f"ACTIVE,LONGITUDE,LATITUDE,LONGUEUR\noui,{at(67, -3)},1500\nnon,{at(90, -3)},900"),
        ("a.csv", "id;longueur;geo_point_2d\n7;15.0;{lat},{lon}".format(**town.degrees(67, -3))),
        ("a.csv", f"lon,lat,spaces\n{at(67, -3)},2"),
        ("a.csv", f'wkt\n"{shapely.LineString(line(15)).wkt}"'),
        ("a.csv", "link,position_m,vans\nA0B0,64,2"),
        ("a.json", json.dumps({"data": {"zones": [{"geometry": {"type": "LineString", "coordinates": line(15)}}]}})),
        (
            "a.json",
            json.dumps({"zones": [{"length": 1500, "geometry": {"type": "LineString", "coordinates": line(9)}}]}),
        ),
    ],
)
def test_a_bay_for_two_vans_is_read_in_any_form(place, write, name, text):
    [bay] = opened(place, businesses=5, existing_bays=write(name, text)).existing
    assert (place.streets.ids[bay.spot.link], bay.vans) == ("A0B0", 2) and bay.spot.position_m == pytest.approx(
        63, abs=3
    )


def test_so_is_a_polygon_of_a_gis_file(place, tmp_path):
    shape = shapely.box(town.EAST + 60, town.NORTH - 5, town.EAST + 75, town.NORTH - 3)
    geopandas.GeoDataFrame({"name": ["=A1"]}, geometry=[shape], crs=32632).to_file(tmp_path / "bays.gpkg")
    [bay] = opened(place, businesses=5, existing_bays=tmp_path / "bays.gpkg").existing
    assert (bay.name, bay.vans) == ("=A1", 2)


@pytest.mark.parametrize(("name", "first_three"), [("grand_lyon.csv", [1, 1, 2]), ("hauts_de_seine.csv", [1, 1, 1])])
def test_cities_own_lists_are_read_as_they_are(place, samples, name, first_three):
    path = samples / "bays" / name
    if not path.exists():
        pytest.skip("no bays/ beside CURBFLOW_DATA")
    assert [bay.vans for bay in read_bay_list("bays", path, Reader(), place.curbs, Remarks()).bays[:3]] == first_three
    assert "hold 0 of its" in opened(place, businesses=5, existing_bays=path).remarks.warnings[-1]
