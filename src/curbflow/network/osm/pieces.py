"""An extract's streets, cut into pieces at barriers and where they leave the extract."""

import math
from dataclasses import dataclass, field
from itertools import count, groupby, pairwise
from typing import NamedTuple

from curbflow._errors import CurbflowError
from curbflow.network.access import CLOSED, OPEN, Access, Right, Size, past_node, unread_limits
from curbflow.network.model import MAX_LINKS
from curbflow.network.osm.file import Extract, RawWay
from curbflow.network.osm.tags import Side, Way, in_delivery_hours, interpret

# The stub that carries a barrier's rights. Each end of a segment may have one, so it takes less than half.
_STUB_M = 2
_STUB_MAX_SHARE = 0.4
METRES_PER_DEGREE = 111_000


class Piece(NamedTuple):
    """A stretch of a way with no gap and no barrier."""

    way: int
    nodes: list[int]
    meaning: Way

    @property
    def type(self) -> str:
        """SUMO's edge type, which carries the rights into the network."""
        access = self.meaning.access
        words = [self.meaning.kind]
        if access.cars == Right.NONE:
            words.append("nocars")
        if access.trucks == Right.NONE:
            words.append("notrucks")
        if access.trucks == Right.LOCAL:
            words.append("local")
        if not self.meaning.stopping:
            words.append("nostop")
        return ".".join(words)


@dataclass
class CutWays:
    pieces: dict[int, Piece] = field(default_factory=dict)
    """By id. A way's first piece keeps the way's."""
    apart: set[int] = field(default_factory=set)
    """Nodes at barriers, which must not be joined."""
    clipped: int = 0
    """How many streets have nodes outside the extract."""
    unread_limits: set[str] = field(default_factory=set)
    """As `key=value`."""

    def piece_of(self, link: str) -> tuple[Piece, Side]:
        """netconvert names a link `PIECE#PART`, with a minus in front if it runs backward. Ids may be negative too."""
        name = link.split("#")[0]
        if not name.startswith("--") and int(name) in self.pieces:
            piece = self.pieces[int(name)]
            side = piece.meaning.forward or piece.meaning.backward
        else:
            piece = self.pieces[int(name.removeprefix("-"))]
            side = piece.meaning.backward or piece.meaning.forward
        assert side
        return piece, side


def cut_ways(extract: Extract, truck: Size, *, left_hand: bool, delivery_hours: bool) -> CutWays:
    """The nodes that this makes at barriers are added to `extract.places`.

    With `delivery_hours`, the streets that trucks may use only at some hours are open to them.
    """
    cutter = _Cutter(extract, truck)
    last = []
    for way_id, way in sorted(extract.ways.items()):
        meaning = interpret(way.tags, truck, left_hand=left_hand)
        timed = None
        if delivery_hours and (meaning is None or meaning.access == CLOSED):
            timed = in_delivery_hours(way.tags, truck, left_hand=left_hand)
        if meaning:
            cutter.add_street(way_id, way, timed or meaning)
        elif timed:
            last.append((way_id, way, timed))
    for street in last:  # So the other streets' pieces have the same ids with these and without.
        cutter.add_street(*street)
    pieces = cutter.result.pieces
    if all(piece.meaning.access == CLOSED for piece in pieces.values()):
        raise CurbflowError("no street is open to cars or trucks, or the streets' nodes are missing")
    if len(pieces) > MAX_LINKS:
        raise CurbflowError(f"over the limit of {MAX_LINKS:,} links; cut out a district")
    return cutter.result


class _Cutter:
    def __init__(self, extract: Extract, truck: Size) -> None:
        self.result = CutWays()
        self._places = extract.places
        self._node_tags = extract.node_tags
        self._barriers = _barriers(extract, truck)
        self._reached_barriers: set[int] = set()
        self._new_way_ids = count(max([0, *extract.ways]) + 1)
        self._new_node_ids = count(max([0, *extract.uses()]) + 1)

    def add_street(self, way_id: int, way: RawWay, meaning: Way) -> None:
        self.result.unread_limits.update(unread_limits(way.tags))
        for node in way.nodes:
            if node in self._node_tags:
                self.result.unread_limits.update(unread_limits(self._node_tags[node]))
        for inside, nodes in groupby(way.nodes, key=self._places.__contains__):
            if inside:
                without_repeats = [node for node, _ in groupby(nodes)]
                self._add_stretch(way_id, without_repeats, meaning)
        if any(node not in self._places for node in way.nodes):
            self.result.clipped += 1

    def _add_stretch(self, way_id: int, nodes: list[int], meaning: Way) -> None:
        """Add a piece from each end or barrier to the next."""
        at_barriers = [k for k, node in enumerate(nodes) if node in self._barriers]
        cuts = sorted({0, len(nodes) - 1, *at_barriers})
        for first, last in pairwise(cuts):
            start = self._end_at(nodes[first], nodes[first + 1], way_id, meaning)
            end = self._end_at(nodes[last], nodes[last - 1], way_id, meaning)
            piece_id = next(self._new_way_ids) if way_id in self.result.pieces else way_id
            self.result.pieces[piece_id] = Piece(way_id, [start, *nodes[first + 1 : last], end], meaning)

    def _end_at(self, node: int, toward: int, way_id: int, meaning: Way) -> int:
        """The first street to reach a barrier ends there. Each other ends just short, behind a stub with its rights."""
        if node not in self._barriers:
            return node
        if node not in self._reached_barriers:
            self._reached_barriers.add(node)
            return node
        stub_end = next(self._new_node_ids)
        self._places[stub_end] = _just_beside(self._places[node], self._places[toward])
        self.result.apart |= {node, stub_end}
        access = meaning.access.both(self._barriers[node])
        if access != CLOSED:
            side = meaning.forward or meaning.backward
            stub = meaning._replace(access=access, forward=side, backward=side, stopping=False)
            self.result.pieces[next(self._new_way_ids)] = Piece(way_id, [node, stub_end], stub)
        return stub_end


def _barriers(extract: Extract, truck: Size) -> dict[int, Access]:
    """The nodes that not everyone may pass."""
    rights = {node: past_node(tags, truck) for node, tags in extract.node_tags.items()}
    return {node: access for node, access in rights.items() if access != OPEN}


def _just_beside(place: tuple[float, float], toward: tuple[float, float]) -> tuple[float, float]:
    """The point a stub's length from one place toward another."""
    lon, lat = place
    to_lon, to_lat = toward
    degrees_east = (to_lon - lon) * math.cos(math.radians(lat))
    distance_m = METRES_PER_DEGREE * math.hypot(degrees_east, to_lat - lat)
    share = min(_STUB_MAX_SHARE, _STUB_M / (distance_m + 1e-9))  # Two nodes may lie on one spot.
    return lon + share * (to_lon - lon), lat + share * (to_lat - lat)
