"""The street graph of a SUMO network, or of a plain one."""

import re
from dataclasses import replace

import numpy as np
import shapely
from scipy import sparse

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.access import may_stop
from curbflow.network.model import Network, flag, link_ends
from curbflow.network.shapes import lines_of
from curbflow.network.sumo.file import Edge, Lane, Net
from curbflow.network.sumo.net import crs_of, points
from curbflow.network.sumo.oncoming import oncoming_lanes
from curbflow.network.uses import MapFacts, Road, may_stand
from curbflow.streets.blocks import blocks_of
from curbflow.streets.graph import Blocks, Sides, Streets, Turns
from curbflow.streets.restrictions import with_restrictions
from curbflow.streets.sides import sides_of_map, sides_of_net
from curbflow.streets.snapping import Shapes, Snapper

_SHORTEST_CURB_M = 8
_SHORTEST_WIDE_CURB_M = 15  # A van must also be able to change lanes there.
# A closed lane may have no speed at all. These keep its time finite.
_SLOWEST_LANE_M_S = 0.1
_SLOWEST_TURN_M_S = 1
_OSM_CLASS = re.compile(r"highway\.(\w+)")
_OSM_WAY = re.compile(r"-?(\d+)(#\d+)?")


def streets_of_sumo(net: Net, vehicle_class: str = "delivery", facts: MapFacts | None = None) -> Streets:
    """With a link for each edge, in the order of the network's file. `facts` are those of the map behind it."""
    streets = _bare_streets(net, vehicle_class)
    if facts is None:
        return with_sides(streets, streets.sides)
    streets = replace(streets, roads=[facts.links[name].road for name in streets.ids])
    return with_restrictions(with_sides(streets, sides_of_map(streets, facts)), facts)


def with_sides(streets: Streets, sides: Sides) -> Streets:
    return replace(streets, sides=sides, curbs=streets.curbs & may_stand(sides.near, sides.far))


def _bare_streets(net: Net, vehicle_class: str) -> Streets:
    edges = list(net.edges.values())
    curb_lanes = [_outermost_lane(edge, vehicle_class) for edge in edges]
    allowed = np.array([vehicle_class in lane.allowed for lane in curb_lanes])
    length_m = np.array([lane.length_m for lane in curb_lanes])
    speed_m_s = np.array([max(lane.speed_m_s, _SLOWEST_LANE_M_S) for lane in curb_lanes])
    car_lanes = np.array([sum("passenger" in lane.allowed for lane in edge.lanes) for edge in edges])

    inner_lanes = _turns_with_inner_lanes(net, vehicle_class)
    before, after = np.array(list(inner_lanes), dtype=np.int64).reshape(-1, 2).T
    turns = Turns(before, after)
    turn_m = [sum(lane.length_m for lane in lanes) for lanes in inner_lanes.values()]
    turn_s = [
        sum(lane.length_m / max(lane.speed_m_s, _SLOWEST_TURN_M_S) for lane in lanes) for lanes in inner_lanes.values()
    ]

    stopping = [may_stop(edge.type, 3.6 * lane.speed_m_s) for edge, lane in zip(edges, curb_lanes, strict=True)]
    signal = np.array([any(turn.signal for turn in edge.turns) for edge in edges])
    blocks = blocks_of(net, length_m, signal)
    block_m = blocks.behind_m + length_m + blocks.ahead_m
    has_room = (length_m >= _SHORTEST_CURB_M) & ((car_lanes <= 1) | (block_m >= _SHORTEST_WIDE_CURB_M))
    junction = {name: number for number, name in enumerate(net.junctions)}
    oncoming = _oncoming_links(net, curb_lanes)
    crs, _ = crs_of(net)
    return Streets(
        ids=list(net.edges),
        names=[edge.name for edge in edges],
        shapes=_as_text([shapely.LineString(points(net, lane.shape)) for lane in curb_lanes]),
        crs=crs,
        junctions=list(net.junctions),
        start=np.array([junction[edge.start] for edge in edges]),
        end=np.array([junction[edge.end] for edge in edges]),
        turns=turns,
        length_m=length_m,
        # SUMO's exit times give a junction to the edge that follows it.
        driven_m=length_m + _mean_of_turns_into(turns, turn_m, len(edges)),
        free_s=length_m / speed_m_s + _mean_of_turns_into(turns, turn_s, len(edges)),
        car_lanes=car_lanes,
        allowed=allowed,
        curbs=allowed & np.array(stopping) & has_room,
        local=np.array([".local" in edge.type for edge in edges]),
        signal=signal,
        passing=np.array([edge.passing for edge in edges]),
        two_way=oncoming != np.arange(len(edges)),
        oncoming=oncoming,
        curb_lanes=[lane.id for lane in curb_lanes],
        has_every_street=True,
        blocks=blocks,
        sides=sides_of_net(net),
        roads=_roads(net, car_lanes, speed_m_s),
    )


