"""A map as a network. curbflow decides what the tags mean; netconvert builds edges, junctions and signals from that."""

import re
import shutil
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from curbflow._errors import listing, located
from curbflow.config.networks import NetworkSource
from curbflow.network.access import Size
from curbflow.network.area import outline_of
from curbflow.network.model import Draft
from curbflow.network.osm.facts import facts_of
from curbflow.network.osm.file import Extract, read_extract
from curbflow.network.osm.netconvert import JOINED_FILE, NET_FILE, run_netconvert, write_inputs
from curbflow.network.osm.pieces import CutWays, cut_ways
from curbflow.network.osm.tags import KINDS, Way
from curbflow.network.place import drives_on_the_left
from curbflow.network.sumo.file import read_net
from curbflow.network.sumo.net import draft_of
from curbflow.network.uses import MapFacts, may_stand
from curbflow.tables.reader import Reader

# The config sets only a truck's weight and height.
_TRUCK_WIDTH_M = 2.2
_TRUCK_LENGTH_M = 7.8
# Without lanes inside junctions, netconvert measures each edge from junction centre to junction centre.
_CENTRE_TO_CENTRE = ("--no-internal-links", "--junctions.corner-detail", "0")
_LEFT_HAND = "--lefthand"
_EDGE_ID = re.compile(rb'<edge id="([^":][^"]*)"')


def convert_osm(source: NetworkSource, reader: Reader, net: Path) -> MapFacts:
    """Write the network to simulate. It has the edges of `read_osm`, and those that vans may use at some hours."""
    outline = _outline(source, reader)
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch, located(str(source.osm)):
        extract, cut, options = _prepared(source, outline, Path(scratch), delivery_hours=True)
        run_netconvert(Path(scratch), options)
        shutil.copyfile(Path(scratch, NET_FILE), net)
    links = [link.decode() for link in _EDGE_ID.findall(net.read_bytes())]
    facts = facts_of(extract, cut, links, outline)
    if _LEFT_HAND in options and not source.drive_on:
        facts.notes.append("traffic drives on the left, as in the map's country; `drive_on` overrides that")
    return facts


def _outline(source: NetworkSource, reader: Reader) -> Any | None:
    with located("clip"):
        return outline_of(source.clip, "clip", reader) if source.clip else None


def _prepared(
    source: NetworkSource, outline: Any | None, folder: Path, *, delivery_hours: bool
) -> tuple[Extract, CutWays, list[str]]:
    """Write netconvert's files. The list holds its further options."""
    assert source.osm
    truck = Size(source.truck_weight_t, source.truck_height_m, _TRUCK_WIDTH_M, _TRUCK_LENGTH_M)
    extract = read_extract(source.osm, outline)
    left_hand = source.drive_on == "left"
    if not source.drive_on and extract.places:
        left_hand = drives_on_the_left(*np.median(list(extract.places.values()), axis=0).tolist())
    cut = cut_ways(extract, truck, left_hand=left_hand, delivery_hours=delivery_hours)
    write_inputs(extract, cut, folder)
    return extract, cut, [_LEFT_HAND] if left_hand else []


def read_osm(source: NetworkSource, reader: Reader) -> Draft:
    outline = _outline(source, reader)
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        with located(str(source.osm)):
            extract, cut, options = _prepared(source, outline, Path(scratch), delivery_hours=False)
            del extract  # netconvert needs the memory.
            run_netconvert(Path(scratch), [*options, *_CENTRE_TO_CENTRE])
        draft = draft_of(read_net(Path(scratch, NET_FILE)), keep_closed=True)
        joins = ElementTree.parse(Path(scratch, JOINED_FILE)).iter("join")
        joined = [join.attrib["nodes"].split() for join in joins]

    links = draft.links
    meanings = []
    sides = []
    for link in links["link"]:
        piece, side = cut.piece_of(link)
        meanings.append(piece.meaning)
        sides.append(side)
    links["lanes"] = [side.through_lanes for side in sides]
    links["cars"] &= np.array([bool(side.access.cars) for side in sides])
    links["trucks"] &= np.array([bool(side.access.trucks) for side in sides])
    links["stopping"] &= np.array([may_stand(side.near, side.far) for side in sides])
    _name_junctions(draft, joined)
    _report(draft, meanings, cut)
    draft.rebuilt = True
    return draft


def _name_junctions(draft: Draft, joined: list[list[str]]) -> None:
    """A joined junction takes the id of its first node, and answers to those of the others."""
    assert draft.nodes is not None
    group_of = {node: group for group in joined for node in group}
    # netconvert's name for it is `cluster_FIRST_SECOND…`.
    new_names = {name: name.split("_")[1] for name in draft.nodes["node"] if name.startswith("cluster_")}
    for first in new_names.values():
        for node in group_of.get(first, ()):
            if node != first:
                draft.aliases[node] = first
    for table, column in ((draft.nodes, "node"), (draft.links, "from"), (draft.links, "to")):
        table[column] = [new_names.get(name, name) for name in table[column]]


def _report(draft: Draft, meanings: list[Way], cut: CutWays) -> None:
    """Add the notes and warnings. `meanings` has an entry for each link."""
    no_trucks = sum(1 for way in meanings if KINDS[way.kind].access.trucks and not way.access.trucks)
    no_cars = sum(1 for way in meanings if KINDS[way.kind].access.cars and not way.access.cars)
    if no_trucks:
        draft.notes.append(f"{no_trucks:,} links are closed to trucks by their OSM tags")
    if no_cars:
        draft.notes.append(f"{no_cars:,} links are closed to cars by their OSM tags")
    guessed = Counter(what for way in meanings for what in way.guessed)
    for what, count in sorted(guessed.items()):
        draft.notes.append(
            f"{count:,} of {len(meanings):,} links state no {what} and got that of their class in a town"
        )
    if cut.clipped:
        draft.notes.append(f"{cut.clipped:,} streets have nodes outside the extract, and end where they leave it")
    if cut.unread_limits:
        draft.warnings.append(f"these limits cannot be read, and bar no truck: {listing(sorted(cut.unread_limits))}")
