"""New bays as the Curbs API of the Curb Data Specification 1.1 would answer with them."""

import json
import re
import time
import uuid
from typing import Any

import numpy as np
import shapely
from shapely.ops import substring

from curbflow.districts.district import District
from curbflow.network.place import time_zone_at
from curbflow.network.uses import VAN_M
from curbflow.streets.curbs import Spot, left_of_lane_m

_VERSION = "1.1"
_NAMESPACE = uuid.uuid5(uuid.NAMESPACE_OID, "curbflow")
_NO_CURRENCY = "XXX"  # in ISO 4217
_MOST_MINUTES = 30
_DAY_MS = 86_400_000


def cds_files(district: District, bays: list[Spot], currency: str) -> dict[str, str]:
    """By their names. An id stands for all that it names, so an export of another day has other ids."""
    today_ms = _DAY_MS * (round(1000 * time.time()) // _DAY_MS)
    policy = _policy(district, today_ms)
    zones = [_zone(district, spot, rank, policy["curb_policy_id"], today_ms) for rank, spot in enumerate(bays, 1)]
    head = {
        "version": _VERSION,
        "time_zone": district.settings.time_zone or time_zone_at(*district.businesses[["lon", "lat"]].median()),
        "last_updated": today_ms,
        "currency": currency if re.fullmatch("[A-Z]{3}", currency) else _NO_CURRENCY,
    }
    lists = {"zones": zones, "policies": [policy]}
    return {f"{name}.json": json.dumps(head | {"data": {name: items}}, indent=1) for name, items in lists.items()}


def _id_of(content: Any) -> str:
    return str(uuid.uuid5(_NAMESPACE, json.dumps(content)))


def _policy(district: District, today_ms: int) -> dict[str, Any]:
    """The rules of one policy must be for different classes of user."""
    loading = {"activity": "loading", "purposes": ["delivery"], "max_stay": _MOST_MINUTES, "max_stay_unit": "minute"}
    rules = [loading | {"user_classes": [vehicle]} for vehicle in ("truck", "van")]
    hours = district.hours
    span = {"time_of_day_start": f"{hours.min():02}:00"}
    if hours.max() < 23:  # With no end it lasts until midnight.
        span["time_of_day_end"] = f"{hours.max() + 1:02}:00"
    content = {
        "name": "Loading bay",
        "priority": 1,
        "rules": [*rules, {"activity": "no parking", "user_classes": ["car"]}],
        "time_spans": [span],
        "published_date": today_ms,
    }
    return {"curb_policy_id": _id_of(content), **content}


def _zone(district: District, spot: Spot, rank: int, policy_id: str, today_ms: int) -> dict[str, Any]:
    streets = district.place.streets
    snapper = district.place.all_curbs.snapper
    length_m = streets.length_m[spot.link]
    stretch = max(spot.position_m - VAN_M, 0) / length_m, spot.position_m / length_m
    line = substring(snapper.shapes[spot.link], *stretch, normalized=True)
    [left_m] = left_of_lane_m(streets, np.array([spot.link]), np.array([spot.far]))
    at_curb = shapely.offset_curve(line, left_m, join_style="mitre")
    line = at_curb if isinstance(at_curb, shapely.LineString) and not at_curb.is_empty else line
    geometry = {
        "type": "LineString",
        "coordinates": snapper.to_degrees(shapely.get_coordinates(line)).round(7).tolist(),
    }
    zone = {
        "geometry": geometry,
        "curb_policy_ids": [policy_id],
        "published_date": today_ms,
        "last_updated_date": today_ms,
        "start_date": today_ms,
        "name": f"Proposed loading bay {rank}",
        "length": 100 * VAN_M,
        "num_spaces": 1,
        "parking_angle": "parallel",
    }
    if streets.names[spot.link]:
        zone["street_name"] = streets.names[spot.link]
    return {"curb_zone_id": _id_of(zone), **zone}
