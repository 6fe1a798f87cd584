"""A run of a city: what is asked of it, what came of it, and the files that carry both between jobs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from curbflow._records import read_record
from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.attribution import AttributedDelay, Tally
from curbflow.city.simulation.output import Co2
from curbflow.city.simulation.vans import Fuel, Van

BASELINE = "alone"
"""The purpose of the runs that measure a city without vans, as runs.parquet has it."""
NO_VANS = ""
"""The name of a run without vans."""
WHOLE = ""
"""The tile of a run of the whole city."""
Window = tuple[int | float, int | float]
"""From and to, in seconds. Whole numbers stay whole, since a stored run's key tells 600 from 600.0."""


class Detail(StrEnum):
    """What is kept of a run besides its totals."""

    TOTALS = ""
    TALLY = "tally"
    ATTRIBUTION = "charges"
    EMISSIONS = "emissions"


@dataclass(frozen=True)
class RunRequest:
    purpose: str
    seed: int
    vans: Sequence[Van] = ()
    name: str = NO_VANS
    """Of the set of vans."""
    detail: Detail = Detail.TOTALS
    fuel: Fuel | None = None
    """The vans', where emissions are measured."""
    time_to_teleport_s: float | None = None
    """By default what its own vans need. A run to compare with takes theirs."""
    window_s: Window | None = None
    """Count only the trips that set out within it."""
    recorded: bool = False
    """Whether tiles may be cut from it."""
    tile: str = WHOLE
    """Its vans' links are the tile's."""

    @property
    def stop_count(self) -> int:
        return sum(len(van.stops) for van in self.vans)


@dataclass(frozen=True)
class RunOutcome:
    """Stored runs hold these fields by name, so a new one needs a default."""

    trips: int
    car_hours: float
    """Of the other traffic."""
    teleports: int
    lost: int
    """Vehicles that SUMO discarded."""
    cpu_s: float
    co2_kg: Co2
    van_kwh: float
    van_times_s: list[list[float]]
    """For each van: when it wanted to set out, and then when it left each link."""
    stop_times_s: list[list[Span]]
    """For each van: the stops that it made."""
    tally: Tally | None = None
    departures_s: Span | None = None
    """When the traffic set out, less its last stragglers. It comes with the tally."""
    charges: Sequence[AttributedDelay] = ()
    """The delay that is attributed to each stop in the lane."""
    stuck: int = 0
    """Vehicles that were still on their way, or waiting to enter, at the run's limit. Their trips end there."""
    staying: int = 0
    """Vehicles that idle, park or circle beyond the scenario's end. They are not stuck."""
    in_lane: Sequence[str] = ()
    """The first few of those that stand in a lane."""
    tram_links: Sequence[int] = ()
    """One for each passage of a tram. They come with the tally."""


@dataclass(frozen=True)
class Run:
    request: RunRequest
    outcome: RunOutcome


@dataclass(frozen=True)
class RunList:
    """The runs of one step. A stage extends this record with what it needs to remember about them."""

    requests: list[RunRequest]


@dataclass(frozen=True)
class Batch:
    """Some runs of a step, by their place in its list."""

    runs: dict[int, Run]


def read_runs(batches: Iterable[Path]) -> list[Run]:
    """Step by step and in the order of their requests, however they were dealt to batches."""
    by_step: dict[Path, dict[int, Run]] = {}
    for path in batches:
        by_step.setdefault(path.parent, {}).update(read_record(Batch, path).runs)
    return [runs[number] for runs in by_step.values() for number in sorted(runs)]


def of_purpose(runs: Iterable[Run], purpose: str) -> list[Run]:
    return [run for run in runs if run.request.purpose == purpose]


def in_tiles(runs: Iterable[Run]) -> dict[str, list[Run]]:
    by_tile = defaultdict(list)
    for run in runs:
        by_tile[run.request.tile].append(run)
    return by_tile


def named(runs: Iterable[Run], name: str) -> list[Run]:
    return [run for run in runs if run.request.name == name]
