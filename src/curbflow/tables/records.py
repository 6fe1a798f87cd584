"""The records of a portal's JSON answer, as a table."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

# Keys that only wrap a record's own: of Opendatasoft, GeoJSON, ArcGIS and Overpass.
_WRAPPERS = ("fields", "record", "properties", "attributes", "tags")
_TOTALS = ("total_count", "nhits", "total", "numberMatched")
_PLACE_KEYS = (("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))
_DEEPEST = 4


class Records(NamedTuple):
    table: pd.DataFrame
    is_one_page: bool


def records_in(text: str) -> Records | None:
    """None if the text holds no list of records, as a single shape does not."""
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if answer == []:
        return Records(pd.DataFrame(columns=["lon", "lat"]), is_one_page=False)
    if isinstance(answer, dict) and _is_shape(answer):
        return None
    envelope, records = max(_lists_in(answer, {}, _DEEPEST), key=lambda found: len(found[1]), default=({}, []))
    if not records:
        return None
    table = pd.DataFrame([dict(_cells(record, "", _DEEPEST)) for record in records], dtype=object)
    return Records(table, has_more_pages(envelope, len(records)))


def has_more_pages(envelope: dict[str, Any], count: int) -> bool:
    """Of an answer with so many records."""
    totals = [envelope[key] for key in _TOTALS if isinstance(envelope.get(key), int)]
    if totals:
        return bool(count < max(totals))
    links = envelope.get("links")
    return bool(envelope.get("next") or (isinstance(links, dict) and links.get("next")))


def _lists_in(part: Any, envelope: dict[str, Any], depth: int) -> Iterator[tuple[dict[str, Any], list[Any]]]:
    """Each list of records, with the keys around it."""
    if isinstance(part, list) and all(isinstance(item, dict) for item in part):
        yield envelope, part
    elif isinstance(part, dict) and depth:
        for key, inner in part.items():
            if key not in ("fields", "links"):  # These describe the columns, and the pages.
                yield from _lists_in(inner, envelope | part, depth - 1)


def _is_shape(value: dict[str, Any]) -> bool:
    return "type" in value and ("coordinates" in value or "geometry" in value)


def _cells(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        name = prefix + key
        if key == "geo_point_2d" and isinstance(value, list):
            yield name, ",".join(map(str, value))
        elif not isinstance(value, dict) or not depth:
            yield name, value
        elif _is_shape(value):
            yield name, json.dumps(value)
        else:
            is_place = any({lon, lat} <= value.keys() for lon, lat in _PLACE_KEYS)
            yield from _cells(value, prefix if is_place or key in _WRAPPERS else f"{name}_", depth - 1)
