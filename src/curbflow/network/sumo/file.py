"""A SUMO network, read in one pass. sumolib needs several times the time and memory for a city."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from sys import intern
from typing import NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import unescape

from curbflow._errors import CurbflowError, located
from curbflow._text import xml_chunks
from curbflow.network.uses import Use

_CLASSES = frozenset(("passenger", "truck", "delivery"))
# More than any real turn has. It ends the walk through a file whose inner lanes form a ring.
_MAX_INNER_LANES = 5


class Lane(NamedTuple):
    id: str
    speed_m_s: float
    length_m: float
    allowed: frozenset[str]
    """Of passenger, truck and delivery."""
    shape: str
    use: Use
    """What its permissions tell: that it is a bus lane or a cycle lane, or has rails."""


class Turn(NamedTuple):
    """A connection from a lane to one of the next edge."""

    lane: int
    to: str
    to_lane: int
    direction: str
    via: str
    signal: str
    signal_link: int
    allowed: frozenset[str]


class Junction(NamedTuple):
    x: float
    y: float
    type: str


@dataclass(slots=True)
class Edge:
    id: str
    start: str
    end: str
    name: str
    type: str
    shape: str
    lanes: list[Lane] = field(default_factory=list)
    turns: list[Turn] = field(default_factory=list)
    passing: bool = False


@dataclass
class Net:
    path: Path
    edges: dict[str, Edge] = field(default_factory=dict)
    junctions: dict[str, Junction] = field(default_factory=dict)
    inner: dict[str, Lane] = field(default_factory=dict)
    """The lanes inside junctions."""
    inner_next: dict[str, str] = field(default_factory=dict)
    offset: tuple[float, float] | None = None
    projection: str = "!"
    left_hand: bool = False
    roundabouts: set[str] = field(default_factory=set)
    """Their edges."""

    def inside(self, turn: Turn) -> list[Lane]:
        """The lanes by which a turn crosses its junction."""
        lanes: list[Lane] = []
        via = turn.via
        while via in self.inner and len(lanes) < _MAX_INNER_LANES:
            lanes.append(self.inner[via])
            via = self.inner_next.get(via, "")
        return lanes

    def allowed(self, edge: Edge, turn: Turn) -> frozenset[str]:
        """The classes that may use the turn and every lane along it."""
        allowed = turn.allowed & edge.lanes[turn.lane].allowed & self.edges[turn.to].lanes[turn.to_lane].allowed
        for lane in self.inside(turn):
            allowed &= lane.allowed
        return allowed


def read_net(path: Path) -> Net:
    net = Net(path)
    parser = expat.ParserCreate()
    parser.StartElementHandler = _Builder(net).start_element
    with located(str(path)):
        try:
            for chunk in xml_chunks(path):
                parser.Parse(chunk)
            end_of_file = True
            parser.Parse(b"", end_of_file)
        except KeyError as error:
            raise CurbflowError(f"not a SUMO network: no attribute {error}") from None
        except (expat.ExpatError, ValueError) as error:
            raise CurbflowError(f"not a SUMO network: {error}") from None
        if not net.edges:
            raise CurbflowError("no edges; is it a SUMO .net.xml file?")
        ends_known = all(edge.start in net.junctions and edge.end in net.junctions for edge in net.edges.values())
        if net.offset is None or not ends_known:
            raise CurbflowError("the location or a junction is missing; build the network with netconvert")
    return net


@cache
def _allowed(allow: str | None, disallow: str | None) -> frozenset[str]:
    words = (allow or disallow or "").split()
    listed = _CLASSES if "all" in words else _CLASSES.intersection(words)
    return listed if allow else _CLASSES - listed


@cache
def _use_of(allow: str | None, disallow: str | None) -> Use:
    """A lane that is open to trains too is merely open to all, and has no rails."""

    def lets(vehicle_class: str) -> bool:
        return bool(allow) != {vehicle_class, "all"}.isdisjoint((allow or disallow or "").split())

    use = Use.RAILS if lets("tram") and not lets("rail") else Use.UNKNOWN
    is_shared = lets("bus") and "pedestrian" in (allow or "").split()  # as netconvert makes a service road
    if lets("passenger") or is_shared:
        return use
    if lets("bus"):
        return use | Use.BUS_LANE
    return Use.CYCLE_LANE if lets("bicycle") and not lets("delivery") else use


class _Builder:
    """Fills a `Net` from the file's elements. Records are built by position, which is faster for a city."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._edge: Edge | None = None
        """The edge being read. None for one inside a junction."""

    def start_element(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "connection":
            self._add_connection(attributes)
        elif tag == "lane":
            self._add_lane(attributes)
        elif tag == "edge":
            self._add_edge(attributes)
        elif tag == "junction" and attributes["type"] != "internal":
            junction = Junction(float(attributes["x"]), float(attributes["y"]), attributes["type"])
            self._net.junctions[attributes["id"]] = junction
        elif tag == "neigh" and self._edge:
            self._edge.passing = True
        elif tag == "roundabout":
            self._net.roundabouts.update(attributes.get("edges", "").split())
        elif tag == "location":
            x, y = map(float, attributes["netOffset"].split(",")[:2])
            self._net.offset = (x, y)
            self._net.projection = attributes.get("projParameter", "!")
        elif tag == "net":
            self._net.left_hand = attributes.get("lefthand") in ("true", "1")

    def _add_connection(self, attributes: dict[str, str]) -> None:
        edges = self._net.edges
        edge = edges.get(attributes["from"])
        if edge and attributes["to"] in edges:
            turn = Turn(
                int(attributes["fromLane"]),
                intern(attributes["to"]),
                int(attributes["toLane"]),
                attributes.get("dir", "s"),
                attributes.get("via", ""),
                attributes.get("tl", ""),
                int(attributes.get("linkIndex", -1)),
                _allowed(attributes.get("allow"), attributes.get("disallow")),
            )
            edge.turns.append(turn)
        elif "via" in attributes:
            inner_lane = f"{attributes['from']}_{attributes['fromLane']}"
            self._net.inner_next[inner_lane] = attributes["via"]

    def _add_lane(self, attributes: dict[str, str]) -> None:
        edge = self._edge
        permissions = attributes.get("allow"), attributes.get("disallow")
        shape = attributes.get("shape", "") if edge else ""
        speed_m_s, length_m = float(attributes["speed"]), float(attributes["length"])
        lane = Lane(attributes["id"], speed_m_s, length_m, _allowed(*permissions), shape, _use_of(*permissions))
        if edge:
            edge.lanes.append(lane)
        else:
            self._net.inner[lane.id] = lane

    def _add_edge(self, attributes: dict[str, str]) -> None:
        if attributes.get("function", "normal") != "normal":
            self._edge = None
            return
        name = attributes.get("name", "")
        if "&" in name:  # netconvert escapes a map's names twice.
            name = unescape(name, {"&apos;": "'", "&quot;": '"'})
        name = intern(name)
        kind = intern(attributes.get("type", ""))
        edge = Edge(attributes["id"], attributes["from"], attributes["to"], name, kind, attributes.get("shape", ""))
        self._net.edges[edge.id] = edge
        self._edge = edge
