"""A study from a map and counts alone, through real Snakemake."""

import pytest
from maps import high_street
from study import Study

pytestmark = pytest.mark.slow

TOWN = high_street({"highway": "secondary"})
LON, LAT = TOWN.degrees(150, -5)
CONFIG = f"""
currency: EUR
cities:
  counted: {{network: {{osm: map.osm}}, counts: counts.csv, simulate: false}}
  made_up: {{network: {{osm: map.osm}}, cars_veh_h: 600, simulate: false}}
districts:
  counted: {{city: counted, businesses: shops.csv}}
  made_up: {{city: made_up, businesses: shops.csv}}
tours:
  monday: {{city: counted, orders: 5, depots: [{{lon: {LON}, lat: {LAT}}}], iterations: 50}}
"""


def test_traffic_prices_districts_and_tours_come_with_no_run(tmp_path):
    study = Study(tmp_path, CONFIG)
    TOWN.write(tmp_path / "map.osm")
    (tmp_path / "counts.csv").write_text(f"lon,lat,aadt\n{LON},{LAT},12000\n{LON},{LAT + 0.0006},500\n")
    (tmp_path / "shops.csv").write_text(f"lon,lat,deliveries_per_day\n{LON},{LAT},20\n")
    said = study.run()
    assert not study.stored()

    traffic = study.table("cities/counted/traffic").set_index("link")
    assert traffic.loc[["1", "-1"], "flow_veh_day"].tolist() == [6000, 6000]
    assert set(traffic["source"]) == {"counted", "estimated"}
    assert traffic.eval("low_veh_day <= flow_veh_day <= high_veh_day").all()
    assert study.table("cities/counted/count_sites")["left_out"].tolist()[-1].startswith("no street")
    prices = study.table("cities/counted/prices").query("link == '1' and dwell_s == 600").set_index("hour")
    assert prices.at[8, "flow_veh_h"] == pytest.approx(0.08 * 6000, rel=0.02)
    assert prices.at[8, "car_delay_min"] > prices.at[12, "car_delay_min"] > 0
    assert study.table("districts/counted/summary")["car_delay_h"].iloc[0] > 0
    cheapest = study.table("tours/monday/summary").iloc[0]
    assert (cheapest.basis, cheapest.car_delay_h) == ("model", cheapest.predicted_car_delay_h)

    with_money = [line for line in said.splitlines() if line.startswith("district ")]
    assert ["EUR a year under made-up traffic" in line for line in with_money] == [False, True]
    assert "typical factor" in (tmp_path / "results/report.html").read_text()
