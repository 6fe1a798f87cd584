"""What a map tells that SUMO's network cannot hold: its curbs, bays, tracks, and restrictions by way of a street."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from curbflow._errors import listing
from curbflow.network.access import Tags
from curbflow.network.osm.curbs import LEFT, RIGHT, loading_hours, not_understood
from curbflow.network.osm.file import Extract, Route, Standalone, is_a_bay
from curbflow.network.osm.hours import at_hour
from curbflow.network.osm.pieces import METRES_PER_DEGREE, CutWays, Piece
from curbflow.network.osm.tags import Side
from curbflow.network.uses import (
    VAN_M,
    DrawnBay,
    MapFacts,
    MappedLink,
    MappedPoint,
    Place,
    Road,
    TaggedBay,
    TramTrack,
    TransitLines,
    Use,
    WayRestriction,
)

_TAGS_NAMED = 5


def facts_of(extract: Extract, cut: CutWays, links: Iterable[str], outline: Any | None) -> MapFacts:
    """`links` are the ids of the network that netconvert made of these pieces."""
    routes_on: dict[int, list[Route]] = defaultdict(list)
    for route in extract.routes:
        for way in route.ways:
            routes_on[way].append(route)
    mapped = {}
    backward = set()
    for link in links:
        piece, side = cut.piece_of(link)
        road = _road(piece, side, extract.ways[piece.way].tags)
        transit = _transit_lines(routes_on[piece.way], directions=1 if road.one_way else 2)
        mapped[link] = MappedLink(road, side.near, side.far, piece.meaning.open_hours, transit)
        if side is not piece.meaning.forward:
            backward.add(link)
    streets = {way: extract.ways[way].tags for way in dict.fromkeys(piece.way for piece in cut.pieces.values())}
    return MapFacts(
        links=mapped,
        backward=frozenset(backward),
        points=[*_points_on_streets(extract, cut), *map(_bus_stop, extract.bus_stops)],
        junctions=list(_junctions(extract, cut)),
        drawn_bays=list(map(_drawn_bay, extract.bays)),
        tagged_bays=[bay for way, tags in streets.items() for bay in _tagged_bays(way, tags)],
        tram_tracks=list(_tram_tracks(extract, streets.keys(), routes_on)),
        restrictions=list(_restrictions(extract)),
        outline=None if outline is None else outline.wkt,
        notes=_on_unread_tags(streets.values()),
    )


def _road(piece: Piece, side: Side, tags: Tags) -> Road:
    one_way = not (piece.meaning.forward and piece.meaning.backward)
    lanes = _whole_number(tags.get("lanes", ""))
    limit_kmh = None if "speed limit" in piece.meaning.guessed else side.speed_kmh
    return Road(piece.meaning.kind, one_way, lanes and lanes / (1 if one_way else 2), limit_kmh, piece.way)


def _transit_lines(routes: list[Route], directions: int) -> TransitLines:
    """A line has a route for each direction, and its branches share its vehicles."""
    lines = [0.0, 0.0]
    for (is_tram, _), count in Counter((route.is_tram, route.line) for route in routes).items():
        lines[is_tram] += min(count / directions, 1)
    return TransitLines(*lines)


def _points_on_streets(extract: Extract, cut: CutWays) -> Iterator[MappedPoint]:
    ways_of = defaultdict(list)
    for piece in cut.pieces.values():
        for node in extract.node_tags.keys() & piece.nodes:
            ways_of[node].append(piece.way)
    for node, ways in sorted(ways_of.items()):
        tags = extract.node_tags[node]
        if tags.get("highway") == "crossing" or tags.get("crossing", "no") != "no":
            yield MappedPoint(Use.CROSSING, *extract.places[node], tuple(ways))
        if "traffic_signals" in (tags.get("highway"), tags.get("crossing")):
            yield MappedPoint(Use.SIGNAL, *extract.places[node], tuple(ways))


def _junctions(extract: Extract, cut: CutWays) -> Iterator[Place]:
    neighbours = defaultdict(set)
    for piece in cut.pieces.values():
        for one, other in pairwise(piece.nodes):
            neighbours[one].add(other)
            neighbours[other].add(one)
    return (
        Place(*extract.places[node])
        for node, others in neighbours.items()
        if len(others) > 2 and node in extract.places
    )


def _bus_stop(stop: Standalone) -> MappedPoint:
    return MappedPoint(Use.BUS_STOP, *stop.places[0], ways=())


def _whole_number(text: str) -> int | None:
    return int(text) or None if text.isdecimal() else None


def _drawn_bay(bay: Standalone) -> DrawnBay:
    """It holds as many vans as its `capacity` says, or else as its long side has room for."""
    lon, lat = np.mean(list(set(bay.places)), axis=0).tolist()
    metres = METRES_PER_DEGREE * np.array(bay.places) * [np.cos(np.radians(lat)), 1]
    corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(metres - metres[0])))
    long_side_m = np.hypot(*np.diff(corners, axis=0).T).max(initial=0)
    vans = _whole_number(bay.tags.get("capacity", "")) or max(1, int(long_side_m // VAN_M))
    plain = {key: value for key, value in bay.tags.items() if key != "restriction:conditional"}
    hours = sum(is_a_bay(plain | {"restriction": _restriction_at(bay.tags, hour)}) << hour for hour in range(24))
    return DrawnBay(lon, lat, vans, hours)


def _restriction_at(tags: Tags, hour: int) -> str:
    return at_hour(tags, hour).get("restriction", "")


def _tagged_bays(way: int, tags: Tags) -> Iterator[TaggedBay]:
    for side in (LEFT, RIGHT):
        hours = loading_hours(tags, side)
        if hours:
            capacity = tags.get(f"parking:{side}:capacity") or tags.get(f"parking:lane:{side}:capacity", "")
            yield TaggedBay(way, side == LEFT, _whole_number(capacity), hours)


def _tram_tracks(extract: Extract, streets: Iterable[int], routes_on: dict[int, list[Route]]) -> Iterator[TramTrack]:
    """Those that are drawn by themselves, at the level of the streets."""
    for number in sorted(extract.ways.keys() - set(streets)):
        way = extract.ways[number]
        is_level = way.tags.get("tunnel", "no") == "no" and way.tags.get("bridge", "no") == "no"
        places = [extract.places[node] for node in way.nodes if node in extract.places]
        if way.tags.get("railway") == "tram" and is_level and len(places) > 1:
            yield TramTrack(places, _transit_lines(routes_on[number], directions=1).trams)


def _restrictions(extract: Extract) -> Iterator[WayRestriction]:
    """netconvert takes those at a node."""
    for restriction in extract.restrictions:
        ways = defaultdict(list)
        for member in restriction.members:
            if member.type == "w":
                ways[member.role].append(member.id)
        rule = restriction.tags.get("restriction", "")
        if ways["via"] and rule.startswith(("no_", "only_")):
            for from_way in ways["from"]:
                for to_way in ways["to"]:
                    yield WayRestriction(from_way, tuple(ways["via"]), to_way, rule.startswith("only_"))


def _on_unread_tags(streets: Iterable[Tags]) -> list[str]:
    unread = Counter(tag for tags in streets for tag in not_understood(tags))
    if not unread:
        return []
    counted = [f"{tag} ({count:,})" for tag, count in unread.most_common()]
    return [f"{unread.total():,} tags of the map were not understood: {listing(counted, _TAGS_NAMED)}"]
