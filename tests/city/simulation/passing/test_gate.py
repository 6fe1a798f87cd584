import math
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow.city.simulation.passing.places import Gate, Passing, PassingPlaces
from curbflow.city.simulation.passing.run import run_with_gates
from curbflow.network.sumo.file import read_net
from curbflow.network.sumo.oncoming import oncoming_lanes

pytestmark = pytest.mark.slow

VAN_M = 6.5
USUAL = Passing()
ARGUMENTS = [
    *("-n", "road.net.xml", "-r", "road.rou.xml", "--no-step-log", "--xml-validation", "never"),
    *("--tripinfo-output", "trips.xml", "--statistic-output", "statistics.xml"),
]
BALLISTIC = ["--step-length", "0.5", "--step-method.ballistic"]
ROUTES = {"east": "ab bc cd", "west": "dc cb ba"}


def build(folder, nodes, edges, *options):
    places = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in nodes.items())
    _sumo.write_files({"n.xml": f"<nodes>{places}</nodes>", "e.xml": f"<edges>{edges}</edges>"}, folder)
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "road.net.xml", *options], folder)
    return read_net(folder / "road.net.xml")


def edge(name, more=""):
    return f'<edge id="{name}" from="{name[0]}" to="{name[1]}" speed="13.89" {more}/>'


class Road:
    """Straight and two-way: 200 m, a middle of `middle_m`, and 200 m."""

    def __init__(self, folder, middle_m=200, options=()):
        folder.mkdir(exist_ok=True)
        nodes = {"a": (0, 0), "b": (200, 0), "c": (200 + middle_m, 0), "d": (400 + middle_m, 0)}
        edges = "".join(edge(name) for route in ROUTES.values() for name in route.split())
        self.folder = folder
        self.net = build(folder, nodes, edges, "--no-turnarounds", *options)

    def run(self, traffic, stops=(), passing=USUAL, end_s=None, options=()):
        """Each stop is a van's: its edge, position and dwell. Gives the trips by vehicle."""
        vans, gates = "", []
        for number, (link, position_m, dwell_s) in enumerate(stops):
            route = next(name for name, links in ROUTES.items() if link in links.split())
            vans += f'<vehicle id="van{number}" type="van" route="{route}" depart="0">'
            vans += f'<stop lane="{link}_0" endPos="{position_m}" duration="{dwell_s}" parking="true"/></vehicle>'
            place = PassingPlaces(self.net, passing).at(f"{link}_0", position_m, VAN_M)
            gates.append(Gate(f"van{number}", 0, ROUTES[route].split().index(link), place, VAN_M, dwell_s))
        self.write(vans + traffic)
        run_with_gates(self.folder, [*ARGUMENTS, *options], gates, passing, end_s)
        statistics = ElementTree.parse(self.folder / "statistics.xml")
        assert statistics.find("teleports").get("total") == "0"
        assert statistics.find("safety").get("collisions") == "0"
        return self.trips()

    def write(self, vehicles):
        types = f'<vType id="van" vClass="delivery" length="{VAN_M}"/><vType id="bus" vClass="bus"/>'
        types += '<vType id="exact" sigma="0" speedDev="0"/>'
        routes = "".join(f'<route id="{name}" edges="{links}"/>' for name, links in ROUTES.items())
        (self.folder / "road.rou.xml").write_text(f"<routes>{types}{routes}{vehicles}</routes>")

    def trips(self):
        return {trip.get("id"): trip.attrib for trip in ElementTree.parse(self.folder / "trips.xml").iter("tripinfo")}


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    return Road(tmp_path_factory.mktemp("road"))


def flow(route, per_hour, end_s, kind="DEFAULT_VEHTYPE"):
    rate = f'period="exp({per_hour / 3600})" departSpeed="max"'
    return f'<flow id="{route}" type="{kind}" route="{route}" begin="0" end="{end_s}" {rate}/>'


def car(name, route, depart_s, more="", stop="", kind="exact"):
    keys = f'id="{name}" type="{kind}" route="{route}" depart="{depart_s}" departSpeed="max"'
    return f"<vehicle {keys} {more}>{stop}</vehicle>"


def stream(route, period_s, end_s):
    keys = f'period="{period_s}" departSpeed="max"'
    return f'<flow id="{route}" type="exact" route="{route}" begin="0" end="{end_s}" {keys}/>'


def values(trips, prefix, key):
    return [float(trip[key]) for name, trip in trips.items() if name.startswith(prefix)]


def mean_duration_s(trips, prefix):
    durations = values(trips, prefix, "duration")
    return sum(durations) / len(durations)


