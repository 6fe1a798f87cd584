"""OpenStreetMap. curbflow decides what the tags mean; netconvert builds edges, junctions and signals from that."""

import math
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, groupby, pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from curbflow import _sumo
from curbflow._errors import CurbflowError, listing, located
from curbflow.config.cases import NetworkSource
from curbflow.network.access import CLOSED, OPEN, Access, Right, Size, past_node, unread_limits
from curbflow.network.model import MAX_LINKS, Draft
from curbflow.network.osm_file import Extract, read_extract
from curbflow.network.osm_tags import KINDS, Way, interpret
from curbflow.network.sumo_file import read_net
from curbflow.network.sumo_net import draft_of

# Those of SUMO's guide to importing OSM, less the two that remove nodes or add edges: users' ids must last.
_OPTIONS = ["--junctions.join", "--tls.guess-signals", "--tls.discard-simple", "--tls.join", "--output.street-names"]
_BARRIER_M = 2
_NODE_TAGS = ("highway", "crossing")


class Piece(NamedTuple):
    """A stretch of a way with no gap and no barrier."""

    way: int
    nodes: list[int]
    meaning: Way

    @property
    def type(self) -> str:
        """SUMO's edge type, which carries the rights into the network."""
        cars, trucks = self.meaning.access
        words = ["nocars"] * (not cars) + ["notrucks"] * (not trucks) + ["local"] * (trucks == Right.LOCAL)
        return ".".join([self.meaning.kind, *words, *["nostop"] * (not self.meaning.stopping)])


@dataclass
class Streets:
    extract: Extract
    pieces: dict[int, Piece] = field(default_factory=dict)
    """By id. A way's first piece keeps the way's."""
    apart: set[int] = field(default_factory=set)
    """Nodes at barriers, which must not be joined."""
    clipped: int = 0
    unread: set[str] = field(default_factory=set)
    """Tags."""


def _streets(extract: Extract, truck: Size) -> Streets:
    streets, places = Streets(extract), extract.places
    barriers = {n: right for n, tags in extract.node_tags.items() if (right := past_node(tags, truck)) != OPEN}
    new_way, new_node = count(max(0, *extract.ways) + 1), count(max([0, *extract.uses()]) + 1)
    reached: set[int] = set()

    def end_at(node: int, toward: int, way: int, meaning: Way) -> Iterator[int]:
        """The first street to reach a barrier ends there. Each other ends just short, behind a stub with its rights."""
        if node not in barriers or node not in reached:
            reached.add(node)
            yield node
            return
        (x, y), (to_x, to_y) = places[node], places[toward]
        step = min(0.4, _BARRIER_M / (111_000 * math.hypot((to_x - x) * math.cos(math.radians(y)), to_y - y) + 1e-9))
        places[twin := next(new_node)] = x + step * (to_x - x), y + step * (to_y - y)
        streets.apart |= {node, twin}
        if (access := meaning.access.both(barriers[node])) != CLOSED:
            side = meaning.forward or meaning.backward
            stub = meaning._replace(access=access, forward=side, backward=side, stopping=False)
            streets.pieces[next(new_way)] = Piece(way, [node, twin], stub)
        yield twin

    for way, (nodes, tags) in sorted(extract.ways.items()):
        if meaning := interpret(tags, truck):
            for each in (tags, *filter(None, map(extract.node_tags.get, nodes))):
                streets.unread.update(unread_limits(each))
            streets.clipped += any(node not in places for node in nodes)
            runs = [[n for n, _ in groupby(run)] for inside, run in groupby(nodes, places.__contains__) if inside]
            for run in runs:
                cuts = sorted({0, len(run) - 1, *(k for k, node in enumerate(run) if node in barriers)})
                for a, b in pairwise(cuts):
                    start, end = *end_at(run[a], run[a + 1], way, meaning), *end_at(run[b], run[b - 1], way, meaning)
                    key = next(new_way) if way in streets.pieces else way
                    streets.pieces[key] = Piece(way, [start, *run[a + 1 : b], end], meaning)
    if not any(piece.meaning.access != CLOSED for piece in streets.pieces.values()):
        raise CurbflowError("no street is open to cars or trucks, or the streets' nodes are missing")
    if len(streets.pieces) > MAX_LINKS:
        raise CurbflowError(f"over the limit of {MAX_LINKS:,} links; cut out a district")
    return streets


def _tags(piece: Piece, original: dict[str, str]) -> dict[str, object]:
    ahead, back = piece.meaning.forward, piece.meaning.backward
    tags: dict[str, object] = {key: original[key] for key in ("name", "junction", "layer") if key in original}
    tags |= {"highway": piece.type, "oneway": "no" if ahead and back else "yes" if ahead else "-1"}
    sides = [side for side in (ahead, back) if side]
    tags |= {"lanes": sum(side.lanes for side in sides), "maxspeed": f"{sides[0].speed_kmh:.2f}"}
    if ahead and back:
        tags |= {"lanes:forward": ahead.lanes, "maxspeed:backward": f"{back.speed_kmh:.2f}"}
    return tags


