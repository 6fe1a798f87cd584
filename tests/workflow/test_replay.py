"""Replay on a small grid, with both latency models at other lengths too."""

import pytest
from study import Study

from curbflow import _sumo, load_network

pytestmark = pytest.mark.slow

CONFIG = """
roads:
  one_lane: {lanes: 1, length_m: 200}
calibration: {ratios: 3, flows: 3, measure_s: 1200, capacity_runs: 2, precision: null, batches: 1, length_factors: [2]}
cases:
  grid:
    network: {sumo: grid.net.xml}
    model: curved
    hub: A0
    demand: 40
    trucks: {parcels: 10}
    drones: {cost: 5}
    budget: 1250
    gap: 0.01
    replay: {cars_veh_h: 900, seeds: 4, warmup_s: 200, measure_s: 1200}
"""


def test_replay(tmp_path):
    study = Study(tmp_path, CONFIG)
    _sumo.run("netgenerate", ["--grid", "--grid.number", "3", "--grid.length", "200", "-o", "grid.net.xml"], tmp_path)
    assert not any(rule.startswith("replay") for rule in study.would_run())
    study.run("replay")

    table = study.table("replay/grid/comparison").set_index(["quantity", "plan", "model"]).sort_index()
    assert len(table) == 12 and not table["trucks_unroutable"].any()
    delay, driving = table.loc["extra_car_delay_h"], table.loc["truck_time_min"]
    alone = delay.loc[("trucks_alone", "curved")]
    assert alone["trucks"] == pytest.approx(32 * 4 / 3, rel=0.3)
    assert alone["simulated"] > 0 and alone["predicted"] > delay.loc[("gamma=0", "curved"), "predicted"] > 0
    # No node is nearer than 200 m or farther than 800 m, at up to 50 km/h.
    assert driving[["predicted", "simulated"]].stack().between(0.24, 3).all()

    flows = load_network(sumo=tmp_path / "grid.net.xml", flows=tmp_path / "results/replay/grid/flows.parquet")
    assert 900 < flows.links["car_flow"].sum() < 900 * 6 and flows.links["car_flow"].min() > 0
    assert set(study.table("calibration/validation")["length_factor"]) == {1, 2}
    assert 'id="replay"' in (tmp_path / "results/report.html").read_text()