def _roads(net: Net, car_lanes: IntArray, speed_m_s: FloatArray) -> list[Road]:
    """A network that netconvert made of a map has OSM's classes in its types, and its ways in its ids."""
    ends = {(edge.start, edge.end) for edge in net.edges.values()}
    roads = []
    for edge, lanes, speed in zip(net.edges.values(), car_lanes.tolist(), speed_m_s.tolist(), strict=True):
        kind = _OSM_CLASS.search(edge.type)
        way = _OSM_WAY.fullmatch(edge.id) if kind else None
        one_way = (edge.end, edge.start) not in ends
        roads.append(
            Road(kind[1] if kind else "", one_way, lanes or None, round(3.6 * speed), int(way[1]) if way else 0)
        )
    return roads


def _outermost_lane(edge: Edge, vehicle_class: str) -> Lane:
    """That the class may use, if there is one."""
    return next((lane for lane in edge.lanes if vehicle_class in lane.allowed), edge.lanes[0])


def _oncoming_links(net: Net, curb_lanes: list[Lane]) -> IntArray:
    link_of_lane = {lane.id: link for link, edge in enumerate(net.edges.values()) for lane in edge.lanes}
    lane_beside = oncoming_lanes(net)
    oncoming = np.arange(len(curb_lanes))
    for link, name in enumerate(net.edges):
        if name in lane_beside and "passenger" in curb_lanes[link].allowed:
            oncoming[link] = link_of_lane[lane_beside[name]]
    return oncoming


def _turns_with_inner_lanes(net: Net, vehicle_class: str) -> dict[tuple[int, int], list[Lane]]:
    """By pair of links. Of several connections between two edges, the first in the file counts."""
    link_of = {name: link for link, name in enumerate(net.edges)}
    inner_lanes = {}
    for link, edge in enumerate(net.edges.values()):
        for turn in reversed(edge.turns):
            if vehicle_class in net.allowed(edge, turn):
                inner_lanes[link, link_of[turn.to]] = net.inside(turn)
    return inner_lanes


def _mean_of_turns_into(turns: Turns, values: list[float], links: int) -> FloatArray:
    total = np.bincount(turns.after, values, links)
    count = np.bincount(turns.after, minlength=links)
    return np.asarray(total / np.maximum(count, 1))


def _as_text(lines: Shapes) -> list[str | None]:
    return list(shapely.to_wkt(lines, rounding_precision=-1))


def streets_of_network(network: Network) -> Streets:
    """A plain network knows no banned turns, so a van may turn round at any node. It never enters a zone."""
    links = network.links
    start, end = link_ends(network)
    is_zone = network.nodes["zone"].to_numpy()
    allowed = links["trucks"].to_numpy() & ~is_zone[start] & ~is_zone[end]
    lines = lines_of(network)
    length_m = _lengths_m(network, lines)
    return Streets(
        ids=links["link"].tolist(),
        names=[""] * len(links),
        shapes=_as_text(lines),
        crs=network.crs,
        junctions=network.nodes["node"].tolist(),
        start=start,
        end=end,
        turns=_every_turn(network, allowed),
        length_m=length_m,
        driven_m=length_m,
        free_s=60 * links["free_flow_min"].to_numpy(),
        car_lanes=links["lanes"].to_numpy(),
        allowed=allowed,
        curbs=allowed & flag(links, "stopping"),
        local=~flag(links, "through"),
        signal=np.zeros(len(links), dtype=bool),
        passing=np.zeros(len(links), dtype=bool),
        two_way=np.zeros(len(links), dtype=bool),
        oncoming=np.arange(len(links)),
        curb_lanes=[],
        has_every_street=False,
        blocks=Blocks.apart(np.zeros(len(links), dtype=bool)),
        sides=Sides.unknown(len(links)),
        roads=[Road()] * len(links),
    )


def _lengths_m(network: Network, lines: Shapes) -> FloatArray:
    """As stated, or else as drawn; at least a metre."""
    stated_m = np.nan_to_num(network.links.get("length_m", np.zeros(len(lines))))
    drawn_m = np.nan_to_num(shapely.length(Snapper(lines, network.crs).shapes))
    return np.asarray(np.maximum(np.where(stated_m > 0, stated_m, drawn_m), 1))


def _every_turn(network: Network, allowed: BoolArray) -> Turns:
    start, end = link_ends(network)
    link = np.arange(len(allowed))
    links_by_nodes = (len(allowed), len(network.nodes))
    ends_at = sparse.csr_array((allowed.astype(float), (link, end)), links_by_nodes)
    starts_at = sparse.csr_array((allowed.astype(float), (link, start)), links_by_nodes)
    return Turns(*(ends_at @ starts_at.T).nonzero())
