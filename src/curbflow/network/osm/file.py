"""The streets of an OSM file of any kind and order, by pyosmium."""

# osmium is imported where it is used, so that loading any other format does not wait for it.

import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from curbflow._errors import CurbflowError
from curbflow._text import chunks, require_file
from curbflow.network.osm.overpass import as_plain_xml

# A PBF file names its first block within so many bytes.
_PBF_HEADER_BYTES = 32
# osmium's filter of ids takes no negative ones, and needs memory in step with the highest.
_MAX_FILTERED_ID = 2**36
_NODES_AT_ONCE = 200_000
_WAY_KEYS = ("highway", "railway", "restriction", "restriction:hgv", "parking_space")
_FOR_LOADING = ("loading_only", "loading", "delivery")
_TRANSIT = ("bus", "trolleybus", "tram")

Places = dict[int, tuple[float, float]]
"""Each node's longitude and latitude."""


class RawWay(NamedTuple):
    nodes: list[int]
    tags: dict[str, str]


class Member(NamedTuple):
    type: str
    """`n`, `w` or `r`, for a node, a way or a relation."""
    id: int
    role: str


class Restriction(NamedTuple):
    members: list[Member]
    tags: dict[str, str]


class Route(NamedTuple):
    """One direction or branch of a bus or tram line."""

    line: str
    is_tram: bool
    ways: set[int]


class Standalone(NamedTuple):
    """A bus stop or a loading bay that is mapped beside its street."""

    places: list[tuple[float, float]]
    tags: dict[str, str]


@dataclass
class Extract:
    ways: dict[int, RawWay] = field(default_factory=dict)
    """Highways and railways."""
    places: Places = field(default_factory=dict)
    node_tags: dict[int, dict[str, str]] = field(default_factory=dict)
    restrictions: list[Restriction] = field(default_factory=list)
    routes: list[Route] = field(default_factory=list)
    bus_stops: list[Standalone] = field(default_factory=list)
    bays: list[Standalone] = field(default_factory=list)

    def uses(self) -> Counter[int]:
        """How often the ways pass each node."""
        return Counter(node for way in self.ways.values() for node in way.nodes)


@dataclass(frozen=True)
class OsmFile:
    source: bytes | Path
    format: str
    deleted: set[tuple[str, int]]
    """The type and id of what an editor keeps in the file, though its user has deleted it."""

    def entities(self, kinds: Any, only: Any | None) -> Iterator[Any]:
        import osmium

        file: Any
        if isinstance(self.source, Path):
            file = osmium.io.File(str(self.source.absolute()), self.format)
        else:
            file = osmium.io.FileBuffer(self.source, self.format)
        found: Any = osmium.FileProcessor(file, kinds)
        if only is not None:
            found = found.with_filter(only)
        if not self.deleted:
            return (entity for entity in found if entity.visible)
        return (entity for entity in found if entity.visible and (entity.type_str(), entity.id) not in self.deleted)


def read_extract(path: Path, outline: Any | None = None) -> Extract:
    """`outline` is in longitude and latitude. Only what lies in it is kept."""
    import osmium

    file = open_osm(path)
    extract = Extract()
    try:
        spanned = None
        if outline is not None:
            extract.places, spanned = places_within(file, outline)
        bays = _read_ways_and_restrictions(file, outline, extract)
        if not any("highway" in way.tags for way in extract.ways.values()):
            raise CurbflowError(_why_no_street(outline, spanned))
        if outline is None:
            extract.places |= places_of(file, {*extract.uses(), *(node for bay in bays for node in bay.nodes)})
        _read_tagged_nodes(file, outline, extract)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise CurbflowError(f"not a whole OSM file: {error}") from None
    for bay in bays:
        places = [extract.places[node] for node in bay.nodes if node in extract.places]
        if places:
            extract.bays.append(Standalone(places, bay.tags))
    return extract


def open_osm(path: Path) -> OsmFile:
    """A region's PBF file is not read into memory, and so may be of any size."""
    require_file(path, max_bytes=sys.maxsize)
    with path.open("rb") as file:
        if b"OSMHeader" in file.read(_PBF_HEADER_BYTES):
            return OsmFile(path, "pbf", deleted=set())
    data = b"".join(chunks(path))
    if b"OSMHeader" in data[:_PBF_HEADER_BYTES]:
        return OsmFile(data, "pbf", deleted=set())
    # Editors may leave out the version, which libosmium insists on.
    with_version = re.sub(rb"<osm\b[^>]*?(/?)>", rb'<osm version="0.6"\1>', as_plain_xml(data), count=1)
    return OsmFile(with_version, "osm", _marked_deleted(data))


def _marked_deleted(xml: bytes) -> set[tuple[str, int]]:
    if b"action=" not in xml:
        return set()
    deleted = set()
    for initial, attributes in re.findall(rb"<(n|w|r)\w+( [^>]*action=.delete[^>]*)>", xml):
        for number in re.findall(rb" id=.(-?\d+)", attributes):
            deleted.add((initial.decode(), int(number)))
    return deleted


