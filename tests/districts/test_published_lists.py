"""Businesses and bays as cities publish them, and as people and spreadsheets save them."""

import json
import zipfile

import geopandas
import pandas as pd
import pytest
import shapely
import town
import yaml
from plans import plan_on

from curbflow import CurbflowError
from curbflow.districts.kinds import kind_of
from curbflow.network.sumo.file import read_net
from curbflow.streets.build import streets_of_sumo
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices

PLACES = [tuple(town.degrees(x, -4).values()) for x in (30, 70, 110)]
LON, LAT = map(list, zip(*PLACES, strict=True))
POINTS = [shapely.Point(place) for place in PLACES]
SHOPS = pd.DataFrame({"name": ["Añejo", "B, C", "D"], "deliveries_day": [1.5, 2, 4]})


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    streets = streets_of_sumo(read_net(town.grid(tmp_path_factory.mktemp("grid"))))
    return PricedStreets(streets, MeasuredPrices.unknown(streets.free_s))


@pytest.fixture
def shops(place, tmp_path):
    def read(columns, **keys):
        pd.DataFrame({"lon": LON, "lat": LAT} | columns).to_csv(tmp_path / "shops.csv", index=False)
        district = plan_on(place, [10], businesses=tmp_path / "shops.csv", **keys).district
        return district.businesses, district.remarks.warnings

    return read


@pytest.fixture
def bays(place, tmp_path):
    def read(source, name="bays.csv", **keys):
        path = tmp_path / name
        if name.endswith("json"):
            path.write_text(json.dumps(source))
        else:
            pd.DataFrame({"lon": LON, "lat": LAT} | source).to_csv(path, index=False)
        district = plan_on(place, [10], businesses=5, existing_bays=path, **keys).district
        return district.existing, district.remarks.warnings[1:]

    return read


def layer(shapes=POINTS):
    return geopandas.GeoDataFrame(SHOPS, geometry=shapes, crs=4326)


def zipped(path):
    layer().to_crs(32632).rename(columns={"deliveries_day": "drops_day"}).to_file(path.with_suffix(".shp"))
    with zipfile.ZipFile(path, "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj", ".cpg"):
            archive.write(path.with_suffix(suffix), f"shops/shops{suffix}")


def records(wrapped):
    rows = SHOPS.to_dict("records")
    return lambda path: path.write_text(
        json.dumps(wrapped([(row, *place) for row, place in zip(rows, PLACES, strict=True)]))
    )


OUTLINES = [POINTS[0].buffer(1e-5), POINTS[1], shapely.MultiPolygon([POINTS[2].buffer(2e-5)])]
WAYS_TO_SAVE = {
    "semicolons.csv": lambda path: SHOPS.assign(Longitude=LON, Latitude=LAT).to_csv(
        path, sep=";", decimal=",", encoding="utf-8-sig"
    ),
    "unicode.txt": lambda path: SHOPS.assign(LNG=LON, LAT=LAT).to_csv(path, sep="\t", encoding="utf-16", index=False),
    "titled.xlsx": lambda path: SHOPS.assign(lon=LON, lat=LAT).to_excel(path, startrow=3, startcol=1, index=False),
    "wkt.csv": lambda path: SHOPS.assign(WKT=OUTLINES).to_csv(path, index=False),
    "postgis.csv": lambda path: SHOPS.assign(geom=shapely.to_wkb(POINTS, hex=True)).to_csv(path, index=False),
    "socrata.csv": lambda path: SHOPS.assign(Location=[f"({lat}, {lon})" for lon, lat in PLACES]).to_csv(
        path, index=False
    ),
    "points.parquet": lambda path: layer().to_crs(32632).to_parquet(path),
    "outlines.parquet": lambda path: layer(OUTLINES).to_crs(3857).to_parquet(path),
    "outlines.geojson": lambda path: layer(OUTLINES).to_file(path),
    "shapefile.zip": zipped,
    "plain.json": records(lambda rows: [row | {"longitude": lon, "latitude": lat} for row, lon, lat in rows]),
    "opendatasoft.json": records(
        lambda rows: {"records": [{"fields": row | {"geo_point_2d": [lat, lon]}} for row, lon, lat in rows]}
    ),
    "nested.json": records(
        lambda rows: {"total_count": 3, "results": [row | {"at": {"lon": lon, "lat": lat}} for row, lon, lat in rows]}
    ),
}


