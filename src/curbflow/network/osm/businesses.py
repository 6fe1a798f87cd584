"""The shops and eateries of an OSM file. One that is mapped as a point and as a building counts once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import osmium
import shapely

from curbflow._errors import CurbflowError
from curbflow.network.osm.file import OsmFile, open_osm

EATERIES = ("restaurant", "cafe", "fast_food", "bar", "pub", "biergarten", "ice_cream", "food_court")
_AMENITIES = (*EATERIES, "pharmacy")
_NO_SHOP = ("no", "vacant", "disused", "closed")
_HOLDS_OTHERS = ("mall", "shopping_centre", "food_court")
_OUTLINE_SLACK = 2e-5  # degrees, or about 2 m: an entrance lies on the outline


@dataclass(frozen=True)
class OsmBusiness:
    trade: str
    """The value of its tag `shop` or `amenity`."""
    name: str
    shape: Any
    """In longitude and latitude."""


def read_osm_businesses(path: Path) -> list[OsmBusiness]:
    try:
        found = list(_businesses(open_osm(path)))
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise CurbflowError(f"not a whole OSM file: {error}") from None
    if not found:
        raise CurbflowError("holds no shop and no eatery; give a table of businesses, or a count to make up")
    return _each_once(found)


def _trade_of(tags: Mapping[str, str]) -> str | None:
    if tags.get("shop", "no") not in _NO_SHOP:
        return tags["shop"].partition(";")[0].strip()
    return tags["amenity"] if tags.get("amenity") in _AMENITIES else None


def _businesses(file: OsmFile) -> Iterator[OsmBusiness]:
    """A pass for relations, one for ways and one for nodes, since a file may hold them in any order."""
    trading = osmium.filter.KeyFilter("shop", "amenity")
    outlines = [
        (dict(relation.tags), [member.ref for member in relation.members if member.type == "w"])
        for relation in file.entities(osmium.osm.RELATION, trading)
        if _trade_of(relation.tags)
    ]
    members = {way for _, ways in outlines for way in ways}
    nodes_by_way = {}
    places: dict[int, tuple[float, float]] = {}
    for way in file.entities(osmium.osm.WAY, None if members else trading):
        trades = _trade_of(way.tags) is not None
        if way.id not in nodes_by_way and (trades or way.id in members):
            nodes_by_way[way.id] = [node.ref for node in way.nodes]
            places |= {node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()}
            if trades:
                outlines.append((dict(way.tags), [way.id]))

    corners = {node for nodes in nodes_by_way.values() for node in nodes}
    seen = set()
    for node in file.entities(osmium.osm.NODE, None):
        trade = _trade_of(node.tags) if len(node.tags) else None
        if (trade or node.id in corners) and node.location.valid():
            places.setdefault(node.id, (node.lon, node.lat))
            if trade and node.id not in seen:
                seen.add(node.id)
                yield OsmBusiness(trade, node.tags.get("name", ""), shapely.Point(places[node.id]))
    for tags, ways in outlines:
        points = [places[node] for way in ways for node in nodes_by_way.get(way, ()) if node in places]
        if points:
            yield OsmBusiness(_trade_of(tags) or "", tags.get("name", ""), shapely.MultiPoint(points).convex_hull)


def _each_once(found: list[OsmBusiness]) -> list[OsmBusiness]:
    """An outline gives way to what lies in it, if that is the same business, or if it is a mall."""
    shapes = [business.shape for business in found]
    areas = shapely.area(shapes)
    outer, inner = shapely.STRtree(shapes).query(shapely.buffer(shapes, _OUTLINE_SLACK), "contains")
    doubles = {
        outline
        for outline, within in zip(outer.tolist(), inner.tolist(), strict=True)
        if areas[outline] and (areas[within], within) < (areas[outline], outline)
        if found[outline].trade in _HOLDS_OTHERS or _are_the_same(found[outline], found[within])
    }
    return [business for number, business in enumerate(found) if number not in doubles]


def _are_the_same(one: OsmBusiness, other: OsmBusiness) -> bool:
    if one.name and other.name:
        return one.name.casefold() == other.name.casefold()
    return one.trade == other.trade
