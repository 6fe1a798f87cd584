"""What a map shows beside its streets, for the page to draw and for a bay's address."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import shapely

from curbflow._errors import located
from curbflow.config.networks import NetworkSource
from curbflow.network.area import outline_of
from curbflow.network.osm.features import read_features
from curbflow.network.osm.file import open_osm
from curbflow.tables.reader import Reader

ADDRESS = "address"
_KINDS: dict[str, dict[str, tuple[str, ...]]] = {
    "water": {"natural": ("water", "coastline"), "waterway": ("riverbank", "river", "canal", "dock")},
    "green": {"leisure": ("park", "garden"), "landuse": ("grass", "forest", "cemetery"), "natural": ("wood",)},
    "railway": {"railway": ("rail",)},
}
_KEYS = ("building", "addr:housenumber", *(key for tags in _KINDS.values() for key in tags))


def read_basemap(source: NetworkSource | None) -> pd.DataFrame:
    """With `kind`, `name`, and `shape` as WKT in longitude and latitude. It has no rows for what is no OSM file."""
    rows = []
    if source and source.osm:
        outline = outline_of(source.clip, "clip", Reader(source)) if source.clip else None
        with located(str(source.osm)):
            features = read_features(open_osm(source.osm), _KEYS, _is_shown, outline)
        rows = [row for tags, shape in features for row in _rows(tags, shape)]
    table = pd.DataFrame(rows, columns=["kind", "name", "shape"])
    return table.assign(shape=shapely.to_wkt(table["shape"].to_numpy(), rounding_precision=6)).astype(str)


def _kind(tags: Mapping[str, str]) -> str | None:
    if tags.get("tunnel", "no") != "no" or tags.get("location") == "underground":
        return None
    if tags.get("building", "no") != "no":
        return "building"
    return next((kind for kind, own in _KINDS.items() if any(tags.get(key) in own[key] for key in own)), None)


def _is_shown(tags: Mapping[str, str]) -> bool:
    return "addr:housenumber" in tags or _kind(tags) is not None


def _rows(tags: Mapping[str, str], shape: Any) -> Iterator[tuple[str, str, Any]]:
    kind = _kind(tags)
    if kind and not isinstance(shape, shapely.Point):
        yield kind, "", shape
    if "addr:housenumber" in tags:
        yield ADDRESS, f"{tags['addr:housenumber']} {tags.get('addr:street', '')}".strip(), shape.centroid
