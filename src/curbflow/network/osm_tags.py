"""What an OSM way's tags mean for traffic: its class, directions, lanes and speed."""

import re
from collections import Counter
from typing import NamedTuple

from curbflow.network.access import CLOSED, OPEN, Access, Right, Size, Tags, by_tags
from curbflow.network.units import KMH, quantity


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


class Side(NamedTuple):
    """One direction of a way."""

    lanes: int
    """For all traffic, with turn pockets."""
    through_lanes: int
    speed_kmh: float
    access: Access


class Way(NamedTuple):
    kind: str
    access: Access
    stopping: bool
    forward: Side | None
    backward: Side | None
    guessed: tuple[str, ...]
    """What no tag stated."""


def interpret(tags: Tags, truck: Size) -> Way | None:
    """None for what is no street."""
    if (kind := KINDS.get(tags.get("highway", ""))) is None or tags.get("area") == "yes":
        return None
    default = kind.access
    if tags.get("service") in ("driveway", "parking_aisle", "drive-through", "emergency_access"):
        default = default.both(Access(Right.NONE, Right.NONE if "emergency" in tags["service"] else Right.LOCAL))
    rights = {direction: by_tags(_toward(tags, direction), default, truck) for direction in ("forward", "backward")}
    if (access := Access(*map(max, *rights.values()))) == CLOSED == kind.access:
        return None
    implied = tags["highway"].startswith("motorway") or tags.get("junction") in ("roundabout", "circular")
    oneway = tags.get("oneway:motor_vehicle") or tags.get("oneway", "yes" if implied else "no")
    ways = {"yes": ["forward"], "true": ["forward"], "1": ["forward"], "-1": ["backward"], "reverse": ["backward"]}
    directions, sides, guessed = ways.get(oneway, ["forward", "backward"]), {}, set()
    for direction in [each for each in directions if rights[each] != CLOSED] or directions:
        lanes, speed = _lanes(tags, direction, len(directions) == 1), _speed_kmh(tags, direction)
        guessed |= {what for what, value in (("lane count", lanes), ("speed limit", speed)) if value is None}
        sides[direction] = Side(*(lanes or (kind.lanes, kind.lanes)), speed or kind.speed_kmh, rights[direction])
    barred = tags.get("motorroad") == "yes" or tags.get("tunnel") == "yes"
    barred |= "no_stopping" in (tags.get("parking:both:restriction"), tags.get("parking:lane:both"))
    return Way(tags["highway"], access, not barred, sides.get("forward"), sides.get("backward"), tuple(guessed))


def _toward(tags: Tags, direction: str) -> Tags:
    """The tags as they hold in one direction."""
    barred = {f"oneway:{mode}": mode for mode in ("hgv", "goods", "motorcar")}
    own = {key.removesuffix(f":{direction}"): value for key, value in tags.items() if key.endswith(f":{direction}")}
    against = "yes" if direction == "backward" else "-1"
    return {**tags, **own, **{mode: "no" for key, mode in barred.items() if tags.get(key) == against}}


def _count(text: str | None) -> int | None:
    numbers = re.findall(r"\d+", (text or "").partition(".")[0])
    return min(30, *map(int, numbers)) if numbers else None


def _lanes(tags: Tags, direction: str, one_way: bool) -> tuple[int, int] | None:
    def tag(key: str) -> str:
        return tags.get(f"{key}:{direction}") or (tags.get(key, "") if one_way else "")

    def by_lane(key: str) -> list[str]:
        return tag(key).split("|") if tag(key) else []

    def share(key: str) -> int | None:
        """This direction's part of a count that may be given for both. An odd lane leads forward."""
        total, other = _count(tags.get(key)), _count(tags.get(f"{key}:{'back' if direction[0] == 'f' else 'for'}ward"))
        if (own := _count(tags.get(f"{key}:{direction}"))) is not None or total is None:
            return own
        total -= _count(tags.get(f"{key}:both_ways")) or 0
        return total - other if other is not None else total if one_way else (total + (direction[0] == "f")) // 2

    turns, lanes = by_lane("turn:lanes"), share("lanes")
    if lanes is None and not (lanes := len(turns)):
        return None
    reserved = {k for key in ("bus", "psv", "taxi") for k, v in enumerate(by_lane(f"{key}:lanes")) if v == "designated"}
    general = ("access", "vehicle", "motor_vehicle", "motorcar")
    closed = {k for key in general for k, v in enumerate(by_lane(f"{key}:lanes")) if v == "no"}
    # `lanes` leaves out cycle lanes, which the tags for each lane list.
    closed -= {k for k, v in enumerate(by_lane("bicycle:lanes")) if v == "designated" and k not in reserved}
    sides = ("", ":both", ":right", ":left") if one_way else ("", ":both", ":right" if direction[0] == "f" else ":left")
    busway = any(tags.get(f"busway{side}") == "lane" for side in sides)
    lanes = max(1, lanes - max(len(reserved | closed), share("lanes:bus") or 0, share("lanes:psv") or 0, busway))
    if one_way and not {"lanes:forward", "lanes:backward"} & tags.keys():
        against = [_count(tags.get(f"lanes:{mode}:backward")) or 0 for mode in ("bus", "psv") if direction[0] == "f"]
        lanes = max(1, lanes - max([*against, any(tags.get(f"busway{side}") == "opposite_lane" for side in sides)]))
    moves = [set(text.split(";")) for k, text in enumerate(turns) if k not in reserved | closed]
    ahead = sum(bool(move & {"", "none", "through", "merge_to_left", "merge_to_right"}) for move in moves)
    widest = max(Counter(turn for move in moves for turn in move).values(), default=lanes)
    return lanes, min(lanes, ahead or widest)


def _speed_kmh(tags: Tags, direction: str) -> float | None:
    """Of several limits, the lowest."""
    for key in (f"maxspeed:{direction}", "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed"):
        speeds = []
        for text in re.split(r"\s*[;|]\s*", tags.get(key, "")):
            zone = re.fullmatch(r"([A-Z]{2})[\w-]*:(?:zone:?)?(\d+)", text)
            text = f"{zone[2]} {'mph' if zone[1] in ('GB', 'UK', 'US') else ''}" if zone else text
            words = (kmh for word, kmh in _ZONES_KMH.items() if word in text.replace("nsl_restricted", "urban"))
            speeds.append(quantity(text, KMH) or next(words, None))
        if found := min(filter(None, speeds), default=None):
            return found
    return None
