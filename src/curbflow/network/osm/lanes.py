"""The lanes that an OSM way has for general traffic in one direction."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from curbflow.network.access import Tags
from curbflow.network.model import MAX_LANES

FORWARD = "forward"
BACKWARD = "backward"
_GOING_ON = frozenset(("", "none", "through", "merge_to_left", "merge_to_right"))


class Lanes(NamedTuple):
    total: int
    """With turn pockets."""
    through: int


@dataclass(frozen=True, slots=True)
class LaneTags:
    """A way's tags, read for one direction."""

    tags: Tags
    direction: str
    one_way: bool
    left_hand: bool

    def by_lane(self, key: str) -> list[str]:
        """The values of a tag such as `turn:lanes`. With no direction in its key, only a one-way street has it."""
        text = self.tags.get(f"{key}:{self.direction}")
        if not text and self.one_way:
            text = self.tags.get(key)
        return text.split("|") if text else []

    def positions(self, modes: tuple[str, ...], value: str) -> set[int]:
        """The lanes in which any of these modes has this value."""
        found = set()
        for mode in modes:
            for position, stated in enumerate(self.by_lane(f"{mode}:lanes")):
                if stated == value:
                    found.add(position)
        return found

    def outermost(self, positions: set[int]) -> int:
        """Lanes are listed from the driver's left."""
        return min(positions) if self.left_hand else max(positions)

    def share(self, key: str) -> int | None:
        """This direction's part of a count that may be given for both. An odd lane leads forward."""
        own = _count(self.tags.get(f"{key}:{self.direction}"))
        total = _count(self.tags.get(key))
        if own is not None or total is None:
            return own
        total -= _count(self.tags.get(f"{key}:both_ways")) or 0
        other_direction = BACKWARD if self.direction == FORWARD else FORWARD
        other = _count(self.tags.get(f"{key}:{other_direction}"))
        if other is not None:
            return total - other
        if self.one_way:
            return total
        if self.direction == FORWARD:
            return (total + 1) // 2
        return total // 2

    def has_busway(self, value: str) -> bool:
        keys = ["busway", "busway:both"]
        keeps_left = (self.direction == FORWARD) == self.left_hand
        if self.one_way or not keeps_left:
            keys.append("busway:right")
        if self.one_way or keeps_left:
            keys.append("busway:left")
        return any(self.tags.get(key) == value for key in keys)


def count_lanes(tags: LaneTags) -> Lanes | None:
    """None if no tag tells."""
    turns = tags.by_lane("turn:lanes")
    lanes = tags.share("lanes")
    if lanes is None:
        if not turns:
            return None
        lanes = len(turns)
    for_others = _lanes_for_others(tags)
    # Several schemes of tags may describe the same bus lane.
    taken = max(len(for_others), tags.share("lanes:bus") or 0, tags.share("lanes:psv") or 0)
    if tags.has_busway("lane"):
        taken = max(taken, 1)
    lanes = max(1, lanes - taken - _contraflow_lanes(tags))
    own_turns = [set(text.split(";")) for position, text in enumerate(turns) if position not in for_others]
    return Lanes(total=lanes, through=_through_lanes(lanes, own_turns))


def speed_limits(tags: LaneTags) -> list[str]:
    """What `maxspeed:lanes` states for each lane of general traffic; blank for a lane that has the way's limit."""
    limits = tags.by_lane("maxspeed:lanes") or _own_part(tags, "maxspeed:lanes")
    if not limits:
        return []
    for_others = _lanes_for_others(tags) | tags.positions(("bicycle",), "designated")
    general = [limit for position, limit in enumerate(limits) if position not in for_others]
    # Where every lane is for others, a truck that may use the street drives on those.
    return [limit.strip() for limit in general or limits]


def _own_part(tags: LaneTags, key: str) -> list[str]:
    """One direction's values, from a tag that lists the lanes of both. The forward lanes are on the side of driving."""
    text = tags.tags.get(key)
    if not text:
        return []
    values = text.split("|")
    lanes = tags.share("lanes")
    if lanes is None:
        lanes = len(values) // 2
    if not 0 < lanes < len(values):
        return values
    if tags.direction == BACKWARD:
        values.reverse()
    return values[:lanes] if tags.left_hand else values[-lanes:]


def _count(text: str | None) -> int | None:
    """The lowest whole number in a value such as `2`, `2;3` or `1.5`."""
    if not text:
        return None
    numbers = [int(digits) for digits in re.findall(r"\d+", text.partition(".")[0])]
    return min(MAX_LANES, *numbers) if numbers else None


def _lanes_for_others(tags: LaneTags) -> set[int]:
    """The positions of the lanes that `lanes` counts, but general traffic may not use."""
    reserved = tags.positions(("bus", "psv", "taxi"), "designated")
    closed = tags.positions(("access", "vehicle", "motor_vehicle", "motorcar"), "no")
    # `lanes` leaves out cycle lanes, which the tags for each lane list.
    cycle_lanes = tags.positions(("bicycle",), "designated")
    return reserved | (closed - cycle_lanes)


def _contraflow_lanes(tags: LaneTags) -> int:
    """Bus lanes against a one-way street, which its `lanes` includes."""
    if not tags.one_way or "lanes:forward" in tags.tags or "lanes:backward" in tags.tags:
        return 0
    lanes = 1 if tags.has_busway("opposite_lane") else 0
    if tags.direction == FORWARD:
        for key in ("lanes:bus:backward", "lanes:psv:backward"):
            lanes = max(lanes, _count(tags.tags.get(key)) or 0)
    return lanes


def _through_lanes(lanes: int, turns: list[set[str]]) -> int:
    """The lanes that lead straight on or, where none does, those of the turn that has most."""
    if not turns:
        return lanes
    straight_on = sum(1 for arrows in turns if arrows & _GOING_ON)
    lanes_by_arrow = Counter(arrow for arrows in turns for arrow in arrows)
    return min(lanes, straight_on or max(lanes_by_arrow.values()))
