"""Small OSM maps, written here in metres."""

import math
from xml.sax.saxutils import quoteattr

from curbflow.config.networks import NetworkSource
from curbflow.network.osm.convert import convert_osm
from curbflow.network.sumo.file import read_net
from curbflow.streets.build import streets_of_sumo
from curbflow.tables.reader import Reader

GERMANY = (9.0, 50.0)
ENGLAND = (-1.5, 52.5)


def _tags(tags):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(str(value))}/>" for key, value in tags.items())


class Map:
    def __init__(self, origin=GERMANY):
        self.origin = origin
        self.nodes = {}
        self.node_tags = {}
        self.ways = {}
        self.relations = []

    def degrees(self, x, y):
        lon, lat = self.origin
        return round(lon + x / 111_400 / math.cos(math.radians(lat)), 7), round(lat + y / 111_200, 7)

    def node(self, x, y, tags=None):
        number = self.nodes.setdefault((x, y), len(self.nodes) + 1)
        self.node_tags.setdefault(number, {}).update(tags or {})
        return number

    def way(self, number, places, tags):
        self.ways[number] = [self.node(*place) for place in places], tags
        return self

    def street(self, number, places, tags=None):
        return self.way(number, places, {"highway": "residential"} | (tags or {}))

    def restriction(self, rule, from_way, via_way, to_way):
        roles = {"from": from_way, "via": via_way, "to": to_way}
        members = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for role, way in roles.items())
        self.relations.append(members + _tags({"type": "restriction", "restriction": rule}))
        return self

    def route(self, vehicle, ways, tags):
        members = "".join(f'<member type="way" ref="{way}" role=""/>' for way in ways)
        self.relations.append(members + _tags({"type": "route", "route": vehicle} | tags))
        return self

    def write(self, path):
        lines = []
        for place, number in self.nodes.items():
            lon, lat = self.degrees(*place)
            lines.append(f'<node id="{number}" lon="{lon}" lat="{lat}">{_tags(self.node_tags[number])}</node>')
        for number, (nodes, tags) in sorted(self.ways.items()):
            corners = "".join(f'<nd ref="{node}"/>' for node in nodes)
            lines.append(f'<way id="{number}">{corners}{_tags(tags)}</way>')
        lines += [f'<relation id="{number}">{body}</relation>' for number, body in enumerate(self.relations, 1)]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(['<osm version="0.6">', *lines, "</osm>"]), encoding="utf-8")
        return path

    def streets(self, folder, **keys):
        return streets_of(self.write(folder / "map.osm"), folder, **keys)[0]


def streets_of(path, folder, **keys):
    """With the notes on the map."""
    source = NetworkSource(osm=path, **keys)
    facts = convert_osm(source, Reader(source), folder / "map.net.xml")
    return streets_of_sumo(read_net(folder / "map.net.xml"), facts=facts), facts.notes


def high_street(tags=None, origin=GERMANY, along=()):
    """Way 1 runs 300 m east, through these further nodes, between two streets that cross it."""
    town = Map(origin).street(1, [(0, 0), *((x, 0) for x in along), (300, 0)], {"name": "High Street"} | (tags or {}))
    return town.street(2, [(0, -100), (0, 0), (0, 100)]).street(3, [(300, -100), (300, 0), (300, 100)])