def _write(streets: Streets, folder: Path) -> None:
    extract, pieces = streets.extract, streets.pieces
    uses, own = extract.uses(), Counter(node for piece in pieces.values() for node in piece.nodes)
    ways = [(key, piece.nodes, _tags(piece, extract.ways[piece.way][1])) for key, piece in pieces.items()]
    # Where a path or a railway meets a street there is a node too, which users may name.
    ways.append((max(0, *pieces) + 1, [n for n in own if uses[n] > own[n] == 1] * 2, {"highway": "crossed"}))
    of_way: dict[int, list[int]] = {}
    for key, piece in pieces.items():
        of_way.setdefault(piece.way, []).append(key)
    restrictions = []
    for members, tags in extract.restrictions:
        via = [ref for kind, ref, role in members if (kind, role) == ("n", "via")]
        legs = {
            role: key
            for kind, ref, role in members
            for key in of_way.get(ref, ())
            if kind == "w" and via and via[0] in pieces[key].nodes
        }
        if {"from", "to"} <= legs.keys() and "restriction" in tags:
            restrictions.append((legs["from"], via[0], legs["to"], tags["restriction"]))
    nodes = (
        (n, extract.places[n], {k: v for k, v in extract.node_tags.get(n, {}).items() if k in _NODE_TAGS}) for n in own
    )
    _sumo.render("streets.osm", folder, nodes=nodes, ways=ways, restrictions=restrictions)
    types = {piece.type: (KINDS[piece.meaning.kind], _classes(piece.meaning.access)) for piece in pieces.values()}
    _sumo.render("streets.typ.xml", folder, types=types)
    _sumo.render("streets.nod.xml", folder, apart=sorted(streets.apart))


def _classes(access: Access) -> str:
    return " ".join(
        ["emergency", *["passenger bus taxi"] * bool(access.cars), *["delivery truck"] * bool(access.trucks)]
    )


def _convert(source: NetworkSource, folder: Path, *options: str) -> Streets:
    assert source.osm
    with located(str(source.osm)):
        streets = _streets(read_extract(source.osm), Size(source.truck_weight_t, source.truck_height_m, 2.2, 7.8))
        _write(streets, folder)
        streets.extract = Extract()  # netconvert needs the memory.
        files = ["--osm-files", "streets.osm", "-t", "streets.typ.xml", "-n", "streets.nod.xml", "-o", "map.net.xml"]
        files += ["--junctions.join-output", "joined.xml", "--no-warnings", "--osm.skip-duplicates-check"]
        _sumo.run("netconvert", [*files, *_OPTIONS, *options], folder)
    return streets


def convert_osm(source: NetworkSource, net: Path) -> None:
    """Write the network to simulate. It has the edges of `read_osm`."""
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        _convert(source, Path(scratch))
        shutil.copyfile(Path(scratch, "map.net.xml"), net)


def read_osm(source: NetworkSource) -> Draft:
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        # Without lanes inside junctions, netconvert measures each edge from junction centre to junction centre.
        streets = _convert(source, Path(scratch), "--no-internal-links", "--junctions.corner-detail", "0")
        draft = draft_of(read_net(Path(scratch, "map.net.xml")), keep_closed=True)
        joined = [join.attrib["nodes"].split() for join in ElementTree.parse(Path(scratch, "joined.xml")).iter("join")]
    links, meanings, sides = draft.links, [], []
    for link in links["link"]:
        name = link.split("#")[0]
        ahead = not name.startswith("--") and int(name) in streets.pieces
        meanings.append(meaning := streets.pieces[int(name if ahead else name[1:])].meaning)
        sides.append((meaning.forward if ahead else meaning.backward) or meaning.forward or meaning.backward)
    links["lanes"] = [side.through_lanes for side in sides if side]
    for column in ("cars", "trucks"):
        links[column] &= np.array([bool(getattr(side.access, column)) for side in sides if side])
    _name_junctions(draft, joined)
    for column in ("trucks", "cars"):
        if closed := sum(getattr(KINDS[m.kind].access, column) and not getattr(m.access, column) for m in meanings):
            draft.notes.append(f"{closed:,} links are closed to {column} by their OSM tags")
    for what, number in sorted(Counter(what for meaning in meanings for what in meaning.guessed).items()):
        draft.notes.append(f"{number:,} of {len(links):,} links state no {what} and got that of their class in a town")
    if streets.clipped:
        draft.notes.append(f"{streets.clipped:,} streets have nodes outside the extract, and end where they leave it")
    if streets.unread:
        draft.warnings.append(f"these limits cannot be read, and bar no truck: {listing(sorted(streets.unread))}")
    draft.rebuilt = True
    return draft


def _name_junctions(draft: Draft, joined: list[list[str]]) -> None:
    """A joined junction takes the id of its first node, and answers to those of the others."""
    assert draft.nodes is not None
    group = {node: nodes for nodes in joined for node in nodes}
    first = {name: name.split("_")[1] for name in draft.nodes["node"] if name.startswith("cluster_")}
    draft.aliases = {node: name for name in first.values() for node in group.get(name, ()) if node != name}
    for table, column in ((draft.nodes, "node"), (draft.links, "from"), (draft.links, "to")):
        table[column] = [first.get(name, name) for name in table[column]]
