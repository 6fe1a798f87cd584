"""Tours."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from curbflow.config.base import (
    ANY_CASE,
    MAY_BE_EMPTY,
    ONE_OR_MANY,
    Count,
    File,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    TableKeys,
    Text,
)
from curbflow.config.cases import Drones
from curbflow.config.cities import Clock
from curbflow.config.networks import NetworkSource, Point, RoadChoice
from curbflow.config.unions import LIST, MAPPING, NUMBER, ON_UNLESS_FALSE, TEXT, one_of

MAX_DEPOTS = 100


class Depot(Point):
    """Where vans and drones start and end."""

    name: Text | None = None
    """What the orders' `depot` column calls it. By default its number, from 1."""
    vans: Count | None = Field(None, ge=0, le=1000)
    """Vans here, in place of `vans.count`."""


class Break(Section):
    """A driver's break. It is taken at a stop or at the depot, off the lane, and is paid like any other time."""

    after_min: Number = Field(270, ge=1, le=1440)
    """Longest time from leaving the depot, or from the last break, to the next break or the return."""
    min: Number = Field(30, ge=1, le=480)
    """Its length."""


class Vans(Section):
    """The vans, or a list of such types. In a city all drive as `vehicles.van`."""

    name: Text | None = Field(None, min_length=1, max_length=60)
    """Of the type, for the results. By default its number, from 1."""
    depot: Text | None = None
    """The name of the one depot that has this type. By default each has it."""
    count: Count = Field(100, ge=1, le=1000)
    """At each depot. A plan uses those that it needs."""
    shift_min: Number = Field(480, ge=1, le=1440)
    """A van leaves no sooner than `start`, and is back within this time of it."""
    cost_per_h: Number = Field(45, ge=0.01, le=1e9)
    """From leaving the depot to coming back."""
    cost_per_day: NonNegative = 0
    """For each van that is used."""
    parcels: Positive | None = None
    """Most parcels in a van."""
    size: Positive | None = None
    """Most that the `size` of its orders may add up to."""
    weight_kg: Positive | None = None
    """Most that its orders may weigh."""
    fuel: Annotated[Literal["diesel", "electric"], ANY_CASE] = "diesel"
    """For CO₂."""
    reload_min: Number | None = Field(None, ge=0, le=480)
    """Time to unload and load at its depot between two trips. Without it a van makes one trip."""
    break_: Break | None = Field(None, alias="break")
    """By default there is none."""


class Spread(Section):
    """How a plan is really driven. All of it differs from seed to seed."""

    depart_s: Number = Field(120, ge=0, le=3600)
    """A van leaves up to this much early or late."""
    dwell: Number = Field(0.4, ge=0, le=1.5)
    """σ of a log-normal factor on each dwell, whose mean is 1."""
    blocked_share: Share = 0.5
    """Of the time, a parked car has a bay, and the van stops in the lane beside it. In a city only."""


class TourDrones(Drones):
    """The drones. Each flight carries one parcel from its depot, and a door is served by drones or by a van."""

    max_flights: NonNegative | None = None
    """Most flights in a plan."""
    max_kg: Positive | None = None
    """Heaviest parcel, by the orders' `weight_kg`."""

    @model_validator(mode="after")
    def _check_tour(self) -> Self:
        if self.no_fly_nodes or self.road_time_share:
            raise ValueError("doors are not nodes; use `no_fly_areas` and `speed_kmh`")
        return self


