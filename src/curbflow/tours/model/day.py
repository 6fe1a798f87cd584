"""A day to plan: its depots, doors and bays on the priced streets. `opening.py` makes one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from curbflow._types import FloatArray
from curbflow.config.tours import Spread, TourSettings, Vans
from curbflow.streets.curbs import Spot, coordinates
from curbflow.streets.priced import PricedStreets
from curbflow.tours.model.doors import Door, windows_of
from curbflow.tours.model.windows import Window

MAX_STOPS = 6000
"""That are planned together. PyVRP's matrices are dense."""
WALK_M_S = 1.25


@dataclass(frozen=True, slots=True)
class Visit:
    """One way to serve a door: where the van stands for it, for how long, and when."""

    door: int
    spot: Spot
    dwell_s: int
    window: Window
    """When serving may begin: one of the door's windows, or a part of one."""
    walk_m: float = 0
    """0 at the door's own curb."""
    at_bay: bool = False


@dataclass(frozen=True)
class PlacedDepot:
    name: str
    lon: float
    lat: float
    spot: Spot
    vans: int | None
    """If it states them, so that `vans.count` does not hold for it."""
    start_s: int
    end_s: int
    """Its vans leave no sooner than the one, and are back by the other: the shift, cut to the depot's own hours."""

    @property
    def is_open(self) -> bool:
        return self.start_s < self.end_s


@dataclass(frozen=True)
class Fleet:
    """The vans of one type at one depot."""

    depot: int
    type_name: str
    vans: Vans
    count: int
    start_s: int
    end_s: int
    """They leave no sooner than the one, and are back by the other."""
    ends_with_its_shift: bool
    """And not because the depot closes."""
    has_other_types: bool

    @property
    def reload_s(self) -> int:
        return round(60 * (self.vans.reload_min or 0))

    def key(self, name: str) -> str:
        """One of its settings, as a message names it."""
        return f"`vans.{name}` of type {self.type_name}" if self.has_other_types else f"`vans.{name}`"


@dataclass(frozen=True, slots=True)
class Flight:
    """How drones would serve a door. Its parcels fly at once, each by a drone of its own."""

    depot: int
    km: float
    takeoff_s: int
    landing_s: int


@dataclass(frozen=True)
class Group:
    """Fleets and doors that are planned together."""

    fleets: list[int]
    doors: list[int]


@dataclass(frozen=True)
class Deliveries:
    """What the choice of bays needs to know of a day: a visit for each door, and where that lies."""

    door_xy: FloatArray
    visits: list[Visit]


@dataclass(frozen=True)
class Day:
    """Depots, fleets and doors are known by their place in these lists."""

    settings: TourSettings
    place: PricedStreets
    start_s: int
    end_s: int
    """Of the longest shift."""
    depots: list[PlacedDepot]
    fleets: list[Fleet]
    orders: pd.DataFrame
    doors: list[Door]
    groups: list[Group]
    door_xy: FloatArray
    at_door: list[Visit]
    """By door: the visit at its own curb, in its first window."""
    nearby: list[list[Visit]]
    """By door: the visits at other curbs within a walk."""
    flights: dict[int, Flight]
    """By door, for those that drones may and can serve."""
    bays: list[Spot]
    """That exist."""
    other_days: list[Deliveries]
    no_van: dict[int, str]
    """Why no van can serve a door."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @cached_property
    def flight_km(self) -> FloatArray:
        """By door, one way; infinite where there is no flight."""
        km = np.full(len(self.doors), np.inf)
        km[list(self.flights)] = [flight.km for flight in self.flights.values()]
        return km

    @cached_property
    def order_windows(self) -> list[list[Window]]:
        """By row of the orders."""
        return windows_of(self.orders)

    @property
    def shift(self) -> Window:
        return Window(self.start_s, self.end_s)

    @property
    def priced_spread(self) -> Spread | None:
        """That predicted delays allow for. ω is too rough for that to mean anything."""
        return self.settings.spread if self.place.streets.has_every_street else None

    @property
    def priced_blocked_share(self) -> float:
        return self.priced_spread.blocked_share if self.priced_spread else 0

    @cached_property
    def van_cost_per_h(self) -> float:
        """The lowest, to weigh a visit's time before it is known which van makes it."""
        return min(vans.cost_per_h for vans in self.settings.van_types.values())

    def depot_of(self, fleet: int) -> PlacedDepot:
        return self.depots[self.fleets[fleet].depot]

    def fleets_for(self, door: int, group: Group) -> list[int]:
        """Those of the group that the door's depot allows."""
        return [fleet for fleet in group.fleets if self.doors[door].depot in (None, self.fleets[fleet].depot)]

    def in_each_window(self, visit: Visit) -> list[Visit]:
        """A visit that keeps to a part of a window stands for itself alone."""
        windows = self.doors[visit.door].windows
        return [replace(visit, window=window) for window in windows] if visit.window in windows else [visit]

    def bay_visits(self, bays: Sequence[Spot]) -> dict[int, Visit]:
        """For each door within a walk of one of these bays, the visit at the nearest."""
        if not bays:
            return {}
        tree = shapely.STRtree(shapely.points(coordinates(bays)))
        within_m = max(self.settings.walk_m, 1e-3)  # Shapely takes no distance of 0.
        pairs = tree.query_nearest(shapely.points(self.door_xy), within_m, all_matches=False)
        return {
            door: visit_from(bays[bay], self.at_door[door], self.door_xy[door], at_bay=True)
            for door, bay in pairs.T.tolist()
        }

    @property
    def size_note(self) -> str:
        parcels = self.orders["parcels"].sum()
        return f"{parcels:,.0f} parcels in {self.orders['order'].nunique():,} orders make {len(self.doors):,} stops"


def visit_from(spot: Spot, at_door: Visit, door_xy: FloatArray, at_bay: bool = False) -> Visit:
    """The further walk, there and back, lengthens the stop."""
    walk_m = round(math.dist(spot.xy, door_xy), 1)
    further_m = max(0, walk_m - math.dist(at_door.spot.xy, door_xy))
    dwell_s = at_door.dwell_s + round(2 * further_m / WALK_M_S)
    return replace(at_door, spot=spot, dwell_s=dwell_s, walk_m=walk_m, at_bay=at_bay)


def clock(seconds: float) -> str:
    hours, minutes = divmod(math.floor(seconds / 60), 60)
    return f"{hours:02}:{minutes:02}"
