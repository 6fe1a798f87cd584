"""Hand the pieces of OSM streets to netconvert, with tags that leave it nothing to interpret."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from curbflow import _sumo
from curbflow.network.access import Access, Tags
from curbflow.network.osm.file import Extract
from curbflow.network.osm.pieces import CutWays, Piece
from curbflow.network.osm.tags import KINDS

NET_FILE = "map.net.xml"
JOINED_FILE = "joined.xml"
# Those of SUMO's guide to importing OSM, less the two that remove nodes or add edges: users' ids must last.
_OPTIONS = ["--junctions.join", "--tls.guess-signals", "--tls.discard-simple", "--tls.join", "--output.street-names"]
_OPTIONS += ["--tls.default-type", "actuated"]
_KEPT_NODE_TAGS = ("highway", "crossing")
_KEPT_WAY_TAGS = ("name", "junction", "layer")


class _TurnRule(NamedTuple):
    from_piece: int
    via_node: int
    to_piece: int
    rule: str


def write_inputs(extract: Extract, cut: CutWays, folder: Path) -> None:
    pieces = cut.pieces
    street_uses = Counter(node for piece in pieces.values() for node in piece.nodes)
    ways = [(key, piece.nodes, _way_tags(piece, extract.ways[piece.way].tags)) for key, piece in pieces.items()]
    # Where a path or a railway meets a street there is a node too, which users may name.
    # netconvert keeps those nodes if one more way passes them, even though it discards that way.
    all_uses = extract.uses()
    crossed = [node for node, uses in street_uses.items() if uses == 1 and all_uses[node] > 1]
    ways.append((max([0, *pieces]) + 1, crossed + crossed, {"highway": "crossed"}))
    nodes = ((node, extract.places[node], _node_tags(extract, node)) for node in street_uses)
    _sumo.render("streets.osm", folder, nodes=nodes, ways=ways, restrictions=list(_turn_rules(extract, pieces)))

    types = {piece.type: (KINDS[piece.meaning.kind], _classes(piece.meaning.access)) for piece in pieces.values()}
    _sumo.render("streets.typ.xml", folder, types=types)
    _sumo.render("streets.nod.xml", folder, apart=sorted(cut.apart))


def run_netconvert(folder: Path, options: Sequence[str]) -> None:
    """From the files of `write_inputs` to `NET_FILE` and `JOINED_FILE`."""
    inputs = ["--osm-files", "streets.osm", "-t", "streets.typ.xml", "-n", "streets.nod.xml"]
    outputs = ["-o", NET_FILE, "--junctions.join-output", JOINED_FILE]
    no_checks = ["--no-warnings", "--osm.skip-duplicates-check"]
    _sumo.run("netconvert", [*inputs, *outputs, *no_checks, *_OPTIONS, *options], folder)


def _node_tags(extract: Extract, node: int) -> dict[str, str]:
    return {key: value for key, value in extract.node_tags.get(node, {}).items() if key in _KEPT_NODE_TAGS}


def _way_tags(piece: Piece, original: Tags) -> dict[str, object]:
    forward = piece.meaning.forward
    backward = piece.meaning.backward
    tags: dict[str, object] = {key: original[key] for key in _KEPT_WAY_TAGS if key in original}
    tags["highway"] = piece.type
    if forward and backward:
        tags["oneway"] = "no"
        tags["lanes"] = forward.lanes + backward.lanes
        tags["maxspeed"] = f"{forward.speed_kmh:.2f}"
        tags["lanes:forward"] = forward.lanes
        tags["maxspeed:backward"] = f"{backward.speed_kmh:.2f}"
    else:
        side = forward or backward
        assert side
        tags["oneway"] = "yes" if forward else "-1"
        tags["lanes"] = side.lanes
        tags["maxspeed"] = f"{side.speed_kmh:.2f}"
    return tags


def _turn_rules(extract: Extract, pieces: dict[int, Piece]) -> Iterator[_TurnRule]:
    """The turn restrictions at a node, each moved from its ways to those of their pieces that touch the node."""
    pieces_of_way = defaultdict(list)
    for piece_id, piece in pieces.items():
        pieces_of_way[piece.way].append(piece_id)
    for restriction in extract.restrictions:
        via_nodes = [member.id for member in restriction.members if member.type == "n" and member.role == "via"]
        if not via_nodes or "restriction" not in restriction.tags:
            continue
        via = via_nodes[0]
        by_role = {}
        for member in restriction.members:
            if member.type != "w":
                continue
            for piece_id in pieces_of_way[member.id]:
                if via in pieces[piece_id].nodes:
                    by_role[member.role] = piece_id
        if "from" in by_role and "to" in by_role:
            yield _TurnRule(by_role["from"], via, by_role["to"], restriction.tags["restriction"])


def _classes(access: Access) -> str:
    """SUMO's vehicle classes."""
    classes = ["emergency"]
    if access.cars:
        classes += ["passenger", "bus", "taxi"]
    if access.trucks:
        classes += ["delivery", "truck"]
    return " ".join(classes)