def places_within(file: OsmFile, outline: Any) -> tuple[Places, Any]:
    """With the box that all nodes span. A batch is read at a time, so that memory follows the part that is kept."""
    import osmium

    shapely.prepare(outline)
    located = ((node.id, node.location) for node in file.entities(osmium.osm.NODE, None))
    rows = ((number, place.lon, place.lat) for number, place in located if place.valid())
    places: Places = {}
    corners: list[Any] = []
    while True:
        batch = np.array(list(islice(rows, _NODES_AT_ONCE)))
        if not len(batch):
            return places, shapely.MultiPoint(corners).envelope
        corners += [batch[:, 1:].min(axis=0), batch[:, 1:].max(axis=0)]
        for number, lon, lat in batch[shapely.intersects_xy(outline, batch[:, 1:])].tolist():
            places[int(number)] = (lon, lat)


def _why_no_street(outline: Any | None, spanned: Any | None) -> str:
    if outline is None or spanned is None or spanned.is_empty:
        return "no way with a `highway` tag; is it an OSM extract?"
    if not outline.intersects(spanned) and shapely.transform(outline, np.fliplr).intersects(spanned):
        return "`clip` holds no street, since its lon and lat are swapped"
    west, south, east, north = spanned.bounds
    return f"`clip` holds no street; the map spans lon {west:.4f} to {east:.4f}, and lat {south:.4f} to {north:.4f}"


def is_a_bay(tags: Any) -> bool:
    """Of a node or an outline."""
    if "highway" in tags:
        return False
    if tags.get("parking_space") in _FOR_LOADING:
        return True
    rules = f"{tags.get('restriction', '')} {tags.get('restriction:conditional', '')}"
    return tags.get("amenity") in ("parking", "parking_space") and "loading_only" in rules


def _read_ways_and_restrictions(file: OsmFile, outline: Any | None, extract: Extract) -> list[RawWay]:
    """Returns the outlines of loading bays."""
    import osmium

    bays = []
    wanted = osmium.filter.KeyFilter(*_WAY_KEYS, "restriction:conditional", "route")
    for entity in file.entities(osmium.osm.WAY | osmium.osm.RELATION, wanted):
        if "route" in entity.tags and entity.is_relation():
            extract.routes.extend(_transit_route(entity))
            continue
        if entity.is_relation():
            members = [Member(member.type, member.ref, member.role) for member in entity.members]
            extract.restrictions.append(Restriction(members, dict(entity.tags)))
            continue
        # Of a way that is there twice, the copy with more tags counts.
        earlier = extract.ways.get(entity.id)
        if earlier is not None and len(entity.tags) < len(earlier.tags):
            continue
        nodes = []
        for node in entity.nodes:
            nodes.append(node.ref)
            # Some files have the coordinates in the ways.
            if node.location.valid() and (outline is None or shapely.intersects_xy(outline, node.lon, node.lat)):
                extract.places[node.ref] = (node.lon, node.lat)
        if outline is not None and extract.places.keys().isdisjoint(nodes):
            continue
        way = RawWay(nodes, dict(entity.tags))
        if is_a_bay(way.tags):
            bays.append(way)
        elif "highway" in way.tags or "railway" in way.tags:
            extract.ways[entity.id] = way
    return bays


def _transit_route(relation: Any) -> Iterator[Route]:
    """Night lines and the like do not meet the day's vans."""
    tags = relation.tags
    is_by_day = tags.get("by_night") != "only" and tags.get("service") not in ("night", "school", "long_distance")
    if tags["route"] in _TRANSIT and is_by_day:
        driven = (member for member in relation.members if member.type == "w" and "platform" not in member.role)
        yield Route(tags.get("ref") or str(relation.id), tags["route"] == "tram", {member.ref for member in driven})


def with_ids(file: OsmFile, kind: Any, ids: set[int]) -> Iterator[Any]:
    import osmium

    if not ids:
        return iter(())
    can_filter = min(ids) >= 0 and max(ids) < _MAX_FILTERED_ID
    found = file.entities(kind, osmium.filter.IdFilter(ids) if can_filter else None)
    return (element for element in found if element.id in ids)


def places_of(file: OsmFile, nodes: set[int]) -> Places:
    import osmium

    located = ((node.id, node.location) for node in with_ids(file, osmium.osm.NODE, nodes))
    return {number: (place.lon, place.lat) for number, place in located if place.valid()}


def _read_tagged_nodes(file: OsmFile, outline: Any | None, extract: Extract) -> None:
    import osmium

    used = extract.uses()
    for node in file.entities(osmium.osm.NODE, osmium.filter.EmptyTagFilter()):
        if not node.location.valid() or (outline is not None and node.id not in extract.places):
            continue
        if node.id in used:
            extract.node_tags[node.id] = dict(node.tags)
        if node.tags.get("highway") == "bus_stop":
            extract.bus_stops.append(Standalone([(node.lon, node.lat)], dict(node.tags)))
        elif is_a_bay(node.tags):
            extract.bays.append(Standalone([(node.lon, node.lat)], dict(node.tags)))
