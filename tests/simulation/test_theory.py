"""Real SUMO runs against what traffic theory says."""

import random
import shutil
import statistics
from xml.etree import ElementTree

import pandas as pd
import pytest

from curbflow import CurbflowError, _sumo
from curbflow.calibration.stored import RoadStore
from curbflow.calibration.sweep import Sweep
from curbflow.cli import main
from curbflow.config.roads import Dwell, Protocol
from curbflow.config.root import Config
from curbflow.simulation.discharge import saturation_flow_veh_h
from curbflow.simulation.measure import simulate
from curbflow.simulation.scenario import Scenario, build_road, draw_dwell_s

pytestmark = pytest.mark.slow

VAN = {"length_m": 5.5, "max_speed_kmh": 130, "accel_m_s2": 2.0, "decel_m_s2": 3.5}


def street(**road):
    return Config(vehicles={"van": VAN}, roads={"a": {"lanes": 1, "length_m": 400} | road}).street("a")


@pytest.fixture
def run(tmp_path):
    def run(flow, ratio, measure_s=3600, entry="at_speed", **road):
        built, protocol = street(**road), Protocol(measure_s=measure_s, entry=entry)
        build_road(built, protocol, tmp_path)
        return simulate(Scenario(built, protocol, flow or built.max_flow_veh_h, ratio, seed=1), tmp_path)

    return run


@pytest.mark.parametrize(("length_m", "speed_kmh"), [(400, 30), (1000, 80)])
def test_free_flow_time_is_length_over_speed(run, length_m, speed_kmh):
    """Less SUMO's dawdling, which takes sigma × accel / 2 off the speed."""
    result = run(30, 0, measure_s=36_000, length_m=length_m, speed_kmh=speed_kmh)
    assert 60 * result.latency_min == pytest.approx(length_m / (speed_kmh / 3.6 - 0.5 * 2.87 / 2), rel=0.03)


@pytest.mark.parametrize("lanes", [1, 2, 6])
def test_capacity_is_the_roads_and_under_its_kinematic_bound(run, lanes):
    bound = lanes * 3600 / (6.5 / (50 / 3.6) + 1)
    result = run(None, 0, 600, lanes=lanes)
    assert run(None, 0, 600, "from_rest", lanes=lanes).outflow < 0.7 * bound < result.outflow < bound
    assert not result.steady and result.backlog > 0 and result.entry_delay_min > 0.5


@pytest.mark.parametrize("green_s", [30, 60])
def test_capacity_follows_the_green_share(run, green_s):
    signalled = run(None, 0, 900, signal={"cycle_s": 90, "green_s": green_s}).outflow
    assert signalled / run(None, 0, 900).outflow == pytest.approx(green_s / 90, rel=0.15)


def test_a_signal_adds_websters_uniform_delay(run):
    """red² / (2 × cycle) at light flow, plus up to 5 s to brake and pull away."""
    added_s = 60 * (
        run(60, 0, 36_000, signal={"cycle_s": 60, "green_s": 30}).latency_min - run(60, 0, 36_000).latency_min
    )
    assert 30**2 / 120 < added_s < 30**2 / 120 + 5


def test_bays_cost_less_than_double_parking(run):
    none, half, every = (run(500, 0.04, 7200, bay_share=share).latency_min for share in (0, 0.5, 1))
    assert none > half > every > run(500, 0).latency_min


def test_a_longer_dwell_costs_more_and_so_does_a_more_variable_one(run):
    """The delay behind a blockage grows with the mean square of its length."""
    short, long, variable = (
        run(300, 0.03, 36_000, dwell_s=dwell).latency_min
        for dwell in (20, 60, {"mean": 60, "distribution": "exponential"})
    )
    assert short < long < variable


def test_passing_helps_less_against_oncoming_traffic(run):
    free, opposed = (run(558, 18 / 558, passing=True, oncoming_veh_h=flow).latency_min for flow in (0, 400))
    assert free < opposed < run(558, 18 / 558).latency_min


def test_oncoming_traffic_is_no_part_of_the_roads_own_flow(run):
    """With no stops nobody leaves the lane, so the other side changes nothing, even when it is jammed."""
    alone, opposed = (run(None, 0, 1800, passing=True, oncoming_veh_h=flow) for flow in (0, 1000))
    assert [opposed.outflow, alone.inflow] == pytest.approx([opposed.inflow] * 2, rel=0.03)
    assert opposed.backlog == pytest.approx(alone.backlog, rel=0.3) and not opposed.steady
    assert opposed.entry_delay_min == pytest.approx(alone.entry_delay_min, rel=0.3)
    quiet = run(200, 0, passing=True, oncoming_veh_h=2000, signal={"cycle_s": 60, "green_s": 20})
    assert quiet.steady and quiet.backlog == 0 and quiet.inflow == pytest.approx(200, rel=0.05)


