import gzip

import numpy as np
import pytest

from curbflow import CurbflowError, load_network, solve

NET = """<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4
<END OF METADATA>
~ init term capacity length time b power ;
1 3 1000 1 0 0 4 ;
3 2 1000 1 0.1 1 1 ;
3 2 1000 1 0.2 1 1 ;
2 1 1000 1 0.1 1 1 ;
"""
OSM = """<osm version="0.6">
<node id="1" lon="13.400" lat="52.5"/><node id="2" lon="13.403" lat="52.5"/>
<node id="3" lon="13.403" lat="52.502"/><node id="4" lon="13.400" lat="52.502"/>
<way id="10"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/><tag k="oneway" v="yes"/>
  <tag k="lanes" v="2"/><tag k="maxspeed" v="25 mph"/></way>
<way id="11"><nd ref="2"/><nd ref="3"/><tag k="highway" v="residential"/><tag k="hgv" v="no"/>
  <tag k="maxspeed" v="30;50"/></way>
<way id="12"><nd ref="3"/><nd ref="4"/><tag k="highway" v="footway"/></way>
</osm>"""


def test_tntp_assignment_matches_the_hand_worked_equilibrium(write, tmp_path):
    """6 (1 + a/1000) = 12 (1 + b/1000) with a + b = 2500 gives a = 2000."""
    write("a_net.tntp", NET)
    write("a_trips.tntp", "Origin 1\n 2 : 2500.0;\nOrigin 2\n 3 : 40;\n")
    network = load_network(tntp=tmp_path, time_unit="h")
    assert network.links["free_flow_min"].tolist() == pytest.approx([0, 6, 12, 6])
    assert network.links["car_flow"].tolist() == pytest.approx([2500, 2000, 500, 0], abs=0.5)
    assert network.nodes["zone"].tolist() == [True, True, False]
    assert (network.flow_source, network.car_trips) == ("assigned", 2500)
    assert "40 car trips have no route and were left out" in network.warnings


@pytest.mark.parametrize(
    ("net", "message"),
    [
        ("Origin 1\n 2 : 5;", "row 1: this is a trips file"),
        (NET.replace("0.2", "inf"), 'row 7: free_flow_time is "inf"'),
        (NET.replace("1000 1 0.2", "0 1 0.2"), "row 7: capacity is 0"),
        (NET.replace("1 0.2", "1"), "row 7: 6 values where 7 are expected"),
        (NET.replace("2 1 1000", "2 1a 1000"), "row 8: node ids must be whole numbers"),
        (NET.replace("NODE> 3", "NODE> three"), "not a node number"),
        (NET.replace("1000", "1"), "placeholder 1"),
        (NET.rsplit("\n", 2)[0], "ends after 3 links, but its header says 4"),
    ],
)
def test_tntp_faults(write, tmp_path, net, message):
    write("a_net.tntp", net)
    with pytest.raises(CurbflowError, match=f"a_net.tntp: .*{message}"):
        load_network(tntp=tmp_path, time_unit="min")


@pytest.mark.parametrize(("name", "most_error"), [("SiouxFalls", 0.001), ("Anaheim", 0.01)])
@pytest.mark.slow
def test_assignment_matches_the_reference_flows(tntp, tmp_path, name, most_error):
    for kind in ("net", "trips"):
        (tmp_path / f"{name}_{kind}.tntp").symlink_to(tntp / name / f"{name}_{kind}.tntp")
    ours, reference = (
        load_network(tntp=folder, time_unit="min").links["car_flow"] for folder in (tmp_path, tntp / name)
    )
    assert (ours - reference).abs().sum() / reference.sum() < most_error


def test_tntp_networks_that_share_a_folder(write):
    mine, other = write("a_net.tntp", NET.replace("NODE> 3", "NODE> 3.0 ~ two zones")), write("ba_net.tntp", NET)
    write("ba_flow.tntp", flows := "From To Volume Cost\n1 3 5 1\n3 2 6 1\n3 2 7 1\n2 1 8 1\n")
    assert load_network(tntp=other, time_unit="h").links["car_flow"].tolist() == [5, 6, 7, 8]
    network = load_network(tntp=mine, time_unit="h")
    assert network.flow_source == "assumed" and network.nodes["zone"].tolist() == [True, True, False]
    write("ba_flow.tntp", flows.replace("Volume Cost", "Cost Volume"))
    with pytest.raises(CurbflowError, match="row 1: the volume must be the third column"):
        load_network(tntp=other, time_unit="h")


