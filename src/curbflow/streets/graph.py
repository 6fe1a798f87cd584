"""Links, turns and curbs, as one class of vehicle sees them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from curbflow._records import Flags, Floats, Ints
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.uses import ALL_DAY, Road, Use, may_stand


@dataclass(frozen=True)
class Turns:
    """The pairs of links that may be driven one after the other."""

    before: Ints
    after: Ints
    banned: list[list[int]] = field(default_factory=list)
    """Runs of three or more links that may not be driven in a row, though each of their turns may."""


@dataclass(frozen=True)
class Blocks:
    """A block is one direction of a street from a junction to the next.

    A node where cars can only go on, such as that of a footway, ends a link but no block.
    """

    first: Ints
    """By link: the first of its block."""
    behind_m: Floats
    """From the junction behind to the link's start."""
    ahead_m: Floats
    """From the link's end to the next junction."""
    signal_m: Floats
    """From the link's end to the next signal straight on; infinite where there is none."""

    @classmethod
    def apart(cls, signal: BoolArray) -> "Blocks":
        """Each link is one."""
        return cls(np.arange(len(signal)), np.zeros(len(signal)), np.zeros(len(signal)), np.where(signal, 0, np.inf))


class Mark(NamedTuple):
    """A crossing, a signal or a bus stop."""

    use: Use
    x: float
    y: float
    """In the streets' `crs`."""


class Stretch(NamedTuple):
    """Of a curb, with a use that the rest of its link lacks."""

    link: int
    far: bool
    from_m: float
    to_m: float
    use: Use


class OnLines(NamedTuple):
    """A link that lines of buses or trams use."""

    link: int
    buses: float
    trams: float


class MappedBay(NamedTuple):
    link: int
    position_m: float
    vans: int
    hours: int


@dataclass(frozen=True)
class Sides:
    """What lies along the links. A link's near side is the one that traffic keeps to."""

    near: Ints
    far: Ints
    """These two hold each link's `Use`."""
    open_hours: Ints
    """To vans."""
    left_hand: bool = False
    marks: list[Mark] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    bays: list[MappedBay] = field(default_factory=list)
    outline: str | None = None
    """WKT, in longitude and latitude, of the part of a map that was read."""
    transit: list[OnLines] = field(default_factory=list)
    junctions: list[list[float]] = field(default_factory=list)
    """The x and y of each that the map has."""

    @classmethod
    def unknown(cls, links: int) -> "Sides":
        return cls(np.full(links, int(Use.UNKNOWN)), np.full(links, int(Use.NO_CURB)), np.full(links, ALL_DAY))

    def of_links(self, links: IntArray) -> "Sides":
        """As far as a run needs them."""
        return Sides(self.near[links], self.far[links], self.open_hours[links], self.left_hand)

    @cached_property
    def stands_far(self) -> BoolArray:
        """Whether a van takes the far side of a one-way street, since the near one bans it."""
        return np.asarray((self.near & Use.NO_STOPPING != 0) & may_stand(self.near, self.far))

    def stands_on(self, use: Use) -> BoolArray:
        """Whether the side where a van stands has this use."""
        return np.asarray(np.where(self.stands_far, self.far, self.near) & use != 0)

    def stands_opposite(self, use: Use) -> BoolArray:
        return np.asarray(np.where(self.stands_far, self.near, self.far) & use != 0)


@dataclass(frozen=True)
class Streets:
    """A link is known by its place in `ids`, and every array has a value for each link."""

    ids: list[str]
    names: list[str]
    shapes: list[str | None]
    """WKT, in `crs`."""
    crs: str | None
    junctions: list[str]
    start: Ints
    end: Ints
    """Places in `junctions`."""
    turns: Turns
    length_m: Floats
    """Of the curb."""
    driven_m: Floats
    """With the mean way across the junction before it."""
    free_s: Floats
    """The time for `driven_m` at the speed limits."""
    car_lanes: Ints
    allowed: Flags
    curbs: Flags
    """Where a van may stop."""
    local: Flags
    """Open only to reach a place on it."""
    signal: Flags
    """At its end."""
    passing: Flags
    """Whether the network itself lets SUMO's drivers use the oncoming lane."""
    two_way: Flags
    """Whether a van stops in the only lane, and an oncoming one lies beside it."""
    oncoming: Ints
    """That oncoming link; the link itself where there is none."""
    curb_lanes: list[str]
    """SUMO's id of the lane that a van stops in. Empty for a plain network."""
    has_every_street: bool
    """False for a plain network, which may hold only the main roads."""
    blocks: Blocks
    sides: Sides
    roads: list[Road]

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: link for link, name in enumerate(self.ids)}

    @cached_property
    def lanes(self) -> Ints:
        """That traffic has: also one that is closed to cars counts as a lane."""
        return np.maximum(self.car_lanes, 1)

    @cached_property
    def before_a_signal(self) -> BoolArray:
        """Whether one stands between the link and the end of its block."""
        return np.asarray(self.blocks.signal_m <= self.blocks.ahead_m)

    @cached_property
    def block_m(self) -> FloatArray:
        return np.asarray(self.blocks.behind_m + self.length_m + self.blocks.ahead_m)

    @cached_property
    def in_bus_lane(self) -> BoolArray:
        """Whether a van stands in a bus lane, beside the cars' lanes."""
        return np.asarray(self.sides.stands_on(Use.BUS_LANE) & (self.car_lanes > 0))

    @cached_property
    def bus_lane_beside(self) -> BoolArray:
        """Whether a van stands in the cars' only lane, and a bus lane lies beside it."""
        return np.asarray(self.sides.stands_opposite(Use.BUS_LANE) & (self.car_lanes == 1) & ~self.in_bus_lane)
