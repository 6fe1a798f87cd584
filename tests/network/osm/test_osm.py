"""What OSM's tags and files mean, on maps drawn here."""

import math
import random

import osmium
import pandas as pd
import pytest

from curbflow import CurbflowError, load_network, solve
from curbflow.network.access import Right, Size, past_node
from curbflow.network.osm.tags import interpret

TRUCK = Size(7.5, 3, 2.2, 7.8)
NONE, LOCAL, THROUGH = Right
# A short cut 1-2-3 of 400 m, and a way round by 4 and 5 of 1,000 m. At 60 km/h a kilometre is a minute.
PLACES = {1: (0, 0), 2: (200, 0), 3: (400, 0), 4: (0, 300), 5: (400, 300)}


def degrees(x, y):
    return {"lon": 4 + x / (111_436 * math.cos(math.radians(52.3))) * 0.99685, "lat": 52.3 + y / 111_273}


def tagged(text):
    return dict(pair.split("=") for pair in text.split(", ") if pair)


def drawn(ways, places=PLACES, node_tags=None):
    def tags(text):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tagged(text).items())

    nodes = [
        '<node id="{}" lon="{lon:.7f}" lat="{lat:.7f}">{}</node>'.format(
            n, tags((node_tags or {}).get(n, "")), **degrees(*xy)
        )
        for n, xy in places.items()
    ]
    refs = ["".join(f'<nd ref="{n}"/>' for n in way) for way in ways]
    common = "highway=residential, maxspeed=60, "
    return nodes + [f'<way id="{k + 10}">{refs[k]}{tags(common + text)}</way>' for k, text in enumerate(ways.values())]


@pytest.fixture
def plan(write):
    def plan(elements, to=(400, 0), hub=1, name="map.osm", **source):
        path = write(name, f"<osm>{''.join(elements)}</osm>") if isinstance(elements, list) else elements
        settings = {"omega": "published", "nearest_road": True, "drones": False, "gamma": 1, "paths": 1}
        result = solve(load_network(osm=path, **source), hub=hub, demand=pd.DataFrame([degrees(*to)]), **settings)
        return result, result.links["free_flow_min"][result.links["truck_flow"] > 0].sum()

    return plan


@pytest.mark.parametrize(
    ("tags", "cars", "trucks"),
    [
        ("access=no, goods=designated", NONE, THROUGH),
        ("access=private", NONE, LOCAL),
        ("motor_vehicle=agricultural;destination", LOCAL, LOCAL),
        ("access=private, motor_vehicle=yes", THROUGH, THROUGH),
        ("hgv=delivery", THROUGH, LOCAL),
        ("maxweight=3,5 t", THROUGH, NONE),
        ("maxweight=7.5, maxheight=default", THROUGH, THROUGH),
        ("maxweight=10,000 lbs", THROUGH, NONE),
        ("maxweight=5, maxweight:conditional=none @ destination", THROUGH, LOCAL),
        ("maxheight=8'6\"", THROUGH, NONE),
        ("maxheight=12 ft", THROUGH, THROUGH),
        ("maxwidth=2", THROUGH, NONE),
        ("maxheight=280 cm", THROUGH, NONE),
        ("maxweight=3,500", THROUGH, NONE),
        ("highway=track, vehicle=yes", THROUGH, THROUGH),
        ("highway=service, access=yes", NONE, THROUGH),
        ("highway=service, service=parking_aisle", NONE, LOCAL),
    ],
)
def test_who_may_use_a_way(tags, cars, trucks):
    assert interpret({"highway": "tertiary"} | tagged(tags), TRUCK).access == (cars, trucks)


