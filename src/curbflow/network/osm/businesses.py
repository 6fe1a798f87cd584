"""The businesses of an OSM file. One that is mapped as a point and as a building counts once."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely

from curbflow._errors import CurbflowError
from curbflow.network.osm.features import read_features
from curbflow.network.osm.file import open_osm

EATERIES = ("restaurant", "cafe", "fast_food", "bar", "pub", "biergarten", "ice_cream", "food_court")
SCHOOLS = ("school", "kindergarten", "college", "university")
HOTELS = ("hotel", "hostel", "guest_house", "motel")
TRADE_KEYS = ("shop", "amenity", "tourism", "office")
VACANT = ("no", "vacant", "disused", "closed")
_HOLDS_OTHERS = ("mall", "shopping_centre", "food_court")
_OUTLINE_SLACK = 2e-5  # degrees, or about 2 m: an entrance lies on the outline


@dataclass(frozen=True)
class OsmBusiness:
    trade: str
    name: str
    shape: Any
    """In longitude and latitude."""


def read_osm_businesses(path: Path) -> list[OsmBusiness]:
    found = [
        OsmBusiness(trade_of(tags) or "", tags.get("name", ""), shape.convex_hull)
        for tags, shape in read_features(open_osm(path), TRADE_KEYS, trade_of)
    ]
    if not found:
        raise CurbflowError(
            "holds no shop and no eatery; give a table of businesses (--businesses), or a count to make up"
        )
    return _each_once(found)


def trade_of(tags: Mapping[str, str]) -> str | None:
    """OSM's word for it. None for what is no business, such as a bench or a vacant shop."""
    if tags.get("shop", "no") not in VACANT:
        return tags["shop"].partition(";")[0].strip()
    if tags.get("amenity") in (*EATERIES, *SCHOOLS, "pharmacy"):
        return tags["amenity"]
    if tags.get("tourism") in HOTELS:
        return tags["tourism"]
    return "office" if tags.get("office", "no") not in VACANT else None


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
