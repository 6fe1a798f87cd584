"""A SUMO network, read in one pass. sumolib needs several times the time and memory for a city."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from sys import intern
from typing import NamedTuple
from xml.parsers import expat

from curbflow._errors import CurbflowError, located
from curbflow._text import chunks

_CLASSES = frozenset(("passenger", "truck", "delivery"))


class Lane(NamedTuple):
    id: str
    speed_m_s: float
    length_m: float
    allowed: frozenset[str]
    """Of passenger, truck and delivery."""
    shape: str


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
    junctions: dict[str, tuple[float, float, str]] = field(default_factory=dict)
    """x, y and type."""
    inner: dict[str, Lane] = field(default_factory=dict)
    """The lanes inside junctions."""
    inner_next: dict[str, str] = field(default_factory=dict)
    offset: tuple[float, float] | None = None
    projection: str = "!"
    left_hand: bool = False

    def inside(self, turn: Turn) -> list[Lane]:
        lanes, via = list[Lane](), turn.via
        while via in self.inner and len(lanes) < 5:
            lanes.append(self.inner[via])
            via = self.inner_next.get(via, "")
        return lanes

    def allowed(self, edge: Edge, turn: Turn) -> frozenset[str]:
        lanes = edge.lanes[turn.lane], *self.inside(turn), self.edges[turn.to].lanes[turn.to_lane]
        return turn.allowed.intersection(*(lane.allowed for lane in lanes))


@cache
def _allowed(allow: str | None, disallow: str | None) -> frozenset[str]:
    listed = _CLASSES if "all" in (words := (allow or disallow or "").split()) else _CLASSES.intersection(words)
    return listed if allow else _CLASSES - listed


def read_net(path: Path) -> Net:
    net = Net(path)
    edge: Edge | None = None

    def start(tag: str, a: dict[str, str]) -> None:
        nonlocal edge
        if tag == "connection":
            if a["from"] in net.edges and a["to"] in net.edges:
                lanes, allowed = (int(a["fromLane"]), int(a["toLane"])), _allowed(a.get("allow"), a.get("disallow"))
                about = a.get("dir", "s"), a.get("via", ""), a.get("tl", ""), int(a.get("linkIndex", -1))
                net.edges[a["from"]].turns.append(Turn(lanes[0], intern(a["to"]), lanes[1], *about, allowed))
            elif "via" in a:
                net.inner_next[f"{a['from']}_{a['fromLane']}"] = a["via"]
        elif tag == "lane":
            allowed = _allowed(a.get("allow"), a.get("disallow"))
            lane = Lane(a["id"], float(a["speed"]), float(a["length"]), allowed, a.get("shape", "") if edge else "")
            if edge:
                edge.lanes.append(lane)
            else:
                net.inner[lane.id] = lane
        elif tag == "edge":
            edge = None
            if a.get("function", "normal") == "normal":
                name, kind = intern(a.get("name", "")), intern(a.get("type", ""))
                edge = net.edges[a["id"]] = Edge(a["id"], a["from"], a["to"], name, kind, a.get("shape", ""))
        elif tag == "junction" and a["type"] != "internal":
            net.junctions[a["id"]] = float(a["x"]), float(a["y"]), a["type"]
        elif tag == "neigh" and edge:
            edge.passing = True
        elif tag == "location":
            left, down = map(float, a["netOffset"].split(",")[:2])
            net.offset, net.projection = (left, down), a.get("projParameter", "!")
        elif tag == "net":
            net.left_hand = a.get("lefthand") in ("true", "1")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with located(str(path)):
        try:
            for chunk in chunks(path):
                parser.Parse(chunk)
            parser.Parse(b"", True)
        except (expat.ExpatError, KeyError, ValueError) as error:
            raise CurbflowError(f"not a SUMO network: {'no attribute ' * isinstance(error, KeyError)}{error}") from None
        if not net.edges:
            raise CurbflowError("no edges; is it a SUMO .net.xml file?")
        if net.offset is None or any({e.start, e.end} - net.junctions.keys() for e in net.edges.values()):
            raise CurbflowError("the location or a junction is missing; build the network with netconvert")
    return net
