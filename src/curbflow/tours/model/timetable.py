"""One van's day by the clock. `scheduling.py` makes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import Visit


class Leg(NamedTuple):
    """A drive. The default is none at all."""

    seconds: int = 0
    off_network: bool = False
    """Whether it keeps to streets that the network lacks."""


@dataclass(frozen=True, slots=True)
class TimedStop:
    """Doors that a van serves in a row from one spot share a stop."""

    leg: Leg
    """That leads to it."""
    spot: Spot
    wait_s: int
    """Off the lane, for a window to open."""
    begin_s: int
    """Of serving, after that."""
    dwell_s: int
    visits: list[Visit]
    in_bay: bool = False

    @property
    def wants_bay(self) -> bool:
        return self.visits[0].at_bay


class PauseKind(StrEnum):
    BREAK = "break"
    RELOAD = "reload"


@dataclass(frozen=True, slots=True)
class Pause:
    """The van stands off the lane."""

    leg: Leg
    spot: Spot
    begin_s: int
    dwell_s: int
    kind: PauseKind


Step = TimedStop | Pause


class Broken(Enum):
    WINDOW = auto()
    END = auto()
    """Of the shift, or of the depot's hours."""
    BREAK = auto()
    """One drive or stop lasts longer than a driver may work without one."""


class Fault(NamedTuple):
    broken: Broken
    call: int
    """Its place among the route's calls; their count for the way back."""


@dataclass(frozen=True)
class Timetable:
    fleet: int
    depart_s: int
    steps: list[Step]
    way_back: Leg
    return_s: int
    driving_price_s: float
    """What its legs cost other traffic."""
    fault: Fault | None = None
    """The first rule that it breaks. No plan has a route with one."""

    @property
    def stops(self) -> list[TimedStop]:
        return [step for step in self.steps if isinstance(step, TimedStop)]

    @property
    def seconds(self) -> int:
        return self.return_s - self.depart_s

    @property
    def hours(self) -> float:
        return self.seconds / 3600


def stops_of(vans: Sequence[Timetable]) -> list[TimedStop]:
    return [stop for van in vans for stop in van.stops]
