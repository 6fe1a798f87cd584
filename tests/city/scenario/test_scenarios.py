"""Scenarios as people have them, in real SUMO."""

import gzip
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import pytest
from cities import VEHICLES

from curbflow import CurbflowError, _sumo
from curbflow._runs import RunStore
from curbflow.city.scenario.copying import source_files
from curbflow.city.scenario.prepare import prepare
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import Detail, RunRequest
from curbflow.city.simulation.simulator import simulate
from curbflow.city.simulation.vans import Stop, Van
from curbflow.city.tiling.first_run import first_run
from curbflow.config.cities import City

pytestmark = pytest.mark.slow

HOURS = '<begin value="3600"/><end value="4200"/>'
NO_TELEPORTS = HOURS + '<time-to-teleport value="-1"/>'
# With no chance in their driving, these 20 cars take the same time in every run in which nothing holds them up.
STEADY = '<vType id="steady" sigma="0" speedDev="0"/>'
CARS = '<flow id="cars" type="steady" from="dc" to="ba" begin="3600" period="30"/>'
TAXI = '<vType id="cab" vClass="taxi"><param key="has.taxi.device" value="true"/>{}</vType>'
TAXI += '<trip id="x" type="cab" depart="3600" from="ab" to="bc"/>'
LAPS = "".join(
    f'<rerouter id="{at}" edges="{at}" vTypes="tour"><interval begin="0" end="{{0}}"><destProbReroute id="{to}"/>'
    "</interval></rerouter>"
    for at, to in (("bc", "da"), ("da", "bc"))
)
TOURING = '<vType id="tour"/><trip id="x" type="tour" depart="3600" from="ab" to="bc"/>'


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """Two-way streets round a square of 200 m: ab, bc, cd and da, and ba, cb, dc and ad the other way."""
    folder = tmp_path_factory.mktemp("ring")
    corners = {"a": (0, 0), "b": (200, 0), "c": (200, 200), "d": (0, 200)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in corners.items())
    names = ("ab", "bc", "cd", "da", "ba", "cb", "dc", "ad")
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in names)
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", "--no-turnarounds"], folder)
    return folder / "town.net.xml"


@dataclass
class Town:
    folder: Path

    @property
    def config(self):
        return self.folder / "town.sumocfg"

    def write(self, routes, options=HOURS, additional=""):
        (self.folder / "town.rou.xml").write_text(f"<routes>{STEADY}{routes}</routes>")
        (self.folder / "town.add.xml").write_text(f"<additional>{additional}</additional>")
        files = '<net-file value="town.net.xml"/><route-files value="town.rou.xml"/>'
        files += '<additional-files value="town.add.xml"/>'
        self.config.write_text(f"<configuration>{files}{options}</configuration>")
        return self

    def open(self, **keys):
        city = City(scenario=self.config, **keys)
        self.scenario = prepare(city, VEHICLES["car"], VEHICLES["van"], self.folder / "work/scenario.json")
        self.runner = Runner(self.scenario, RunStore(self.folder / "store", "a", {}, "", []))
        return self

    def van(self, depart_s, route, dwell_s=30):
        return Van(depart_s, [self.scenario.streets.index[name] for name in route.split()], [Stop(0, 100, dwell_s)])

    def first(self):
        return first_run(self.runner, 20)

    def outcome(self, *vans, **keys):
        return self.runner.runs([RunRequest("", 1, vans, **keys)])[0].outcome

    def trips(self, *vans):
        return sorted(simulate(self.scenario, RunRequest("", 1, vans))[0].traffic, key=lambda trip: trip.depart_s)

    def in_sumo(self):
        """The vehicles of the user's own run."""
        output = ["--vehroute-output", "own.xml", "--vehroute-output.intended-depart"]
        _sumo.run("sumo", ["-c", self.config.name, *output, "--vehroute-output.write-unfinished"], self.folder)
        return ElementTree.parse(self.folder / "own.xml").findall("vehicle")


@pytest.fixture
def town(ring, tmp_path):
    shutil.copy(ring, tmp_path)
    return Town(tmp_path)


@pytest.fixture(scope="module")
def cars_s(ring):
    """The time of CARS, by SUMO alone."""
    vehicles = Town(ring.parent).write(CARS.replace("/>", ' end="4200"/>'), "").in_sumo()
    return sum(float(each.get("arrival")) - float(each.get("depart")) for each in vehicles)


