"""Maps as people get them, and the part of one that `clip` keeps."""

import json

import osmium
import pytest
import shapely
from maps import high_street

from curbflow import CurbflowError, load_network
from curbflow.network.osm.businesses import read_osm_businesses

HOUSE = [(100, 10), (110, 10), (110, 20), (100, 10)]


@pytest.fixture
def town():
    town = high_street().way(9, HOUSE, {"shop": "bakery", "name": "A & B"})
    town.node(200, 10, {"shop": "books"})
    return town


def elements_of(town, out):
    """As Overpass gives them, with only the tagged nodes unless `out` is `body`."""
    places = {number: dict(zip(("lon", "lat"), town.degrees(*xy), strict=True)) for xy, number in town.nodes.items()}
    nodes = [{"type": "node", "id": number, "tags": town.node_tags[number], **places[number]} for number in places]
    elements = [node for node in nodes if out == "body" or node["tags"]]
    for number, (corners, tags) in town.ways.items():
        way = {"type": "way", "id": number, "nodes": corners, "tags": tags}
        if out != "body":
            way["geometry"] = [places[node] for node in corners]
        if out == "tags geom":
            del way["nodes"]
        if out == "center" and "shop" in tags:
            way["center"] = way.pop("geometry")[0]
        elements.append(way)
    return elements


def xml_of(element):
    def place(of):
        return f' lat="{of["lat"]}" lon="{of["lon"]}"' if of and "lat" in of else ""

    shape = element.get("geometry", [None] * len(element.get("nodes", ())))
    refs = [f' ref="{node}"' for node in element.get("nodes", ())] or [""] * len(shape)
    inside = [f"<nd{ref}{place(corner)}/>" for ref, corner in zip(refs, shape, strict=True)]
    inside += [f"<center{place(element['center'])}/>"] if "center" in element else []
    inside += [f'<tag k="{key}" v="{value.replace("&", "&amp;")}"/>' for key, value in element["tags"].items()]
    return f'<{element["type"]} id="{element["id"]}"{place(element)}>{"".join(inside)}</{element["type"]}>'


def summary(path):
    shops = sorted((shop.trade, shop.name) for shop in read_osm_businesses(path))
    return load_network(osm=path).links.set_index("link")["length_m"].round().to_dict(), shops


@pytest.mark.parametrize("form", ["json", "xml"])
@pytest.mark.parametrize("out", ["body", "geom", "tags geom", "center"])
def test_overpass_answers_are_the_same_map(town, write, tmp_path, out, form):
    elements = elements_of(town, out)
    text = json.dumps({"elements": elements}) if form == "json" else f"<osm>{''.join(map(xml_of, elements))}</osm>"
    assert summary(write("export", text)) == summary(town.write(tmp_path / "map.osm"))


def test_a_shop_round_a_yard_that_has_its_outline_in_its_members(town, write):
    ring = "".join('<nd lat="{1}" lon="{0}"/>'.format(*town.degrees(*corner)) for corner in HOUSE)
    member = f'<member type="way" ref="77" role="outer">{ring}</member>'
    [shop] = read_osm_businesses(
        write("a.osm", f'<osm><relation id="1">{member}<tag k="shop" v="mall"/></relation></osm>')
    )
    assert shop.shape.contains(shapely.Point(town.degrees(108, 12)))


def test_a_pbf_with_locations_on_ways(town, tmp_path):
    plain = town.write(tmp_path / "map.osm")
    target = osmium.io.File(str(tmp_path / "map.pbf"), "pbf,locations_on_ways=true")
    with osmium.SimpleWriter(target) as writer:
        for entity in osmium.FileProcessor(plain).with_locations():
            if not entity.is_node() or len(entity.tags):
                writer.add(entity)
    assert summary(tmp_path / "map.pbf") == summary(plain)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ('{"elements": [], "remark": "runtime error: Query timed out"}', "broke off"),
        ('{"elements": [{"type": "node", "id": 1, "lat": 5', "not a whole OSM file"),
    ],
)
def test_other_json_is_named(write, text, message):
    with pytest.raises(CurbflowError, match=message):
        load_network(osm=write("map.json", text))


def test_clip_keeps_only_its_part(town, tmp_path, write):
    path = town.write(tmp_path / "map.osm")
    lon, lat = town.degrees(0, 0)
    circle = {"lon": lon, "lat": lat, "radius_m": 150}
    polygon = write("part.geojson", shapely.to_geojson(shapely.Point(lon, lat).buffer(0.002)))
    for clip in (circle, polygon):
        assert {link.strip("-").split("#")[0] for link in load_network(osm=path, clip=clip).links["link"]} == {"2"}
    with pytest.raises(CurbflowError, match="swapped"):
        load_network(osm=path, clip=circle | {"lon": lat, "lat": lon})
    with pytest.raises(CurbflowError, match=r"holds no street; the map spans lon 9\.0000"):
        load_network(osm=path, clip=circle | {"lon": 20})
