"""Districts."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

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
from curbflow.config.unions import MAPPING, NUMBER, TEXT, one_of

MAX_BUSINESSES = 100_000
MOST_DELIVERIES_A_DAY = 500
LONGEST_DWELL_MIN = 120


class OsmBusinesses(Section):
    """The shops and eateries of a map."""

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


class District(TableKeys):
    """All deliveries to a city's businesses, and what the city could do about them."""

    city: Name
    """An entry of `cities`. The district covers its `area` and its hours."""
    businesses: Annotated[
        Annotated[Count, Field(ge=1, le=MAX_BUSINESSES), NUMBER]
        | Annotated[File, TEXT]
        | Annotated[OsmBusinesses, MAPPING],
        one_of("a file, {osm: FILE} or a count"),
    ]
    """A table with `lon,lat`, and optionally `name,kind,deliveries_day,dwell_min`; a map; or how many to make up."""
    kinds: Annotated[dict[Annotated[str, ANY_CASE], Kind], MAY_BE_EMPTY] = Field({}, max_length=200)
    """Your own figures, by kind of business."""
    profile: File | None = None
    """A table with `hour,share`: when a day's deliveries come. By default as surveyed."""
    existing_bays: File | None = None
    """A table, a GIS file, or zones of the Curb Data Specification."""
    blocked_share: Share = 0.5
    """Of the time, a parked car has a bay."""
    walk_m: Number = Field(50, ge=0, le=500)
    """How far from the door a driver takes a bay, in a straight line."""
    bays: Count = Field(8, ge=0, le=200)
    """New ones to place, for one van each."""
    off_peak: Share = 0.2
    """Of the deliveries, those that may move to another hour."""
    car_hour_value: NonNegative = 32
    """What an hour of other traffic's time is worth."""
    days_a_year: Count = Field(250, ge=1, le=366)
    """With such deliveries and such traffic."""
    time_zone: Text | None = Field(None, max_length=60)
    """For the files of the Curb Data Specification, such as `Europe/Berlin`. By default that of the city's place."""
    max_runs: Count | None = Field(None, ge=12, le=10_000)
    """Runs for all measures together, in each tile. By default the city's own, or half of those if they are slow."""
    seed: Count = Field(1, ge=0, lt=2**30)
    """Master seed."""
    label: Text | None = Field(None, max_length=200)
    """Free text that stands for the district in the report."""

    def files(self) -> dict[str, Path]:
        of_kinds = {f"kinds.{name}.profile": kind.profile for name, kind in self.kinds.items() if kind.profile}
        return super().files() | of_kinds