def stopping(keys, route="ab bc", name="x"):
    return f'<vehicle id="{name}" depart="3600"><route edges="{route}"/><stop edge="{route[:2]}" {keys}/></vehicle>'


@pytest.mark.parametrize(
    ("routes", "additional", "driving_s"),
    [
        pytest.param(TAXI.format(""), "", (0, 20), id="idle taxi"),
        pytest.param(
            TAXI.format("") + '<person id="p" depart="3900"><ride from="bc" to="cd" lines="taxi"/></person>',
            "",
            (30, 90),
            id="taxi with a fare",
        ),
        pytest.param(TAXI.format('<param key="device.taxi.end" value="7000"/>'), "", (0, 20), id="taxi until late"),
        pytest.param(
            TAXI.format('<param key="device.taxi.idle-algorithm" value="randomCircling"/>'), "", None, id="cruising"
        ),
        pytest.param(stopping('triggered="person" parking="true"'), "", (14, 30), id="no passenger"),
        pytest.param(
            '<vType id="DEFAULT_VEHTYPE" containerCapacity="1"/>' + stopping('triggered="container" parking="true"'),
            "",
            (14, 30),
            id="no container",
        ),
        pytest.param(stopping('duration="172800" parking="true"'), "", (14, 30), id="parked for days"),
        pytest.param(stopping('duration="3000" parking="true"'), "", (14, 30), id="parked within the limit"),
        pytest.param(stopping('until="18:00:00"'), "", (14, 30), id="in the lane until evening"),
        pytest.param(TOURING, LAPS.format("1e9"), None, id="rerouted for ever"),
        pytest.param(TOURING, LAPS.format("7000"), None, id="rerouted within the limit"),
        *(
            pytest.param(
                f'<route id="r" edges="ab bc cd da" repeat="{laps}"/><vehicle id="x" route="r" depart="3600"/>',
                "",
                None,
                id=f"{laps} laps",
            )
            for laps in (35, 10**8)
        ),
    ],
)
def test_a_vehicle_that_stays_counts_only_for_its_drive_there(town, cars_s, routes, additional, driving_s):
    """`driving_s` is None for one that circles, which does not count at all."""
    first = town.write(CARS + routes, HOURS, additional).open().first()
    outcome = first.outcome
    low_s, high_s = driving_s or (-1e-6, 1e-6)
    assert (outcome.stuck, outcome.lost, outcome.staying, first.warnings) == (0, 0, 1, [])
    assert outcome.trips == (21 if driving_s else 20)
    assert low_s <= 3600 * outcome.car_hours - cars_s <= high_s


def test_a_van_delays_a_car_on_its_way_to_park_for_the_day(town):
    parks = '<trip id="x" type="steady" depart="3630" from="ab" to="bc"><stop edge="bc" duration="30000" parking="1"/>'
    town.write(parks + "</trip>").open()
    behind_van = town.outcome(town.van(3600, "ab", dwell_s=120))
    assert 90 < 3600 * (behind_van.car_hours - town.outcome().car_hours) < 120


def test_rerouters_leave_the_vans_on_their_routes(town):
    town.write(CARS + TOURING, HOURS, LAPS.format("1e9").replace(' vTypes="tour"', "")).open()
    outcome = town.outcome(town.van(3700, "ab bc cd"))
    assert (outcome.trips, outcome.stuck, outcome.staying) == (20, 0, 1)
    assert len(outcome.van_times_s[0]) == 1 + 3


def test_a_trip_that_outlasts_the_first_limit_is_run_to_its_end(town):
    stops = "".join(f'<stop edge="ab" endPos="{20 * k}" duration="800"/>' for k in range(1, 8))
    outcome = town.write(f'<trip id="x" depart="3600" from="ab" to="bc">{stops}</trip>').open().outcome()
    assert (outcome.trips, outcome.stuck, outcome.staying) == (1, 0, 0)
    assert 3600 * outcome.car_hours == pytest.approx(7 * 800, abs=120)


@pytest.mark.parametrize("passing", [False, True])
def test_a_run_whose_vans_never_get_away_is_an_outcome(town, passing):
    town.write(CARS + stopping('duration="1e6"', "bc cd"), NO_TELEPORTS).open(passing=passing)
    assert town.first().outcome.stuck == 0
    outcome = town.outcome(town.van(3700, "ab bc cd"), town.van(3700, "ad"), detail=Detail.EMISSIONS, fuel="diesel")
    assert (outcome.stuck, outcome.staying, outcome.trips) == (1, 1, 21)
    held_s, free_s = (times_s[-1] - times_s[0] for times_s in outcome.van_times_s)
    assert held_s > 4 * 3600 and free_s < 90