def test_the_time_spent_in_a_bay_costs_cars_nothing(run):
    """At 40 trucks an hour for 300 s, three are parked at a time, all at the road's only stop."""
    short, long = (run(500, 0.08, bay_share=1, dwell_s=dwell, stops=1) for dwell in (10, 300))
    assert long.latency_min == pytest.approx(short.latency_min, rel=0.05) and long.steady and not long.missed_stops


def test_each_second_of_headway_adds_about_a_second_between_cars():
    quick, slow = (3600 / saturation_flow_veh_h(street().with_headway(headway), 1) for headway in (1, 2))
    assert 1 + 6.5 / (50 / 3.6) < quick < 2 and slow - quick == pytest.approx(1, abs=0.2)


def test_the_headway_is_fitted_to_a_saturation_flow(tmp_path):
    def drivers(flow):
        sweep = Sweep(protocol="corrected", name="a", street=street(saturation_flow_veh_h=flow), settings={})
        return RoadStore.of(sweep, tmp_path).drivers

    fitted = drivers(1600)
    assert 1.2 < fitted.headway_s < 1.6 and fitted.saturation_flow_veh_h == pytest.approx(1600, rel=0.015)
    with pytest.raises(CurbflowError, match="3000 is out of reach"):
        drivers(3000)


def test_the_van_is_sumos_delivery_class_unless_it_is_given_in_full():
    assert Config(vehicles={"van": {"length_m": 5}}).vehicles["van"].sumo_class == "delivery"
    assert Config(vehicles={"van": VAN}).vehicles["van"].sumo_class == "passenger"


def test_a_van_costs_less_than_a_truck(run):
    assert run(600, 0.08, bay_share=1, truck="van").latency_min < run(600, 0.08, bay_share=1).latency_min


def test_every_truck_stops_even_near_the_entry_of_a_fast_road(run, tmp_path):
    result = run(1200, 0.05, lanes=3, speed_kmh=90)
    assert (result.missed_stops, result.teleports, result.steady) == (0, 0, True)
    assert result.trucks == pytest.approx(60, abs=8) and result.outflow == pytest.approx(1200, rel=0.04)
    stops = [
        float(s.get("ended")) - float(s.get("started"))
        for s in ElementTree.parse(tmp_path / "vehicles.xml").iter("stop")
    ]
    assert len(stops) >= result.trucks and set(stops) == {60}


def test_no_car_in_the_window_is_a_missing_value(run):
    assert run(0.01, 0, 60).latency_min is None


@pytest.mark.parametrize(
    ("dwell", "sd"), [({"distribution": "exponential"}, 60), ({"distribution": "lognormal", "sd": 20}, 20)]
)
def test_dwell_times_have_the_stated_moments(dwell, sd):
    rng = random.Random(1)
    times = [draw_dwell_s(Dwell(**dwell), rng) for _ in range(20_000)]
    assert (statistics.fmean(times), statistics.stdev(times)) == pytest.approx((60, sd), rel=0.03)


@pytest.mark.parametrize(
    ("template", "old", "new", "message"),
    [
        ("road.edg.xml.j2", " speed=", " speedLimit=", "speedLimit"),
        ("road.edg.xml.j2", "/ 3.6", "/ 3", "netconvert built speed_kmh = 60, not 50"),
        ("macros.j2", " minGap=", " mingap=", "mingap"),
        ("road.rou.xml.j2", " parking=", " parkin=", "parkin"),
    ],
)
def test_a_faulty_template_is_caught(tmp_path, monkeypatch, template, old, new, message):
    copy = shutil.copytree(_sumo.TEMPLATES, tmp_path / "templates")
    (copy / template).write_text((copy / template).read_text().replace(old, new))
    monkeypatch.setattr(_sumo, "TEMPLATES", copy)
    monkeypatch.setattr(_sumo, "_templates", _sumo._templates.__wrapped__)
    with pytest.raises(CurbflowError, match=message):
        build_road(street(), Protocol(), tmp_path)


def test_trace_shows_trucks_standing_and_leaves_a_scenario_that_runs(write, tmp_path):
    config, out = write("c.yaml", "roads: {a: {lanes: 1, length_m: 200}}"), tmp_path / "out"
    options = ["--road", "a", "--flow", "400", "--ratio", "0.1", "--minutes", "8", "--keep-scenario"]
    assert main(["trace", str(config), "--out", str(out), *options]) == 0
    rows = pd.read_parquet(out / "trajectories.parquet")
    standing = rows.query("kind == 'truck' and speed_kmh == 0 and 0 < position_m < 200")
    assert standing.groupby("vehicle").size().max() >= 60
    assert rows.groupby("vehicle")["position_m"].is_monotonic_increasing.all()
    assert (out / "time_space.png").read_bytes().startswith(b"\x89PNG")
    assert _sumo.run("sumo", ["-c", "road.sumocfg"], out / "scenario") > 0