@pytest.mark.parametrize("name", WAYS_TO_SAVE)
def test_a_list_is_the_same_however_it_is_saved(place, tmp_path, name):
    WAYS_TO_SAVE[name](tmp_path / name)
    district = plan_on(place, [10], businesses=tmp_path / name).district
    pd.testing.assert_frame_equal(district.businesses[SHOPS.columns], SHOPS)
    assert district.businesses["lon"].tolist() == pytest.approx(LON, abs=1e-6) and not district.remarks.warnings


def test_a_table_in_metres_needs_its_system(place, write):
    path = write("shops.csv", f"x,y\n{town.EAST + 30},{town.NORTH - 4}")
    with pytest.raises(CurbflowError, match="name their system, as in `crs: "):
        plan_on(place, [10], businesses=path)
    assert plan_on(place, [10], businesses=path, crs="EPSG:32632").district.businesses["lon"][0] == pytest.approx(
        LON[0]
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"Deliveries per week": [10, 10, 10], "Dwell (s)": [900] * 3},
        {"Daily deliveries": [2] * 3, "Unloading time": ["15 min", "0.25 h", "0:15:00"]},
        {"deliveries": ["2/day", "10 per week", "520 a year"], "dwell_min": ["15 minutes", 15, "900 s"]},
        {"Livraisons par semaine": [10] * 3, "Durée (min)": [15] * 3},
    ],
)
def test_units_and_periods_are_read_from_headers_and_cells(shops, columns):
    table, warnings = shops(columns)
    assert table[["deliveries_day", "dwell_min"]].to_numpy().tolist() == [pytest.approx([2, 15])] * 3 and not warnings


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"Deliveries": [2, 3, 4]}, "names no unit, and is taken for `deliveries_day`"),
        ({"Delivery frequency": ["daily", "weekly", "often"]}, "may be `deliveries_day`"),
        ({"Deliveries/day 2023": [1, 2, 3], "Deliveries/day 2024": [2, 3, 4]}, "may be `deliveries_day`"),
        ({"Closed on": ["", "2021-04-01", ""]}, 'keep: {businesses: {"Closed on": [""]}}'),
        (
            {"lon": [LON[0], None, 0], "lat": [LAT[0], None, 0], "name": list("ABC")},
            "2 rows have no place, and are left out: 3, 4",
        ),
        (
            {"lon": [*LON[:2], 19], "lat": [*LAT[:2], 104], "name": ["A", "B", "Total"]},
            "1 rows have no place, and are left out: 4",
        ),
        ({"lon": [LON[0]] * 3, "lat": [LAT[0]] * 3, "Trading name": ["A", "a", "B"]}, "1 rows repeat the same name"),
    ],
)
def test_what_may_be_misread_gets_a_warning(shops, columns, said):
    assert said in shops(columns)[1][0]


def test_the_line_that_a_warning_shows_keeps_those_rows(shops):
    columns = {"Stand: heute": ["offen", "zu", "offen"], "Street": ["A", "A", "B"], "Floor area": [20, 20, 40]}
    _, [warning] = shops(columns)
    assert "Street" not in warning and "Floor" not in warning
    some, all_rows = (yaml.safe_load(line) for line in warning.split("`")[1::2])
    assert some == {"keep": {"businesses": {"Stand: heute": ["offen", "zu"]}}}
    some["keep"]["businesses"]["Stand: heute"].remove("zu")
    assert [(len(table), said) for table, said in (shops(columns, **keys) for keys in (some, all_rows))] == [
        (2, []),
        (3, []),
    ]
    for keep, message in (
        ({"stand": "offen"}, 'has no "stand"'),
        ({"Stand: heute": "open"}, 'holds only "offen", "zu"'),
    ):
        with pytest.raises(CurbflowError, match=message):
            shops(columns, keep={"businesses": keep})


def test_kinds_come_from_osms_keys_and_overtures_categories(shops, place, tmp_path):
    table, warnings = shops({"shop": ["supermarket", "vacant", ""], "amenity": ["", "", "cafe"]})
    assert table["kind"].tolist() == ["supermarket", "restaurant"] and not warnings
    categories = [{"primary": word} for word in ("seafood_restaurant", "shoe_store", "department_store")]
    names = [{"primary": name} for name in "ABC"]
    geopandas.GeoDataFrame({"names": names, "categories": categories}, geometry=POINTS, crs=4326).to_parquet(
        tmp_path / "o.parquet"
    )
    table = plan_on(place, [10], businesses=tmp_path / "o.parquet").district.businesses
    assert table[["name", "kind"]].to_numpy().tolist() == [
        ["A", "restaurant"],
        ["B", "clothing"],
        ["C", "department_store"],
    ]
    assert kind_of("supermarket", {"food": None}) == "food" and kind_of("Retailers - other", {}) == "shop"