def test_a_van_that_never_gets_in_is_stuck(town):
    town.write(stopping('duration="1e6"'), HOURS + '<max-num-vehicles value="1"/>').open()
    outcome = town.outcome(town.van(3700, "dc"))
    assert outcome.stuck == 1 and outcome.stop_times_s == [[]]


@pytest.mark.parametrize(
    ("routes", "options", "message"),
    [
        (
            stopping('triggered="person" parking="false"', "dc cb") + CARS,
            NO_TELEPORTS,
            'a lane is blocked for good by "x"',
        ),
        (CARS.replace("/>", '><stop edge="dc" duration="880"/></flow>'), NO_TELEPORTS, "without any van.*too much"),
        (CARS.replace("/>", ' end="1e9"/>'), "", 'flow "cars" sets out more than 7 days.*an `end`'),
        (CARS.replace("period", 'number="many" period'), HOURS, 'town.rou.xml: flow "cars".*not a number'),
        (CARS, '<scale value="0"/>', "`scale` is 0"),
    ],
)
def test_a_refusal_names_its_cause(town, routes, options, message):
    with pytest.raises(CurbflowError, match=message):
        town.write(routes, options).open().first()


@pytest.mark.parametrize(
    ("keys", "options", "trips"),
    [('period="30" end="1e9"', HOURS, 20), ('period="3600"', "", 24), ('number="5"', "", 5)],
)
def test_a_flow_ends_with_the_scenario_or_after_a_day(town, keys, options, trips):
    outcome = town.write(CARS.replace('period="30"', keys), options).open().outcome()
    assert (outcome.trips, outcome.stuck) == (trips, 0)


def test_a_calibrator_sends_cars_only_within_the_hours_and_is_warned_of(town):
    calibrator = '<route id="r" edges="dc cb"/><calibrator id="c" edge="dc" pos="20" output="c.xml">'
    calibrator += '<flow begin="0" end="1e6" route="r" vehsPerHour="360"/></calibrator>'
    first = town.write("", HOURS, calibrator).open().first()
    assert first.outcome.trips == pytest.approx(60, abs=2) and "calibrators" in first.warnings[0]
    assert len(town.trips(town.van(1000, "ab"))) == first.outcome.trips


def test_flows_that_began_earlier_keep_their_times_however_early_a_van_sets_out(town):
    way = 'type="steady" from="dc" to="ba"'
    routes = f"""
        <flow id="a" {way} begin="0" end="9000" period="170"/>
        <flow id="bus" {way} begin="5" period="500"><stop edge="cb" until="105" parking="true"/></flow>
        <flow id="b" {way} begin="10" end="7210" number="70"/>
        <flow id="over" {way} begin="20" end="3000" vehsPerHour="100"/>
        <flow id="c" {way} begin="30" number="38" vehsPerHour="35"/>
        <interval begin="40" end="4000"><flow id="d" {way} period="131"/></interval>
        <trip id="e" {way} depart="begin"/>
        <trip id="f" {way} depart="3620"/>"""
    own_s = sorted(float(each.get("depart").replace("begin", "3600")) for each in town.write(routes).in_sumo())
    baseline_runs = town.open().trips()
    assert [trip.depart_s for trip in baseline_runs] == pytest.approx(own_s, abs=0.02)
    assert [stop.end_s for trip in baseline_runs for stop in trip.stops] == [4105]
    assert town.trips(town.van(600, "ab")) == baseline_runs


RANDOM = '<flow id="{}" from="dc" to="ba" begin="{}" {}/>'
LISTED = "".join(f'<trip id="{at}" type="car" depart="{at}" from="dc" to="ba"/>' for at in range(3600, 4200, 10))