class TourSettings(RoadChoice, TableKeys):
    """A tour, less its place."""

    depots: Annotated[
        Annotated[list[Depot], Field(min_length=1, max_length=MAX_DEPOTS), LIST] | Annotated[File, TEXT],
        one_of("a list such as [{lon: 6.95, lat: 50.96}], or a file"),
    ]
    """A list, or a table with `lon,lat` and optionally `depot`, `vans`, `opens` and `closes`."""
    orders: Annotated[
        Annotated[Count, Field(ge=1, le=5000), NUMBER] | Annotated[File, TEXT], one_of("a file or a count")
    ]
    """A table with a row for each parcel or stop; or how many orders to make up along the streets."""
    service_s: Number = Field(60, ge=1, le=7200)
    """Time at a door, where its orders state none."""
    start: Clock | None = None
    """When the shift begins. By default five minutes into the scenario or, with no city, 08:00. A date in
    front, as in `2027-03-02 08:00`, picks that day from orders for several."""
    utc_offset_h: Number | None = Field(None, ge=-12, le=14)
    """Where the orders' times are in UTC: the hours by which the local clock is ahead, such as -5."""
    vans: Annotated[
        Annotated[Vans, MAPPING] | Annotated[list[Vans], Field(min_length=1, max_length=20), LIST],
        one_of("`key: value` pairs, or a list of such types"),
        MAY_BE_EMPTY,
    ] = Field(default_factory=Vans)
    """The vans, or a list of their types."""
    split_orders: bool = False
    """Whether an order that no van holds is split into equal parts."""
    spread: Annotated[Spread | None, *ON_UNLESS_FALSE] = Field(default_factory=Spread)
    """How far drivers are off the timetable, or `false` to judge it as planned."""
    drones: Annotated[TourDrones | None, *ON_UNLESS_FALSE] = Field(default_factory=TourDrones)
    """The drones, or `false` for none."""
    walk_m: Number = Field(80, ge=0, le=500)
    """How far from the door a van may stop, in a straight line."""
    car_hour_value: NonNegative = 32
    """What an hour of other traffic's time is worth."""
    bays: Annotated[
        Annotated[Count, Field(ge=0, le=200), NUMBER] | Annotated[File, TEXT], one_of("a count or a file")
    ] = 0
    """Loading bays to place; or a table of those that exist, with `lon,lat` or `link,position_m`."""
    existing_bays: File | None = None
    """That table, where `bays` is a count."""
    other_days: Annotated[list[File], ONE_OR_MANY] = Field([], max_length=100)
    """Tables of other days' orders. New bays are chosen over those too."""
    grid_g_kwh: Number = Field(400, ge=0, le=2000)
    """CO₂ of the electricity for drones and electric vans."""
    max_snap_m: Positive | None = None
    """A van serves no door farther than this from a street. By default 500 in a city, and 5,000 on a network."""
    nearest_road: bool = True
    """Where no road type has a link's lane count, take the nearest."""
    iterations: Count = Field(10_000, ge=10, le=10_000_000)
    """PyVRP's iterations for `cheapest`, shared among the depots. Plans that start from another get a quarter."""
    seed: Count = Field(1, ge=0, lt=2**30)
    """Master seed."""
    label: Text | None = Field(None, max_length=200)
    """Free text that stands for the tour in the report."""

    @model_validator(mode="after")
    def _check_bays(self) -> Self:
        if self.existing_bays and isinstance(self.bays, Path):
            raise ValueError("`bays` and `existing_bays` both name a table; keep one")
        return self

    @model_validator(mode="after")
    def _check_type_names(self) -> Self:
        if len({name.casefold() for name in self.van_types}) < len(self._listed_types):
            raise ValueError("two types of `vans` have the same name")
        return self

    @property
    def _listed_types(self) -> list[Vans]:
        return self.vans if isinstance(self.vans, list) else [self.vans]

    @property
    def van_types(self) -> dict[str, Vans]:
        """By name."""
        return {vans.name or str(number): vans for number, vans in enumerate(self._listed_types, 1)}

    @property
    def bay_table(self) -> Path | None:
        return self.bays if isinstance(self.bays, Path) else self.existing_bays

    @property
    def new_bays(self) -> int:
        return 0 if isinstance(self.bays, Path) else self.bays


class Tour(TourSettings):
    """A day's orders to plan, in a `city` or on a `network`."""

    city: Name | None = None
    """An entry of `cities`. Every plan is simulated there."""
    network: NetworkSource | None = None
    """With the keys of a case's. Delay then rests on ω, and nothing is simulated."""
    max_runs: Count | None = Field(None, ge=28, le=10_000)
    """In a city: runs for all plans together, of each tile if it has tiles. By default half the city's own, from 28
    to 120; and twice that where drivers pass and one run holds a plan."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        self.require_one_place(self.network, self.city)
        return self

    @property
    def needs_roads(self) -> bool:
        return self.omega == "calibrated" and not self.city
