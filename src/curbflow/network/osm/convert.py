"""A map as a network. curbflow decides what the tags mean; netconvert builds edges, junctions and signals from that."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from curbflow._errors import listing, located
from curbflow.config.networks import NetworkSource
from curbflow.network.access import Size
from curbflow.network.model import Draft
from curbflow.network.osm.file import read_extract
from curbflow.network.osm.netconvert import JOINED_FILE, NET_FILE, run_netconvert, write_inputs
from curbflow.network.osm.pieces import CutWays, Piece, cut_ways
from curbflow.network.osm.tags import KINDS, Side, Way
from curbflow.network.sumo.file import read_net
from curbflow.network.sumo.net import draft_of

# The config sets only a truck's weight and height.
_TRUCK_WIDTH_M = 2.2
_TRUCK_LENGTH_M = 7.8
# Without lanes inside junctions, netconvert measures each edge from junction centre to junction centre.
_CENTRE_TO_CENTRE = ("--no-internal-links", "--junctions.corner-detail", "0")


def convert_osm(source: NetworkSource, net: Path) -> None:
    """Write the network to simulate. It has the edges of `read_osm`."""
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        _convert(source, Path(scratch))
        shutil.copyfile(Path(scratch, NET_FILE), net)


def read_osm(source: NetworkSource) -> Draft:
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        cut = _convert(source, Path(scratch), _CENTRE_TO_CENTRE)
        draft = draft_of(read_net(Path(scratch, NET_FILE)), keep_closed=True)
        joins = ElementTree.parse(Path(scratch, JOINED_FILE)).iter("join")
        joined = [join.attrib["nodes"].split() for join in joins]

    links = draft.links
    meanings = []
    sides = []
    for link in links["link"]:
        meaning, side = _meaning_of(link, cut.pieces)
        meanings.append(meaning)
        sides.append(side)
    links["lanes"] = [side.through_lanes for side in sides]
    links["cars"] &= np.array([bool(side.access.cars) for side in sides])
    links["trucks"] &= np.array([bool(side.access.trucks) for side in sides])
    _name_junctions(draft, joined)
    _report(draft, meanings, cut)
    draft.rebuilt = True
    return draft


def _convert(source: NetworkSource, folder: Path, options: Sequence[str] = ()) -> CutWays:
    assert source.osm
    truck = Size(source.truck_weight_t, source.truck_height_m, _TRUCK_WIDTH_M, _TRUCK_LENGTH_M)
    with located(str(source.osm)):
        extract = read_extract(source.osm)
        cut = cut_ways(extract, truck)
        write_inputs(extract, cut, folder)
        del extract  # netconvert needs the memory.
        run_netconvert(folder, options)
    return cut


def _meaning_of(link: str, pieces: dict[int, Piece]) -> tuple[Way, Side]:
    """netconvert names a link `PIECE#PART`, with a minus in front if it runs backward. Ids may be negative too."""
    name = link.split("#")[0]
    if not name.startswith("--") and int(name) in pieces:
        meaning = pieces[int(name)].meaning
        side = meaning.forward or meaning.backward
    else:
        meaning = pieces[int(name.removeprefix("-"))].meaning
        side = meaning.backward or meaning.forward
    assert side
    return meaning, side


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
