"""What an OSM way's tags say of its two curbs. `left` and `right` are along the way's direction."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from curbflow.network.access import Tags
from curbflow.network.osm.hours import USUAL_HOUR, at_hour, changes_by_hour, hours_of, is_readable
from curbflow.network.osm.lanes import BACKWARD, FORWARD, LaneTags
from curbflow.network.uses import Use

LEFT = "left"
RIGHT = "right"


def _meaning(use: Use, values: str) -> dict[str, Use]:
    return dict.fromkeys(values.split(), use)


_RULES = (
    _meaning(Use.NO_STOPPING, "no_stopping no_standing fire_lane")
    | _meaning(Use.NO_PARKING, "no_parking charging_only")
    | _meaning(Use.LOADING, "loading_only loading")
    | _meaning(Use.UNKNOWN, "none free ticket disc residents customers private disabled")
)
_PARKING = (
    _RULES
    | _meaning(Use.PARKING, "yes lane street_side on_kerb half_on_kerb shoulder separate drawn_separately")
    | _meaning(Use.PARKING, "parallel inline diagonal perpendicular orthogonal marked")
    | _meaning(Use.NO_PARKING, "no")
)
_CYCLING = (
    _meaning(Use.CYCLE_LANE, "lane opposite_lane")
    | _meaning(Use.CYCLE_TRACK, "track opposite_track")
    | _meaning(Use.BUS_LANE, "share_busway opposite_share_busway")
    | _meaning(Use.UNKNOWN, "no none separate shared shared_lane opposite shoulder crossing link asl")
)
_BUSES = _meaning(Use.BUS_LANE, "lane opposite_lane") | _meaning(Use.UNKNOWN, "no")
# By key, with {} for the side.
_MEANINGS = {
    "parking{}": _PARKING,
    "parking{}:restriction": _RULES,
    "parking:lane{}": _PARKING,
    "parking:condition{}": _RULES,
    "cycleway{}": _CYCLING,
    "busway{}": _BUSES,
}
_MEANINGS_BY_KEY = {
    key.format(side): meanings for key, meanings in _MEANINGS.items() for side in ("", ":left", ":right", ":both")
}
_ON_A_CURB = re.compile("parking|cycleway|busway|bus:|psv:|lanes:(bus|psv)|embedded_rails|railway")
_TRAMS = ("tram", "light_rail", "yes")
# The conditional tags that curbflow acts on.
_TIMED = re.compile(r"(parking|busway|bus|psv|lanes|access|(motor_)?vehicle|goods|hgv)\b.*:conditional")


@dataclass(frozen=True)
class WayCurbs:
    left: Use = Use.UNKNOWN
    right: Use = Use.UNKNOWN
    inner_bus_lanes: tuple[str, ...] = ()
    """The directions that have a bus lane away from their curb."""

    def on(self, side: str) -> Use:
        return self.left if side == LEFT else self.right


def curb_side(direction: str, *, left_hand: bool) -> str:
    """That traffic in this direction keeps to."""
    return LEFT if (direction == FORWARD) == left_hand else RIGHT


def other_side(side: str) -> str:
    return RIGHT if side == LEFT else LEFT


def curbs_of(tags: Tags, directions: list[str], *, left_hand: bool) -> WayCurbs:
    everywhere = Use.NO_STOPPING if _has_no_curb_to_stop_at(tags) else Use.UNKNOWN
    if not any(map(_ON_A_CURB.match, tags)):
        return WayCurbs(everywhere, everywhere)

    usual = _at_hour(tags, USUAL_HOUR)
    one_way_side = curb_side(directions[0], left_hand=left_hand) if len(directions) == 1 else None
    uses = {side: everywhere | _by_side_tags(usual, side, one_way_side) for side in (LEFT, RIGHT)}
    for side in uses:
        if loading_hours(tags, side):
            uses[side] = uses[side] & ~Use.NO_STOPPING | Use.LOADING
    inner = []
    for direction in (FORWARD, BACKWARD):
        # Against a one-way street, only a tag that names that direction counts.
        own = usual if direction in directions else {key: usual[key] for key in usual if key.endswith(direction)}
        lanes = LaneTags(own, direction, one_way=directions == [direction], left_hand=left_hand)
        side = curb_side(direction, left_hand=left_hand)
        at_curb, further_in = _bus_lanes(lanes)
        if at_curb:
            uses[side] |= Use.BUS_LANE
        if further_in:
            inner.append(direction)
        if direction in directions and _has_rails_at_the_curb(lanes):
            uses[side] |= Use.RAILS
    return WayCurbs(uses[LEFT], uses[RIGHT], tuple(inner))


def _has_no_curb_to_stop_at(tags: Tags) -> bool:
    return (
        tags.get("motorroad") == "yes"
        or tags.get("tunnel") == "yes"
        or tags.get("bridge", "no") != "no"
        or tags.get("junction") in ("roundabout", "circular")
    )


def _at_hour(tags: Tags, hour: int) -> Tags:
    """Also by the older scheme, in which a side's conditions are numbered, and each has its hours in a further tag."""
    holding = dict(tags)
    for side in (LEFT, RIGHT, "both"):
        key = f"parking:condition:{side}"
        holding.pop(key, None)
        if f"{key}:default" in tags:
            holding[key] = tags[f"{key}:default"]
        for rule in (key, f"{key}:2", f"{key}:3"):
            hours = hours_of(tags.get(f"{rule}:time_interval", "24/7")) if rule in tags else None
            if hours and hours >> hour & 1:
                holding[key] = tags[rule]
    return at_hour(holding, hour)