def test_paths_and_barriers():
    assert interpret(tagged("highway=footway, access=yes"), TRUCK) is None
    passes = {"barrier=block": NONE, "barrier=lift_gate": THROUGH, "barrier=gate, access=no": NONE}
    passes |= {"barrier=bollard, motor_vehicle=yes": THROUGH, "barrier=height_restrictor, maxheight=2": NONE}
    passes |= dict.fromkeys(["barrier=bollard;kerb", "barrier=gate, locked=yes", "barrier=bollard, access=yes"], NONE)
    assert {tags: past_node(tagged(tags), TRUCK).trucks for tags in passes} == passes


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("lanes=5, lanes:both_ways=1", 2, 2),
        ("lanes=4, lanes:psv:backward=1", 2, 1),
        ("lanes=4, busway=lane", 1, 1),
        ("lanes=3, oneway=yes, bus:lanes=||designated", 2, None),
        ("lanes=4, oneway=-1, turn:lanes=left|left;through||right", None, 2),
        ("lanes=3, lanes:forward=2, turn:lanes:forward=left|right", 1, 1),
        ("lanes=1", 1, 1),
        ("lanes=2, oneway=yes, busway=opposite_lane", 1, None),
        ("lanes=2, motor_vehicle:backward=no", 1, None),
    ],
)
def test_lanes_that_traffic_goes_on_by(tags, forward, backward):
    way = interpret({"highway": "tertiary"} | tagged(tags), TRUCK)
    assert [side and side.through_lanes for side in (way.forward, way.backward)] == [forward, backward]


@pytest.mark.parametrize(
    ("tags", "kmh"),
    [
        ("", 50),
        ("maxspeed=20 mph", 32.187),
        ("maxspeed=DE:zone30", 30),
        ("maxspeed=FR:rural", 90),
        ("maxspeed=70;40", 40),
    ],
)
def test_speeds(tags, kmh):
    assert interpret({"highway": "primary"} | tagged(tags), TRUCK).forward.speed_kmh == pytest.approx(kmh, abs=0.01)


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("oneway=yes, maxspeed:lanes=40|40|40", 40, None),
        ("oneway=-1, maxspeed:lanes=40|40", None, 40),
        ("oneway=yes, maxspeed:lanes=80|60", 80, None),
        ("oneway=yes, maxspeed=70, maxspeed:lanes=40|40", 40, None),
        ("oneway=yes, maxspeed:lanes=25 mph | 20 mph", 40.234, None),
        ("oneway=yes, maxspeed:lanes=DE:zone30|DE:zone30", 30, None),
        ("oneway=yes, maxspeed=70, maxspeed:lanes=|40", 70, None),
        ("oneway=yes, maxspeed:lanes=|40", 40, None),
        ("oneway=yes, maxspeed=70, maxspeed:lanes=signals|signals", 70, None),
        ("oneway=yes, maxspeed:lanes=40|60, bus:lanes=|designated", 40, None),
        ("oneway=yes, maxspeed:lanes=40|60, motor_vehicle:lanes=yes|no", 40, None),
        ("oneway=yes, maxspeed:lanes=|20, bicycle:lanes=|designated", 50, None),
        ("oneway=yes, maxspeed:lanes=20, psv:lanes=designated", 20, None),
        ("maxspeed:lanes:forward=40|40, maxspeed:lanes:backward=60", 40, 60),
        ("maxspeed=70, maxspeed:lanes:backward=40|60, psv:lanes:backward=|designated", 70, 40),
        ("maxspeed:backward=70, maxspeed:lanes:forward=|, maxspeed:lanes:backward=|40", 50, 70),
        ("maxspeed:lanes=40", 40, 40),
        ("maxspeed:lanes=40|60", 60, 40),
        ("lanes=3, lanes:forward=1, maxspeed:lanes=60|70|40", 40, 70),
    ],
)
def test_speeds_by_lane(tags, forward, backward):
    way = interpret({"highway": "primary"} | tagged(tags), TRUCK)
    speeds = [side and side.speed_kmh for side in (way.forward, way.backward)]
    assert speeds == pytest.approx([forward, backward], abs=0.01)
    class_speed_kmh = 50
    assert ("speed limit" in way.guessed) == (class_speed_kmh in speeds)


def test_speeds_by_lane_reach_the_links(write):
    ways = {(1, 2, 3): "lanes=4, maxspeed:lanes:forward=20|20, maxspeed:lanes:backward=40|40"}
    links = load_network(osm=write("map.osm", f"<osm>{''.join(drawn(ways))}</osm>")).links
    minutes = dict(zip(links["from"], links["free_flow_min"], strict=True))
    assert minutes == pytest.approx({"1": 1.2, "3": 0.6}, rel=0.02)


