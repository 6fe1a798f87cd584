"""What an OSM way's tags mean for traffic: its class, directions, lanes and speed."""

import re
from typing import NamedTuple

from curbflow.network.access import CLOSED, OPEN, Access, Right, Size, Tags, by_tags
from curbflow.network.osm.curbs import curb_side, curbs_of, other_side
from curbflow.network.osm.hours import USUAL_HOUR, at_hour, changes_by_hour
from curbflow.network.osm.lanes import BACKWARD, FORWARD, Lanes, LaneTags, count_lanes, speed_limits
from curbflow.network.units import KMH, quantity
from curbflow.network.uses import ALL_DAY, Use


class Kind(NamedTuple):
    priority: int
    lanes: int
    speed_kmh: float
    access: Access = OPEN


# Lanes, priorities and speeds are those of SUMO's type maps for towns.
KINDS = {
    "motorway": Kind(14, 2, 100),
    "trunk": Kind(13, 2, 50),
    "primary": Kind(12, 2, 50),
    "secondary": Kind(11, 1, 50),
    "tertiary": Kind(10, 1, 50),
    "motorway_link": Kind(9, 1, 60),
    "trunk_link": Kind(8, 1, 50),
    "primary_link": Kind(7, 1, 50),
    "secondary_link": Kind(6, 1, 50),
    "tertiary_link": Kind(5, 1, 50),
    "unclassified": Kind(4, 1, 50),
    "residential": Kind(3, 1, 50),
    "road": Kind(3, 1, 50),
    "living_street": Kind(2, 1, 10),
    "unsurfaced": Kind(1, 1, 30),
    "service": Kind(1, 1, 20, Access(Right.NONE, Right.THROUGH)),
    "busway": Kind(1, 1, 50, CLOSED),
    "track": Kind(1, 1, 20, CLOSED),
    **dict.fromkeys(("pedestrian", "footway", "cycleway", "path"), Kind(1, 1, 10, CLOSED)),
}
_ZONES_KMH = {"walk": 7, "living_street": 10, "urban": 50, "rural": 90, "nsl": 96, "motorway": 120, "none": 130}
# Such as `DE:zone30` or `GB:20`.
_NUMBERED_ZONE = re.compile(r"(?P<country>[A-Z]{2})[\w-]*:(?:zone:?)?(?P<number>\d+)")
_MPH_COUNTRIES = ("GB", "UK", "US")


class Side(NamedTuple):
    """One direction of a way."""

    lanes: int
    """For all traffic, with turn pockets."""
    through_lanes: int
    speed_kmh: float
    access: Access
    near: Use
    """Of the curb that it keeps to."""
    far: Use


class Way(NamedTuple):
    kind: str
    access: Access
    stopping: bool
    forward: Side | None
    backward: Side | None
    guessed: tuple[str, ...]
    """What no tag stated."""
    open_hours: int = ALL_DAY
    """To trucks, where they may come at all."""


def in_delivery_hours(tags: Tags, truck: Size, *, left_hand: bool) -> Way | None:
    """For a way that is closed to trucks but for some hours. They may then come only to deliver, and cars never."""
    if not changes_by_hour(tags):
        return None
    by_hour = [interpret(at_hour(tags, hour), truck, left_hand=left_hand) for hour in range(24)]
    opened = {hour: way for hour, way in enumerate(by_hour) if way and way.access.trucks}
    if not opened:
        return None
    way = next(iter(opened.values()))
    access = Access(Right.NONE, Right.LOCAL)
    forward, backward = (side and side._replace(access=access) for side in (way.forward, way.backward))
    return way._replace(access=access, forward=forward, backward=backward, open_hours=sum(1 << hour for hour in opened))


