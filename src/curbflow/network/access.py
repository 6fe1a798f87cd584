"""The one place that says who may use a road: by OSM tags, SUMO's classes or GMNS uses."""

import re
from collections.abc import Collection, Mapping
from enum import IntEnum
from typing import NamedTuple

from curbflow.network.units import METRES, TONNES, quantity

Tags = Mapping[str, str]


class Right(IntEnum):
    NONE = 0
    LOCAL = 1
    """Only to reach a place on it."""
    THROUGH = 2


class Access(NamedTuple):
    cars: Right
    trucks: Right

    def both(self, other: "Access") -> "Access":
        return Access(min(self.cars, other.cars), min(self.trucks, other.trucks))


class Size(NamedTuple):
    weight_t: float
    height_m: float
    width_m: float
    length_m: float


OPEN, CLOSED = Access(Right.THROUGH, Right.THROUGH), Access(Right.NONE, Right.NONE)
_CAR = Size(1.8, 1.6, 1.8, 4.5)
_HEAVY_T = 3.5
_LIMITS = {
    "weight_t": (TONNES, ("maxweight", "maxweightrating", "maxgcweight")),
    "height_m": (METRES, ("maxheight", "maxheight:physical")),
    "width_m": (METRES, ("maxwidth", "maxwidth:physical")),
    "length_m": (METRES, ("maxlength",)),
}
_NO_LIMIT = ("", "none", "no", "default", "unsigned", "no_sign", "no_indications")
_FOR_ALL = dict.fromkeys(("yes", "designated", "permissive", "official", "discouraged"), Right.THROUGH)
_FOR_ALL |= dict.fromkeys(("destination", "customers", "residents", "permit"), Right.LOCAL)
_FOR_ALL |= dict.fromkeys(("no", "agricultural", "forestry", "military", "emergency", "psv", "bus"), Right.NONE)
_VALUES = (
    _FOR_ALL | {"private": Right.NONE, "delivery": Right.NONE},
    _FOR_ALL | {"private": Right.LOCAL, "delivery": Right.LOCAL},
)
# Any other barrier, such as a gate, lets vehicles through unless its tags say otherwise.
_BLOCKING = re.compile(
    "bollard|block|(cycle|motorcycle|jersey)_barrier|bus_trap|sump_buster|chain|debris|log|planter|fence|wall|rope"
    "|(full-height_)?turnstile|stile|kissing_gate|wicket_gate|horse_stile|guard_rail|barrier_board|tank_trap"
)


def by_tags(tags: Tags, default: Access, truck: Size) -> Access:
    """The most specific access tag decides. What is closed by its kind opens only to a kind of vehicle by name."""
    general = ["motor_vehicle", "vehicle", *["access"] * (default != CLOSED)]
    own = (["motorcar"], ["hgv", "goods"] if truck.weight_t > _HEAVY_T else ["goods"])
    rights = []
    for right, keys, values, size in zip(default, own, _VALUES, (_CAR, truck), strict=True):

        def stated(key: str, values: dict[str, Right] = values) -> Right | None:
            words = re.split(r"\s*[;,]\s*", tags.get(key, "").strip().lower())
            return max((values[word] for word in words if word in values), default=None)

        specific = [found for found in map(stated, keys) if found is not None]
        broad = [(key, found) for key in general if (found := stated(key)) is not None]
        if specific:
            right = min(specific)
        elif broad:
            # `access=yes` on a service road says that it is public, not that traffic uses it.
            right = min(right, broad[0][1]) if broad[0][0] == "access" and default != CLOSED else broad[0][1]
        rights.append(min(right, _by_size(tags, size)))
    return Access(*rights)


def _by_size(tags: Tags, size: Size) -> Right:
    right, kind = Right.THROUGH, ":hgv" if size.weight_t > _HEAVY_T else ":goods" if size is not _CAR else ""
    for measure, (units, keys) in _LIMITS.items():
        for key in (name for each in keys for name in {each, each + kind} if name in tags):
            limits = [quantity(part, units) for part in tags[key].split(";")]
            if any(limit and limit < getattr(size, measure) for limit in limits):
                excepted = re.search("none ?@.*(destination|delivery)", tags.get(f"{key}:conditional", ""))
                right = min(right, Right.LOCAL if excepted else Right.NONE)
    return right


def unread_limits(tags: Tags) -> list[str]:
    """The tags that seem to limit a vehicle's size, but hold no number in a known unit."""
    return [
        f"{name}={tags[name]}"
        for units, keys in _LIMITS.values()
        for name in (key + kind for key in keys for kind in ("", ":hgv", ":goods") if key + kind in tags)
        if any(quantity(part, units) is None and part.strip() not in _NO_LIMIT for part in tags[name].split(";"))
    ]


def past_node(tags: Tags, truck: Size) -> Access:
    blocking = any(map(_BLOCKING.fullmatch, re.split(r"\s*;\s*", tags.get("barrier", ""))))
    return by_tags(tags, CLOSED if blocking or tags.get("locked") == "yes" else OPEN, truck)


def by_classes(allowed: Collection[str]) -> Access:
    """SUMO's classes. A lane for deliveries and no cars is a service road, which takes trucks too."""
    trucks = "truck" in allowed or ("delivery" in allowed and "passenger" not in allowed)
    return Access(Right.THROUGH if "passenger" in allowed else Right.NONE, Right.THROUGH if trucks else Right.NONE)


def by_uses(uses: Collection[str]) -> Access:
    uses = {use.removesuffix("s") for use in uses}
    cars, trucks = (
        {"all", "auto", *own} for own in (("car", "sov", "hov2", "hov3+"), ("truck", "hgv", "freight", "delivery"))
    )
    return Access(*(Right.NONE if kinds.isdisjoint(uses) else Right.THROUGH for kinds in (cars, trucks)))


def may_stop(kind: str, speed_kmh: float) -> bool:
    """By a road's class, in any format's words. With no class, only a motorway's speed rules it out."""
    if re.search("motorway|freeway|interstate|expressway|ramp|connector|nostop", kind.lower()):
        return False
    return not speed_kmh > (70 if "trunk" in kind.lower() else 1000 if kind else 99)
