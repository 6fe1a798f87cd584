"""Cities."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from curbflow.config.base import ANY_CASE, Count, File, Number, Section, TableKeys, Text
from curbflow.config.networks import Area, NetworkSource

MAX_CITY_RUNS = 10_000

_CLOCK = re.compile(
    r"(?:\S+[ T])?"  # a date
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:\.\d+)?)?"
    r" ?(?P<half>[ap]m)?",
    re.IGNORECASE,
)


def clock_s(text: str) -> int | None:
    """Seconds after midnight of 7:05, 07:05:30 or 7:05 pm, with or without a date in front."""
    found = _CLOCK.fullmatch(text.strip())
    if not found:
        return None
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour %= 12
        if found["half"].lower() == "pm":
            hour += 12
    return 3600 * hour + 60 * int(found["minute"]) + int(found["second"] or 0)


def _clock(value: Any) -> Any:
    if clock_s(str(value)) is None:
        raise ValueError(f'expected a time of day such as "07:05", got {value}')
    return value


Clock = Annotated[str, BeforeValidator(_clock)]


def _flag_or(other: type | UnionType, expected: str) -> Discriminator:
    def kind(value: Any) -> str | None:
        if isinstance(value, bool):
            return "<flag>"
        return "<other>" if isinstance(value, other) else None

    return Discriminator(kind, custom_error_type="kind", custom_error_message=f"expected true, false or {expected}")


_Flag = Annotated[bool, Tag("<flag>")]
Day = Annotated[_Flag | Annotated[File, Tag("<other>")], _flag_or(str | Path, "a table with hour,share")]
Tiles = Annotated[_Flag | Annotated[int, Field(ge=1, le=1000), Tag("<other>")], _flag_or(int, "a whole number")]


def _is_simulated(keys: Mapping[str, Any]) -> bool:
    if keys.get("simulate") is None:
        return any(keys.get(key) for key in ("scenario", "counts", "cars_veh_h"))
    return str(keys["simulate"]).lower() not in ("false", "no", "off", "0", "n", "f")


class Transit(Section):
    """What is assumed of each bus and tram line that the map shows."""

    bus_veh_h: Number = Field(6, ge=0, le=120)
    """Buses of one line, in each direction."""
    bus_riders: Number = Field(20, ge=0, le=300)
    """In one bus."""
    tram_veh_h: Number = Field(8, ge=0, le=120)
    """Trams of one line, in each direction."""
    tram_riders: Number = Field(50, ge=0, le=600)
    """In one tram."""


class City(TableKeys):
    """A city to price. Give a `scenario`, or a `network` with any `counts`."""

    scenario: File | None = None
    """A `.sumocfg`. It is run as it is, and nothing is written beside it."""
    network: NetworkSource | None = None
    """An `osm` or `sumo` network, or `example: berlin`, with the keys of a case's."""
    counts: File | None = None
    """Traffic counts, as a city publishes them. Without them, the traffic is estimated from the map alone."""
    counts_crs: Text | None = None
    """The coordinate system of counts whose `x,y` are not degrees, such as `EPSG:3879`."""
    counts_direction: Annotated[Literal["one", "both"], ANY_CASE] | None = None
    """Whether a count on a two-way street is for one direction or for both. By default the counts themselves tell."""
    simulate: bool | None = None
    """`false` prices by the street model alone. By default true with a `scenario`, `counts` or `cars_veh_h`."""
    street_model: File | None = None
    """A file made by `curbflow run street_model`. By default the one that comes with curbflow."""
    cars_veh_h: Number | None = Field(None, gt=0, le=100_000)
    """Made-up traffic, for experiments: trips an hour between random streets."""
    begin: Clock = "07:00"
    """With `network`: when the traffic begins."""
    hours: Number = Field(1, ge=0.1, le=24)
    """With `network`: how long it lasts."""
    passing: bool = False
    """On a street of one lane, drivers pass a van by an oncoming lane or a bus lane. True if nothing is simulated."""
    gap_s: Number = Field(7, ge=3, le=20)
    """With `passing`: the least time to the next oncoming vehicle that a driver takes."""
    passing_speed_kmh: Number = Field(20, ge=5, le=50)
    """With `passing`: how fast drivers go past the van."""
    max_block_s: Number = Field(240, ge=30, le=7200)
    """Where nobody can pass, a van leaves the lane after this, and spends the rest of its stop beside it."""
    transit: Transit = Field(default_factory=Transit)
    """For the delay to riders of buses and trams."""
    area: Area | None = None
    """Price only the curbs in a circle, or in the polygons of a GIS file. By default all."""
    day: Day = False
    """Also price the other hours from 06:00 to 20:00, or those of a table with `hour,share`. True unless simulated."""
    tiles: Tiles = True
    """`true` cuts a large city into tiles, `false` keeps any whole, and a number asks for so many."""
    max_runs: Count | None = Field(None, ge=20, le=MAX_CITY_RUNS)
    """Runs to price and test each tile. By default 300, or what takes about 30 CPU-minutes."""
    seed: Count = Field(1, ge=0, lt=2**30)
    """Master seed."""
    label: Text | None = Field(None, max_length=200)
    """Free text that stands for the city in the report."""

    @property
    def states_times(self) -> bool:
        return (self.begin, self.hours) != ("07:00", 1)

    @property
    def stated_times_s(self) -> tuple[int, int]:
        begin_s = clock_s(self.begin) or 0
        return begin_s, begin_s + round(3600 * self.hours)

    @property
    def is_simulated(self) -> bool:
        return _is_simulated(vars(self))

    @model_validator(mode="before")
    @classmethod
    def _realistic_unless_simulated(cls, given: Any) -> Any:
        if isinstance(given, dict) and not _is_simulated(given):
            return {"passing": True, "day": True} | given
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("scenario", "network", "counts", "cars_veh_h") if getattr(self, key)]
        if given not in (["scenario"], ["network"], ["network", "counts"], ["network", "cars_veh_h"]):
            raise ValueError("give a `scenario`, or a `network` with at most one of `counts` and `cars_veh_h`")
        if not self.counts and (self.counts_crs or self.counts_direction):
            raise ValueError("`counts_crs` and `counts_direction` go with `counts`")
        if self.network and not self.network.simulable:
            raise ValueError("SUMO needs an `osm` or a `sumo` network, or `example: berlin`")
        if self.scenario and self.states_times:
            raise ValueError("a scenario has its own times; `begin` and `hours` go with `network`")
        for key in ("gap_s", "passing_speed_kmh"):
            if not self.passing and getattr(self, key) != City.model_fields[key].default:
                raise ValueError(f"`{key}` has no effect without `passing: true`")
        return self


class StreetTypes(Section):
    """The sweep behind `curbflow run street_model`, which fits the street model to `vehicles.car` and `van`."""

    streets: Count = Field(240, ge=20, le=5000)
    """How many to simulate. Each takes about four CPU-seconds."""
    gap_s: Number = Field(7, ge=3, le=20)
    """As for a city."""
    passing_speed_kmh: Number = Field(20, ge=5, le=50)
    """As for a city."""
    seed: Count = Field(1, ge=0, lt=2**30)
    """Master seed."""