def hours_of(bay):
    return [hour for hour in range(24) if bay.hours >> hour & 1]


@pytest.mark.parametrize(
    "columns",
    [
        {"Length (ft)": [49, 26, 70]},
        {"Bay length": ["15 m", "26 ft", "2100 cm"]},
        {"No. of spaces": [2, 1, 3], "length_m": [7, 7, 7]},
    ],
)
def test_a_bays_size_is_read_in_any_unit(bays, columns):
    found, warnings = bays(columns)
    assert [bay.vans for bay in found] == [2, 1, 3] and not warnings


def test_lengths_that_may_be_feet_get_a_warning(bays):
    assert "if it is in feet, set `columns: {length_ft: length}`" in bays({"LENGTH": [49, 26, 70]})[1][0]
    assert [bay.vans for bay in bays({"LENGTH": [49, 26, 70]}, columns={"length_ft": "length"})[0]] == [2, 1, 3]


@pytest.mark.parametrize(
    "columns",
    [
        {"Zeiten": ["07:00-10:00", "Mo-Fr 07:00-10:00; Sa 08:00-12:00", ""]},
        {"when": ["7am-10am", "Mon-Sat 7:00-10:00", "24/7"]},
        {"h_fin": ["10:00", "10h", ""], "h_debut": ["07:00", "7h", ""]},
    ],
)
def test_a_bays_hours_are_known_by_their_cells(bays, columns):
    found, warnings = bays(columns)
    assert list(map(hours_of, found)) == [[7, 8, 9], [7, 8, 9], list(range(24))] and not warnings


def test_rows_for_a_bays_rules_are_one_bay(bays):
    [bay], _ = bays({"lon": [LON[0]] * 3, "lat": [LAT[0]] * 3, "hours": ["6:00-8:00", "8:00-9:00", "14:00-15:00"]})
    assert hours_of(bay) == [6, 7, 8, 14] and bay.vans == 1


def test_zones_count_by_their_spaces_dates_and_policies(bays):
    def zone(number, policy="goods", **keys):
        return {
            "curb_zone_id": f"z{number}",
            "geometry": POINTS[number % 3].__geo_interface__,
            "curb_policy_ids": [policy],
        } | keys

    zones = [zone(0, num_spaces=3, length=700), zone(1, end_date=1.6e12), zone(2, available=False), zone(4, "cars")]
    spans = [
        {"days_of_week": ["wed"], "time_of_day_start": "08:00", "time_of_day_end": "10:00"},
        {"days_of_week": ["sun"]},
    ]
    policies = [
        {"curb_policy_id": "goods", "rules": [{"activity": "loading"}], "time_spans": spans},
        {"curb_policy_id": "cars", "rules": [{"activity": "parking"}]},
    ]
    [bay], [warning] = bays({"data": {"zones": zones, "policies": policies}, "links": {"next": "…"}}, "zones.json")
    assert (bay.name, bay.vans, hours_of(bay)) == ("z0", 3, [8, 9]) and "only one page" in warning
    found, [warning] = bays({"data": {"zones": zones}}, "zones.json")
    assert len(found) == 2 and "policies are not known" in warning


def test_of_a_curblr_feed_only_the_loading_of_goods_counts(bays):
    def feature(point, activity, users):
        regulation = {"rule": {"activity": activity}, "userClasses": [{"classes": [users]}]}
        regulation["timeSpans"] = [{"timesOfDay": [{"from": "07:00", "to": "09:00"}]}]
        return {"type": "Feature", "geometry": point.__geo_interface__, "properties": {"regulations": [regulation]}}

    features = list(map(feature, POINTS, ["loading", "loading", "parking"], ["truck", "passenger", "truck"]))
    [bay], _ = bays({"type": "FeatureCollection", "features": features}, "feed.json")
    assert hours_of(bay) == [7, 8]


def test_a_latitude_beyond_the_pole_is_a_longitude(shops):
    with pytest.raises(CurbflowError, match="longitude and latitude are swapped"):
        shops({"lon": [-33.87] * 3, "lat": [151.21] * 3})
