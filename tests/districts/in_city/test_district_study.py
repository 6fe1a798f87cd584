"""A district in real SUMO, from its config to its files."""

import json
import shutil

import geopandas
import jsonschema
import openpyxl
import pandas as pd
import pytest
import shapely
import town
import yaml
from cities import Priced

from curbflow import CurbflowError
from curbflow._bundled import ROOT
from curbflow._store import DISTRICT_TABLES, read_metadata
from curbflow.config.districts import District
from curbflow.config.load import load_config
from curbflow.pipeline import districts as stage
from curbflow.pipeline.map_study import MapStudy
from curbflow.report.headlines import district_headline

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Nobody passes on the high street, where one shop gets many deliveries. Another is on a street with no cars."""
    folder = tmp_path_factory.mktemp("district")
    city = Priced(folder, scenario=town.high_street(folder), max_block_s=60, max_runs=20)
    rows = [
        "{0},{lon},{lat},200".format(name, **town.degrees(*xy)) for name, xy in (("=1+1", (70, 142)), ("B", (70, -8)))
    ]
    (folder / "shops.csv").write_text("\n".join(["name,lon,lat,deliveries_day", *rows]))
    district = District(city="town", businesses=folder / "shops.csv", bays=2, blocked_share=0.2, max_runs=24)
    given = {"scenario": city.scenario, "priced_city": folder / "results/streets.parquet"}
    plan, requests = city.work / "tiles.json", city.work / "fresh.json"
    stage.try_district("centre", district, **given, plan=plan, requests=requests)
    batches = [city.run("fresh", [city.work / "baseline.json"])]
    summary = folder / "district/summary.parquet"
    stage.judge_district(
        "centre", district, "EUR", **given, plan=[plan], requests=[requests], batches=batches, summary=summary
    )
    return folder / "district"


def test_the_bays_go_to_the_high_street_and_clearly_save_delay(folder):
    summary = pd.read_parquet(folder / "summary.parquet").set_index("measure")
    assert summary.index.tolist() == ["today", "with_bays", "enforced", "off_peak", "all"]
    assert summary["deliveries"].tolist() == pytest.approx([400 * 0.045] * 5)
    today, with_bays = summary.loc["today"], summary.loc["with_bays"]
    # Nine blocks of 60 s cost at least their steady queues. Random arrivals, and queues that meet, add to that.
    queues_h = 9 * 0.17 * 68**2 / (2 * (1 - 0.17 / 0.5)) / 3600
    assert queues_h < today["car_delay_h"] < 2 * queues_h
    assert with_bays["clear"] and with_bays["value_year"] == pytest.approx(32 * 250 * with_bays["car_hours_saved"])
    assert not summary.loc[["enforced", "off_peak"], "car_hours_saved"].any()  # It has no bays, and only one hour.

    bays = pd.read_parquet(folder / "bays.parquet")
    assert set(bays["link"]) <= {"A1B1", "B1A1"} and bays["car_hours_saved"].is_monotonic_decreasing
    assert bays["car_hours_saved"].sum() == pytest.approx(with_bays["car_hours_saved"])
    by_curb = pd.read_parquet(folder / "curbs.parquet").groupby("measure")["car_delay_h"].sum()
    assert by_curb.to_dict() == pytest.approx(summary["car_delay_h"].to_dict())
    as_given = pd.read_parquet(folder / "sensitivity.parquet").query("variant == 'as_given'").set_index("measure")
    for column in ("car_delay_h", "car_hours_saved"):
        assert as_given[column].to_dict() == pytest.approx(summary[column].to_dict())

    about = read_metadata(folder / "summary.parquet")
    assert any("`passing: true`" in warning for warning in about["warnings"])
    assert "EUR a year" in district_headline(summary.reset_index(), about)


def test_its_files_open_and_are_described(folder):
    documented = (ROOT / "docs/results.md").read_text()
    for table in DISTRICT_TABLES:
        assert not [name for name in pd.read_parquet(folder / f"{table}.parquet") if f"`{name}`" not in documented]
    assert geopandas.read_file(folder / "bays.geojson").to_crs(32632).geometry.y.sub(town.NORTH).between(145, 155).all()
    name = openpyxl.load_workbook(folder / "district.xlsx")["Businesses"]["A2"]
    assert (name.value, name.data_type) == ("=1+1", "s")


def test_the_bays_are_zones_of_the_curb_data_specification(folder, samples):
    models = samples / "cds/Shared Data Models"
    if not models.exists():
        pytest.skip("no cds/ beside CURBFLOW_DATA")

    def inlined(part):
        if isinstance(part, dict):
            if "$ref" in part:
                return inlined(yaml.safe_load((models / part["$ref"]).read_text()))
            return {key: inlined(value) for key, value in part.items()}
        return [inlined(item) for item in part] if isinstance(part, list) else part

    zones, policies = (
        json.loads((folder / f"cds/{name}.json").read_text())["data"][name] for name in ("zones", "policies")
    )
    zone_schema = inlined({"$ref": "curb_zone.yaml"})
    zone_schema["properties"]["geometry"] = {}  # That part of the schema rejects valid lines.
    for items, schema in ((zones, zone_schema), (policies, inlined({"$ref": "curb_policy.yaml"}))):
        for item in items:
            jsonschema.Draft7Validator(schema, format_checker=jsonschema.FormatChecker()).validate(item)
    lines = geopandas.GeoSeries([shapely.geometry.shape(zone["geometry"]) for zone in zones], crs=4326)
    assert lines.to_crs(32632).length.tolist() == pytest.approx([7, 7], abs=0.1)
    assert all(zone["curb_policy_ids"] == [policies[0]["curb_policy_id"]] for zone in zones)


def test_a_map_alone_makes_a_config(tmp_path):
    shutil.copy(ROOT / "examples/town.osm", tmp_path / "bare.osm")
    with pytest.raises(CurbflowError, match="holds no shop"):
        MapStudy(tmp_path / "bare.osm").config_text(tmp_path)
    shop = '<node id="999999" lon="10.001" lat="50.0001"><tag k="shop" v="bakery"/></node></osm>'
    (tmp_path / "my: map.osm").write_text((tmp_path / "bare.osm").read_text().replace("</osm>", shop))
    (tmp_path / "study").mkdir()

    def config(**flags):
        (tmp_path / "study/config.yaml").write_text(
            MapStudy(tmp_path / "my: map.osm", **flags).config_text(tmp_path / "study")
        )
        return load_config(tmp_path / "study/config.yaml")

    assert config().districts["district"].businesses.osm.resolve() == tmp_path / "my: map.osm"
    cities = [config(**flags).cities["city"] for flags in ({}, {"simulate": True}, {"cars_veh_h": 300})]
    assert [(city.is_simulated, city.cars_veh_h) for city in cities] == [(False, None), (True, None), (True, 300)]
    assert all(city.passing and city.day for city in cities)
