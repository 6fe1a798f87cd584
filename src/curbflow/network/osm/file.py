"""The streets of an OSM file of any kind and order, by pyosmium."""

# osmium is imported where it is used, so that loading any other format does not wait for it.

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from curbflow._errors import CurbflowError
from curbflow._text import chunks

# A PBF file names its first block within so many bytes.
_PBF_HEADER_BYTES = 32
# osmium's filter of ids takes no negative ones, and needs memory in step with the highest.
_MAX_FILTERED_ID = 2**36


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


@dataclass
class Extract:
    ways: dict[int, RawWay] = field(default_factory=dict)
    """Highways and railways."""
    places: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Each node's longitude and latitude."""
    node_tags: dict[int, dict[str, str]] = field(default_factory=dict)
    restrictions: list[Restriction] = field(default_factory=list)

    def uses(self) -> Counter[int]:
        """How often the ways pass each node."""
        return Counter(node for way in self.ways.values() for node in way.nodes)


@dataclass(frozen=True)
class OsmFile:
    data: bytes
    format: str
    deleted: set[tuple[str, int]]
    """The type and id of what an editor keeps in the file, though its user has deleted it."""

    def entities(self, kinds: Any, only: Any | None) -> Iterator[Any]:
        import osmium

        found: Any = osmium.FileProcessor(osmium.io.FileBuffer(self.data, self.format), kinds)
        if only is not None:
            found = found.with_filter(only)
        return (entity for entity in found if entity.visible and (entity.type_str(), entity.id) not in self.deleted)


def read_extract(path: Path) -> Extract:
    import osmium

    file = open_osm(path)
    extract = Extract()
    try:
        _read_ways_and_restrictions(file, extract)
        if not any("highway" in way.tags for way in extract.ways.values()):
            raise CurbflowError("no way with a `highway` tag; is it an OSM extract?")
        _read_nodes(file, extract)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise CurbflowError(f"not a whole OSM file: {error}") from None
    return extract


def open_osm(path: Path) -> OsmFile:
    data = b"".join(chunks(path))
    if b"OSMHeader" in data[:_PBF_HEADER_BYTES]:
        return OsmFile(data, "pbf", deleted=set())
    # Editors may leave out the version, which libosmium insists on.
    with_version = re.sub(rb"<osm\b[^>]*?(/?)>", rb'<osm version="0.6"\1>', data, count=1)
    return OsmFile(with_version, "osm", _marked_deleted(data))


def _marked_deleted(xml: bytes) -> set[tuple[str, int]]:
    if b"action=" not in xml:
        return set()
    deleted = set()
    for initial, attributes in re.findall(rb"<(n|w|r)\w+( [^>]*action=.delete[^>]*)>", xml):
        for number in re.findall(rb" id=.(-?\d+)", attributes):
            deleted.add((initial.decode(), int(number)))
    return deleted


def _read_ways_and_restrictions(file: OsmFile, extract: Extract) -> None:
    import osmium

    wanted = osmium.filter.KeyFilter("highway", "railway", "restriction", "restriction:hgv")
    for entity in file.entities(osmium.osm.WAY | osmium.osm.RELATION, wanted):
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
            if node.location.valid():  # Some files have the coordinates in the ways.
                extract.places[node.ref] = (node.lon, node.lat)
        extract.ways[entity.id] = RawWay(nodes, dict(entity.tags))


def _read_nodes(file: OsmFile, extract: Extract) -> None:
    import osmium

    used = extract.uses()
    can_filter = min(used, default=0) >= 0 and max(used, default=0) < _MAX_FILTERED_ID
    only_used = osmium.filter.IdFilter(used) if can_filter else None
    for node in file.entities(osmium.osm.NODE, only_used):
        if node.id in used and node.location.valid():
            extract.places[node.id] = (node.lon, node.lat)
            if len(node.tags):
                extract.node_tags[node.id] = dict(node.tags)
