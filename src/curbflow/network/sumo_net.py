"""SUMO networks, and OpenStreetMap files by way of netconvert."""

import bz2
import gzip
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.sax import SAXException

import pandas as pd

from curbflow import _sumo
from curbflow._errors import CurbflowError, located
from curbflow._text import MAX_FILE_BYTES, require_file
from curbflow.network.model import Draft

# OSM's access tags, from the most specific. The first that a way has decides.
_ACCESS = ("motor_vehicle", "vehicle", "access")


def open_net(path: Path) -> Any:
    import sumolib

    require_file(path)
    if path.suffix == ".gz":
        with located(str(path)):
            _unpack(path, Path(os.devnull))
    try:
        # By its absolute path: sumolib fetches anything that looks like a URL.
        net = sumolib.net.readNet(str(path.absolute()), lxml=False)
    except (SAXException, KeyError, ValueError, EOFError) as error:
        raise CurbflowError(f"{path}: not a SUMO network: {error}") from None
    if not net.getEdges():
        raise CurbflowError(f"{path}: no edges; is it a SUMO .net.xml file?")
    if not net._location or any(node.getType() is None for node in net.getNodes()):
        raise CurbflowError(f"{path}: the location or a junction is missing; build the network with netconvert")
    return net


def takes_trucks(lane: Any) -> bool:
    """Open to trucks, or a service road for deliveries only."""
    return bool(lane.allows("truck") or (lane.allows("delivery") and not lane.allows("passenger")))


def read_sumo(path: Path) -> Draft:
    net, rows = open_net(path), []
    for edge in net.getEdges():
        if lanes := [lane for lane in edge.getLanes() if lane.allows("passenger") or takes_trucks(lane)]:
            rows.append(
                {
                    "link": edge.getID(),
                    "from": edge.getFromNode().getID(),
                    "to": edge.getToNode().getID(),
                    "length_m": edge.getLength(),
                    "speed_kmh": 3.6 * max(lane.getSpeed() for lane in lanes),
                    "lanes": len(lanes),
                    "cars": any(lane.allows("passenger") for lane in lanes),
                    "trucks": any(map(takes_trucks, lanes)),
                    "signal": edge.getToNode().getType().startswith("traffic_light"),
                }
            )
    if not rows:
        raise CurbflowError(f"{path}: no edge is open to cars or trucks")
    links = pd.DataFrame(rows)
    ids = sorted({*links["from"], *links["to"]})
    (left, down), projection = net.getLocationOffset(), net._location["projParameter"]
    places = [net.getNode(node).getCoord() for node in ids]
    nodes = pd.DataFrame({"node": ids, "x": [x - left for x, _ in places], "y": [y - down for _, y in places]})
    return Draft(links, nodes, crs=projection if projection.startswith("+proj") else "m")


def convert_osm(path: Path, net: Path) -> dict[str, dict[str, str]]:
    """Write the SUMO network of an OSM file, and return the tags of its ways."""
    require_file(path)
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch, located(str(path)):
        folder = Path(scratch)
        tags = _way_tags(_unpack(path, folder / "map.osm"))
        # No joining of edges or junctions: each edge stays part of one way, and nodes keep their OSM ids.
        arguments = ["--osm-files", "map.osm", "-o", "map.net.xml", "--no-warnings", "--tls.guess-signals"]
        _sumo.run("netconvert", [*arguments, "--keep-edges.by-vclass", "passenger,truck,delivery"], folder)
        shutil.copyfile(folder / "map.net.xml", net)
    return tags


def read_osm(path: Path) -> Draft:
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        tags = convert_osm(path, Path(scratch, "map.net.xml"))
        draft = read_sumo(Path(scratch, "map.net.xml"))
    way_ids = [link.split("#")[0] for link in draft.links["link"]]
    ways = [tags.get(way) or tags.get(way.removeprefix("-"), {}) for way in way_ids]
    for column, own_keys in (("trucks", ("hgv", "goods")), ("cars", ("motorcar",))):
        closed = draft.links[column] & pd.Series([_is_closed(way, own_keys) for way in ways])
        draft.links[column] &= ~closed
        if closed.any():
            draft.notes.append(f"{closed.sum():,} links are closed to {column} by their OSM tags")
    for key, form, what in (("lanes", r"\d+", "lane count"), ("maxspeed", r"[\d.]+ ?(mph|km/h)?", "speed limit")):
        if count := sum(not re.fullmatch(form, way.get(key, "")) for way in ways):
            draft.notes.append(
                f"{count:,} of {len(ways):,} links state no single {what} and got netconvert's for their road class"
            )
    return draft


def _is_closed(way: dict[str, str], own_keys: tuple[str, ...]) -> bool:
    stated = [way[key] for key in own_keys if key in way] or [way[key] for key in _ACCESS if key in way][:1]
    return "no" in stated


def _unpack(path: Path, target: Path) -> Path:
    with path.open("rb") as file:
        start = file.read(32)
    if b"OSMHeader" in start:
        raise CurbflowError("netconvert does not read PBF; convert it with `osmium cat FILE -o map.osm`")
    opener: Any = bz2.open if start.startswith(b"BZh") else gzip.open if start.startswith(b"\x1f\x8b") else open
    with opener(path, "rb") as source, target.open("wb") as out:
        size = 0
        while True:
            try:
                chunk = source.read(1 << 20)
            except (EOFError, OSError) as error:
                raise CurbflowError(f"damaged archive: {error}") from None
            if not chunk:
                return target
            if (size := size + out.write(chunk)) > MAX_FILE_BYTES:
                raise CurbflowError(f"unpacks to over the limit of {MAX_FILE_BYTES / 1e6:.0f} MB; cut out a district")


def _way_tags(path: Path) -> dict[str, dict[str, str]]:
    ways = {}
    try:
        for _, element in ElementTree.iterparse(path):
            if element.tag == "way":
                tags = {tag.get("k", ""): tag.get("v", "") for tag in element.iterfind("tag")}
                if "highway" in tags:
                    ways[element.get("id", "")] = tags
            if element.tag in ("way", "node", "relation"):
                element.clear()
    except ElementTree.ParseError as error:
        raise CurbflowError(f"not OSM XML: {error}") from None
    if not ways:
        raise CurbflowError("no way with a `highway` tag; is it an OSM extract?")
    return ways