def test_gmns_use_groups_and_flows(write, tmp_path):
    write("config.csv", "long_length,speed\nkm,kph\n")
    write("node.csv", "node_id,x_coord,y_coord\na,0,0\nb,1,0\n")
    write("use_group.csv", 'use_group,uses\nMotor,"light, truck"\nlight,"car, motor"\nauto,car\n')
    write("link.csv", "link_id,from_node_id,to_node_id,length,allowed_uses,flow\n1,a,b,1,motor,7\n2,b,a,1,auto,9\n")
    assert load_network(gmns=tmp_path).links[["trucks", "car_flow"]].to_numpy().tolist() == [[True, 7], [False, 9]]


def test_gmns_units_uses_and_directions(write, tmp_path):
    write("config.csv", "long_length,speed,crs\nmile,mph,3735\n")
    write("node.csv", "node_id,x_coord,y_coord\na,1523000,1003000\nb,1528280,1003000\nc,1528280,1008280\n")
    write(
        "link.csv",
        "link_id,from_node_id,to_node_id,directed,length,capacity,free_speed,lanes,allowed_uses\n"
        '1,a,b,,5280,900,30,2,\n2,b,c,FALSE,5280,,60,1,"car, bike"\n3,a,c,TRUE,7000,,,,walk\n',
    )
    network = load_network(gmns=tmp_path)
    columns = ["from", "to", "capacity", "trucks"]
    assert network.links[columns].to_numpy().tolist() == [
        ["a", "b", 1800, True],
        ["b", "c", 1800, False],
        ["c", "b", 1800, False],
    ]
    assert network.links["free_flow_min"].tolist() == pytest.approx([2, 1, 1])
    assert any("read in ft" in note for note in network.notes)
    assert any(note.startswith("2 of 3 links state no capacity") for note in network.notes)


def test_osm_keeps_ids_one_way_streets_and_truck_bans(write):
    network = load_network(osm=write("a, b: c.osm.gz", gzip.compress(OSM.encode())), volume_to_capacity=0.5)
    links = network.links.set_index(["from", "to"])
    assert links["trucks"].to_dict() == {("1", "2"): True, ("2", "3"): False, ("3", "2"): False}
    assert links.loc[("1", "2"), ["lanes", "car_flow"]].tolist() == [2, 1800]
    assert links.loc[("1", "2"), "free_flow_min"] == pytest.approx(203.6 / (25 * 0.44704) / 60, rel=0.04)
    assert network.flow_source == "assumed"
    assert any(note.startswith("2 of 3 links state no lane count") for note in network.notes)
    assert links.loc[("2", "3"), "free_flow_min"] == pytest.approx(222.6 / 500, rel=0.03)
    nodes = solve(network, hub=1, demand=1, omega="published", nearest_road=True, gamma=1).nodes.set_index("node")
    assert nodes.loc[3, ["x", "y", "by_drone"]].tolist() == pytest.approx([13.403, 52.502, 1], abs=1e-5)


