"""Things on a map that are no streets, with their shapes: shops, buildings, water."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import shapely

from curbflow._errors import CurbflowError
from curbflow.network.osm.file import OsmFile, Places, places_of, places_within, with_ids

IsWanted = Callable[[Mapping[str, str]], object]


class Feature(NamedTuple):
    tags: dict[str, str]
    shape: Any
    """In longitude and latitude."""


def read_features(file: OsmFile, keys: Sequence[str], is_wanted: IsWanted, outline: Any | None = None) -> list[Feature]:
    """Those that have any of the keys, and are wanted. With an outline, only what lies in it is kept."""
    import osmium

    try:
        return list(_features(file, osmium.filter.KeyFilter(*keys), is_wanted, outline))
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise CurbflowError(f"not a whole OSM file: {error}") from None


def _features(file: OsmFile, with_keys: Any, is_wanted: IsWanted, outline: Any | None) -> Iterator[Feature]:
    """A pass for each kind of element, since a file may hold them in any order."""
    import osmium

    places: Places = {} if outline is None else places_within(file, outline)[0]
    nodes_by_way: dict[int, list[int]] = {}

    def keep(way: Any) -> bool:
        nodes = [node.ref for node in way.nodes]
        if way.id in nodes_by_way or (outline is not None and places.keys().isdisjoint(nodes)):
            return False
        nodes_by_way[way.id] = nodes
        if nodes and way.nodes[0].location.valid():  # Some files have the coordinates in the ways.
            places.update({node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()})
        return True

    seen = set()
    drawn = []
    for element in file.entities(osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION, with_keys):
        if not is_wanted(element.tags):
            continue
        if element.is_relation():
            drawn.append((dict(element.tags), [member.ref for member in element.members if member.type == "w"]))
        elif element.is_way():
            if keep(element):
                drawn.append((dict(element.tags), [element.id]))
        elif element.location.valid() and element.id not in seen and (outline is None or element.id in places):
            seen.add(element.id)
            yield Feature(dict(element.tags), shapely.Point(element.lon, element.lat))
    members = {way for _, ways in drawn for way in ways} - nodes_by_way.keys()
    for way in with_ids(file, osmium.osm.WAY, members):
        keep(way)
    if outline is None:
        places |= places_of(file, {node for nodes in nodes_by_way.values() for node in nodes})
    for tags, ways in drawn:
        lines = [[places[node] for node in nodes_by_way.get(way, ()) if node in places] for way in ways]
        if any(lines):
            yield Feature(tags, _shape([line for line in lines if line]))


def _shape(lines: list[list[tuple[float, float]]]) -> Any:
    """An area if they close, and else lines or a point."""
    if len(lines) == 1 and len(lines[0]) > 3 and lines[0][0] == lines[0][-1]:
        return shapely.polygons(lines[0])
    drawn = shapely.MultiLineString([line for line in lines if len(line) > 1])
    if drawn.is_empty:
        return shapely.Point(lines[0][0])
    area = shapely.build_area(drawn)
    return drawn if area.is_empty else area
