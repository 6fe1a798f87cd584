"""Bus lanes, a second oncoming lane, trams, cyclists and footways, in real SUMO and in the theory."""

from statistics import fmean

import numpy as np
import pytest
import town
from cities import Opened
from maps import ENGLAND, GERMANY, high_street

from curbflow import _sumo
from curbflow.city.simulation.runs import RunRequest
from curbflow.delay.drivers import Drivers
from curbflow.delay.prices import price_table_s
from curbflow.delay.queues import Queues
from curbflow.network.uses import Use

pytestmark = pytest.mark.slow
CARS = '<flow id="cars" from="ab" to="ab" begin="25200" period="exp(0.1)" departLane="best" departSpeed="max"/>'
BLOCKED_S = 0.1 * 248**2 / (2 * 0.8)


def road(folder, own_lanes, oncoming_lanes, routes=CARS, options=""):
    """600 m. A lane is the classes that it allows, from the curb inward."""
    edges = ""
    for name, lanes in (("ab", own_lanes), ("ba", oncoming_lanes)):
        inside = "".join(f'<lane index="{index}" allow="{classes}"/>' for index, classes in enumerate(lanes))
        if lanes:
            edges += f'<edge id="{name}" from="{name[0]}" to="{name[1]}" numLanes="{len(lanes)}">{inside}</edge>'
    (folder / "n.xml").write_text('<nodes><node id="a" x="0" y="0"/><node id="b" x="600" y="0"/></nodes>')
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml", "--no-turnarounds"], folder)
    return Opened(folder, 2, scenario=town.scenario(folder, routes, options, minutes=12), passing=True)


def simulated_s(city, van):
    def hours(seed, vans):
        return city.outcome(RunRequest("trial", seed, vans)).car_hours

    return 3600 * fmean(hours(seed, [van]) - hours(seed, []) for seed in range(3))


def both_s(city, dwell=3):
    """Of a stop of 240 s, by SUMO and by theory."""
    theory_s = price_table_s(city.baseline.queues(city.scenario))[city.streets.index["ab"], dwell]
    return np.array([simulated_s(city, city.van(25_300, "ab", (0, 400, 240))), theory_s])


CAR = "passenger delivery bicycle"


@pytest.mark.parametrize(
    ("own", "oncoming", "least", "most"),
    [
        ([CAR], [], 0.6, 1.5),
        (["bus", CAR], [], 0, 0.03),
        ([CAR, "bus"], [], 0.01, 0.1),
        ([CAR], [CAR, CAR], 0.01, 0.1),
    ],
    ids=["one lane", "bus lane at the curb", "bus lane beside", "two oncoming lanes"],
)
def test_drivers_get_past(tmp_path, own, oncoming, least, most):
    shares = both_s(road(tmp_path, own, oncoming)) / BLOCKED_S
    assert ((least <= shares) & (shares <= most)).all(), shares


def test_a_tram_cannot_pass_and_holds_up_the_cars_behind_it(tmp_path):
    trams = '<vType id="t" vClass="tram"/><flow id="t" type="t" from="ab" to="ab" begin="25200" period="60"/>'
    city = road(tmp_path, [f"{CAR} tram"], [CAR], trams + CARS)
    assert city.baseline.trams[city.streets.index["ab"]] == pytest.approx(60, rel=0.1)
    assert (both_s(city) > 0.5 * BLOCKED_S).all()
    longer_s = simulated_s(city, city.van(25_300, "ab", (0, 400, 500)))
    assert longer_s == pytest.approx(both_s(city)[0], rel=0.25)  # The van leaves the rails after 240 s.


def test_a_cyclist_needs_no_gap_and_is_no_car(tmp_path):
    """Against so much traffic, a car behind a cyclist who waited for a gap would wait too."""
    against = '<flow id="o" from="ba" to="ba" begin="25200" period="4" departSpeed="max"/>'
    cyclists = '<flow id="c" type="DEFAULT_BIKETYPE" from="ab" to="ab" begin="25200" period="20"/>'
    city = road(tmp_path, [CAR], [CAR], cyclists + against)
    assert city.baseline_runs[0].outcome.trips == 180 and city.baseline.flow[city.streets.index["ab"]] == 0
    assert abs(simulated_s(city, city.van(25_300, "ab", (0, 400, 240)))) < 30


def test_a_mesoscopic_scenario_is_run_microscopically(tmp_path):
    city = road(tmp_path, [CAR], [], options='<mesosim value="true"/><meso-junction-control value="true"/>')
    assert both_s(city)[0] > 0.6 * BLOCKED_S and "mesosim" in city.scenario.manifest.notes[0]


def on_a_map(folder, drawn):
    """With 500 cars an hour on each link of the high street."""
    streets = drawn.streets(folder)
    east, west = ([name for name in streets.ids if name.split("#")[0] == way] for way in ("1", "-1"))
    (folder / "counts.csv").write_text("link,flow\n" + "".join(f"{links[0]},500\n" for links in (east, west) if links))
    network = {"osm": folder / "map.osm"}
    return Opened(folder, 2, network=network, counts=folder / "counts.csv", hours=0.3, passing=True), east


@pytest.mark.parametrize("tags", [{}, {"oneway": "yes"}, {"oneway": "yes", "lanes": 2}])
def test_footways_across_a_street_leave_its_prices_as_they_are(tmp_path, tags):
    def mean_prices_s(crossed_at):
        drawn = high_street(tags, along=crossed_at)
        drawn.node(300, 0, {"highway": "traffic_signals"})
        for number, x in enumerate(crossed_at, 10):
            drawn.way(number, [(x, -20), (x, 0), (x, 20)], {"highway": "footway"})
        streets = drawn.streets(tmp_path / str(len(crossed_at)))
        on_it = np.array([name.split("#")[0] == "1" for name in streets.ids])
        queues = Queues(streets, Drivers(True, 7, 5, 240), np.full(len(streets), 400.0), streets.free_s)
        return np.average(price_table_s(queues)[on_it], axis=0, weights=streets.length_m[on_it])

    assert mean_prices_s([14, 60, 100, 130, 200, 286]) == pytest.approx(mean_prices_s([]), rel=0.1)


def test_mirrored_maps_driven_on_opposite_sides_give_the_same_delay(tmp_path):
    delays_s = []
    for origin, side in ((GERMANY, "right"), (ENGLAND, "left")):
        city, [east] = on_a_map(tmp_path / side, high_street({f"cycleway:{side}": "lane"}, origin))
        assert city.streets.sides.stands_on(Use.CYCLE_LANE)[city.streets.index[east]]
        delays_s.append(simulated_s(city, city.van(25_400, east, (0, 150, 600))))
    assert delays_s[0] == pytest.approx(delays_s[1], rel=0.25)