def interpret(tags: Tags, truck: Size, *, left_hand: bool = False) -> Way | None:
    """None for what is no street."""
    kind = KINDS.get(tags.get("highway", ""))
    if kind is None or tags.get("area") == "yes":
        return None
    default = _default_access(tags, kind)
    rights = {direction: by_tags(_toward(tags, direction), default, truck) for direction in (FORWARD, BACKWARD)}
    access = rights[FORWARD].either(rights[BACKWARD])
    if access == CLOSED and kind.access == CLOSED:
        return None

    directions = _directions(tags)
    open_directions = [direction for direction in directions if rights[direction] != CLOSED]
    curbs = curbs_of(tags, directions, left_hand=left_hand)
    usual = at_hour(tags, USUAL_HOUR) if any("lanes" in key and key.endswith(":conditional") for key in tags) else tags
    sides = {}
    guessed = set()
    for direction in open_directions or directions:
        lane_tags = LaneTags(usual, direction, one_way=len(directions) == 1, left_hand=left_hand)
        lanes = count_lanes(lane_tags)
        if lanes is None:
            lanes = Lanes(total=kind.lanes, through=kind.lanes)
            guessed.add("lane count")
        speed_kmh = _speed_kmh(lane_tags)
        if speed_kmh is None:
            speed_kmh = kind.speed_kmh
            guessed.add("speed limit")
        side = curb_side(direction, left_hand=left_hand)
        far = curbs.on(other_side(side)) if len(directions) == 1 else Use.NO_CURB
        if direction in curbs.inner_bus_lanes:
            far |= Use.BUS_LANE
        sides[direction] = Side(lanes.total, lanes.through, speed_kmh, rights[direction], curbs.on(side), far)
    return Way(
        kind=tags["highway"],
        access=access,
        stopping=Use.NO_STOPPING not in curbs.left & curbs.right,
        forward=sides.get(FORWARD),
        backward=sides.get(BACKWARD),
        guessed=tuple(sorted(guessed)),
    )


def _default_access(tags: Tags, kind: Kind) -> Access:
    service = tags.get("service")
    if service == "emergency_access":
        return CLOSED
    if service in ("driveway", "parking_aisle", "drive-through"):
        return kind.access.both(Access(cars=Right.NONE, trucks=Right.LOCAL))
    return kind.access


def _directions(tags: Tags) -> list[str]:
    implied = tags["highway"].startswith("motorway") or tags.get("junction") in ("roundabout", "circular")
    oneway = tags.get("oneway:motor_vehicle") or tags.get("oneway", "yes" if implied else "no")
    if oneway in ("yes", "true", "1"):
        return [FORWARD]
    if oneway in ("-1", "reverse"):
        return [BACKWARD]
    return [FORWARD, BACKWARD]


def _toward(tags: Tags, direction: str) -> Tags:
    """The tags as they hold in one direction."""
    suffix = f":{direction}"
    holding = dict(tags)
    for key, value in tags.items():
        if key.endswith(suffix):
            holding[key.removesuffix(suffix)] = value
    only_the_other_way = "yes" if direction == BACKWARD else "-1"
    for mode in ("hgv", "goods", "motorcar"):
        if tags.get(f"oneway:{mode}") == only_the_other_way:
            holding[mode] = "no"
    return holding


def _speed_kmh(lane_tags: LaneTags) -> float | None:
    """The limit of the fastest lane, as on a SUMO network. A lane with none of its own has the way's."""
    way_kmh = _way_limit_kmh(lane_tags.tags, lane_tags.direction)
    by_lane = [_lowest_limit_kmh(text) or way_kmh for text in speed_limits(lane_tags)]
    return max((limit for limit in by_lane if limit), default=way_kmh)


def _way_limit_kmh(tags: Tags, direction: str) -> float | None:
    """By the first tag that can be read."""
    for key in (f"maxspeed:{direction}", "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed"):
        speed_kmh = _lowest_limit_kmh(tags.get(key, ""))
        if speed_kmh:
            return speed_kmh
    return None


def _lowest_limit_kmh(text: str) -> float | None:
    if not text:
        return None
    limits = [_limit_kmh(part) for part in re.split(r"\s*[;|]\s*", text)]
    return min((limit for limit in limits if limit), default=None)


def _limit_kmh(text: str) -> float | None:
    """A number with or without a unit, or a zone by its number or its name."""
    zone = _NUMBERED_ZONE.fullmatch(text)
    if zone:
        unit = "mph" if zone["country"] in _MPH_COUNTRIES else "kmh"
        return float(zone["number"]) * KMH[unit]
    stated = quantity(text, KMH)
    if stated:
        return stated
    zone_name = text.replace("nsl_restricted", "urban")
    for word, speed_kmh in _ZONES_KMH.items():
        if word in zone_name:
            return speed_kmh
    return None
