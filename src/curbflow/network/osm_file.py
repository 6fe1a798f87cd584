"""The streets of an OSM file of any kind and order, by pyosmium."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from curbflow._errors import CurbflowError
from curbflow._text import chunks

Member = tuple[str, int, str]
"""Type, id and role."""


@dataclass
class Extract:
    ways: dict[int, tuple[list[int], dict[str, str]]] = field(default_factory=dict)
    """Highways and railways: their nodes and tags."""
    places: dict[int, tuple[float, float]] = field(default_factory=dict)
    node_tags: dict[int, dict[str, str]] = field(default_factory=dict)
    restrictions: list[tuple[list[Member], dict[str, str]]] = field(default_factory=list)

    def uses(self) -> Counter[int]:
        return Counter(node for nodes, _ in self.ways.values() for node in nodes)


def read_extract(path: Path) -> Extract:
    import osmium

    data, deleted, extract = b"".join(chunks(path)), set(), Extract()
    if not (pbf := b"OSMHeader" in data[:32]):
        # Editors keep what their user has deleted, and may leave out the version, which libosmium insists on.
        marked = re.findall(rb"<(n|w|r)\w+( [^>]*action=.delete[^>]*)>", data) if b"action=" in data else []
        deleted = {(kind.decode(), int(i)) for kind, text in marked for i in re.findall(rb" id=.(-?\d+)", text)}
        data = re.sub(rb"<osm\b[^>]*?(/?)>", rb'<osm version="0.6"\1>', data, count=1)

    def entities(kinds: Any, *filters: Any) -> Any:
        found: Any = osmium.FileProcessor(osmium.io.FileBuffer(data, "pbf" if pbf else "osm"), kinds)
        for each in filters:
            found = found.with_filter(each)
        return (each for each in found if each.visible and (each.type_str(), each.id) not in deleted)

    try:
        wanted = osmium.filter.KeyFilter("highway", "railway", "restriction", "restriction:hgv")
        for each in entities(osmium.osm.WAY | osmium.osm.RELATION, wanted):
            if each.is_relation():
                extract.restrictions.append(([(m.type, m.ref, m.role) for m in each.members], dict(each.tags)))
            elif len(each.tags) >= len(extract.ways.get(each.id, ((), ()))[1]):
                extract.ways[each.id] = [node.ref for node in each.nodes], dict(each.tags)
                extract.places |= {node.ref: (node.lon, node.lat) for node in each.nodes if node.location.valid()}
        if not any("highway" in tags for _, tags in extract.ways.values()):
            raise CurbflowError("no way with a `highway` tag; is it an OSM extract?")
        used = extract.uses()
        only = [osmium.filter.IdFilter(used)] if min(used, default=0) >= 0 and max(used, default=0) < 2**36 else []
        for node in entities(osmium.osm.NODE, *only):
            if node.id in used and node.location.valid():
                extract.places[node.id] = node.lon, node.lat
                if len(node.tags):
                    extract.node_tags[node.id] = dict(node.tags)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise CurbflowError(f"not a whole OSM file: {error}") from None
    return extract
