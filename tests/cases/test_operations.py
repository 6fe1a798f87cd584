"""Cases on a triangle that can be worked by hand."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest

from curbflow import CurbflowError, load_network, solve
from curbflow._store import read_metadata, write_table
from curbflow.cli import main

LINKS = """from,to,time_min,capacity,flow,lanes
H,A,10,1000,500,2
A,B,10,1000,500,2
H,B,30,1000,0,2
"""
# A hundredth of a degree along the equator is 1113.2 m.
NODES = "node,lon,lat\nH,0,0\nA,0.01,0\nB,0.05,0\n"
STOP, TOTAL = 15.75812964, 0.02109056


@pytest.fixture
def plan(write):
    def plan(links=LINKS, **settings):
        network = load_network(links=write("links.csv", links), nodes=write("nodes.csv", NODES))
        common = {"hub": "H", "demand": 1250, "omega": "published", "gamma": 1, "car_trips": 500, "gap": 1e-6}
        return solve(network, **common | settings)

    return plan


def flown(result):
    return result.nodes.set_index("node")["by_drone"][["A", "B"]].tolist()


def test_trucks_alone_by_hand(plan):
    """10 trucks to each node. A's stop half on H→A and half on A→B; B's all stop on A→B."""
    result = plan(drones=False)
    first, second = 10 * (1 + STOP * 0.005 + TOTAL * 0.52), 10 * (1 + STOP * 0.015 + TOTAL * 0.51)
    assert result.links["stop_flow"].tolist() == pytest.approx([5, 15, 0])
    assert result.links["latency_min"].tolist() == pytest.approx([first, second, 30])
    row = result.summary.iloc[0]
    assert (row.parcel_latency_min, row.societal_latency_min, row.cost) == pytest.approx(
        (first + second / 2, first + second, 600)
    )
    assert [list(nodes) for nodes in result.routes["nodes"]] == [["H", "A"], ["H", "A", "B"]]


def test_slow_trucks_take_longer_and_lose_parcels_to_drones(plan):
    usual, slow = (plan(drones=False, trucks={"time_factor": factor}) for factor in (1, 1.5))
    for column, times in (("parcel_latency_min", 1.5), ("truck_latency_min", 1.5), ("societal_latency_min", 1)):
        assert slow.summary[column][0] == pytest.approx(times * usual.summary[column][0])
    assert slow.routes["latency_min"].tolist() == pytest.approx(1.5 * usual.routes["latency_min"])
    drones = {"road_time_share": 1.45}
    assert flown(plan(drones=drones)) == [0, 0]
    assert flown(plan(drones=drones, trucks={"time_factor": 1.5})) == [1250, 1250]


def test_savings_against_trucks_alone(plan):
    alone, row = plan(drones=False).summary.iloc[0], plan(drones={"speed_kmh": 100}).summary.iloc[0]
    assert row.drone_share == 1 and row.extra_cost == pytest.approx(1250 - 600)
    assert row.car_hours_saved == pytest.approx(500 * (alone.societal_latency_min - 20 * (1 + TOTAL / 2)) / 60)
    assert row.parcel_min_saved == pytest.approx(alone.parcel_latency_min - row.parcel_latency_min)


def test_drone_time(plan):
    nodes = plan(drones={"speed_kmh": 60, "detour_factor": 1.5, "handling_min": 2}).nodes
    assert nodes["drone_latency_min"][1] == pytest.approx(1.1132 * 1.5 + 2, abs=1e-3)


def test_drone_limits(plan, write):
    fast = {"speed_kmh": 100}
    square = [[0.04, -0.01], [0.06, -0.01], [0.06, 0.01], [0.04, 0.01], [0.04, -0.01]]
    area = write("area.geojson", json.dumps({"type": "Polygon", "coordinates": [square]}))
    assert flown(plan(drones=fast | {"range_km": 5})) == [1250, 0]
    assert flown(plan(drones=fast | {"no_fly_areas": area})) == [1250, 0]
    assert flown(plan(drones=fast | {"no_fly_nodes": ["A"]})) == [0, 1250]
    assert flown(plan(drones=fast | {"max_flights": 500})) == pytest.approx([0, 500])
    assert sum(flown(plan(drones=fast, budget=600 + 0.26 * 1000))) == pytest.approx(1000)


def test_a_budget_forces_slow_drones_where_trucks_are_dearer(plan):
    assert sum(flown(plan(drones={"speed_kmh": 1, "cost": 0.04}, budget=600 - 0.2 * 1000))) == pytest.approx(1000)


def test_depots_and_demand_by_coordinates(plan):
    points = pd.DataFrame({"lon": [0.0501, 0.0499], "lat": [0, 0], "parcels": [100, 25]})
    result = plan(hub=["H", {"lon": 0.0101, "lat": 0}], demand=points, drones=False)
    assert [list(nodes) for nodes in result.routes["nodes"]] == [["A", "B"]]
    assert result.routes["trucks_per_hour"].tolist() == pytest.approx([1])


def test_detour_caps_and_given_routes(plan, write):
    def to_b(**settings):
        return list(plan(drones=False, **settings).routes["nodes"].iloc[-1])

    assert to_b(gamma=0) == ["H", "B"]
    assert to_b(gamma=0, max_detour=1.2) == ["H", "A", "B"]
    assert to_b(routes=write("r.csv", "nodes\nH A\nH > B\n")) == ["H", "B"]


@pytest.mark.parametrize("paths", [5, "all"])
def test_where_cars_do_not_mind_trucks_take_the_quickest_way(plan, paths):
    links = "from,to,time_min,capacity,flow,lanes\nH,B,10,1000,0,2\nH,B,5,1000,0,2\nH,B,7,1000,0,2\n"
    result = plan(links, gamma=0, drones=False, paths=paths, demand=125)
    assert result.links["truck_flow"].tolist() == pytest.approx([0, 1, 0])


@pytest.mark.parametrize("paths", [5, "all"])
@pytest.mark.parametrize(("busy", "expected"), [("A", [125, 0]), ("B", [0, 125])])
def test_where_parcels_do_not_mind_trucks_stop_away_from_cars(plan, paths, busy, expected):
    """The budget pays for one truck, and both nodes are as near as each other by road and by air."""
    links = f"from,to,time_min,capacity,flow,lanes\nH,A,0,1000,0,2\nH,B,0,1000,0,2\n{busy},H,5,1000,500,2\n"
    drones = {"road_time_share": 1, "handling_min": 3, "cost": 0}
    assert flown(plan(links, paths=paths, demand=125, drones=drones, budget=30)) == pytest.approx(expected)


def test_curves_are_monotone(plan):
    result = plan(drones={"speed_kmh": 10}, budget=900, tradeoff=11, budget_sweep=[100, 600, 900, 1250])
    assert (np.diff(result.tradeoff["parcel_latency_min"]) <= 1e-4).all()
    assert (np.diff(result.tradeoff["societal_latency_min"]) >= -1e-4).all()
    assert result.budget_sweep["feasible"].tolist() == [False, True, True, True]
    assert "budget_sweep has no plan at 100: the cheapest costs 600.00 an hour" in result.summary["warnings"][0]
    assert (np.diff(result.budget_sweep["objective"][1:]) <= 1e-9).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budget": 500}, r"budget: 500 is too low; the cheapest plan \(all trucks\) costs 600 an hour"),
        ({"hub": "A", "drones": False}, "neither trucks nor drones can reach the nodes H"),
        ({"hub": "A", "drones": {"max_flights": 10}}, "max_flights: 10 is too low; .* need 1250: H"),
        ({"omega": None}, "omega: expected"),
        ({"hub": "Z"}, 'hub: the network has no node "Z"'),
        ({"hub": {"lon": 0, "lat": 0.05}}, "are lon and lat swapped"),
        ({"demand": pd.DataFrame({"node": ["A", "Z"], "parcels": [1, 1]})}, 'row 2: unknown node "Z"'),
        ({"demand": pd.DataFrame({"node": ["A", "A"], "parcels": [1, 1]})}, "row 2: node A is already in row 1"),
        ({"demand": pd.DataFrame({"node": ["H"], "parcels": [1]})}, "node H is a depot"),
        ({"demand": pd.DataFrame({"node": ["A"], "parcels": [0]})}, "no parcels"),
        ({"links": LINKS.replace("0,2\n", "0,1\n", 1)}, r"1-lane links; .*add `lanes_1: \{lanes: 1\}` under `roads`"),
    ],
)
def test_an_impossible_case_says_why(plan, settings, message):
    with pytest.raises(CurbflowError, match=message):
        plan(**settings)


def test_which_road_a_link_takes(plan, tmp_path):
    from curbflow.latency import RoadModel

    roads = [vars(RoadModel(name, lanes, 1, 0.1)) for name, lanes in [("first", 2), ("second", 2), ("wide", 4)]]
    write_table(omega := tmp_path / "omega.parquet", pd.DataFrame(roads).assign(protocol="corrected"), {})
    assert set(plan(omega=omega).links["road"]) == {"first"}
    assert set(plan(omega=omega, roads={2: "second"}).links["road"]) == {"second"}
    named = LINKS.replace("lanes\n", "lanes,road\n").replace("1000,0,2", "1000,0,2,second")
    assert plan(named, omega=omega).links["road"].tolist() == ["first", "first", "second"]
    nearest = plan(LINKS.replace("0,2\n", "0,5\n", 1), omega=omega, nearest_road=True)
    assert nearest.links["road"][0] == "wide" and "took the nearest" in nearest.summary["notes"][0]


def test_links_that_the_plan_overloads_are_named(plan):
    result = plan(LINKS.replace("A,B,10,1000,500", "A,B,10,1000,995"), drones=False)
    assert result.links["tipped"].tolist() == [False, True, False]
    assert "A → B" in result.summary["warnings"][0] and result.summary["out_of_range_share"][0] == pytest.approx(1 / 3)


def test_the_solve_command(write, tmp_path, capsys):
    write("links.csv", LINKS), write("nodes.csv", NODES)
    case = "{network: {links: links.csv, nodes: nodes.csv}, omega: published, hub: H, demand: 125, budget: %d}"
    config, out = write("c.yaml", f"cases: {{ok: {case % 100}, poor: {case % 1}}}"), tmp_path / "out"
    assert main(["solve", str(config), "--case", "ok", "--out", str(out), "--export"]) == 0
    assert pd.read_parquet(out / "summary.parquet")["gamma"].tolist() == [0, 0.5, 1]
    assert read_metadata(out / "links.parquet")["config"]["budget"] == 100
    assert len(list(out.glob("*.lp"))) == 3
    links = geopandas.read_file(out / "links.geojson")
    assert (
        links.crs == "EPSG:4326"
        and list(links.geometry[1].coords) == [(0.01, 0), (0.05, 0)]
        and "truck_flow_g0.5" in links
    )
    assert main(["check", str(config)]) == 1
    assert "c.yaml: cases.poor.budget: 1 is too low" in capsys.readouterr().err


def test_numpy_values_are_taken(plan):
    result = plan(hub=np.str_("H"), gamma=np.linspace(0, 1, 3), drones={"no_fly_nodes": pd.Series(["A", "B"])})
    assert result.summary["gamma"].tolist() == [0, 0.5, 1] and not result.summary["drone_share"].any()


@pytest.mark.parametrize("name", ["links.parquet", "nodes.geojson"])
def test_a_result_replaces_an_earlier_one_but_no_other_file(plan, write, tmp_path, name):
    result = plan()
    result.write(tmp_path / "out"), result.write(tmp_path / "out")
    mine = write(f"out/{name}", "mine")
    with pytest.raises(CurbflowError, match=f"holds {name}, not written by curbflow"):
        result.write(tmp_path / "out")
    assert mine.read_text() == "mine" and (tmp_path / "out/summary.parquet").exists()


@pytest.mark.parametrize(
    ("keys", "omega", "message"),
    [
        ("omega: published, routes: out/routes.parquet", None, "routes.parquet would be overwritten"),
        ("omega: published", "out/summary.parquet", "--omega would not be used"),
        ("omega: calibrated", "out/summary.parquet", "holds no ω of your own roads"),
        ("omega: calibrated", "links.csv", "links.csv: not a curbflow result"),
    ],
)
def test_the_solve_command_refuses_wrong_files(plan, write, tmp_path, capsys, keys, omega, message):
    plan(drones=False).write(tmp_path / "out")
    case = f"{{network: {{links: links.csv}}, hub: H, demand: 1, drones: false, {keys}}}"
    config = write("c.yaml", f"roads: {{a: {{lanes: 2}}}}\ncases: {{c: {case}}}")
    flags = ["--omega", str(tmp_path / omega)] if omega else []
    assert main(["solve", str(config), "--case", "c", "--out", str(tmp_path / "out"), *flags]) == 1
    assert message in capsys.readouterr().err