def saturated_flows(road, oncoming_veh_h, seconds, options=()):
    """Vehicles a second past a van that always has a queue, and against it."""
    warm_up_s = 200
    end_s = warm_up_s + seconds
    traffic = flow("east", 1800, end_s) + (flow("west", oncoming_veh_h, end_s) if oncoming_veh_h else "")
    options = ["--max-depart-delay", "5", *options]
    trips = road.run(traffic, [("ab", 80, end_s)], end_s=end_s, options=options)
    return [sum(time_s >= warm_up_s for time_s in values(trips, way, "arrival")) / seconds for way in ROUTES]


@pytest.fixture(scope="module")
def follow_up_s(road):
    return 1 / saturated_flows(road, 0, 600)[0]


@pytest.mark.parametrize(("oncoming_veh_h", "within"), [(200, 0.1), (400, 0.1), (600, 0.1), (800, 0.2)])
def test_the_flow_past_a_van_is_that_of_gap_acceptance(road, follow_up_s, oncoming_veh_h, within):
    passed, q = saturated_flows(road, oncoming_veh_h, 5400)
    assert 3600 * q == pytest.approx(oncoming_veh_h, rel=0.15)
    theory = q * math.exp(-q * USUAL.gap_s) / (1 - math.exp(-q * follow_up_s))
    assert passed == pytest.approx(theory, rel=within)


def test_a_lone_driver_slows_to_the_passing_speed_and_then_drives_as_before(road):
    traffic = car("passer", "east", 60) + car("later", "east", 200)
    trips = road.run(traffic, [("ab", 150, 100)], options=["--fcd-output", "fcd.xml"])
    states = [each for each in ElementTree.parse(road.folder / "fcd.xml").iter("vehicle") if each.get("id") == "passer"]
    beside = [float(s.get("speed")) for s in states if s.get("lane") == "ab_0" and 143 < float(s.get("pos")) < 152]
    assert beside
    assert max(beside) == pytest.approx(USUAL.speed_m_s, abs=0.01)
    assert float(trips["passer"]["arrivalSpeed"]) == 13.89
    assert 2 <= float(trips["passer"]["duration"]) - float(trips["later"]["duration"]) <= 5


@pytest.mark.parametrize("kind", ["exact", "bus", "van"])
@pytest.mark.parametrize(("middle_m", "position_m"), [(200, 100), (200, 199), (12, 7)])
def test_without_a_gap_a_driver_waits_45_s_and_the_oncoming_cars_give_way(tmp_path, kind, middle_m, position_m):
    road = Road(tmp_path, middle_m)
    traffic = stream("west", 3, 200) + car("passer", "east", 60, kind=kind)
    free = road.run(traffic)
    gated = road.run(traffic, [("bc", position_m, 200)])
    assert 42 <= float(gated["passer"]["waitingTime"]) <= 50
    assert sum(values(gated, "west", "duration")) > sum(values(free, "west", "duration"))


def test_a_standing_queue_lets_a_driver_through(road):
    blocker = car("blocker", "west", 1, stop='<stop lane="ba_0" endPos="20" duration="200"/>')
    trips = road.run(blocker + stream("west", 3, 200) + car("passer", "east", 150), [("bc", 20, 300)])
    assert float(trips["passer"]["waitingTime"]) == 0


def test_a_larger_gap_costs_more(road):
    traffic = flow("east", 300, 900) + flow("west", 400, 900)
    bold, timid = (road.run(traffic, [("bc", 100, 900)], Passing(gap_s=gap_s)) for gap_s in (5, 10))
    assert mean_duration_s(road.run(traffic), "east") + 3 < mean_duration_s(bold, "east")
    assert mean_duration_s(bold, "east") + 3 < mean_duration_s(timid, "east")


@pytest.mark.parametrize("other_m", [85, 95, 100, 106, 115, 130])
def test_vans_that_face_each_other_leave_both_directions_moving(road, other_m):
    traffic = flow("east", 600, 600) + flow("west", 600, 600)
    trips = road.run(traffic, [("bc", 100, 900), ("cb", other_m, 900)], end_s=660)
    for way in ROUTES:
        assert sum(time_s > 360 for time_s in values(trips, way, "arrival")) >= 10


def test_stops_arrivals_and_departures_may_lie_at_a_row_of_vans(road):
    traffic = flow("west", 300, 400)
    for number, position_m in enumerate(range(85, 125, 5)):
        stop = f'<stop lane="bc_0" endPos="{position_m}" duration="10" parking="{number % 2}"/>'
        depart_s = 40 + 40 * number
        traffic += car(f"stops{number}", "east", depart_s, stop=stop)
        traffic += car(f"arrives{number}", "east", depart_s + 10, f'arrivalEdge="1" arrivalPos="{position_m}"')
        traffic += car(f"departs{number}", "east", depart_s + 20, f'departEdge="1" departPos="{position_m}"')
    trips = road.run(traffic, [("bc", 110, 500), ("bc", 100, 500)], end_s=700)
    assert values(trips, "stops", "stopTime") == pytest.approx([10] * 8, abs=3)
    assert len(values(trips, "arrives", "arrival")) == 8
    assert values(trips, "departs", "arrivalSpeed") + values(trips, "stops", "arrivalSpeed") == [13.89] * 16