@pytest.mark.parametrize(
    ("way", "node", "source", "to", "minutes"),
    [
        ("", "", {}, (400, 0), 0.4),
        ("", "barrier=block", {}, (400, 0), 1),
        ("", "barrier=block", {}, (300, 5), 1.1),
        ("", "maxheight=2.4", {}, (400, 0), 1),
        ("", "maxheight=2.4", {"truck_height_m": 2.3}, (400, 0), 0.4),
        ("hgv:forward=no", "", {}, (400, 0), 1),
        ("oneway:hgv=yes, maxweight:backward=2", "", {}, (400, 0), 0.4),
        ("access=destination", "", {}, (400, 0), 1),
        ("access=private", "", {}, (100, -5), 0.1),
        ("highway=motorway", "", {}, (200, 10), None),
    ],
)
def test_the_short_cut(plan, way, node, source, to, minutes):
    result, driven = plan(drawn({(1, 2, 3): way, (1, 4, 5, 3): ""}, node_tags={2: node}), to, **source)
    if minutes:
        assert driven == pytest.approx(minutes, rel=0.02) and result.nodes["node"].dtype == "int64"
    else:
        assert result.nodes.query("demand > 0")["x"].item() != pytest.approx(degrees(*to)["lon"], abs=1e-3)


def test_a_limit_that_cannot_be_read_is_named(write):
    ways = {(1, 2, 3): "maxweight=3 Tonnen, maxheight=default", (1, 4, 5, 3): "maxwidth=2.5"}
    path = write("map.osm", f"<osm>{''.join(drawn(ways, node_tags={4: 'maxheight=low'}))}</osm>")
    [said] = [line for line in load_network(osm=path).warnings if "limits" in line]
    assert said.endswith("bar no truck: maxheight=low, maxweight=3 Tonnen")


def test_order_format_gaps_and_deleted_ways(plan, tmp_path):
    elements = drawn({(1, 2, 3): "", (1, 4, 5, 3): ""})
    random.Random(1).shuffle(elements)
    assert plan(elements)[1] == pytest.approx(0.4, rel=0.02)
    with osmium.SimpleWriter(tmp_path / "map.pbf") as writer:
        text = f'<osm version="0.6">{"".join(elements)}</osm>'.encode()
        for each in osmium.FileProcessor(osmium.io.FileBuffer(text, "osm")):
            writer.add(each)
    assert plan(tmp_path / "map.pbf")[1] == pytest.approx(0.4, rel=0.02)
    assert plan([each for each in elements if 'node id="2"' not in each])[1] == pytest.approx(1, rel=0.02)
    assert plan([each.replace('way id="10"', 'way action="delete" id="10"') for each in elements])[1] > 0.98
    with pytest.raises(CurbflowError, match=r"cut\.pbf: not a whole OSM file"):
        (tmp_path / "cut.pbf").write_bytes((tmp_path / "map.pbf").read_bytes()[:-9])
        plan(tmp_path / "cut.pbf")


def test_joined_junctions_and_crossings_keep_their_ids(plan):
    """A side street crosses both halves of a divided road, 8 m apart; and a footway crosses the side street."""
    places = {1: (0, -100), 2: (0, 0), 3: (0, 8), 4: (0, 100), 5: (-100, 0), 6: (100, 0), 7: (100, 8), 8: (-100, 8)}
    places |= {9: (0, 50), 20: (30, 50)}
    ways = {(1, 2, 3, 9, 4): "", (5, 2, 6): "oneway=yes", (7, 3, 8): "oneway=yes", (9, 20): "highway=footway"}
    for hub, minutes in ((2, 0.096), (3, 0.096), (9, 0.05), (1, 0.2)):
        result, driven = plan(drawn(ways, places), (0, 100), hub)
        assert driven == pytest.approx(minutes, abs=0.003) and len({2, 3} & set(result.nodes["node"])) == 1


def test_the_real_shape_reaches_the_geojson_and_a_cut_plan_reads_back(plan, tmp_path):
    import geopandas

    result, _ = plan(drawn({(1, 4, 5, 3): ""}), (400, 110))
    result.write(tmp_path / "out")
    driven = geopandas.read_file(tmp_path / "out/links.geojson").query("truck_flow_g1 > 0").to_crs(32631)
    assert driven.length.sum() == pytest.approx(900, rel=0.01)
    settings = {"omega": "published", "nearest_road": True, "drones": False, "gamma": 1}
    network, demand = load_network(osm=tmp_path / "map.osm"), pd.DataFrame([degrees(400, 110)])
    again = solve(network, hub=1, demand=demand, routes=tmp_path / "out/routes.parquet", **settings)
    assert again.summary["objective"][0] == pytest.approx(result.summary["objective"][0])
