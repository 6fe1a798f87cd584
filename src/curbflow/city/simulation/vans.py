"""Vans as SUMO drives them, and the one way to build them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from curbflow.streets.graph import Streets

Fuel = Literal["diesel", "electric"]


class Standing(StrEnum):
    IN_LANE = "in_lane"
    OFF_LANE = "off_lane"
    IN_BAY = "in_bay"
    """A bay holds one van. If it is taken after all, the van waits for it in the lane."""


@dataclass(frozen=True)
class Stop:
    step: int
    """Its link's place in the van's route."""
    position_m: float
    dwell_s: float
    standing: Standing = Standing.IN_LANE

    @property
    def in_lane(self) -> bool:
        return self.standing is Standing.IN_LANE


@dataclass(frozen=True)
class Van:
    depart_s: float
    route: Sequence[int]
    """Links."""
    stops: Sequence[Stop]
    depart_m: float = 0
    arrival_m: float | None = None
    """On the route's first link and on its last; by default their far ends."""
    fuel: Fuel | None = None
    """If it differs from that of its run."""

    def link_of(self, stop: Stop) -> int:
        return self.route[stop.step]


class VanBuilder:
    """Follows a van link by link, so that each stop falls on the right pass of its link."""

    def __init__(self, streets: Streets, first_link: int) -> None:
        self._streets = streets
        self.route = [first_link]
        self.stops: list[Stop] = []

    @property
    def link(self) -> int:
        """Where the van is now."""
        return self.route[-1]

    def drive(self, way: Sequence[int]) -> None:
        """`way` begins with the link that the van is on, as a router gives it."""
        if way[0] != self.link:
            raise ValueError(f"the van is on {self._streets.ids[self.link]}, not on {self._streets.ids[way[0]]}")
        self.route.extend(way[1:])

    def stop(self, position_m: float, dwell_s: float, standing: Standing = Standing.IN_LANE) -> None:
        self.stops.append(Stop(len(self.route) - 1, position_m, dwell_s, standing))

    def van(self, depart_s: float, depart_m: float = 0, arrival_m: float | None = None) -> Van:
        return Van(depart_s, list(self.route), list(self.stops), depart_m, arrival_m)