def test_a_van_with_a_queue_behind_it_leaves_on_time_and_frees_the_queue(road):
    trips = road.run(stream("east", 4, 100) + stream("west", 3, 200), [("bc", 100, 100)])
    assert float(trips["van0"]["stopTime"]) <= 105
    assert max(values(trips, "east", "waitingTime")) > 40
    assert set(values(trips, "east", "arrivalSpeed")) == {13.89}


def test_each_stop_of_a_van_is_a_gate_in_its_turn(road):
    stops = [("ab", 100, 0), ("bc", 50, 1), ("bc", 150, 1)]
    places = PassingPlaces(road.net, USUAL)
    gates = [Gate("van", 300, step, places.at(f"{link}_0", at_m, VAN_M), VAN_M, 100) for link, at_m, step in stops]
    made = "".join(f'<stop lane="{link}_0" endPos="{at_m}" duration="100" parking="true"/>' for link, at_m, _ in stops)
    cars = "".join(car(f"car{number}", "east", 340 + 110 * number) for number in range(4))
    road.write(car("van", "east", 300, stop=made, kind="van") + cars)
    run_with_gates(road.folder, ARGUMENTS, gates, USUAL)
    *passing_s, free_s = values(road.trips(), "car", "duration")
    assert [2 <= duration_s - free_s <= 5 for duration_s in passing_s] == [True] * 3


def test_gates_work_with_shorter_steps(road):
    trips = road.run(stream("west", 3, 200) + car("passer", "east", 60), [("bc", 100, 200)], options=BALLISTIC)
    assert 42 <= float(trips["passer"]["waitingTime"]) <= 50


def test_without_a_standing_van_the_trips_are_those_of_plain_sumo(road):
    road.write(flow("east", 500, 300) + flow("west", 500, 300) + car("last", "east", 2000))
    _sumo.run("sumo", ARGUMENTS, road.folder)
    plain = road.trips()
    never_comes = Gate("van", 100, 1, PassingPlaces(road.net, USUAL).at("bc_0", 100, VAN_M), VAN_M, 600)
    for gates in ([], [never_comes]):
        assert run_with_gates(road.folder, ARGUMENTS, gates, USUAL) > 0
        assert road.trips() == plain


def test_parallel_runs_of_the_same_inputs_give_the_same_trips(tmp_path):
    roads = [Road(tmp_path / str(number)) for number in range(3)]
    traffic = flow("east", 400, 200) + flow("west", 400, 200)
    with ThreadPoolExecutor() as pool:
        first, *others = pool.map(lambda road: road.run(traffic, [("bc", 100, 200), ("cb", 60, 100)]), roads)
    assert others == [first, first]


@pytest.mark.parametrize(
    ("arguments", "vehicles", "message"),
    [
        (["-n", "none.net.xml"], "", "sumo failed: .*none.net.xml"),
        (ARGUMENTS, car("a", "east", 0) + car("b", "east", 900) + car("c", "north", 2000), "sumo failed: .*north"),
    ],
)
def test_a_failure_is_told_in_sumos_words(road, arguments, vehicles, message):
    road.write(vehicles)
    with pytest.raises(CurbflowError, match=message):
        run_with_gates(road.folder, arguments, [], USUAL)


def test_a_run_that_takes_too_long_is_ended(road, monkeypatch):
    monkeypatch.setenv("CURBFLOW_SUMO_TIMEOUT_S", "0.5")
    with pytest.raises(CurbflowError, match=r"did not finish within 0\.5 s"):
        road.run(stream("east", 5, 10**7))


@pytest.mark.parametrize("options", [[], ["--lefthand"]])
def test_only_streets_of_one_car_lane_beside_an_oncoming_one_can_be_passed_on(tmp_path, options):
    nodes = {name: (200 * number, 0) for number, name in enumerate("abcde")}
    edges = edge("ab", 'sidewalkWidth="2" bikeLaneWidth="1.5"') + edge("ba", 'length="400"')
    edges += edge("ba_round", 'shape="200,0 200,80 0,80 0,0"')
    edges += edge("bc") + edge("cb", 'numLanes="2"')
    edges += edge("cd") + edge("dc", 'allow="bicycle"')
    edges += edge("de") + edge("ed", 'shape="800,0 700,60 600,0"')
    net = build(tmp_path, nodes, edges, *options)
    assert oncoming_lanes(net) == {"ab": "ba_0", "ba": "ab_2", "bc": "cb_1"}
    places = PassingPlaces(net, USUAL)
    assert places.at("ab_2", 50, VAN_M).oncoming.front_m == pytest.approx(300, abs=15)
    assert places.at("ab_1", 50, VAN_M) is None
    assert places.at("cb_0", 50, VAN_M) is None