@pytest.mark.parametrize(
    ("tags", "trucks", "cars"),
    [
        ({"motor_vehicle": "no"}, False, False),
        ({"vehicle": "no", "goods": "yes"}, True, False),
        ({"vehicle": "no", "motor_vehicle": "yes"}, True, True),
    ],
)
def test_the_most_specific_osm_access_tag_decides(write, tags, trucks, cars):
    text = OSM.replace('<tag k="hgv" v="no"/>', "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()))
    link = load_network(osm=write("a.osm", text)).links.set_index(["from", "to"]).loc["2", "3"]
    assert (link["trucks"], link["car_flow"] > 0) == (trucks, cars)


NO_JUNCTIONS = '<net version="1.20"><edge id="e" from="a" to="b"><lane id="e_0" speed="9" length="9"/></edge></net>'


@pytest.mark.parametrize(
    ("key", "content"),
    [("osm", "<osm><node"), ("osm", "<osm/>"), ("sumo", "text"), ("sumo", OSM), ("sumo", NO_JUNCTIONS)],
)
def test_a_wrong_file_is_named(write, key, content):
    with pytest.raises(CurbflowError, match=r"wrong\.xml: "):
        load_network(**{key: write("wrong.xml", content)})


def test_link_tables(write):
    links = write("l.csv", "from,to,time_min,lanes,two_way,flw\nA,B,1,2,yes,5\nB,C,2,1,,5\n")
    flows = write("f.csv", "from,to,flow,car_time_min\nB,A,30,\nA,B,10,1.5\nB,C,20,\n")
    network = load_network(links=links, flows=flows)
    assert network.links["car_flow"].tolist() == [10, 20, 30]
    assert network.links["car_time_min"].tolist() == pytest.approx([1.5, np.nan, np.nan], nan_ok=True)
    assert "l.csv: columns that were not used: flw" in network.notes
    trips = write("t.csv", "origin,destination,trips\nA,C,50\n")
    assert load_network(links=links, trips=trips).links["car_flow"].tolist() == pytest.approx([50, 50, 0])
    blank = write("b.csv", "link,from,to,time_min,lanes,two_way\n1,A,B,1,,1\n2,B,A,1,3,1\n")
    filled = load_network(links=blank, lanes=2)
    assert filled.links["lanes"].tolist() == [2, 3, 2, 3] and "rows 2, 3 are two-way" in filled.warnings[0]
    degrees = write("d.csv", "node,lon,lat\nA,13,52\nB,13.1,52\nC,13,52.1\n")
    for source, message in [
        ({"links": blank}, "row 2: lanes is missing"),
        ({"links": links, "nodes": degrees, "crs": 25833}, "longitude and latitude, not in EPSG:25833"),
        ({"links": links, "flows": write("h.csv", "from,to,flow\n,,1\n")}, "row 2: from is missing"),
        ({"links": links, "flows": write("g.csv", "from,to,flow\nA,B,1\n")}, "no row for the links B → C, B → A"),
        ({"links": links, "nodes": write("n.csv", "node,x,y\nA,0,0\nB,1,1\n")}, 'row 3: unknown node "C"'),
        ({"links": write("m.csv", "from,to,time_min\nA,B,1\nA,B,1\n")}, "row 3: link A → B .* twice"),
        ({"links": write("w.csv", "from,to,time_min,two_way\nA,B,1,1\nB,A,1,1\n")}, "row 2: two_way is set"),
    ]:
        with pytest.raises(CurbflowError, match=message):
            load_network(**source)


def test_tntp_overrides_and_a_cut_off_trip_table(write, tmp_path):
    write("a_net.tntp", NET)
    write("a_trips.tntp", "<TOTAL OD FLOW> 100\nOrigin 1\n 2 : 100;\n")
    network = load_network(tntp=tmp_path, time_unit="h", flow_factor=0.5, link_lanes={4: [2]})
    assert network.car_trips == 50 and network.links["lanes"].tolist() == [2, 4, 2, 2]
    write("a_trips.tntp", "<TOTAL OD FLOW> 100\nOrigin 1\n 2 : 60;\n")
    with pytest.raises(CurbflowError, match="add up to 60"):
        load_network(tntp=tmp_path, time_unit="h")


def test_a_wrong_time_unit_is_flagged(tntp):
    [warning] = load_network(tntp=tntp / "Anaheim", time_unit="h").warnings
    assert "check the units" in warning


def test_networks_that_come_with_dependencies():
    berlin, coquimbo = load_network(example="berlin"), load_network(example="coquimbo")
    assert len(berlin.links) >= 740 and berlin.links["lanes"].mode()[0] == 1
    assert len(coquimbo.nodes) > 15_700 and coquimbo.nodes["y"].between(-30.2, -29.7).all()


def plan_from_busiest_node(network):
    hub = network.links[network.links["trucks"]].sort_values("car_flow")["from"].iloc[-1]
    drones = {} if network.crs else {"road_time_share": 0.9}
    settings = {"omega": "published", "nearest_road": True, "gamma": 0.5, "gap": 0.05, "paths": 2}
    return solve(network, hub=hub, demand=10, drones=drones, **settings)


@pytest.mark.parametrize(
    "source",
    [
        {"gmns": "gmns/Lima", "volume_to_capacity": 0.2},
        {"gmns": "gmns/Cambridge_Intersection"},
        {"osm": "osm/West-Oakland.osm.bz2"},
        {"tntp": "tntp/Eastern-Massachusetts", "time_unit": "h"},
        {"tntp": "tntp/Berlin-Friedrichshain", "time_unit": "s", "crs": "mi"},
    ],
    ids=lambda source: next(iter(source.values())),
)
@pytest.mark.slow
def test_real_samples_give_plans(samples, source):
    kind, path = next(iter(source.items()))
    result = plan_from_busiest_node(load_network(**source | {kind: samples / path}))
    assert result.summary["gap_met"].all() and result.summary["parcel_latency_min"].gt(0).all()


@pytest.mark.parametrize(
    ("name", "cause"), [("Barcelona", "placeholder"), ("Braess-Example", "placeholder"), ("Munich", "left blank")]
)
def test_real_samples_that_are_refused(tntp, name, cause):
    with pytest.raises(CurbflowError, match=rf"_net\.tntp: row \d+: .*{cause}"):
        load_network(tntp=tntp / name, time_unit="min")
