"""What a curb is used for, and what a map tells of its streets beyond their lanes."""

from dataclasses import dataclass
from enum import IntFlag, auto
from typing import Any, NamedTuple

VAN_M = 7
"""The room that a standing van takes."""
ALL_DAY = 2**24 - 1
"""Hours of the clock are held as the bits of a number, with 00:00 to 01:00 the lowest."""


class Use(IntFlag):
    """A curb may have several. It is then listed by the first of them."""

    UNKNOWN = 0
    CROSSING = auto()
    SIGNAL = auto()
    BUS_STOP = auto()
    LOADING = auto()
    BUS_LANE = auto()
    RAILS = auto()
    CYCLE_LANE = auto()
    NO_STOPPING = auto()
    CYCLE_TRACK = auto()
    PARKING = auto()
    NO_PARKING = auto()
    NO_CURB = auto()
    """The middle of a two-way street."""


def may_stand(near: Any, far: Any) -> Any:
    """By the uses of a link's two sides, or arrays of them. A van takes the far one only if the near one bans it."""
    return (near & Use.NO_STOPPING == 0) | (far & (Use.NO_STOPPING | Use.NO_CURB) == 0)


class Road(NamedTuple):
    """What a map says of a link's street. A figure that it does not state is None."""

    kind: str = ""
    """OSM's class; empty if it is not known."""
    one_way: bool = False
    lanes: float | None = None
    """In one direction, with those for buses and for turning."""
    limit_kmh: float | None = None
    way: int = 0
    """OSM's id; 0 if it has none."""


class TransitLines(NamedTuple):
    """How many run in one direction."""

    buses: float = 0
    trams: float = 0


class TramTrack(NamedTuple):
    places: list[tuple[float, float]]
    """In longitude and latitude."""
    lines: float


@dataclass(frozen=True)
class MappedLink:
    road: Road
    near: Use
    """Of the side that traffic keeps to."""
    far: Use
    open_hours: int
    """To vans."""
    transit: TransitLines


class Place(NamedTuple):
    lon: float
    lat: float


class MappedPoint(NamedTuple):
    """A crossing, a signal or a bus stop."""

    use: Use
    lon: float
    lat: float
    ways: tuple[int, ...]
    """The streets that it is a node of."""


class DrawnBay(NamedTuple):
    """A loading bay that is mapped apart from its street."""

    lon: float
    lat: float
    vans: int
    hours: int


class TaggedBay(NamedTuple):
    """A loading bay along one side of a way."""

    way: int
    on_the_left: bool
    """Along the way's direction."""
    vans: int | None
    """None if its length tells."""
    hours: int


class WayRestriction(NamedTuple):
    """A turn restriction by way of other streets."""

    from_way: int
    via_ways: tuple[int, ...]
    to_way: int
    is_only: bool
    """Whether it is the only way on, and not a banned one."""


@dataclass(frozen=True)
class MapFacts:
    links: dict[str, MappedLink]
    """By SUMO's id."""
    backward: frozenset[str]
    """The links that run against their way."""
    points: list[MappedPoint]
    junctions: list[Place]
    """The map's own. netconvert joins and moves some."""
    drawn_bays: list[DrawnBay]
    tagged_bays: list[TaggedBay]
    tram_tracks: list[TramTrack]
    restrictions: list[WayRestriction]
    outline: str | None
    """WKT of the `clip`."""
    notes: list[str]