def _by_side_tags(tags: Tags, side: str, one_way_side: str | None) -> Use:
    """A tag with no side holds for both. On a one-way street it holds for that of the traffic, or that against it."""
    uses = Use.UNKNOWN
    for key, meanings in _MEANINGS.items():
        value = tags.get(key.format(f":{side}")) or tags.get(key.format(":both"))
        if value is None:
            value = tags.get(key.format(""), "")
            if one_way_side and (side == one_way_side) == value.startswith("opposite") and "parking" not in key:
                continue
        uses |= meanings.get(value, Use.UNKNOWN)
    return uses


def loading_hours(tags: Tags, side: str) -> int:
    """When the side is for loading only; 0 if never."""
    if not any("loading" in value for value in tags.values()):
        return 0
    return sum((Use.LOADING in _by_side_tags(_at_hour(tags, hour), side, None)) << hour for hour in range(24))


def _bus_lanes(lanes: LaneTags) -> tuple[bool, bool]:
    """Whether there is one at the curb, and whether there is one further in. A mere count of them is at the curb."""
    positions = lanes.positions(("bus", "psv"), "designated")
    if not positions:
        return bool(lanes.share("lanes:bus") or lanes.share("lanes:psv")), False
    count = max(len(lanes.by_lane(f"{mode}:lanes")) for mode in ("bus", "psv"))
    general = set(range(count)) - positions - lanes.positions(("bicycle",), "designated")
    if not general:
        return False, False
    at_curb = lanes.outermost(positions | general) in positions
    return at_curb, not at_curb


def _has_rails_at_the_curb(lanes: LaneTags) -> bool:
    """Where there are several lanes and no tag tells which has the rails, only the track's own line does."""
    by_lane = lanes.by_lane("embedded_rails:lanes")
    if by_lane:
        return by_lane[lanes.outermost(set(range(len(by_lane))))] in _TRAMS
    has_rails = lanes.tags.get("embedded_rails") in _TRAMS or lanes.tags.get("railway") in _TRAMS
    return has_rails and (lanes.share("lanes") or 1) <= 1


def not_understood(tags: Tags) -> Iterator[str]:
    """As `key=value`: those that seem to bear on a curb or on the hours of access, and were passed over."""
    for key, value in tags.items():
        if key in _MEANINGS_BY_KEY:
            if value not in _MEANINGS_BY_KEY[key]:
                yield f"{key}={value}"
        elif key.endswith(":time_interval") and key.startswith("parking:condition") and hours_of(value) is None:
            yield f"{key}={value}"
    if changes_by_hour(tags):
        yield from (f"{key}={value}" for key, value in tags.items() if _TIMED.match(key) and not is_readable(value))
