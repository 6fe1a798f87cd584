"""A city as it is laid out for its runs: SUMO's files, their options, and the streets in them."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from curbflow._records import read_record
from curbflow._store import digest
from curbflow.delay.drivers import Drivers
from curbflow.delay.street_model import StreetModel
from curbflow.streets.graph import Streets

NET = "city.net.xml"
DAY_S = 86_400
_DEPARTURE = re.compile(rb' (?:depart|begin)="([\d.:]+)"')
_DEPARTURES_LOOKED_AT = 1000  # SUMO wants a route file sorted by time, so the first is near its top.


def seconds(text: str) -> float:
    """SUMO's times: seconds, or [days:]hours:minutes:seconds. NaN for a word such as `triggered`."""
    parts = reversed(text.split(":"))
    try:
        return sum(float(part) * unit_s for part, unit_s in zip(parts, (1, 60, 3600, DAY_S), strict=False))
    except ValueError:
        return math.nan


class Span(NamedTuple):
    begin_s: float
    end_s: float


@dataclass(frozen=True)
class Traits:
    """What a scenario's runs must allow for."""

    traffic_ends_s: float
    """The scenario's end, or else its last departure."""
    trips: float = 0
    last_departure_s: float = 0
    """These two are as the files have them, and rough."""
    may_stay: bool = False
    """Some vehicle may idle, park or circle until long after that."""
    drawn_in_order: bool = False
    """The order in which vehicles are loaded decides which cars there are, when they come, or what they carry."""
    calibrated: bool = False
    tram_types: list[str] = field(default_factory=list)
    cyclist_types: list[str] = field(default_factory=list)
    """The ids of the vehicle types in those classes."""


@dataclass(frozen=True)
class Count:
    link: str
    hour: int | None
    """Of the clock. None for a count that holds at any time."""
    veh_h: float


@dataclass(frozen=True)
class Manifest:
    """What `prepare` writes down about a scenario."""

    options: dict[str, str]
    """SUMO's, with files named as they are in the scenario's folder."""
    end_s: float | None
    digest: str
    """Of the options and the files."""
    van: dict[str, Any]
    """The keys of `vehicles.van`."""
    counts: list[Count]
    """If the routes were fitted to them."""
    seed: int
    drivers: Drivers
    model: StreetModel
    traits: Traits
    streets: Streets
    """As vans see them."""
    entries: list[int] = field(default_factory=list)
    """Of a tile: the links by which the rest of the city's traffic comes in."""
    notes: list[str] = field(default_factory=list)
    """On how the user's files were read."""


def folder_of(manifest: Path) -> Path:
    return manifest.with_name("scenario")


@dataclass(frozen=True)
class Scenario:
    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, manifest: Path) -> "Scenario":
        return cls(folder_of(manifest), read_record(Manifest, manifest))

    @property
    def streets(self) -> Streets:
        return self.manifest.streets

    @property
    def net(self) -> Path:
        return self.folder / NET

    @property
    def begin_s(self) -> float:
        return seconds(self.manifest.options.get("begin", "0"))

    @cached_property
    def traffic_begins_s(self) -> float:
        """To the minute. A scenario may begin at midnight, and its traffic at seven."""
        departures_s = []
        for name in filter(None, self.manifest.options.get("route-files", "").split(",")):
            times = _DEPARTURE.findall((self.folder / name).read_bytes())
            departures_s += [seconds(time.decode()) for time in times[:_DEPARTURES_LOOKED_AT]]
        return max(self.begin_s, min(departures_s, default=0) // 60 * 60)

    def seed_of(self, *purpose: object) -> int:
        """Seeds of different purposes have nothing to do with each other."""
        return int(digest(self.manifest.seed, purpose)[:7], 16)