@pytest.mark.parametrize(
    ("routes", "scale", "expected"),
    [
        pytest.param('<vType id="car"/>' + LISTED, 0.5, (30, 30), id="down"),
        pytest.param('<vType id="car"/>' + LISTED, 1.3, (77, 79), id="up"),
        pytest.param('<vType id="car" scale="0.3"/>' + LISTED, 1, (18, 18), id="by type"),
        pytest.param(RANDOM.format("p", 0, 'probability="0.2"'), 0.4, (30, 66), id="probability down"),
        pytest.param(RANDOM.format("p", 3600, 'probability="0.1"'), 1.5, (60, 120), id="probability up"),
        pytest.param(RANDOM.format("p", 0, 'period="exp(0.1)"'), 1, (37, 83), id="Poisson"),
        pytest.param(
            "".join(RANDOM.format(at, at, 'period="exp(0.02)"') for at in range(3600, 4200, 100)),
            1,
            (23, 61),
            id="one after another",
        ),
    ],
)
def test_no_van_changes_which_cars_there_are(town, routes, scale, expected):
    town.write(routes, f'{HOURS}<scale value="{scale}"/>').open()
    baseline_runs = [trip.depart_s for trip in town.trips()]
    assert expected[0] <= len(baseline_runs) <= expected[1]
    vans = [town.van(depart_s, "ab") for depart_s in (3000, 3710, 3990)]
    assert [trip.depart_s for trip in town.trips(*vans)] == baseline_runs


def test_a_scenario_may_begin_with_a_saved_state(town):
    town.write(CARS.replace("/>", ' end="1e6"/>'))
    _sumo.run("sumo", ["-c", "town.sumocfg", "--save-state.times", "3900", "--save-state.files", "s.xml"], town.folder)
    town.write(CARS.replace("/>", ' end="1e6"/>'), '<load-state value="s.xml"/><end value="4200"/>')
    departures_s = sorted(float(each.get("depart")) for each in town.in_sumo())
    assert [trip.depart_s for trip in town.open().trips()] == departures_s
    with pytest.raises(CurbflowError, match="5 min before the saved state"):
        town.outcome(town.van(3600, "ab"))


@pytest.mark.parametrize(
    ("encoding", "word", "pack"),
    [
        ("GB2312", "早高峰", bytes),
        ("Shift_JIS", "道路", gzip.compress),
        ("windows-1251", "улица", bytes),
        ("UTF-16", "straße", gzip.compress),
        ("UCS-4", "straße", bytes),
        ("IBM037", "straße", bytes),
        ("EUC-TW", "道路", bytes),
    ],
)
def test_every_file_may_have_any_encoding(town, cars_s, encoding, word, pack):
    def save(name, text, pack=pack):
        declared = f'<?xml version="1.0" encoding="{encoding}"?>{text}'.encode()
        encoded = subprocess.run(
            ["iconv", "-f", "UTF-8", "-t", encoding], input=declared, capture_output=True, check=True
        )
        (town.folder / name).write_bytes(pack(encoded.stdout))

    net = (town.folder / "town.net.xml").read_text()
    save("town.net.xml", re.sub(r"\bdc", word, net[net.index("<net ") :]))
    save("cars.xml", f"<routes>{CARS.replace('dc', word)}</routes>")
    save("none.xml", "<routes/>")
    save("types.xml", f"<additional><!-- {word} -->{STEADY}</additional>")
    save("town.add.xml", '<additional><include href="types.xml"/></additional>')
    files = '<n value="town.net.xml"/><r value="none.xml, cars.xml"/><a value="town.add.xml"/>'
    save("town.sumocfg", f"<configuration><!-- {word} -->{files}{HOURS}</configuration>", pack=bytes)
    assert (town.folder / "types.xml").resolve() in source_files(town.config)
    assert 3600 * town.open(passing=True).outcome().car_hours == pytest.approx(cars_s)
    assert word in town.scenario.streets.index
    net = {"sumo": town.folder / "town.net.xml"}
    made_up = prepare(City(network=net, cars_veh_h=60), *VEHICLES.values(), town.folder / "other/scenario.json")
    assert word in made_up.streets.index


@pytest.mark.parametrize(("encoding", "message"), [("GB2312", "not valid text"), ("zlib", "cannot be read in")])
def test_a_file_that_is_not_in_its_encoding_is_named(town, encoding, message):
    town.write("")
    (town.folder / "town.rou.xml").write_bytes(b'<?xml version="1.0" encoding="%s"?><a b="\xff"/>' % encoding.encode())
    with pytest.raises(CurbflowError, match=f"town.rou.xml: {message}.*{encoding}"):
        town.open()


@pytest.mark.parametrize("passing", [False, True])
def test_a_run_has_a_limit_of_memory(town, monkeypatch, passing):
    town.write('<flow id="f" from="dc" to="ba" begin="3700" end="3701" number="400000"/>').open(passing=passing)
    monkeypatch.setenv("CURBFLOW_SUMO_MEMORY_MB", "60")
    with pytest.raises(CurbflowError, match=r"sumo needs more than 60 MB.*CURBFLOW_SUMO_MEMORY_MB"):
        town.outcome(town.van(3600, "ab"))
