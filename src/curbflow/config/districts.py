"""Districts."""

import zoneinfo
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from curbflow.config.base import (
    ANY_CASE,
    MAY_BE_EMPTY,
    Count,
    File,
    Name,
    NonNegative,
    Number,
    Section,
    Share,
    TableKeys,
    Text,
)
from curbflow.config.networks import Point
from curbflow.config.unions import LIST, MAPPING, NUMBER, TEXT, one_of

MAX_BUSINESSES = 100_000
MOST_DELIVERIES_A_DAY = 500
LONGEST_DWELL_MIN = 120
MOST_VANS_A_BAY = 50
MOST_NEW_BAYS = 200
LANE_SHARE = 0.37
"""Of the goods stops in French cities, 9% are in a bay and a third double-parked."""
MEASURE_NAMES = ("today", "with_bays", "enforced", "off_peak", "all")


class OsmBusinesses(Section):
    """The shops, eateries, hotels, schools and offices of a map."""

    osm: File
    """An OSM file."""


class Kind(Section):
    """A kind of business. What is left out is the surveys' figure or, for a kind of your own, that of `shop`."""

    deliveries_day: Number | None = Field(None, ge=0, le=MOST_DELIVERIES_A_DAY)
    """To one business, over the whole day."""
    dwell_min: Number | None = Field(None, ge=0.5, le=LONGEST_DWELL_MIN)
    """The mean length of a stop."""
    profile: File | None = None
    """A table with `hour,share`. By default the district's."""


Businesses = Annotated[
    Annotated[Count, Field(ge=1, le=MAX_BUSINESSES), NUMBER]
    | Annotated[File, TEXT]
    | Annotated[OsmBusinesses, MAPPING],
    one_of("a file, {osm: FILE} or a count"),
]
Kinds = Annotated[dict[Annotated[str, ANY_CASE], Kind], MAY_BE_EMPTY]


class Clearances(Section):
    """How far a new bay's ends keep from each."""

    crossing_m: Number = Field(5, ge=0, le=100)
    """From a crossing."""
    junction_m: Number = Field(5, ge=0, le=100)
    """From a junction's edge."""
    signal_m: Number = Field(10, ge=0, le=100)
    """From a signal."""
    bus_stop_m: Number = Field(15, ge=0, le=100)
    """From a bus stop."""


class Costs(Section):
    """What one bay, for one van, costs the city a year."""

    bay_year: NonNegative | None = None
    """To provide it: its marking, and any parking revenue that is lost."""
    enforcement_year: NonNegative | None = None
    """To keep it clear of parked cars."""


class ProposedBay(Point):
    """The middle of a loading bay."""

    vans: Count = Field(1, ge=1, le=MOST_VANS_A_BAY)
    """That it holds."""


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, dict) else [] if value is None else value


ProposedBays = Annotated[
    Annotated[list[ProposedBay], LIST] | Annotated[File, TEXT],
    one_of("a file, or a list of {lon: …, lat: …}"),
    BeforeValidator(_as_list),
]


class Proposal(Section):
    """A change to judge against today. A file's name alone stands for `{add: FILE}`."""

    add: ProposedBays = []
    """New bays: a list, or a file like `existing_bays`. Its rows whose `action` is `remove` are taken away."""
    remove: ProposedBays = []
    """Existing bays to take away, by their places."""
    bays: Count = Field(0, ge=0, le=MOST_NEW_BAYS)
    """Further new bays, which curbflow places."""
    off_peak: Share = 0
    """Of the deliveries, those that move to the cheapest hours."""
    blocked_share: Share | None = None
    """In place of the district's, like the keys below."""
    lane_share: Share | None = None
    """As for the district."""
    walk_m: Number | None = Field(None, ge=0, le=500)
    """As for the district."""
    businesses: Businesses | None = None
    """As for the district."""
    kinds: Kinds | None = None
    """As for the district."""
    profile: File | None = None
    """As for the district."""

    @model_validator(mode="before")
    @classmethod
    def _a_file_alone(cls, given: Any) -> Any:
        return {"add": given} if isinstance(given, str | Path) else given

    @property
    def other_settings(self) -> dict[str, Any]:
        """The district's keys that it replaces."""
        keys = ("blocked_share", "lane_share", "walk_m", "businesses", "kinds", "profile")
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def files(self) -> dict[str, Path]:
        return super().files() | _profiles_of(self.kinds or {})


