"""A city cut into tiles, in real SUMO."""

import re
from itertools import pairwise
from xml.etree import ElementTree

import pytest
import town
from cities import Priced

from curbflow import _sumo
from curbflow.city.simulation.runs import RunRequest
from curbflow.city.simulation.simulator import simulate

pytestmark = pytest.mark.slow

NAMES = "abcdefghijk"
BLOCK_M = 200


def avenue(folder):
    """Two kilometres from a to k, with a signal and a side street at every junction.

    A bus drives there and back, and stops near both ends in both directions. The signal at c has a programme of its
    own, in a file of its own.
    """
    nodes = []
    pairs = list(pairwise(NAMES))
    for place, name in enumerate(NAMES):
        kind = "traffic_light" if name not in "ak" else "priority"
        nodes.append(f'<node id="{name}" x="{BLOCK_M * place}" y="0" type="{kind}"/>')
        nodes.append(f'<node id="{name.upper()}" x="{BLOCK_M * place}" y="100"/>')
        pairs.append((name, name.upper()))
    edges = [f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for pair in pairs for a, b in (pair, pair[::-1])]
    (folder / "n.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml"], folder)

    programme = ElementTree.parse(folder / "town.net.xml").find("tlLogic[@id='c']")
    programme.set("programID", "own")
    programme[0].set("duration", "11")
    stops = "".join(f'<busStop id="{edge}" lane="{edge}_0" startPos="60" endPos="80"/>' for edge in ("bc", "ij", "cb"))
    detector = '<inductionLoop id="loop" lane="jk_0" pos="5" file="loop.xml"/>'
    own = ElementTree.tostring(programme, encoding="unicode")
    (folder / "town.add.xml").write_text(f"<additional>{own}{stops}{detector}</additional>")

    there = [a + b for a, b in pairs[: len(NAMES) - 1]]
    route = " ".join([*there, "kK", "Kk"] + [edge[::-1] for edge in reversed(there)])
    calls = "".join(f'<stop busStop="{edge}" duration="25"/>' for edge in ("bc", "ij", "cb"))
    traffic = f"""<vType id="coach" vClass="bus"/>
        <vehicle id="bus" type="coach" line="9" depart="25200"><route edges="{route}"/>{calls}</vehicle>
        <flow id="east" from="ab" to="jk" begin="25200" period="exp(0.06)" departSpeed="max"/>
        <flow id="west" from="kj" to="cC" begin="25200" period="exp(0.06)" departSpeed="max"/>"""
    return town.scenario(folder, traffic, '<additional-files value="town.add.xml"/>', minutes=12)


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    folder = tmp_path_factory.mktemp("halves")
    return Priced(folder, scenario=avenue(folder), tiles=2, passing=True, max_runs=20)


def test_a_tile_keeps_its_signals_and_its_buses_with_the_stops_inside(halves):
    west, east = (tile.scenario for tile in halves.city.tiles)
    assert "bc" in west.streets.index and "bc" not in east.streets.index
    fixtures = [(tile.folder / "fixtures.add.xml").read_text() for tile in (west, east)]
    assert 'programID="own"' in fixtures[0] and "tlLogic" not in fixtures[1]
    assert ["inductionLoop" in text for text in fixtures] == [False, True]

    def bus_stops(tile):
        vehicles = ElementTree.parse(tile.folder / "traffic.rou.xml").iterfind("vehicle[@line='9']")
        return [[stop.get("busStop") for stop in vehicle.iter("stop")] for vehicle in vehicles]

    assert bus_stops(west) == [["bc"], ["cb"]] and bus_stops(east) == [["ij"]]

    def phases(scenario):
        return re.search(r'<tlLogic id="d".*?</tlLogic>', scenario.net.read_text(), re.DOTALL)[0]

    assert phases(west) == phases(halves.city.whole.scenario)


def test_vehicles_come_into_a_tile_when_they_did_in_the_whole(halves):
    whole = halves.city.whole.scenario
    east = halves.city.tiles[1].scenario
    first_link = next(name for name in (a + b for a, b in pairwise(NAMES)) if name in east.streets.index)
    [typical] = halves.table("runs").query("tile == '' and purpose == 'alone'").sort_values("car_hours")["seed"][1:2]
    trips = simulate(whole, RunRequest("alone", typical))[0].traffic
    reached_s = sorted(trip.times_s[trip.edges.index(first_link)] for trip in trips if first_link in trip.edges)
    in_tile = simulate(east, RunRequest("alone", 1))[0].traffic
    assert len(reached_s) > 20
    assert sorted(trip.depart_s for trip in in_tile if trip.edges[0] == first_link) == reached_s


def test_every_curb_is_priced_by_one_tile_and_the_tiles_are_true_to_the_whole(halves):
    tiles = halves.table("tiles")
    assert tiles["holds"].all() and tiles["flow_ratio"].to_numpy() == pytest.approx(1, abs=0.01)
    links = halves.table("links").set_index("link")
    assert links.loc[["ab", "ba", "jk"], "tile"].tolist() == ["1", "1", "2"]
    prices = halves.table("prices").query("dwell_s == 240").set_index("link")["car_delay_min"]
    assert len(prices) == tiles["curbs"].sum() == len(links) and (prices > 0).all()
    assert prices[["bc", "ij"]].min() > 3 * prices[["aA", "Hh"]].max()  # No car takes those side streets.

    runs = halves.table("runs")
    assert set(runs["purpose"][runs["tile"] == ""]) == {"alone"}
    assert halves.table("validation").empty and "simulated_se" in halves.table("validation")
    assert (runs.groupby("tile").size() <= 20).all()
    assert halves.table("classes")["fifth"].tolist() == [1, 2, 3, 4, 5]
    assert "costliest fifth" in halves.about["verdict"]


def test_a_second_time_nothing_is_simulated(halves, monkeypatch):
    monkeypatch.setattr("curbflow.city.simulation.runner.simulate", None)
    monkeypatch.setattr("curbflow.city.simulation.recordings.simulate", None)
    before = halves.table("prices")
    again = Priced(halves.folder, **halves.setting.city.model_dump(exclude_defaults=True))
    assert again.table("prices").equals(before)


def test_a_queue_that_reaches_a_tiles_edge_marks_its_curb(tmp_path):
    """Nobody passes, so 240 s of 900 cars an hour stand for 450 m: more than the margin."""
    nodes = "".join(f'<node id="{name}" x="{100 * place}" y="0"/>' for place, name in enumerate(NAMES))
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in pairwise(NAMES))
    (tmp_path / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (tmp_path / "e.xml").write_text(f"<edges>{edges}</edges>")
    _sumo.run("netconvert", ["-n", "n.xml", "-e", "e.xml", "-o", "town.net.xml"], tmp_path)
    config = town.scenario(tmp_path, '<flow id="f" from="ab" to="jk" begin="25200" period="4" departSpeed="max"/>')
    city = Priced(tmp_path, scenario=config, tiles=2, max_runs=30)
    at_edge = city.table("links").set_index("link")["at_edge"]
    assert at_edge["fg"] and not at_edge[["ab", "bc", "jk"]].any()
    assert any("reaches the edge" in note for note in city.about["notes"])