def _profiles_of(kinds: dict[str, Kind]) -> dict[str, Path]:
    return {f"kinds.{name}.profile": kind.profile for name, kind in kinds.items() if kind.profile}


def _time_zone(name: str) -> str:
    if name not in zoneinfo.available_timezones():
        raise ValueError(f'there is no time zone "{name}"; write one such as Europe/Berlin')
    return name


def _no_measure(name: str) -> str:
    if name in MEASURE_NAMES:
        raise ValueError("one of the measures has this name; choose another")
    return name


class District(TableKeys):
    """All deliveries to a city's businesses, and what the city could do about them."""

    city: Name
    """An entry of `cities`. The district covers its `area` and its hours."""
    businesses: Businesses
    """A table of places, optionally with `name,kind,deliveries_day,dwell_min`; a map; or how many to make up."""
    kinds: Kinds = Field({}, max_length=200)
    """Your own figures, by kind of business."""
    profile: File | None = None
    """A table with `hour,share`: when a day's deliveries come. By default as surveyed."""
    existing_bays: File | None = None
    """A table, a GIS file, or zones of the Curb Data Specification."""
    crs: Text | None = None
    """The coordinate system of tables whose `x,y` are not degrees, such as `EPSG:2154`."""
    lane_share: Share | None = None
    """Of the vans that find no bay, those that stop in the lane. By default 0.37, or all in a simulated city."""
    blocked_share: Share = 0.5
    """Of the time, a parked car has a van's space in a bay."""
    walk_m: Number = Field(50, ge=0, le=500)
    """How far from the door a driver takes a bay, in a straight line."""
    bays: Count = Field(8, ge=0, le=MOST_NEW_BAYS)
    """New ones to place, for one van each."""
    clearances: Clearances = Field(default_factory=Clearances)
    """Of new bays."""
    candidates: File | None = None
    """Where a new bay may go, as a file like `existing_bays`. By default wherever the map allows one."""
    proposals: Annotated[dict[Annotated[Name, AfterValidator(_no_measure)], Proposal], MAY_BE_EMPTY] = Field(
        {}, max_length=20
    )
    """Your own changes to judge, by name."""
    costs: Costs = Field(default_factory=Costs)
    """With these, each measure gets its net worth."""
    off_peak: Share = 0.2
    """Of the deliveries, those that may move to another hour."""
    car_hour_value: NonNegative = 32
    """What an hour of other traffic's time is worth."""
    rider_hour_value: NonNegative | None = None
    """What an hour of one rider of a bus or a tram is worth. By default half of `car_hour_value`."""
    days_a_year: Count = Field(250, ge=1, le=366)
    """With such deliveries and such traffic."""
    time_zone: Annotated[Text, AfterValidator(_time_zone)] | None = None
    """For the files of the Curb Data Specification, such as `Europe/Berlin`. By default that of the city's place."""
    max_runs: Count | None = Field(None, ge=12, le=10_000)
    """Runs for all measures together, in each tile. By default the city's own, or half of those if they are slow."""
    seed: Count = Field(1, ge=0, lt=2**30)
    """Master seed."""
    label: Text | None = Field(None, max_length=200)
    """Free text that stands for the district in the report."""

    @property
    def rider_value(self) -> float:
        return self.car_hour_value / 2 if self.rider_hour_value is None else self.rider_hour_value

    def files(self) -> dict[str, Path]:
        proposed = {
            f"proposals.{name}.{place}": path
            for name, own in self.proposals.items()
            for place, path in own.files().items()
        }
        return super().files() | _profiles_of(self.kinds) | proposed
